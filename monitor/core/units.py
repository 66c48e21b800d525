"""Units of speed and time, and the markers that loggers write for "no reading"."""

from datetime import UTC, datetime, timedelta

# Every time in an array is a count of microseconds since 1970, UTC.
SECOND = 1_000_000
INTERVAL_S = 600
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

# Metres per second in one of each.
SPEED_UNITS = {"m/s": 1.0, "kn": 1852 / 3600, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048, "cm/s": 0.01}

# Whoever converts a unit passes these on unconverted, so that cleaning still knows them.
MARKERS = (
    *(-99999.0, -9999.99, -9999.9, -9999.0, -7999.0, -6999.0, -999.999, -999.99, -999.9, -999.0),
    *(-99.999, -99.99, -99.9, -99.0, 999.0, 999.9, 999.99, 6999.0, 7999.0, 9999.0, 9999.9, 9999.99, 99999.0),
)


def to_datetime(microseconds: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(microseconds))


def to_microseconds(time: datetime) -> int:
    """A time with no zone is UTC."""
    return (time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)


def iso(time: datetime) -> str:
    """ISO 8601 in UTC with `Z`, and a fraction only where there is one."""
    digits = "microseconds" if time.microsecond % 1000 else "milliseconds" if time.microsecond else "seconds"
    return time.astimezone(UTC).isoformat(timespec=digits).replace("+00:00", "Z")
