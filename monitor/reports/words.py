"""Numbers, times and lists as a reader expects them."""

import math
from collections.abc import Iterable

from monitor.core.units import to_datetime
from monitor.recordings.display import duration
from monitor.studies.missing import UNDEFINED, Missing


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


def day(time: int) -> str:
    return f"{to_datetime(int(time)):%Y-%m-%d}"


def moment(time: int) -> str:
    """Microseconds since 1970 as UTC, to the minute where there are no seconds."""
    return f"{to_datetime(int(time)):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def lasting(seconds: float) -> str:
    """A length of time for a sentence.

    >>> lasting(90 * 86400), lasting(1691 * 86400)
    ('90 days', '4.6 years')
    """
    days = seconds / 86_400
    if days >= 730:
        return f"{days / 365.25:.1f} years"
    return f"{days:.{1 if days < 10 else 0}f} days" if days >= 2 else duration(seconds)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[str], most: int = 6) -> str:
    """
    >>> listed("abc")
    'a, b and c'
    """
    items = list(names)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
