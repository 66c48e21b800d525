"""Numbers, times and lists as a reader expects them."""

import math

from monitor.quantities.times import to_datetime
from monitor.studies.missing import UNDEFINED, Missing
from monitor.words import duration


def number(value: float | Missing | None, digits: int = 2, unit: str = "", signed: bool = False) -> str | Missing:
    """For a cell or a headline: what is absent stays `Missing`.

    >>> number(52652.4, 0, "MWh")
    '52,652\xa0MWh'
    """
    if isinstance(value, Missing):
        return value
    if value is None or not math.isfinite(value):
        return Missing(UNDEFINED)
    text = f"{value:{'+' * signed}z,.{digits}f}".replace("-", "−")
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def percent(share: float | Missing | None, digits: int = 1, signed: bool = False) -> str | Missing:
    return number(share if share is None or isinstance(share, Missing) else 100 * share, digits, "%", signed)


def coverage(share: float) -> str | Missing:
    """Rounded down, so that 100 % means all."""
    return percent(int(share * 1000) / 1000)


def day(time: int) -> str:
    return f"{to_datetime(int(time)):%Y-%m-%d}"


def moment(time: int) -> str:
    """Microseconds since 1970 as UTC, to the minute where there are no seconds."""
    return f"{to_datetime(int(time)):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def lasting(seconds: float) -> str:
    """A length of time, which no line break parts from its unit."""
    return duration(seconds).replace(" ", "\N{NO-BREAK SPACE}")
