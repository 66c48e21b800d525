"""Describes each sensor's wind every 10 s, from the blocks up to that second alone.

A sensor's `cursor` is the next block to describe. That happens with the first of its own samples at which the block is
complete, here and at the neighbours upwind. A neighbour that lags is given up on once this sensor and another have gone
on in turn for `reorder` + 2 s, or this one alone for `LONGEST_WAIT_S`. A gateway's batch, in which one sensor is far
ahead for a moment, does neither.
"""

import math

import numpy as np

from monitor.core.jit.compiler import Record, codes, helper, kernel
from monitor.core.outlook import upwind
from monitor.core.outlook.blocks import BLOCK_S, MINUTE, RING, TEN_MINUTES, add, block_of, heading, summary
from monitor.core.records import Rows
from monitor.core.stage_rows import AGAIN, END, FIRST_REFUSED
from monitor.quantities.times import SECOND

HORIZONS = (60, 600)
# The first `OWN` features are of the sensor's own wind, and the others of that upwind.
FEATURES, OWN = codes(14, 11)
LONGEST_WAIT_S = 64
# The share of seconds that must hold measured wind: in the last ten minutes for an outlook, in a horizon to score it.
ENOUGH_TO_FORECAST, ENOUGH_TO_SCORE = 0.6, 0.8
# The share of a block in running means with half-lives of 30 and 3 minutes.
_SLOW, _QUICK = 1 - 0.5 ** (10 / 1800), 1 - 0.5 ** (10 / 180)

PROGRESS = np.dtype(
    # Neighbours that have not passed the second `given_up` are not waited for. `heard` sums up the neighbours' newest
    # seconds, and `turns` counts how often that changed during the present wait.
    [(name, "i8") for name in ("cursor", "given_up", "heard", "turns", "slow_block", "slow_count", "again")]
    + [(name, "f8") for name in ("slow_mean", "slow_deviation", "slow_highest", "quick_highest")],
    align=True,
)

# One sensor's wind at `time`. `scale` is NaN if there is too little to go on. Features are in units of `scale`, and
# speeds among them count from `mean`. `outcome` is the highest gust of each horizon that ends now, or NaN.
# `row` is the index of the sample that decided it.
MOMENT = np.dtype(
    [(name, "i8") for name in ("sensor", "time", "again", "row")]
    + [(name, "f8") for name in ("mean", "deviation", "scale", "direction")]
    + [("outcome", "f8", 2), ("quantiles", "f8", (2, 3)), ("features", "f4", (2, FEATURES))],
    align=True,
)


