"""Numbers, times and lists as a reader expects them."""

import math

from monitor.quantities.times import to_datetime
from monitor.studies.missing import UNDEFINED, Missing
from monitor.words import decimal, duration


def number(value: float | Missing | None, digits: int = 2, unit: str = "", signed: bool = False) -> str | Missing:
    """Format a number for a cell or a headline. What is absent stays `Missing`.

    >>> number(52652.4, 0, "MWh")
    '52,652\xa0MWh'
    """
    if isinstance(value, Missing):
        return value
    if value is None or not math.isfinite(value):
        return Missing(UNDEFINED)
    text = decimal(value, digits, signed)
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def percent(share: float | Missing | None, digits: int = 1, signed: bool = False) -> str | Missing:
    return number(share if share is None or isinstance(share, Missing) else 100 * share, digits, "%", signed)


def coverage(share: float) -> str | Missing:
    """Format a coverage, rounded down so that 100 % means all."""
    return percent(int(share * 1000) / 1000)


def day(time: int) -> str:
    return f"{to_datetime(int(time)):%Y-%m-%d}"


def timestamp(time: int) -> str:
    """Microseconds since 1970 as UTC, to the minute where there are no seconds."""
    return f"{to_datetime(int(time)):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def elapsed(seconds: float) -> str:
    """Format a length of time, with a no-break space before its unit."""
    return duration(seconds).replace(" ", "\N{NO-BREAK SPACE}")
