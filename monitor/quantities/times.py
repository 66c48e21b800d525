"""Times and lengths of time. A name that ends in `_S` counts seconds; the others count microseconds."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from monitor.errors import InputError

# Every time in an array is a count of microseconds since 1970, UTC.
SECOND = 1_000_000
INTERVAL_S, HOUR_S, DAY_S = 600, 3600, 86_400
YEAR_S = 365.25 * DAY_S
HOUR, DAY = HOUR_S * SECOND, DAY_S * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(microseconds: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(microseconds))


def to_microseconds(time: datetime) -> int:
    """A time with no zone is UTC."""
    return (time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)


def iso(time: datetime) -> str:
    """ISO 8601 in UTC with `Z`, and a fraction only where there is one."""
    digits = "microseconds" if time.microsecond % 1000 else "milliseconds" if time.microsecond else "seconds"
    return time.astimezone(UTC).isoformat(timespec=digits).replace("+00:00", "Z")


def check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f'timezone "{name}" is unknown. Give a name such as "Europe/Berlin"') from None
