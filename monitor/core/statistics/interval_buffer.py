"""Gathers each sensor's samples by 10 minutes of the clock, for the statistics."""

import math

import numpy as np

from monitor.core.jit.compiler import Record, codes, helper, kernel
from monitor.core.matching.templates import STEPS
from monitor.core.records import CLOSED, Flag, Rows
from monitor.core.resampling import time_ranges
from monitor.core.resampling.time_ranges import cover, covers
from monitor.core.stage_rows import AGAIN, END, FIRST_REFUSED, RETRACT
from monitor.quantities.times import INTERVAL_S, SECOND

OPEN = np.dtype(
    [(name, "i8") for name in ("open", "number", "flat", "directions", "direction_changes")]
    + [(name, "f8") for name in ("east", "north", "direction")]
    # `speeds` holds each speed plus one, and 0 for none.
    + [("emitted", "i8", time_ranges.SHAPE), ("speeds", "i4", INTERVAL_S)]
)
_FLAT, _FIRST_INVALID, _NO_BRIDGE = codes(Flag.FLAT, Flag.FILLED, 0)
_LENGTH = INTERVAL_S * SECOND


def gather(samples: Rows, state: Rows) -> Rows:
    """The intervals that these cleaned samples close."""
    closed = np.empty(_most_closed(samples, state), CLOSED)
    return closed[: _gather(samples, state, closed)]


@kernel
def _most_closed(samples: Rows, state: Rows) -> int:
    """A bound on the number of intervals that these samples close."""
    most, sensor, number = 0, -1, 0
    for n in range(len(samples)):
        row = samples[n]
        if FIRST_REFUSED <= row.flag < END:
            continue
        if row.sensor != sensor:
            sensor, number = row.sensor, state[row.sensor].number
        if row.flag != END and 0 <= row.time - number * _LENGTH < _LENGTH - SECOND:
            continue
        most += (row.time // _LENGTH != number) + (row.flag == END or (row.time + SECOND) % _LENGTH == 0)
        number = row.time // _LENGTH
    return most


@kernel
def _gather(samples: Rows, state: Rows, closed: Rows) -> int:
    """Add each sample to its sensor's open interval, and write those that close to `closed`. Returns how many."""
    count = n = 0
    while n < len(samples):
        row = samples[n]
        n += 1
        if FIRST_REFUSED <= row.flag < END:
            continue
        interval, flag = state[row.sensor], row.flag & ~AGAIN
        number, second = row.time // _LENGTH, row.time // SECOND % INTERVAL_S
        if flag == RETRACT:
            interval.open = False
        if flag >= END or number != interval.number:
            count += _close(interval, row, closed, count)
        if flag >= END:
            continue
        if not interval.open:
            interval.open, interval.number = True, number
            interval.flat = interval.directions = interval.direction_changes = 0
            interval.east = interval.north = 0.0
            for k in range(INTERVAL_S):
                interval.speeds[k] = 0
        added = _add(interval, samples[n - 1 : n - 1 + INTERVAL_S - second], second)
        n += added - 1
        if second + added == INTERVAL_S:
            count += _close(interval, samples[n - 1], closed, count)
    return count


@helper
def _add(interval: Record, samples: Rows, second: int) -> int:
    """Add the first sample, which is of this second of the interval, and all that follow on. Returns how many."""
    sensor, time, speeds = samples[0].sensor, samples[0].time, interval.speeds[second:]
    for n in range(len(samples)):
        row, flag = samples[n], samples[n].flag & ~AGAIN
        if n and (row.sensor != sensor or row.time != time + n * SECOND or flag >= FIRST_REFUSED):
            return n
        if flag == _FLAT:
            interval.flat += 1
        elif flag < _FIRST_INVALID:
            speeds[n] = int(row.speed * STEPS + 0.5) + 1
        if row.direction == row.direction:
            interval.direction_changes += interval.directions > 0 and row.direction != interval.direction
            interval.directions += 1
            interval.direction = row.direction
            interval.east += math.sin(math.radians(row.direction))
            interval.north += math.cos(math.radians(row.direction))
    return len(samples)


@helper
def _close(interval: Record, sample: Record, closed: Rows, n: int) -> int:
    """Write row n, unless nothing is open or these 10 minutes have been given out before. Returns the rows written."""
    was_open, interval.open = interval.open, False
    if not was_open or covers(interval.emitted, interval.number):
        return 0
    cover(interval.emitted, interval.number, _NO_BRIDGE)
    row = closed[n]
    row.sensor, row.time, row.closed, row.flat = sample.sensor, interval.number * _LENGTH, sample.time, interval.flat
    row.directions, row.direction_changes = interval.directions, interval.direction_changes
    row.east, row.north = interval.east, interval.north
    for k in range(INTERVAL_S):
        row.speeds[k] = (interval.speeds[k] - 1) / STEPS if interval.speeds[k] else np.nan
    return 1
