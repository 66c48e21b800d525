"""Periods that the user leaves out, such as icing or maintenance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from monitor.errors import InputError
from monitor.quantities.times import to_microseconds
from monitor.studies.wind import Wind
from monitor.words import listed


@dataclass(frozen=True)
class Exclusion:
    text: str
    sensor: str  # "" for all
    start: int
    end: int  # the first moment after it


def exclusion(text: str) -> Exclusion:
    """Parses `[NAME=]FROM/TO`. Times without an offset are UTC, and a `TO` without a time includes its day."""
    sensor, _, period = text.rpartition("=")
    try:
        first, last = map(str.strip, period.split("/"))
        ends = datetime.fromisoformat(first), datetime.fromisoformat(last) + timedelta(days=len(last) <= 10)
        start, end = (to_microseconds(time.replace(tzinfo=time.tzinfo or UTC)) for time in ends)
    except (ValueError, OverflowError):
        raise InputError(
            f"--exclude {text!r}: give FROM/TO, as in 2016-03-09/2016-03-11 or M2=2016-03-09T06:00/2016-03-09T18:00."
        ) from None
    if end <= start:
        raise InputError(f"--exclude {text!r}: the period must end after it begins.")
    return Exclusion(text, sensor, start, end)


def without(winds: list[Wind], exclusions: Sequence[Exclusion], warn: Callable[[str], None]) -> list[Wind]:
    names, winds = [wind.name for wind in winds], list(winds)
    for each in exclusions:
        if each.sensor and each.sensor not in names:
            raise InputError(f"--exclude: there is no sensor {each.sensor!r}. The sensors are {listed(names, 20)}.")
        within = False
        for at, wind in enumerate(winds):
            time = wind.time(np.arange(len(wind.speed)))
            if each.sensor in ("", wind.name) and (inside := (time >= each.start) & (time < each.end)).any():
                within, count = True, wind.excluded + int(np.sum(inside & ~np.isnan(wind.speed)))
                winds[at] = replace(wind, speed=np.where(inside, np.nan, wind.speed), excluded=count)
        if not within:
            warn(f"--exclude {each.text} lies outside the record, and leaves nothing out.")
    return winds
