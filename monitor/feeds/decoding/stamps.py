"""Parses the timestamps in messages."""

import math
import re
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from monitor.feeds.messages import Reason, Unusable, shown
from monitor.feeds.settings import Source
from monitor.quantities.times import DAY, HOUR, to_microseconds

FURTHEST_AHEAD = DAY
_HALF_HOUR = HOUR // 2
_UNIX = re.compile(r"\d{1,25}(\.\d{0,12})?", re.ASCII)
# A date alone would be read as midnight.
_SHORTEST_ISO = len("20231114T2213")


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

    def read(self, value: Any, arrival: int) -> int:
        time = self._convert(value, arrival)
        if time < 0:
            raise Unusable(Reason.TIME, f"the time {shown(value)} is before 1970")
        if time > arrival + FURTHEST_AHEAD:
            advice = "Check the sender's clock, and this one"
            raise Unusable(Reason.FUTURE, f"the time {shown(value)} is over a day ahead of this machine's. {advice}")
        self._previous = time
        return time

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
