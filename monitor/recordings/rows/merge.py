"""Puts rows from any number of files, in any order, into time order, a bounded window at a time.

Each parsed block is a sorted run with a sparse index of its times. The indices together say where to cut time into
windows of about so many rows, so nothing is ever allocated for the time between rows.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.quantities.times import DAY, SECOND
from monitor.recordings.columns.conversion import valid_speeds
from monitor.recordings.model import Times, Values
from monitor.recordings.rows.spool import Spool

WINDOW_ROWS = 1 << 18
_STRIDE = 256
_YEAR = 366 * DAY
_MOST_STRAYS = 60
# Under this step, in seconds, readings are averaged per second. Over it they are 1 Hz with jitter.
FAST_STEP = 0.8


class SortedRun:
    """Rows of one file and station, sorted by time. Rows with equal stamps keep their order."""

    def __init__(self, spool: Spool, source: str, time: Times, columns: dict[Hashable, Values]) -> None:
        order = np.argsort(time, kind="stable") if (time[1:] < time[:-1]).any() else slice(None)
        time = time[order]
        self.spool, self.source, self.size = spool, source, len(time)
        self.first, self.last = int(time[0]), int(time[-1])
        self.index = time[::_STRIDE].copy()
        self.time = spool.store(time)
        self.columns = {key: spool.store(values[order]) for key, values in columns.items()}

    def between(self, start: int, end: int) -> tuple[Times, int, int]:
        low, high = (int(place) for place in self.index.searchsorted([start, end]))
        low, high = max(low - 1, 0) * _STRIDE, min(high * _STRIDE, self.size)
        time = self.spool.read(self.time, low, high)
        first, last = (int(place) for place in time.searchsorted([start, end]))
        return time[first:last], low + first, low + last


def windows(runs: Sequence[SortedRun], start: int, end: int, rows: int) -> Iterator[tuple[int, int]]:
    """Cut [start, end) on whole seconds into windows of about `rows` rows."""
    indexed_times = np.concatenate([run.index for run in runs])
    weights = np.concatenate([np.minimum(run.size - np.arange(0, run.size, _STRIDE), _STRIDE) for run in runs])
    order = np.argsort(indexed_times)
    before = np.cumsum(weights[order]) - weights[order]
    cuts = np.unique(indexed_times[order][1:][np.diff(before // rows) > 0] // SECOND * SECOND)
    return pairwise([start, *cuts[(cuts > start) & (cuts < end)].tolist(), end])


class MergeWindow:
    """One timeline's rows in a stretch of time, with each stamp once."""

    def __init__(self, runs: Sequence[SortedRun], start: int, end: int) -> None:
        self._parts = [(run, *run.between(start, end)) for run in runs if run.first < end and run.last >= start]
        self.time: Times = _join([time for _, time, _, _ in self._parts], np.int64)
        self._order: NDArray[np.intp] | None = None
        self.repeats = 0
        if (self.time[1:] <= self.time[:-1]).any():
            self._order = np.argsort(self.time, kind="stable")
            time = self.time[self._order]
            self._firsts = _starts(time)
            self.time, self.repeats = time[self._firsts], len(time) - len(self._firsts)

    def _all(self, key: Hashable) -> Values:
        values = _join([run.spool.read(run.columns[key], low, high) for run, _, low, high in self._parts], np.float64)
        return values if self._order is None else values[self._order]

    def values(self, key: Hashable, speed: bool) -> Values:
        """A column's values. Where rows share a stamp, the first valid value is taken."""
        values = self._all(key)
        if not self.repeats:
            return values
        valid = valid_speeds(values) if speed else ~np.isnan(values)
        best = np.minimum.reduceat(np.where(valid, np.arange(len(values)), len(values)), self._firsts)
        return values[np.where(best < len(values), best, self._firsts)]

    def conflicts(self, key: Hashable) -> Times:
        """The stamps at which a speed has two valid values that differ by more than rounding."""
        values = self._all(key)
        values = np.where(valid_speeds(values), values, np.nan)
        spread = np.fmax.reduceat(values, self._firsts) - np.fmin.reduceat(values, self._firsts)
        return self.time[spread > 0.0051]


def _join(arrays: list[NDArray[Any]], dtype: type) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate([np.empty(0, dtype), *arrays])


def _starts(rising: Times) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(rising, prepend=rising[:1] - 1))


