"""Each sensor's latest readings, in ring buffers that a whole fleet's batch is written to at once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.records import Mark, Readings
from monitor.quantities.times import SECOND

WINDOW = 32
_SENSOR = np.dtype(
    [
        # For each second of stamps that has readings: the first one's time and speed, and how many there were.
        ("times", "i8", WINDOW),
        ("speeds", "f4", WINDOW),
        ("counts", "i4", WINDOW),
        ("directions", "f8", WINDOW),
        # How many of each have been written, ever.
        ("seconds", "i8"),
        ("angles", "i8"),
        # The newest reading.
        ("time", "i8"),
        ("speed", "f8"),
        ("arrival", "i8"),
    ]
)


class Recent(NamedTuple):
    """One sensor's window, oldest first. Times are in microseconds; a speed of bad quality is NaN."""

    times: list[int]
    speeds: list[float]
    counts: list[int]
    directions: list[float]
    # The newest reading's stamp less its arrival, and that arrival, in seconds.
    offset: float
    arrival: float


class RecentReadings:
    def __init__(self) -> None:
        self._rows = np.zeros(0, _SENSOR)

    def add(self, readings: Readings, arrivals: NDArray[np.int64]) -> None:
        if (needed := int(readings.sensor.max()) + 1) > len(self._rows):
            self._rows = np.append(self._rows, np.zeros(max(needed - len(self._rows), len(self._rows) // 4), _SENSOR))
        order = np.lexsort((readings.time, readings.sensor))
        readings, arrivals = readings[order], arrivals[order]
        vanes = np.isfinite(readings.direction)
        self._push("angles", readings.sensor[vanes], directions=readings.direction[vanes])
        cups = readings.mark & Mark.DIRECTION_ONLY == 0
        if cups.any():
            self._add_speeds(readings[cups], arrivals[cups])

    def of(self, index: int) -> Recent:
        times, speeds, counts, directions, seconds, angles, time, _, arrival = self._rows[index].item()
        times, speeds, counts = (_in_order(ring, seconds) for ring in (times, speeds, counts))
        return Recent(times, speeds, counts, _in_order(directions, angles), (time - arrival) / SECOND, arrival / SECOND)

    def _add_speeds(self, readings: Readings, arrivals: NDArray[np.int64]) -> None:
        rows, sensor, time = self._rows, readings.sensor, readings.time
        speed = np.where((readings.mark & Mark.BAD == 0) & (np.abs(readings.speed) < 1e30), readings.speed, np.nan)
        first = np.diff(sensor, prepend=-1) != 0
        time_before = np.where(first, rows["time"][sensor], np.roll(time, 1))
        speed_before = np.where(first, rows["speed"][sensor], np.roll(speed, 1))
        opens = time // SECOND != time_before // SECOND
        # A reading that comes twice counts once.
        fresh = (time != time_before) | ((speed != speed_before) & ~np.isnan(speed))
        starts = np.flatnonzero(opens | first)
        counts = np.add.reduceat(fresh.astype(np.int32), starts)
        continued, opened = sensor[starts[~opens[starts]]], starts[opens[starts]]
        rows["counts"][continued, (rows["seconds"][continued] - 1) % WINDOW] += counts[~opens[starts]]
        self._push("seconds", sensor[opened], times=time[opened], speeds=speed[opened], counts=counts[opens[starts]])
        rows["time"][sensor], rows["speed"][sensor], rows["arrival"][sensor] = time, speed, arrivals

    def _push(self, counter: str, sensor: NDArray[np.int32], **columns: NDArray[Any]) -> None:
        """Append to the rings. `sensor` is sorted. Where a place is assigned twice, the later value stays."""
        position = self._rows[counter][sensor] + np.arange(len(sensor)) - np.searchsorted(sensor, sensor)
        for name, values in columns.items():
            self._rows[name][sensor, position % WINDOW] = values
        self._rows[counter][sensor] = position + 1


def _in_order(ring: NDArray[Any], written: int) -> list[Any]:
    values: list[Any] = ring.tolist()
    return values[:written] if written < WINDOW else values[written % WINDOW :] + values[: written % WINDOW]
