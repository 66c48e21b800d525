"""An even grid of times, readings laid on it, and runs along it. NaN is a hole."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.quantities.times import SECOND
from monitor.studies.arrays import Floats, Integers


@dataclass(frozen=True)
class StationSeries:
    """One column's valid values. Times are microseconds since 1970, and the step is in seconds."""

    time: Integers
    values: Floats
    step: float


@dataclass(frozen=True)
class Grid:
    start: int  # microseconds since 1970
    step: float  # seconds
    size: int

    @classmethod
    def through(cls, readings: StationSeries, first: int, last: int) -> "Grid":
        """In step with most of the readings, from `first` to `last`."""
        step = round(readings.step * SECOND)
        phases, counts = np.unique(readings.time % step, return_counts=True)
        phase = int(phases[counts.argmax()])
        own = (readings.time[[0, -1]] - phase + step // 2) // step
        low, high = min(-((phase - first) // step), int(own[0])), max((last - phase) // step, int(own[1]))
        return cls(low * step + phase, readings.step, high - low + 1)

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
        return max(round(seconds / self.step), 1)

    def slots(self, time: Integers) -> Integers:
        """The nearest point to each time. It may lie off the grid."""
        step = round(self.step * SECOND)
        return (time - self.start + step // 2) // step

    def lay(self, readings: StationSeries) -> Floats:
        """Faster readings are averaged, and slower ones held, over the interval that each stamp begins."""
        if not len(readings.time):
            return np.full(self.size, np.nan)
        if readings.step > 1.5 * self.step:
            latest = readings.time.searchsorted(self.time, side="right") - 1
            held = (latest >= 0) & (self.time - readings.time[latest] < readings.step * SECOND)
            return np.where(held, readings.values[latest], np.nan)
        faster = readings.step < self.step / 1.5
        slots = self.slots(readings.time - round((self.step - readings.step) * SECOND / 2) * faster)
        inside = (slots >= 0) & (slots < self.size)
        counts = np.bincount(slots[inside], minlength=self.size)
        sums = np.bincount(slots[inside], readings.values[inside], self.size)
        return sums / np.where(counts >= (self.step / readings.step / 2 if faster else 1), counts, np.nan)

    def lay_bearings(self, readings: StationSeries) -> Floats:
        angle = np.radians(readings.values)
        east, north = (
            self.lay(StationSeries(readings.time, part, readings.step)) for part in (np.sin(angle), np.cos(angle))
        )
        return np.asarray(np.degrees(np.arctan2(east, north)) % 360)


def ends_of(values: Floats, wanted: Integers) -> tuple[Integers, Integers]:
    """The known points either side of each wanted one: -1, or the length, where there is none."""
    known = np.concatenate([[-1], np.flatnonzero(~np.isnan(values)), [len(values)]])
    place = known.searchsorted(wanted)
    return known[place - 1], known[place]


def correlation(one: Floats, other: Floats, least: int) -> float:
    """Pearson's r where both are known. NaN with fewer than `least` pairs, or where either is constant."""
    both = ~np.isnan(one + other)
    if both.sum() < least or np.ptp(one[both]) == 0 or np.ptp(other[both]) == 0:
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def autocovariance(anomaly: Floats, lags: Integers) -> Floats:
    """Of a series with zero mean, over the pairs that are known."""
    known, zeroed = ~np.isnan(anomaly), np.nan_to_num(anomaly)
    size = len(anomaly)
    pairs = np.array([np.count_nonzero(known[lag:] & known[: size - lag]) for lag in lags])
    return np.asarray(np.array([zeroed[lag:] @ zeroed[: size - lag] for lag in lags]) / np.maximum(pairs, 1))