class SecondMeans:
    """Averages readings over the whole seconds that they fall in."""

    def __init__(self, time: Times) -> None:
        self._firsts = _starts(time // SECOND)
        self.time: Times = time[self._firsts] // SECOND * SECOND

    def mean(self, values: Values, valid: NDArray[np.bool_]) -> Values:
        """The mean of each second. One with no valid value keeps its first, so that a marker stays a marker."""
        if not len(values):
            return values
        counts = np.add.reduceat(valid, self._firsts, dtype=np.int64)
        sums = np.add.reduceat(np.where(valid, values, 0), self._firsts)
        return np.where(counts > 0, sums / np.maximum(counts, 1), values[self._firsts])

    def bearing(self, degrees: Values) -> Values:
        radians, valid = np.radians(degrees), ~np.isnan(degrees)
        mean: Values = np.degrees(np.arctan2(self.mean(np.sin(radians), valid), self.mean(np.cos(radians), valid)))
        return mean.round(9) % 360


@dataclass
class Timeline:
    """Channels that come from the same runs, and so share their stamps. Earlier runs win a repeated stamp."""

    runs: list[SortedRun]
    speeds: list[Hashable] = field(default_factory=list)
    start: int = 0
    end: int = 0  # exclusive
    step: float | None = None
    fast: bool = False
    rows: int = 0  # after averaging
    repeats: int = 0
    conflicts: int = 0
    first_conflict: int = 0
    strays: int = 0
    first_stray: int = 0

    def measure(self) -> None:
        """Find the period, step and counts. A few rows at either end, a year from all others, are left out."""
        self.start, self.end = min(run.first for run in self.runs), max(run.last for run in self.runs) + 1
        periods = self._count()
        kept = periods[:]
        most = min(_MOST_STRAYS, max(sum(rows for _, _, rows in periods) // 100, 1))
        for edge in (0, -1):
            while len(kept) > 1 and kept[edge][2] <= most and max(rows for _, _, rows in kept) >= 5 * most:
                first, _, rows = kept.pop(edge)
                self.first_stray, self.strays = self.first_stray if self.strays else first, self.strays + rows
        if self.strays:
            self.start, self.end = kept[0][0], kept[-1][1] + 1
            self._count()

    def window(self, start: int, end: int) -> MergeWindow:
        start, end = max(start, self.start), min(end, self.end)
        return MergeWindow(self.runs if start < end else (), start, end)

    def _count(self) -> list[tuple[int, int, int]]:
        """Count rows and steps. Returns (first stamp, last stamp, rows) for each period between gaps of a year."""
        self.repeats = self.conflicts = self.rows = seconds = 0
        periods: list[tuple[int, int, int]] = []
        steps: Counter[int] = Counter()
        for start, end in windows(self.runs, self.start, self.end, WINDOW_ROWS):
            window = self.window(start, end)
            if not len(time := window.time):
                continue
            self._count_repeats(window)
            gaps = np.diff(time)
            sample = gaps[:: 1 + len(gaps) // 4001 * 2] if len(gaps) or not periods else time[:1] - periods[-1][1]
            for gap, count in zip(*np.unique(sample, return_counts=True), strict=True):
                steps[int(gap)] += int(count) * max(len(gaps) // len(sample), 1)
            self.rows += len(time)
            seconds += len(time) if (gaps >= SECOND).all() else len(_starts(time // SECOND))
            for part in np.split(time, np.flatnonzero(gaps > _YEAR) + 1):
                first, _, rows = periods.pop() if periods and part[0] - periods[-1][1] <= _YEAR else (part[0], 0, 0)
                periods.append((int(first), int(part[-1]), rows + len(part)))
        self.step = _usual_step(steps)
        # Average if any one file is fast. That does no harm to slower files, with one reading per second or fewer.
        dense = any(run.size > 100 and run.last - run.first < 0.3 * SECOND * run.size for run in self.runs)
        self.fast = (self.step is not None and self.step < FAST_STEP) or (dense and seconds < self.rows)
        self.rows = seconds if self.fast else self.rows
        return periods

    def _count_repeats(self, window: MergeWindow) -> None:
        self.repeats += window.repeats
        if window.repeats and self.speeds:
            stamps = np.unique(np.concatenate([window.conflicts(key) for key in self.speeds]))
            if len(stamps) and not self.conflicts:
                self.first_conflict = int(stamps[0])
            self.conflicts += len(stamps)


def _usual_step(steps: Counter[int]) -> float | None:
    """The commonest step; or, where stamps jitter and none is common, the median to two digits."""
    if not steps:
        return None
    gaps = sorted(steps)
    commonest = max(gaps, key=steps.__getitem__)
    if steps[commonest] >= 0.4 * steps.total() and (steps[commonest] > 1 or commonest % SECOND == 0):
        return commonest / SECOND
    median = gaps[int(np.searchsorted(np.cumsum([steps[gap] for gap in gaps]), steps.total() / 2))] / SECOND
    return (
        float(round(median)) if median > 0.9 and abs(median - round(median)) < 0.1 * median else float(f"{median:.2g}")
    )
