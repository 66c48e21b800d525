"""Each sensor's ring buffer, and the tape that is cut from it for a batch.

The tape is one array of speeds for all sensors. For each unbroken run of new samples it holds enough of the samples
before them for every window that they complete. The detectors read the tape alone, so they need no memory of the
wind, and a new sample costs the same however long the stream has run.
"""

import math
from dataclasses import dataclass

import numpy as np

from monitor.core.compiled import Record, helper, kernel
from monitor.core.correlator import PADDING, RUN, Speeds
from monitor.core.records import Rows
from monitor.core.rows import END, FIRST_REFUSED
from monitor.core.templates import STEPS, Bank
from monitor.core.units import INTERVAL_S, SECOND

# At least the history that the widest settings need.
TAIL = 128
# Ramps and watches look this far back.
LEAST_HISTORY = 32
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
        ("seasoned", "?"),  # the mean covers at least half of its 10 minutes
    ]
)

RING = np.dtype(
    [(name, "i8") for name in ("second", "length", "decided", "total", "count")]
    # `speeds` holds each speed plus one, and 0 for none. `length` is 0 after a break.
    + [("east", "f8"), ("north", "f8"), ("speeds", "i4", INTERVAL_S)]
)


@dataclass(frozen=True, slots=True)
class Tape:
    speeds: Speeds
    context: Rows
    runs: Rows


def cut(samples: Rows, rings: Rows, tails: Rows, setups: Rows, bank: Bank) -> Tape:
    """Take cleaned samples, grouped by sensor, into the rings."""
    history = max(LEAST_HISTORY, 2 * (bank.reach + bank.rivals))
    sensors, runs = _count_runs(samples)
    size = len(samples) + sensors * history + 2 * PADDING
    tape = Tape(np.zeros(size, np.int32), np.empty(size, CONTEXT), np.empty(runs, RUN))
    lag = bank.reach + bank.rivals
    used = _cut(samples, rings, tails, setups, history, lag, tape.speeds, tape.context, tape.runs)
    return Tape(tape.speeds, tape.context, tape.runs[:used])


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
def _cut(
    samples: Rows, rings: Rows, tails: Rows, setups: Rows, history: int, lag: int, x: Speeds, context: Rows, runs: Rows
) -> int:
    at, count, current = PADDING, 0, -1
    for n in range(len(samples)):
        row = samples[n]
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
        x[at] = int(row.speed * STEPS + 0.5)
        _remember(ring, second, x[at])
        _describe(context[at], ring, setups[sensor], row)
        tails[sensor, second % TAIL] = context[at]
        at += 1
        run = runs[count - 1]
        run.stop, run.decide_to = at, max(run.decide_to, at - lag)
        ring.decided = run.decide_to + run.epoch
    return count


@helper
def _remember(ring: Record, second: int, speed: int) -> None:
    passed = second - ring.second if ring.second < second < ring.second + INTERVAL_S else INTERVAL_S
    for expired in range(second - passed + 1, second + 1):
        k = expired % INTERVAL_S
        if ring.speeds[k]:
            ring.total -= ring.speeds[k] - 1
            ring.count -= 1
            ring.speeds[k] = 0
    ring.speeds[second % INTERVAL_S] = speed + 1
    ring.total += speed
    ring.count += 1
    ring.length += 1
    ring.second = second


@helper
def _describe(now: Record, ring: Record, setup: Record, row: Record) -> None:
    has_direction, gain = row.direction == row.direction, 1.0
    if setup.calibrated:
        if has_direction:
            ring.east += (math.sin(math.radians(row.direction)) - ring.east) / DIRECTION_MEMORY_S
            ring.north += (math.cos(math.radians(row.direction)) - ring.north) / DIRECTION_MEMORY_S
        if ring.east or ring.north:
            gain = setup.factors[int(math.degrees(math.atan2(ring.east, ring.north)) + 365) // 10 % 36]
    mean = ring.total / (ring.count * STEPS)
    capped = min(mean * gain, setup.cut_out)
    design = min(setup.design[0, 0] + setup.design[0, 1] * capped, setup.design[1, 0] + setup.design[1, 1] * capped)
    now.mean, now.design, now.gain = mean, design / gain if setup.calibrated else design, gain
    now.direction = int(row.direction + 0.5) if has_direction else -1
    now.flag, now.seasoned = row.flag, 2 * ring.count >= INTERVAL_S
