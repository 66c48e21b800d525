"""An even grid of times, and readings laid on it. NaN is a missing value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.quantities.times import SECOND
from monitor.series.arrays import Floats, Integers
from monitor.series.means import block_means, direction_of


@dataclass(frozen=True)
class Grid:
    start: int  # microseconds since 1970
    step: float  # seconds
    size: int

    @classmethod
    def through(cls, time: Integers, step: float, span: tuple[int, int] | None = None) -> "Grid":
        """The grid that most of these rising times lie on. It covers them all, and `span` too if that is given."""
        length = round(step * SECOND)
        phases, counts = np.unique(time % length, return_counts=True)
        phase = int(phases[counts.argmax()])
        low, high = ((time[[0, -1]] - phase + length // 2) // length).tolist()
        if span:
            low, high = min(-((phase - span[0]) // length), low), max((span[1] - phase) // length, high)
        return cls(low * length + phase, step, high - low + 1)

    @cached_property
    def time(self) -> Integers:
        return self.start + round(self.step * SECOND) * np.arange(self.size)

    @cached_property
    def year(self) -> Integers:
        """Calendar years, counted from the first."""
        years = self.time.astype("datetime64[us]").astype("datetime64[Y]").astype(np.int64)
        return np.asarray(years - years[0])

    @cached_property
    def month(self) -> Integers:
        """From 0, for January."""
        return self.time.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64) % 12

    @cached_property
    def day(self) -> Integers:
        """The calendar day, from 0 to 364. 29 February counts as 1 March."""
        days = self.time.astype("datetime64[us]").astype("datetime64[D]")
        before = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334])
        return np.asarray(before[self.month] + (days - days.astype("datetime64[M]")).astype(np.int64))

    def steps(self, seconds: float) -> int:
        """The number of steps in this time, and at least 1."""
        return max(round(seconds / self.step), 1)

    def nearest(self, time: Integers) -> Integers:
        """The index of the point nearest to each time. It may lie outside the grid."""
        step = round(self.step * SECOND)
        return (time - self.start + step // 2) // step

    def place(self, time: Integers, values: Floats) -> Floats:
        """Puts each value at its nearest point, where the first valid one wins.

        No value is changed, so this is the way for distributions and extremes, which averaging would narrow.
        """
        index = self.nearest(time)
        valid = np.flatnonzero((index >= 0) & (index < self.size) & ~np.isnan(values))
        taken, first = np.unique(index[valid], return_index=True)
        placed = np.full(self.size, np.nan)
        placed[taken] = values[valid[first]]
        return placed

    def resample(self, time: Integers, values: Floats, step: float) -> Floats:
        """Brings valid readings, `step` seconds apart, to the grid's step, so that series can be compared.

        Faster readings are averaged and slower ones are repeated. A stamp marks the start of its interval.
        """
        if not len(time):
            return np.full(self.size, np.nan)
        if step > 1.5 * self.step:
            latest = time.searchsorted(self.time, side="right") - 1
            return np.where((latest >= 0) & (self.time - time[latest] < step * SECOND), values[latest], np.nan)
        faster = step < self.step / 1.5
        index = self.nearest(time - round((self.step - step) * SECOND / 2) * faster)
        inside = (index >= 0) & (index < self.size)
        return block_means(index[inside], values[inside], self.size, self.step / step / 2 if faster else 1)

    def resample_directions(self, time: Integers, degrees: Floats, step: float) -> Floats:
        east, north = (self.resample(time, part(np.radians(degrees)), step) for part in (np.sin, np.cos))
        return direction_of(east, north)
