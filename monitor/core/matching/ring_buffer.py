"""Each sensor's ring buffer of recent wind, and the batch of wind that the detectors read.

A batch is one array of speeds for all sensors. Each unbroken run of new samples is preceded there by enough earlier
samples for every window that it completes. So the detectors need no memory of the wind, and a new sample costs the
same however long the stream has run.
"""

import math
from dataclasses import dataclass

import numpy as np

from monitor.core.jit.compiler import Record, helper, kernel
from monitor.core.matching.correlator import PADDING, RUN, Speeds
from monitor.core.matching.templates import STEPS, Bank
from monitor.core.records import Rows
from monitor.core.stage_rows import END, FIRST_REFUSED
from monitor.quantities.times import INTERVAL_S, SECOND

# The most history that a batch can hold. The widest settings need 100 s.
TAIL = 128
# Calibration factors follow the direction smoothed over this many seconds, so that a sector's edge makes no step.
DIRECTION_MEMORY_S = 60

# What was known at a sample, beside its speed.
CONTEXT = np.dtype(
    [
        ("mean", "f4"),  # over the trailing 10 minutes, of what there is
        ("design", "f4"),  # the amplitude, as this sensor would measure it, of a design gust at that mean
        ("gain", "f4"),  # wind at the turbine over wind here
        ("direction", "i2"),  # whole degrees; -1 for none
        ("flag", "u1"),
        ("mean_is_valid", "?"),  # the mean covers at least half of its 10 minutes
    ]
)

RING = np.dtype(
    [(name, "i8") for name in ("second", "length", "decided", "total", "count")]
    # `speeds` holds each speed plus one, and 0 for none. `length` is 0 after a break.
    + [("east", "f8"), ("north", "f8"), ("speeds", "i4", INTERVAL_S)]
)


@dataclass(frozen=True, slots=True)
class WindBatch:
    speeds: Speeds
    context: Rows
    runs: Rows

    def samples_at(self, rows: Rows, samples: Rows) -> Rows:
        """For new rows of this batch, their indices among the samples that it was made from."""
        fresh, stop = self.runs["fresh"], self.runs["stop"]
        run = np.searchsorted(stop, rows, "right")
        return np.asarray(
            np.flatnonzero(~np.isnan(samples["speed"]))[np.cumsum(stop - fresh)[run] - (stop[run] - rows)]
        )


def take_batch(samples: Rows, rings: Rows, tails: Rows, setups: Rows, bank: Bank, history: int) -> WindBatch:
    """Take cleaned samples, grouped by sensor, into the rings. Each run gets at least `history` earlier seconds."""
    history = max(history, 2 * (bank.reach + bank.rivals))
    sensors, runs = _count_runs(samples)
    size = len(samples) + sensors * history + 2 * PADDING
    wind = WindBatch(np.zeros(size, np.int32), np.empty(size, CONTEXT), np.empty(runs, RUN))
    lag = bank.reach + bank.rivals
    used = _fill_batch(samples, rings, tails, setups, history, lag, wind.speeds, wind.context, wind.runs)
    return WindBatch(wind.speeds, wind.context, wind.runs[:used])


@kernel
def _count_runs(samples: Rows) -> tuple[int, int]:
    """The number of sensors, and a bound on the number of runs."""
    sensors = runs = 0
    for n in range(len(samples)):
        if n == 0 or samples[n].sensor != samples[n - 1].sensor:
            sensors += 1
            runs += 2
        elif samples[n].time != samples[n - 1].time + SECOND or samples[n - 1].speed != samples[n - 1].speed:
            runs += 1
    return sensors, runs


