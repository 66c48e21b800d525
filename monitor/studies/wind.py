"""One anemometer's record on an even grid, cleaned of what is not wind, and cut into periods."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitor.core.settings import Analysis
from monitor.core.statistics.frames import DAY, bounds
from monitor.core.statistics.records import FRAMES
from monitor.core.units import SECOND, to_datetime

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

# In slow data one value often comes twice by chance, so a frozen stretch also needs this many readings.
FROZEN_READINGS = 12
# A still cup reads its offset, which lies under this.
CALM = 1.0
_CALENDAR = {"1d": "D", "1mo": "M", "1y": "Y"}


@dataclass(frozen=True)
class Stretch:
    """A time in which the sensor read one value. The end is the first moment after it."""

    start: datetime
    end: datetime
    value: float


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
    filled: NDArray[np.bool_] | None = None  # which values `fill` made
    frozen: list[Stretch] = field(default_factory=list)
    faults: int = 0  # spikes and dropouts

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
    """By the UTC calendar for `1d`, `1mo` and `1y`, else by the monitor's frame of that name."""
    last = int(wind.time(len(wind.speed) - 1))
    if length in _CALENDAR:
        low, high = np.array([wind.start, last], "M8[us]").astype(f"M8[{_CALENDAR[length]}]")
        edges = np.arange(low, high + 2).astype("M8[us]").astype(np.int64)
    else:
        start, end = (time * SECOND for time in bounds(wind.start // SECOND)[FRAMES.index(length)])
        edges = np.arange(start, last + end - start + 1, end - start)
    slots = -((wind.start - edges) // round(wind.step * SECOND))
    cuts = np.clip(slots, 0, len(wind.speed))
    valid = ~np.isnan(wind.speed)
    count = np.diff(np.append(0, np.cumsum(valid))[cuts])
    total = np.add.reduceat(np.where(valid, wind.speed, 0), cuts[:-1])
    mean = np.where(count > 0, total / np.maximum(count, 1), np.nan)
    return Periods(edges, cuts, count, count / np.maximum(np.diff(slots), 1), mean)


def runs(mask: NDArray[np.bool_]) -> tuple[Integers, Integers]:
    """Where each run of true values starts, and the index after its end."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes[::2], changes[1::2]


def within(size: int, starts: Integers, ends: Integers) -> NDArray[np.bool_]:
    """True in runs that do not overlap."""
    steps = np.zeros(size + 1, np.int8)
    steps[starts] += 1
    steps[ends] -= 1
    return np.cumsum(steps[:-1], dtype=np.int8) > 0


def frozen_runs(values: Floats, step: float, calm_for: float = 0) -> tuple[Integers, Integers]:
    """Runs of one value, holes aside, that last 10 minutes. One that may be a calm must last `calm_for` seconds."""
    valid = np.flatnonzero(~np.isnan(values))
    first, last = runs(np.diff(values[valid]) == 0)
    readings = last - first + 1
    needed = np.where(values[valid[first]] < CALM, max(calm_for, Analysis().flat_after), Analysis().flat_after)
    long = (readings >= FROZEN_READINGS) & (readings * step >= needed)
    return valid[first[long]], valid[last[long]] + 1


def clean(wind: Wind, keep_calms: bool) -> Wind:
    """Without frozen stretches and, at 1 Hz, without the spikes and dropouts that the monitor refuses.

    A frozen cup and a calm read alike. `keep_calms` takes a still cup for a calm until it has stood for a day.
    """
    measured = wind.measured().speed
    starts, ends = frozen_runs(measured, wind.step, DAY * keep_calms)
    frozen = [
        Stretch(to_datetime(int(wind.time(start))), to_datetime(int(wind.time(end))), float(measured[start]))
        for start, end in zip(starts, ends, strict=True)
    ]
    still = within(len(measured), starts, ends) & ~np.isnan(measured)
    faulty = _faults(measured, wind.step) & ~still
    direction = wind.direction
    if direction is not None:
        stuck = within(len(direction), *frozen_runs(direction, wind.step))
        direction = np.where(stuck | (direction < 0) | (direction > 360), np.nan, direction)
    speed = np.where(still | faulty, np.nan, wind.speed)
    return replace(wind, speed=speed, direction=direction, frozen=frozen, faults=int(faulty.sum()))


def _faults(speed: Floats, step: float) -> NDArray[np.bool_]:
    faulty = np.zeros(len(speed), bool)
    valid = np.flatnonzero(~np.isnan(speed))
    if step > 1.5 or len(valid) < 3:
        return faulty
    limits, values = Analysis(), speed[valid]
    joined = np.diff(valid) <= limits.max_fill + 1
    starts, ends = runs(values < limits.dropout_to)
    sudden = (starts > 0) & (values[starts - 1] > limits.dropout_from) & joined[starts - 1]
    faulty[valid] = within(len(values), starts[sudden], ends[sudden])
    before, middle, after = values[:-2], values[1:-1], values[2:]
    apart = np.maximum(middle - np.maximum(before, after), np.minimum(before, after) - middle)
    sound = ~faulty[valid]
    faulty[valid[1:-1]] |= (apart > limits.spike) & joined[:-1] & joined[1:] & sound[:-2] & sound[2:]
    return faulty


@dataclass(frozen=True)
class Coverage:
    """What there is of a record, from its first row to its last. Times are in seconds."""

    start: datetime
    last: datetime
    step: float
    count: int
    share: float
    filled: int
    longest_gap: float
    faults: int
    frozen_time: float
    frozen: list[Stretch]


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
