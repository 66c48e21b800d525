"""One anemometer's record on an even grid, its means by calendar period, and its coverage."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from monitor.core.statistics.frames import bounds
from monitor.core.statistics.records import FRAMES
from monitor.quantities.times import SECOND, to_datetime
from monitor.series.arrays import Floats, Integers, Mask, runs
from monitor.series.means import block_means

_CALENDAR = {"1d": "D", "1mo": "M", "1y": "Y"}


@dataclass(frozen=True)
class StuckPeriod:
    """A time in which the sensor read one value. The end is the first moment after it."""

    start: datetime
    end: datetime
    value: float


@dataclass(frozen=True)
class StuckVane:
    """How many seconds a vane stood still, and for how many of them the `spares` gave the direction."""

    vane: str
    spares: list[str]
    time: float
    replaced_time: float


@dataclass(frozen=True, eq=False)
class AirReadings:
    celsius: Floats
    hpa: Floats
    humidity: Floats | float
    barometer_height: float | None


@dataclass(frozen=True, eq=False)
class Wind:
    """`speed[i]` belongs to `start + i * step`, in microseconds since 1970 and in seconds. NaN is absent."""

    name: str
    start: int
    step: float
    speed: Floats
    height: float | None = None
    mast: str | None = None
    direction: Floats | None = None
    vane: str | None = None
    deviation: Floats | None = None  # the logger's own, within each step
    filled: Mask | None = None  # which values `fill` made
    frozen: list[StuckPeriod] = field(default_factory=list)
    faults: int = 0  # spikes and dropouts
    peak: Floats | None = None  # the logger's maximum within each step
    air: AirReadings | None = None
    stuck_vane: StuckVane | None = None
    excluded: int = 0  # readings that the user left out

    def time(self, index: Integers | int) -> Integers:
        return self.start + np.asarray(index, np.int64) * round(self.step * SECOND)

    def measured(self) -> "Wind":
        if self.filled is None:
            return self
        return replace(self, speed=np.where(self.filled, np.nan, self.speed), filled=None)


@dataclass(frozen=True)
class Periods:
    """Consecutive periods that cover a record. Period i holds `speed[cuts[i]:cuts[i + 1]]`."""

    edges: Integers
    cuts: Integers
    count: Integers
    coverage: Floats  # of the whole period, also where the record begins or ends within it
    mean: Floats


def periods(wind: Wind, length: str) -> Periods:
    """Cuts a record into periods: UTC days, months or years (`1d`, `1mo`, `1y`), or one of the monitor's `FRAMES`."""
    last = int(wind.time(len(wind.speed) - 1))
    if length in _CALENDAR:
        low, high = np.array([wind.start, last], "M8[us]").astype(f"M8[{_CALENDAR[length]}]")
        edges = np.arange(low, high + 2).astype("M8[us]").astype(np.int64)
    else:
        start, end = (time * SECOND for time in bounds(wind.start // SECOND)[FRAMES.index(length)])
        edges = np.arange(start, last + end - start + 1, end - start)
    slots = -((wind.start - edges) // round(wind.step * SECOND))
    cuts = np.clip(slots, 0, len(wind.speed))
    count = np.diff(np.append(0, np.cumsum(~np.isnan(wind.speed)))[cuts])
    mean = block_means(np.repeat(np.arange(len(count)), np.diff(cuts)), wind.speed, len(count))
    return Periods(edges, cuts, count, count / np.maximum(np.diff(slots), 1), mean)


@dataclass(frozen=True)
class Coverage:
    """How complete a record is, from its first row to its last. Times are in seconds."""

    start: datetime
    last: datetime
    step: float
    count: int
    share: float
    filled: int
    longest_gap: float
    faults: int
    frozen_time: float
    frozen: list[StuckPeriod]


def coverage(wind: Wind) -> Coverage:
    absent = np.isnan(wind.speed)
    starts, ends = runs(absent)
    count = int((~absent).sum())
    return Coverage(
        start=to_datetime(wind.start),
        last=to_datetime(int(wind.time(len(absent) - 1))),
        step=wind.step,
        count=count,
        share=count / len(absent),
        filled=0 if wind.filled is None else int((wind.filled & ~absent).sum()),
        longest_gap=float((ends - starts).max(initial=0) * wind.step),
        faults=wind.faults,
        frozen_time=sum((each.end - each.start).total_seconds() for each in wind.frozen),
        frozen=wind.frozen,
    )
