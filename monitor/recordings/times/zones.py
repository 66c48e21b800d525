"""Turns local time into UTC, keeping both runs of the hour that an autumn clock change repeats."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from zoneinfo import available_timezones

import numpy as np
import polars as pl
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.quantities.times import DAY, SECOND
from monitor.recordings.model import Times
from monitor.recordings.times.stamps import ZONES

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?")


@dataclass(frozen=True)
class Zone:
    name: str
    offset: int | None  # microseconds east of Greenwich, where that never changes

    def to_utc(self, local: pl.Series) -> tuple[pl.Series, pl.Series]:
        """The earlier and the later moment with that time on the clock; null for a time that the clock skips."""
        if self.offset is not None:
            time = local - self.offset if self.offset else local
            return time, time
        naive = local.cast(pl.Datetime("us")).dt
        return (
            naive.replace_time_zone(self.name, ambiguous="earliest", non_existent="null").dt.epoch("us"),
            naive.replace_time_zone(self.name, ambiguous="latest", non_existent="null").dt.epoch("us"),
        )


UTC = Zone("UTC", 0)


def fixed_zone(text: str) -> Zone | None:
    """From `UTC`, `UTC-5:00`, `+01:00`, `-5` or `MEZ`."""
    text = text.strip().lower()
    if match := _OFFSET.fullmatch(text):
        minutes = round((int(match[2]) + float(match[4] or 0)) * 60) + int(match[3] or 0)
        minutes *= -1 if match[1] == "-" else 1
    elif text in ZONES or text.isdigit():
        minutes = 60 * (ZONES[text] if text in ZONES else int(text[:4]) if text.isascii() else 99)
    else:
        return None
    if abs(minutes) > 14 * 60:
        return None
    name = f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return Zone(name, minutes * 60 * SECOND) if minutes else UTC


def zone_in(title: str) -> Zone | None:
    """From a column's name or unit, such as `Time (UTC+1)`."""
    match = re.search(r"(?<![a-z])((utc|gmt)( ?[-+] ?[\d:]+)?|mes?z|ces?t)(?![a-z])", title.lower())
    return fixed_zone(match[1]) if match else None


def named_zone(text: str) -> Zone:
    """From --timezone. There, CET is the zone of that name, with its summer time."""
    if text.lower() not in ("cet", "wet") and (zone := fixed_zone(text)):
        return zone
    names = {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}
    if text.lower() in names:
        return Zone(names[text.lower()], None)
    near = [name for name in names if name.endswith(f"/{text.lower()}")] or get_close_matches(text.lower(), names, 1)
    hint = f"Did you mean {names[near[0]]}?" if near else "Give a name such as Europe/Berlin, or an offset as +01:00."
    raise InputError(f"--timezone {text}: no such zone. {hint}")


def second_run(earlier: Times, starts_file: bool) -> NDArray[np.bool_]:
    """Which rows of repeated hours, oldest first, belong to the second run. `earlier` puts them all in the first.

    The step back in the file's order marks it. With no step back, a stamp's second appearance does (hourly rows, or
    rows sorted by local time); and a file that starts within the hour runs on into winter time.
    """
    second = np.zeros(len(earlier), bool)
    for rows in np.split(np.arange(len(earlier)), np.flatnonzero(np.abs(np.diff(earlier)) > DAY) + 1):
        steps = np.diff(earlier[rows])
        if len(steps) and steps.min() < 0:
            second[rows[steps.argmin() + 1 :]] = True
        elif (steps == 0).sum() > len(steps) / 4:
            second[rows[1:][steps == 0]] = True
        elif starts_file and rows[0] == 0:
            second[rows] = True
    return second
