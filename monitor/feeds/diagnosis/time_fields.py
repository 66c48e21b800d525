"""Looks for the time in a record's fields."""

import contextlib
import re
from datetime import datetime
from typing import Any

from monitor.feeds.decoding.stamps import Stamps
from monitor.feeds.messages import Unusable
from monitor.feeds.settings import Source
from monitor.quantities.names import to_words
from monitor.quantities.times import SECOND, YEAR_S

_NAME = re.compile(
    r"(utc|local|source|sample|measurement|reading|observation|obs|event|unix|iso)?"
    r"(timestamp|time|datetime|date|ts|t|tst|dt|epoch|stamp|zeit|zeitstempel|(measured|observed|recorded|sampled)at)"
    r"(utc|local|iso|unix|epoch|[mun]?s)?"
)
# Tried in turn. Where day and month can be swapped, the reading nearer the arrival wins.
_FORMATS = [
    "",
    *(f"{day} %H:%M:%S{part}" for day in ("%d.%m.%Y", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y") for part in ("", ".%f")),
    *("%d-%m-%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%Y%m%d%H%M%S"),
]
_PARSERS = {text: Source(time_format=text) for text in _FORMATS}


def read_time(value: Any, arrival: int) -> tuple[int, str] | None:
    """A value as a time of the last 30 years, in UTC unless it states a zone, and the `time_format` that it needs."""
    found = []
    for text, source in _PARSERS.items():
        with contextlib.suppress(Unusable):
            found.append((Stamps(source).read(value, arrival), text))
            if not text and len(str(value)) != len("YYYYmmddHHMMSS"):
                break
    best = min(found, key=lambda each: abs(each[0] - arrival), default=None)
    return best if best and arrival - best[0] < 30 * YEAR_S * SECOND else None


def time_field(fields: dict[str, Any], arrival: int) -> str | None:
    """The field that is named as a time and holds one. Of several, the one nearest the arrival.

    >>> time_field({"ts": 12, "boot_time": 1.6e9, "meta.Timestamp": 1.7e9}, 1_700_000_000 * SECOND)
    'meta.Timestamp'
    """
    names = [name for name in fields if _NAME.fullmatch(to_words(name.rpartition(".")[2][:40]).replace(" ", ""))]
    ages = {name: abs(arrival - time[0]) for name in names[:20] if (time := read_time(fields[name], arrival))}
    return min(ages, key=ages.__getitem__, default=None)


def is_local(stamp: Any, time_format: str) -> bool:
    """Whether a stamp is a date and time that states no zone."""
    if time_format:
        return "%z" not in time_format
    try:
        return isinstance(stamp, str) and ":" in stamp and not datetime.fromisoformat(stamp.strip().upper()).tzinfo
    except ValueError:
        return False