@kernel
def _fill_batch(
    samples: Rows, rings: Rows, tails: Rows, setups: Rows, history: int, lag: int, x: Speeds, context: Rows, runs: Rows
) -> int:
    """Write the samples to the rings, and with their history to `x` and `context`. Returns the number of `runs`.

    A position's event is decided `lag` seconds later, or at a break.
    """
    n, at, count, current = 0, PADDING, 0, -1
    while n < len(samples):
        row = samples[n]
        n += 1
        if FIRST_REFUSED <= row.flag < END:
            continue
        sensor, second = row.sensor, row.time // SECOND
        ring, valid = rings[sensor], row.speed == row.speed
        if ring.length and sensor != current:
            current, run, old = sensor, runs[count], min(ring.length, history)
            count += 1
            run.sensor, run.start, run.epoch = sensor, at, ring.second - old + 1 - at
            for past in range(ring.second - old + 1, ring.second + 1):
                x[at], context[at] = ring.speeds[past % INTERVAL_S] - 1, tails[sensor, past % TAIL]
                at += 1
            run.fresh = run.stop = at
            run.decide_from = run.decide_to = max(run.start, ring.decided - run.epoch)
        if ring.length and not (valid and second == ring.second + 1):
            runs[count - 1].decide_to = at
            ring.length = 0
        if not valid:
            continue
        if not ring.length:
            current, run = sensor, runs[count]
            count += 1
            run.sensor, run.epoch = sensor, second - at
            run.start = run.fresh = run.decide_from = run.decide_to = at
        if second != ring.second + 1:
            expire(ring, second)
        taken = _take(samples[n - 1 :], ring, setups[sensor], x[at:], context[at:])
        n, at = n - 1 + taken, at + taken
        run = runs[count - 1]
        run.stop, run.decide_to = at, max(run.decide_to, at - lag)
        ring.decided = run.decide_to + run.epoch
    for r in range(count):
        run = runs[r]
        for i in range(max(run.fresh, run.stop - TAIL), run.stop):
            tails[run.sensor, (run.epoch + i) % TAIL] = context[i]
    return count


@helper
def _take(samples: Rows, ring: Record, setup: Record, x: Speeds, context: Rows) -> int:
    """Put the first sample, and all that follow on from it, in the batch and in the ring. Returns how many."""
    sensor, time = samples[0].sensor, samples[0].time
    total, count, k, taken = ring.total, ring.count, time // SECOND % INTERVAL_S, 0
    for n in range(len(samples)):
        row, now = samples[n], context[n]
        if row.sensor != sensor or row.time != time + n * SECOND or row.speed != row.speed:
            break
        speed, expired = int(row.speed * STEPS + 0.5), ring.speeds[k]
        x[n], ring.speeds[k] = speed, speed + 1
        total, count = total + speed - max(expired - 1, 0), count + (expired == 0)
        k, taken = k + 1 if k < INTERVAL_S - 1 else 0, n + 1

        mean, gain = total / (count * STEPS), _gain(ring, setup, row.direction) if setup.calibrated else 1.0
        capped, lines = min(mean * gain, setup.cut_out), setup.design
        design = min(lines[0, 0] + lines[0, 1] * capped, lines[1, 0] + lines[1, 1] * capped)
        now.mean, now.design, now.gain = mean, design / gain if setup.calibrated else design, gain
        now.direction = int(row.direction + 0.5) if row.direction == row.direction else -1
        now.flag, now.mean_is_valid = row.flag, 2 * count >= INTERVAL_S
    ring.total, ring.count, ring.length, ring.second = total, count, ring.length + taken, time // SECOND + taken - 1
    return taken


@helper
def expire(ring: Record, second: int) -> None:
    """Empty the seconds that time has jumped over; or all, if it went back."""
    passed = second - ring.second if ring.second < second < ring.second + INTERVAL_S else INTERVAL_S
    for expired in range(second - passed + 1, second + 1):
        k = expired % INTERVAL_S
        if ring.speeds[k]:
            ring.total -= ring.speeds[k] - 1
            ring.count -= 1
            ring.speeds[k] = 0


@helper
def _gain(ring: Record, setup: Record, direction: float) -> float:
    """Follow the vane, and give the calibration's factor for where it has lately pointed."""
    if direction == direction:
        ring.east += (math.sin(math.radians(direction)) - ring.east) / DIRECTION_MEMORY_S
        ring.north += (math.cos(math.radians(direction)) - ring.north) / DIRECTION_MEMORY_S
    if not (ring.east or ring.north):
        return 1.0
    return float(setup.factors[int(math.degrees(math.atan2(ring.east, ring.north)) + 365) // 10 % 36])
