"""Parses the timestamps in messages."""

import math
import re
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from monitor.feeds.messages import Reason, Unusable, shown
from monitor.feeds.settings import Source
from monitor.quantities.times import DAY, HOUR, SECOND, to_microseconds

FURTHEST_AHEAD = DAY
_HALF_HOUR = HOUR // 2
_UNIX = re.compile(r"\d{1,25}(\.\d{0,12})?", re.ASCII)
# A date alone would be read as midnight.
_SHORTEST_ISO = len("20231114T2213")
_MINUTE = 60 * SECOND
# Where clocks start that have not been set, Unix's, GPS's and a real-time clock's, and for how long that is suspected.
_GPS, _RTC = (to_microseconds(datetime(*day, tzinfo=UTC)) for day in ((1980, 1, 6), (2000, 1, 1)))
_CLOCK_STARTS = {0: 365 * DAY, _GPS: DAY, _RTC: DAY}
# A clock on local time starts up to this long before UTC's.
_WIDEST_ZONE = 14 * HOUR
# No stamp from here on is suspected.
SURELY_SET = _RTC + DAY


def unix_time(value: float) -> int:
    """Microseconds from s, ms, µs or ns, told apart by size: right for any time from 1973 to the year 5000."""
    if value < 1e11:
        return round(value * 1_000_000)
    if value < 1e14:
        return round(value * 1000)
    return round(value) if value < 1e17 else int(value) // 1000


def _iso(text: str) -> datetime:
    """Parse ISO 8601. msgspec is tried first, so that nanoseconds are rounded as in `fast_json`."""
    try:
        return msgspec.convert(text, datetime)
    except msgspec.ValidationError:
        return datetime.fromisoformat(text.strip().upper())


class Stamps:
    """Reads the stamps of one topic."""

    def __init__(self, source: Source) -> None:
        self._format = source.time_format
        self._zone = UTC if source.timezone == "UTC" else ZoneInfo(source.timezone)
        self._previous = 0
        # The last stamp from a clock that was surely set, and the last that was refused as from one that was not.
        self._set = self._unset = -2 * DAY

    def read(self, value: Any, arrival: int) -> int:
        time = self._convert(value, arrival)
        if time < 0:
            self._set = time if time < -_WIDEST_ZONE else self._set
            raise Unusable(Reason.TIME, f"the time {shown(value)} is before 1970")
        if time > arrival + FURTHEST_AHEAD:
            advice = "Check the sender's clock, and this one"
            raise Unusable(Reason.FUTURE, f"the time {shown(value)} is over a day ahead of this machine's. {advice}")
        if time < SURELY_SET and self._is_unset(time, type(value) is not str or bool(_UNIX.fullmatch(value))):
            self._unset = time
            cause = "an uptime, or from a clock that has not been set. Set the sender's clock, or the setting time"
            raise Unusable(Reason.TIME, f"the time {shown(value)} is {cause}")
        self._previous = time
        return time

    def of_message(self, value: Any, arrival: int) -> int | None:
        """The time at which a message says that it was sent, if that is usable."""
        try:
            time = self._convert(value, arrival)
        except Unusable:
            return None
        return time if SURELY_SET <= time <= arrival + FURTHEST_AHEAD else None

    def _is_unset(self, time: int, is_number: bool) -> bool:
        """A recording may pass through such times too: it runs into them, or has dates on whole minutes."""
        suspect = any(start - _WIDEST_ZONE <= time < start + length for start, length in _CLOCK_STARTS.items())
        if not (suspect or (is_number and time < _GPS)) or abs(time - self._set) <= DAY:
            self._set = time
            return False
        return is_number or time % _MINUTE != 0 or time in _CLOCK_STARTS or 0 <= time - self._unset < _MINUTE

    def _convert(self, value: Any, arrival: int) -> int:
        try:
            if self._format and type(value) in (str, int):
                return self._to_utc(datetime.strptime(str(value), self._format), arrival)  # noqa: DTZ007
            if type(value) is int or (type(value) is float and math.isfinite(value)):
                return unix_time(value)
            if type(value) is str and (match := _UNIX.fullmatch(value)):
                return unix_time(float(value) if match[1] else int(value))
            if type(value) is str and len(value) >= _SHORTEST_ISO:
                return self._to_utc(_iso(value), arrival)
        except (ValueError, OverflowError, re.error):
            pass
        expected = f'time_format "{self._format}"' if self._format else "ISO 8601 or a Unix time. Set time_format"
        raise Unusable(Reason.TIME, f"the time {shown(value)} does not fit {expected}")

    def _to_utc(self, time: datetime, arrival: int) -> int:
        if time.tzinfo or self._zone is UTC:
            return to_microseconds(time)
        # When summer time ends, an hour repeats. Take the time nearer the last stamp or, after a pause, the arrival.
        both = [to_microseconds(time.replace(tzinfo=self._zone, fold=fold)) for fold in (0, 1)]
        continues = min(abs(one - self._previous) for one in both) < _HALF_HOUR
        return min(both, key=lambda one: abs(one - (self._previous if continues else arrival)))
