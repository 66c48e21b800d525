"""Cleaned samples, cut into segments that can each be scored alone.

Invariants:

- A segment is one sensor's part of one UTC day, from the first 10-minute interval with a speed to the last.
- It carries `MARGIN` seconds on both sides, which hold every window and every trailing mean of its own seconds.
- The segments do not depend on how the samples were cut into batches.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.core.jit.memory import join_rows
from monitor.core.records import FIRST_STORE_ONLY_FLAG, SAMPLE, Flag, Rows
from monitor.core.turbine import Turbine, design_hat_lines
from monitor.quantities.times import DAY_S, INTERVAL_S, SECOND

MARGIN = INTERVAL_S

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Segment:
    """A value for every second, margins included. NaN is a break."""

    sensor: int
    first: int  # the second since 1970 of index 0
    speed: Floats
    direction: Floats
    flag: NDArray[np.uint8]

    @property
    def own(self) -> slice:
        """The seconds that no other segment covers."""
        return slice(MARGIN, len(self.speed) - MARGIN)

    def trailing_mean(self, seconds: NDArray[np.intp]) -> Floats:
        """The mean of what there is of the 10 minutes that end with each of these own seconds."""
        present = ~np.isnan(self.speed)
        total, count = np.cumsum(np.where(present, self.speed, 0.0)), np.cumsum(present)
        return np.asarray(
            (total[seconds] - total[seconds - INTERVAL_S]) / (count[seconds] - count[seconds - INTERVAL_S])
        )


def severity(amplitude: Floats, mean_speed: Floats, turbine: Turbine) -> Floats:
    """1 is the turbine's design gust at that mean wind."""
    capped = np.minimum(mean_speed, turbine.cut_out)
    return np.asarray(abs(amplitude) / np.minimum(*(a + b * capped for a, b in design_hat_lines(turbine))))


class Segmenter:
    """Takes SAMPLE rows, each sensor's in order of time, and gives out each segment once it is complete."""

    def __init__(self, sensors: int) -> None:
        self._held = [np.empty(0, SAMPLE) for _ in range(sensors)]
        self._done = [np.iinfo(np.int64).min] * sensors

    def add(self, samples: Rows) -> Iterator[Segment]:
        usable = (samples["flag"] < FIRST_STORE_ONLY_FLAG) & ~np.isnan(samples["speed"])
        owner = np.where(usable, samples["sensor"], -1)
        # As opaque bytes, since numpy copies structured rows field by field.
        rows = np.ascontiguousarray(samples).view(f"V{SAMPLE.itemsize}")
        for sensor, held in enumerate(self._held):
            self._held[sensor] = join_rows([held, rows[owner == sensor]], SAMPLE)
            yield from self._cut(sensor, final=False)

    def finish(self) -> Iterator[Segment]:
        for sensor in range(len(self._held)):
            yield from self._cut(sensor, final=True)

    def _cut(self, sensor: int, final: bool) -> Iterator[Segment]:
        rows = self._held[sensor]
        seconds = rows["time"] // SECOND
        while (next_row := seconds.searchsorted(self._done[sensor])) < len(seconds):
            start = int(seconds[next_row]) // INTERVAL_S * INTERVAL_S
            midnight = (start // DAY_S + 1) * DAY_S
            if not final and seconds[-1] < midnight + MARGIN:
                break
            stop = (int(seconds[seconds.searchsorted(midnight) - 1]) // INTERVAL_S + 1) * INTERVAL_S
            part = slice(*seconds.searchsorted([start - MARGIN, stop + MARGIN]))
            places, size = seconds[part] - (start - MARGIN), stop - start + 2 * MARGIN
            speed, direction = np.full(size, np.nan), np.full(size, np.nan)
            flag = np.full(size, Flag.MISSING, np.uint8)
            speed[places], direction[places] = rows["speed"][part], rows["direction"][part]
            flag[places] = rows["flag"][part]
            self._done[sensor] = midnight
            self._held[sensor] = rows[seconds.searchsorted(midnight - MARGIN) :]
            yield Segment(sensor, start - MARGIN, speed, direction, flag)
