"""Turns local time into UTC, keeping both passes of the hour that an autumn clock change repeats."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, partial
from zoneinfo import available_timezones

import numpy as np
import polars as pl
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.quantities.times import DAY, SECOND
from monitor.recordings.model import Times
from monitor.recordings.times.stamps import ZONES

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]) ?(\d\d?)(?::?(\d\d)|(\.\d+))?")

# Abbreviations that files use and that mean one offset only. CST and IST do not.
_ABBREVIATIONS = {**ZONES, "eet": 2, "eest": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
ZONE_KEY = (
    r"time[ _]?zone(?:[ _]offset)?|tz(?:[ _]cd)?|zeitzone|zeitbezug|time[ _](?:sync|offset|reference|standard)"
    r"|(?:utc|gmt)[ _]?offset|offset[ _](?:from|to)[ _](?:utc|gmt)"
)
_ZONE_SETTING = re.compile(
    rf'(?<![a-z])(?:{ZONE_KEY})(?P<unit>[ _]?[(\[]?(?:h|hrs|hours|min|minutes)\b[)\]]?)?(?:[ "]*[:=,;\t]| is )[\s",;]*+'
    r"(?P<value>(?:[^,;\t\"]|(?<=\d),(?=\d\d?\b))*)",
    re.IGNORECASE,
)
_LOCAL = re.compile(
    r"local (standard )?time|ortszeit|lokalzeit|\b(in|are) (?-i:L[SD]?T|[A-Z]{1,2}[SD]T)\b", re.IGNORECASE
)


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
    elif text in _ABBREVIATIONS:
        minutes = 60 * _ABBREVIATIONS[text]
    elif re.fullmatch(r"[0-9]{1,2}(\.[0-9]+)?", text):
        minutes = round(60 * float(text))
    else:
        return None
    if abs(minutes) > 14 * 60:
        return None
    name = f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return Zone(name, minutes * 60 * SECOND) if minutes else UTC


@cache
def _region_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}


def zone_in(title: str) -> Zone | None:
    """Find a zone in a column's name or a line of text, such as `Time (UTC+1)`."""
    for name in re.findall(
        r"\b(?:Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Pacific|US)/[\w/+-]+", title
    ):
        if name.lower() in _region_names():
            return Zone(_region_names()[name.lower()], None)
    text = title.lower().replace("−", "-")
    match = re.search(r"(?<![a-z])((utc|gmt)( ?[-+] ?\d+([:.,]\d+)?)?|mes?z|ces?t)(?![a-z])", text)
    if match:
        return fixed_zone(match[1].replace(",", "."))
    match = re.search(r"(?<![A-Za-z])(EES?T|BST|[EMP][SD]T)(?![A-Za-z])", title)
    return fixed_zone(match[1]) if match else None


def parse_zone(text: str) -> Zone | None:
    """A zone as a file states it: an offset, an abbreviation or a region."""
    if zone := fixed_zone(re.sub(r" ?(h|hrs?|hours?)$", "", text.strip()).replace(",", ".")):
        return zone
    region = _region_names().get(text.strip().lower()) if "/" in text else None
    return Zone(region, None) if region else zone_in(text)


def zone_in_titles(lines: list[str]) -> tuple[str | None, str | None]:
    """The zone that the lines around a table state; and text that looks like another, or is not understood."""
    settings: list[tuple[str, Zone | None]] = []
    remarks: list[tuple[str, Zone | None]] = []
    for line in lines:
        if match := _ZONE_SETTING.search(line):
            value = match["value"].strip()
            if "min" in (match["unit"] or "").lower() and re.fullmatch(r"[-+]?[0-9]{1,3}", value):
                value = f"{int(value) / 60:+g}"
            settings += [(match[0].strip(), parse_zone(value))] if value else []
        # The zone beside a date is that date's, such as the export's.
        elif not re.search(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d:\d\d", line):
            zone = zone_in(line) if re.search(r"time|zeit|stamp|\bdates?\b|(utc|gmt) ?[-+]", line, re.I) else None
            remarks += [(line.strip('# \t,;"'), zone)] if zone or _LOCAL.search(line) else []
    found = settings or remarks
    zone = next((zone for _, zone in found if zone), None)
    unclear = (text for text, other in found if not zone or other not in (zone, None))
    return zone.name if zone else None, next(unclear, None)


def named_zone(text: str) -> Zone:
    """Parse --timezone. There, CET is the zone of that name, with its summer time."""
    if text.lower() not in ("cet", "wet", "eet") and (zone := fixed_zone(text)):
        return zone
    names = _region_names()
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
