"""A mast's 10-minute intervals: for spans of a day or more, and for times whose samples are no longer kept."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.panels.display import Display
from monitor.panels.messages import Parts
from monitor.panels.source import PanelSource
from monitor.quantities.times import INTERVAL_S, SECOND


class IntervalWindow:
    """The intervals from second `start` up to `end`, widened to whole buckets. One row a sensor, NaN in the gaps."""

    def __init__(self, source: PanelSource, sensors: Sequence[int], start: int, end: int, bucket: int) -> None:
        self.start, self._bucket, end = start - start % bucket, bucket, end + -end % bucket
        values = np.full((5, len(sensors), (end - self.start) // INTERVAL_S), np.nan)
        for row, sensor in enumerate(sensors):
            found = source.intervals([sensor], self.start * SECOND, end * SECOND)
            place = (found["time"] // SECOND - self.start) // INTERVAL_S
            values[:, row, place] = [found[name] for name in ("count", "mean", "min", "max", "direction")]
        self.count, self.mean, self.low, self.high, self.direction = values

    def means(self, seconds: int | None = None) -> NDArray[np.float64]:
        """The mean of the samples in every so many seconds, by default in the whole window."""
        shape = len(self.mean), -1, seconds // INTERVAL_S if seconds else self.mean.shape[1]
        sums, counts = (np.nansum(values.reshape(shape), 2) for values in (self.mean * self.count, self.count))
        means: NDArray[np.float64] = sums / np.where(counts > 0, counts, np.nan)
        return means

    def stream(self, focus: int, display: Display) -> Parts:
        """Each sensor's mean in every bucket, and the lowest and highest sample of row `focus`."""
        axis, shape = {"from": self.start + self._bucket / 2, "step": self._bucket}, (-1, self._bucket // INTERVAL_S)
        low, high = (
            np.fmin.reduce(self.low[focus].reshape(shape), 1),
            np.fmax.reduce(self.high[focus].reshape(shape), 1),
        )
        return {
            "reset": True,
            "lines": {
                row: axis | {"y": display.speeds(means, 2)} for row, means in enumerate(self.means(self._bucket))
            },
            "extremes": axis | {"low": display.speeds(low, 2), "high": display.speeds(high, 2)},
        }
