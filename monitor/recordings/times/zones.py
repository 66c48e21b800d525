"""Turns local time into UTC, keeping both passes of the hour that an autumn clock change repeats."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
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
        in_zone = partial(naive.replace_time_zone, self.name, non_existent="null")
        return in_zone(ambiguous="earliest").dt.epoch("us"), in_zone(ambiguous="latest").dt.epoch("us")


UTC = Zone("UTC", 0)


def fixed_zone(text: str) -> Zone | None:
    """Parse a fixed offset such as `UTC`, `UTC-5:00`, `+01:00`, `-5` or `MEZ`."""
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
    """Find a zone in a column's name or unit, such as `Time (UTC+1)`."""
    match = re.search(r"(?<![a-z])((utc|gmt)( ?[-+] ?[\d:]+)?|mes?z|ces?t)(?![a-z])", title.lower())
    return fixed_zone(match[1]) if match else None


def named_zone(text: str) -> Zone:
    """Parse --timezone. There, CET is the zone of that name, with its summer time."""
    if text.lower() not in ("cet", "wet") and (zone := fixed_zone(text)):
        return zone
    names = {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}
    if text.lower() in names:
        return Zone(names[text.lower()], None)
    near = [name for name in names if name.endswith(f"/{text.lower()}")] or get_close_matches(text.lower(), names, 1)
    hint = f"Did you mean {names[near[0]]}?" if near else "Give a name such as Europe/Berlin, or an offset as +01:00."
    raise InputError(f"--timezone {text}: no such zone. {hint}")


def in_second_pass(earlier: Times, starts_file: bool) -> NDArray[np.bool_]:
    """Which rows belong to the second pass of a repeated hour. `earlier` holds their times as if all were in the first.

    The second pass starts where the time steps back. With no such step, it is each stamp's second appearance (hourly
    rows, or rows sorted by local time). A file that starts within the hour is taken to start in the second pass.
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