def most_moments(samples: int, sensors: int) -> int:
    return 2 * samples + sensors * (LONGEST_WAIT_S // int(BLOCK_S) + 2)


@kernel
def describe(samples: Rows, blocks: Rows, progress: Rows, neighbours: Rows, reorder: int, out: Rows) -> int:
    """Take cleaned samples, in their order of arrival. Writes a MOMENT for each block they decide; returns how many."""
    count = 0
    for n in range(len(samples)):
        row = samples[n]
        sensor, flag, second = row.sensor, row.flag & ~AGAIN, row.time // SECOND
        own, state = blocks[sensor], progress[sensor]
        if FIRST_REFUSED <= flag < END:
            continue
        first = count
        broken = flag >= END or not own.started or not 0 < second - own.second <= BLOCK_S
        if broken and own.started:
            # The last block is described too if time has passed its end.
            passed = own.second if flag >= END or second < own.second else block_of(own.second) * BLOCK_S
            while state.cursor * BLOCK_S <= passed:
                count = _describe(blocks, sensor, state, neighbours[sensor], out, count)
        if flag < END:
            if broken:
                state.cursor, state.given_up = block_of(second), second - LONGEST_WAIT_S
            add(own, row, second)
            state.again = row.flag & AGAIN
            while state.cursor * BLOCK_S <= second and not _waits(blocks, sensor, state, neighbours[sensor], reorder):
                count = _describe(blocks, sensor, state, neighbours[sensor], out, count)
        for m in range(first, count):
            out[m].row = n
    return count


@helper
def _waits(blocks: Rows, sensor: int, state: Record, near: Record, reorder: int) -> bool:
    if not near.count:
        return False
    due, (east, north) = state.cursor * BLOCK_S, heading(blocks, sensor, state.cursor)
    speed, heard, lagging = summary(blocks[sensor], state.cursor, 2 * MINUTE)[1], 0, False
    for k in range(near.count):
        second = blocks[near.sensor[k]].second
        heard += second
        if max(state.given_up, due - LONGEST_WAIT_S) <= second < due:
            lagging |= east == north == 0 or upwind.bearing_on(near, k, east, north, speed)[0] > 0
    state.turns += heard != state.heard
    state.heard = heard
    if lagging and (state.turns > reorder + 2 or blocks[sensor].second - due >= LONGEST_WAIT_S):
        state.given_up, lagging = due, False
    return lagging


@helper
def _direction(blocks: Rows, sensor: int, near: Record, last: int) -> tuple[float, float]:
    """A sensor with no vane takes the direction of its nearest neighbour that has one. So it waits for all."""
    east, north = heading(blocks, sensor, last)
    for k in range(near.count):
        if east == north == 0:
            east, north = heading(blocks, near.sensor[k], last)
    return east, north


@helper
def _describe(blocks: Rows, sensor: int, state: Record, near: Record, out: Rows, n: int) -> int:
    """Write row n for the block at the cursor, move the cursor on, and return n + 1."""
    own, last, moment = blocks[sensor], state.cursor, out[n]
    state.cursor, state.turns = last + 1, 0
    count, mean, deviation, highest = summary(own, last, TEN_MINUTES)
    minute_count, minute_mean, minute_deviation, minute_highest = summary(own, last, MINUTE)
    moment.sensor, moment.time, moment.again = sensor, last * BLOCK_S * SECOND, state.again
    moment.mean, moment.deviation, moment.scale = mean, deviation, np.nan
    measuring = own.count[last % RING] > 0
    moment.outcome[0] = minute_highest if measuring and minute_count >= ENOUGH_TO_SCORE * HORIZONS[0] else np.nan
    moment.outcome[1] = highest if measuring and count >= ENOUGH_TO_SCORE * HORIZONS[1] else np.nan
    east, north = heading(blocks, sensor, last)
    moment.direction = np.nan if east == north == 0 else math.degrees(math.atan2(east, north)) % 360
    if count < ENOUGH_TO_FORECAST * HORIZONS[1] or not measuring:
        return n + 1

    if not 0 < last - state.slow_block <= 3 * TEN_MINUTES:
        state.slow_count = 0
    state.slow_block, state.slow_count = last, state.slow_count + 1
    share = max(_SLOW, 1 / state.slow_count)
    state.slow_mean += share * (mean - state.slow_mean)
    state.slow_deviation += share * (deviation - state.slow_deviation)
    state.slow_highest += share * (highest - state.slow_highest)
    state.quick_highest += max(_QUICK, share) * (minute_highest - state.quick_highest)
    # The floor, in m/s, keeps features finite in a wind that hardly varies.
    scale = moment.scale = 0.05 + 0.5 * deviation + 0.25 * (minute_deviation + state.slow_deviation)
    _, recent_mean, recent_deviation, _ = summary(own, last, 3 * MINUTE)
    east, north = _direction(blocks, sensor, near, last)
    for h in range(2):
        x = moment.features[h]
        x[0] = 1.0
        x[1] = (own.newest[last % RING] - minute_mean) / scale
        x[2] = (minute_mean - mean) / scale
        x[3] = (recent_mean - mean) / scale
        x[4] = (state.slow_mean - mean) / scale
        x[5] = (recent_deviation - deviation) / scale
        x[6] = (state.slow_deviation - deviation) / scale
        # Each peak counts from its usual height in steady turbulence, so that the first weight alone sets the level.
        x[7] = (minute_highest - minute_mean) / scale - 1.3
        x[8] = (state.quick_highest - mean) / scale - 1.3
        x[9] = (highest - mean) / scale - 2.5
        x[10] = (state.slow_highest - mean) / scale - 2.5
        x[11] = x[12] = x[13] = 0.0
        if near.count:
            weight, their_mean, gust = upwind.coming(blocks, sensor, near, last, east, north, HORIZONS[h] // BLOCK_S)
            # A gust on its way matters most when it is above what was to be expected here anyway.
            expected = (minute_mean + mean) / 2 + (0.5 + h) * scale
            x[11] = weight * (their_mean - minute_mean) / scale
            x[12] = weight * max(gust - expected, 0.0) / scale
            x[13] = weight
    return n + 1
