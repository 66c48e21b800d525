"""Numbers, times and lists as a reader expects them."""

import math
from collections.abc import Iterable

from monitor.core.statistics.frames import DAY, HOUR
from monitor.core.units import to_datetime
from monitor.studies.missing import UNDEFINED, Missing

YEAR = 365.25 * DAY
_TIME_UNITS = ((YEAR, "years"), (DAY, "days"), (HOUR, "h"), (60, "min"))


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


def time_unit(seconds: float) -> tuple[float, str]:
    """The seconds in the unit that suits this length of time, and its name."""
    fitting = (each for each in _TIME_UNITS if seconds >= 2 * each[0] or seconds == each[0])
    return next(fitting, (1, "s"))


def lasting(seconds: float) -> str:
    """A length of time, to three digits.

    >>> lasting(5400), lasting(86_400), lasting(1691 * 86_400)
    ('90\xa0min', '1\xa0day', '4.63\xa0years')
    """
    size, unit = time_unit(seconds)
    singular = seconds == size and unit in ("days", "years")
    return f"{seconds / size:.3g}\N{NO-BREAK SPACE}{unit[:-1] if singular else unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str], most: int = 6) -> str:
    """
    >>> listed("abc")
    'a, b and c'
    """
    items = list(names)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
