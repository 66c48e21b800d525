"""Wording that messages, logs, panels and reports share."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from monitor.quantities.times import DAY_S, HOUR_S, YEAR_S
from monitor.quantities.units import SPEED_UNITS

_SPEED = re.compile(r'"[^"\n]*"|(?<![\w.])(\d+(?:\.\d+)?) m/s\b( or more)?(?: \(([+-]\d+\.\d)\))?', re.ASCII)
_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?Z", re.ASCII)
_TIME_UNITS = ((YEAR_S, "years"), (DAY_S, "days"), (HOUR_S, "h"), (60, "min"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def decimal(value: float, digits: int, signed: bool = False) -> str:
    """Format a number with thousands separators and a true minus sign."""
    return f"{value:{'+' * signed}z,.{digits}f}".replace("-", "−")


def time_unit(seconds: float) -> tuple[float, str]:
    """The seconds in the unit that suits this length of time, and its name."""
    suitable = (each for each in _TIME_UNITS if seconds >= 2 * each[0] or seconds == each[0])
    return next(suitable, (1, "s"))


def duration(seconds: float) -> str:
    """A length of time, to three digits.

    >>> duration(0.05), duration(5400), duration(86_400), duration(1691 * 86_400)
    ('0.05 s', '90 min', '1 day', '4.63 years')
    """
    size, unit = time_unit(seconds)
    singular = seconds == size and unit in ("days", "years")
    return f"{seconds / size:.3g} {unit[:-1] if singular else unit}"


def span(seconds: float) -> str:
    """A length of time in whole units, for an age or a delay.

    >>> span(-0.2), span(4.6), span(9100)
    ('0 s', '5 s', '3 h')
    """
    size = time_unit(seconds)[0]
    return duration(round(max(seconds, 0) / size) * size)


def in_unit(text: str, unit: str) -> str:
    """Rewrite the speeds in one of our messages. What stands in double quotes is a name, and stays.

    >>> in_unit('Gust to 20.0 m/s (+5.0) is over "lift, 12 m/s" (12 m/s, 3 s mean)', "kn")
    'Gust to 38.9 kn (+9.7) is over "lift, 12 m/s" (23.3 kn, 3 s mean)'
    """

    def converted(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        change = f" ({float(match[3]) / SPEED_UNITS[unit]:+.1f})" if match[3] else ""
        return f"{float(match[1]) / SPEED_UNITS[unit]:.1f} {unit}{match[2] or ''}{change}"

    return text if unit == "m/s" else _SPEED.sub(converted, text)


def in_zone(text: str, zone: str) -> str:
    """Rewrite the times in one of our messages.

    >>> in_zone("At 2015-10-01T00:00:01.500Z.", "Europe/Berlin")
    'At 2015-10-01 02:00:01 CEST.'
    """

    def converted(match: re.Match[str]) -> str:
        with suppress(ValueError, OverflowError):
            local = datetime.fromisoformat(match[0]).astimezone(ZoneInfo(zone))
            return f"{local:%Y-%m-%d %H:%M:%S %Z}"
        return match[0]

    return text if zone == "UTC" else _TIME.sub(converted, text)


def listed(names: Iterable[str], most: int = 6) -> str:
    """
    >>> listed("abc")
    'a, b and c'
    """
    items = list(names)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def stem(path: Path) -> str:
    """The name of a recording: `mast` for `mast.csv.gz`, and the folder's own for `.`."""
    return Path(path.resolve().name.removesuffix(".gz")).stem


def plain_text(text: str) -> str:
    """Replaces a page's no-break spaces and minus signs with ASCII, so that the output can be searched."""
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("−", "-")
