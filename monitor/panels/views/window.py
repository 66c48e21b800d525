"""A stretch of a mast's samples on whole seconds, with NaN in the gaps."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.records import FIRST_STORE_ONLY_FLAG, Flag
from monitor.panels.source import PanelSource
from monitor.quantities.times import SECOND

# How far back to read again for what was not yet stored at the last look.
LATE_S = 10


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


def envelope(values: NDArray[np.float64], bucket: int) -> NDArray[np.float64]:
    """The lowest and highest of every `bucket` values, so that thinning a line loses no peak. Empty ones stay NaN."""
    padded = np.full(-(-len(values) // bucket) * bucket, np.nan)
    padded[: len(values)] = values
    buckets = padded.reshape(-1, bucket)
    return np.column_stack([np.fmin.reduce(buckets, axis=1), np.fmax.reduce(buckets, axis=1)]).ravel()
