"""A stretch of a mast's samples, or of a turbine's signals, on whole seconds, with NaN in the gaps."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.core.records import FIRST_STORE_ONLY_FLAG, Flag
from monitor.core.signals.records import SIGNAL
from monitor.panels.source import PanelSource
from monitor.quantities.times import SECOND

# How far back to read again for what was not yet stored at the last look.
LATE_S = 10
# Signals wait to be put in order, and the last ones before a pause wait longer.
LATE_SIGNALS_S = 45
# Of one turbine. Each has a figure of its own, and those are slow to make.
MOST_TRACES = 16


class SampleWindow:
    """The `length` seconds before second `end`, one row a sensor."""

    def __init__(self, sensors: list[int], length: int, end: int) -> None:
        self.sensors, self.length, self.end = sensors, length, end
        self.speed = np.full((len(sensors), length), np.nan)
        self.direction = np.full((len(sensors), length), np.nan, np.float32)
        self.read_to = np.full(len(sensors), self.start)  # the second after each row's newest sample

    @property
    def start(self) -> int:
        return self.end - self.length

    def advance(self, end: int) -> None:
        if step := min(end - self.end, self.length):
            for values in (self.speed, self.direction):
                values[:, :-step] = values[:, step:]
                values[:, -step:] = np.nan
        self.end = end

    def read(self, source: PanelSource, start: int) -> NDArray[np.int64]:
        """Load the samples from second `start` on. Gives each row's first changed second, or `end` for none."""
        start = max(start, self.start)
        rows = source.samples(self.sensors, start * SECOND, self.end * SECOND)
        kept = rows[rows["flag"] < FIRST_STORE_ONLY_FLAG]
        before = self.speed[:, start - self.start :].copy()
        # Where a clock has gone through the same seconds twice, the second pass is the present wind.
        for samples in (kept, rows[rows["flag"] == Flag.REPEATED]):
            order = np.argsort(self.sensors)
            row = order[np.searchsorted(self.sensors, samples["sensor"], sorter=order)]
            second = samples["time"] // SECOND - self.start
            self.speed[row, second], self.direction[row, second] = samples["speed"], samples["direction"]
            np.maximum.at(self.read_to, row, second + self.start + 1)
        after = self.speed[:, start - self.start :]
        changed = (after != before) & ~(np.isnan(after) & np.isnan(before))
        first: NDArray[np.int64] = np.where(changed.any(axis=1), start + changed.argmax(axis=1), self.end)
        return first


class SignalWindow:
    """One sensor's signals. Each reading of the store covers only what may be new."""

    def __init__(self, sensor: int) -> None:
        self.sensor = sensor
        self._rows, self._start, self._end = np.empty(0, SIGNAL), 0, 0

    def read(self, source: PanelSource, names: Sequence[str], start: int, end: int) -> dict[str, NDArray[np.float64]]:
        """The values from second `start` up to `end`, for the first MOST_TRACES of these signals."""
        # A signal that is sent on change may be stored long after its time.
        newest = [self._rows["time"][self._rows["signal"] == name.encode()].max(initial=0) for name in names]
        first = max(start, int(min(newest)) // SECOND) if self._start <= start <= self._end <= end else start
        kept = self._rows[(self._rows["time"] >= start * SECOND) & (self._rows["time"] < first * SECOND)]
        rows = np.concatenate([kept, source.signals(self.sensor, first * SECOND, end * SECOND)])
        self._rows, self._start, self._end = rows, start, end
        found = {name: np.full(end - start, np.nan) for name in names[:MOST_TRACES]}
        for name, values in found.items():
            own = rows[rows["signal"] == name.encode()]
            values[own["time"] // SECOND - start] = own["value"]
        return found


def envelope(values: NDArray[np.float64], bucket: int) -> NDArray[np.float64]:
    """The lowest and highest of every `bucket` values, so that thinning a line loses no peak. Empty ones stay NaN."""
    padded = np.full(-(-len(values) // bucket) * bucket, np.nan)
    padded[: len(values)] = values
    buckets = padded.reshape(-1, bucket)
    return np.column_stack([np.fmin.reduce(buckets, axis=1), np.fmax.reduce(buckets, axis=1)]).ravel()
