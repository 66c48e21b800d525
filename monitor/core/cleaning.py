"""Tells wind from faults, and bridges short holes.

Invariants, per sensor:

- While `open`, `second` is the last valid sample passed on, and the rows after it wait in `queue`: invalid ones,
  which may yet be interpolated, and at most one suspect, whose successor will show whether it is a spike.
- Rows leave in order of time. One with a speed either follows the previous such row by a second, or follows a break.
"""

import numpy as np

from monitor.core.jit.compiler import Record, codes, helper, kernel
from monitor.core.records import Flag, Kind, Rows
from monitor.core.settings import LONGEST_FILL_S
from monitor.core.stage_rows import AGAIN, CLEARED, END, FIRST_REFUSED, RETRACT, WARNING, kind_code, put_hit, put_sample
from monitor.quantities.times import INTERVAL_S, SECOND
from monitor.quantities.units import MARKERS

# The most rows that wait: a hole, a suspected spike and another hole.
QUEUE = 2 * LONGEST_FILL_S + 2

CLEANING = np.dtype(
    [(name, "i8") for name in ("second", "again", "queued", "suspect", "unchanged", "dropout", "dropout_time")]
    + [("speed", "f8"), ("queue_second", "i8", QUEUE), ("queue_raw", "f8", QUEUE), ("queue_direction", "f8", QUEUE)]
    + [("queue_flag", "u1", QUEUE), ("open", "?")],
    align=True,
)

_STUCK = kind_code(Kind.STUCK)
_MARKERS = np.array(MARKERS)
_OK, _FLAT, _FILLED, _REPEATED = codes(Flag.OK, Flag.FLAT, Flag.FILLED, Flag.REPEATED)
_MISSING, _MARKER, _RANGE, _SPIKE, _DROPOUT, _BAD = codes(
    Flag.MISSING, Flag.MARKER, Flag.RANGE, Flag.SPIKE, Flag.DROPOUT, Flag.BAD
)


@kernel
def clean(placed: Rows, states: Rows, settings: Rows, works: Rows, out: Rows, hits: Rows) -> None:
    """Flag the grid's SAMPLE rows, interpolate short holes, and write the result to `out`.

    Refused rows and ends pass through. A dropout of 10 minutes gives a `stuck` hit. `works[0]` counts both outputs.
    """
    work, limits = works[0], settings[0]
    work.samples = 0
    n = 0
    while n < len(placed):
        row = placed[n]
        work.sensor = row.sensor
        state, second, speed = states[work.sensor], row.time // SECOND, row.speed
        passed = _pass_ordinary(state, work, limits, placed[n:], out[work.samples :])
        n += max(passed, 1)
        if passed:
            continue
        flag, again = row.flag & ~AGAIN, row.flag & AGAIN
        if flag >= FIRST_REFUSED:
            if flag in (END, RETRACT):
                _break_off(state, work, limits, out)
            work.samples = put_sample(out, work.samples, work.sensor, flag, row.time, speed, row.direction, row.raw)
            continue

        if state.open and second - _last_valid_second(state) > limits.max_fill + 1:
            _break_off(state, work, limits, out)
        flag = _classify(state, work, limits, hits, flag, second, speed)
        valid = flag < _FILLED
        if valid and state.suspect:
            suspect = state.queue_raw[state.suspect - 1]
            if max(suspect - max(state.speed, speed), min(state.speed, speed) - suspect) > limits.spike:
                state.queue_flag[state.suspect - 1] = _SPIKE | (state.queue_flag[state.suspect - 1] & AGAIN)
                state.suspect = 0
                if second - state.second > limits.max_fill + 1:
                    _break_off(state, work, limits, out)
            else:
                _accept_suspect(state, work, limits, out)
        if valid and not (state.open and abs(speed - state.speed) > limits.spike):
            _emit_after_hole(state, work, limits, out, second, flag | again, speed, row.direction)
            continue
        k = state.queued
        state.queue_second[k], state.queue_flag[k] = second, flag | again
        state.queue_raw[k], state.queue_direction[k] = speed, row.direction
        state.queued += 1
        if valid:
            state.suspect = state.queued
        elif not state.open or second - _last_valid_second(state) > limits.max_fill:
            _break_off(state, work, limits, out)


@helper
def _pass_ordinary(state: Record, work: Record, limits: Record, placed: Rows, out: Rows) -> int:
    """Pass on rows while each is simply the next second of ordinary wind, as nearly all are. Returns how many."""
    if not state.open or state.queued or state.dropout:
        return 0
    sensor, time, last, unchanged, passed = work.sensor, state.second * SECOND, state.speed, state.unchanged, 0
    for n in range(len(placed)):
        row, speed = placed[n], placed[n].speed
        time += SECOND
        in_line = row.sensor == sensor and row.flag == _OK and row.time == time
        if not (in_line and limits.dropout_to <= speed <= limits.max_speed and abs(speed - last) <= limits.spike):
            break
        last, unchanged = speed, unchanged * (speed == last) + 1
        flag = _FLAT if unchanged > limits.flat_after else _OK
        passed = put_sample(out, n, sensor, flag, time, speed, row.direction, np.nan)
    if passed:
        state.second, state.speed, state.unchanged, state.again = state.second + passed, last, unchanged, 0
        work.samples += passed
    return passed


@helper
def _classify(state: Record, work: Record, limits: Record, hits: Rows, flag: int, second: int, speed: float) -> int:
    """A reading's flag, as far as it can be told without the next reading."""
    if speed != speed:
        return int(_MISSING)
    if flag == _BAD:
        return flag
    if not 0 <= speed <= limits.max_speed:
        for k in range(len(_MARKERS)):
            if speed == _MARKERS[k]:
                return int(_MARKER)
        return int(_RANGE)
    if speed < limits.dropout_to and (state.dropout or (state.open and state.speed > limits.dropout_from)):
        if not state.dropout:
            state.dropout_time = second * SECOND
        state.dropout += 1
        if state.dropout == INTERVAL_S:
            put_hit(hits, work.hits, work.sensor, _STUCK, WARNING, state.dropout_time, second)
            work.hits += 1
        return int(_DROPOUT)
    if state.dropout >= INTERVAL_S:
        put_hit(hits, work.hits, work.sensor, _STUCK, CLEARED, state.dropout_time, second)
        work.hits += 1
    state.dropout = 0
    return flag


@helper
def _last_valid_second(state: Record) -> int:
    """The last second that a hole could be bridged from."""
    return int(state.queue_second[state.suspect - 1] if state.suspect else state.second)


@helper
def _emit_after_hole(
    state: Record, work: Record, limits: Record, out: Rows, second: int, flag: int, speed: float, direction: float
) -> None:
    """Pass on a valid sample, after the interpolated seconds before it."""
    again = flag & AGAIN
    if state.open and second > state.second + 1:
        k = 0
        for hole in range(state.second + 1, second):
            why, raw, vane = _FILLED, np.nan, np.nan
            if k < state.queued and state.queue_second[k] == hole:
                raw, vane = state.queue_raw[k], state.queue_direction[k]
                why = state.queue_flag[k] | 0 if raw == raw else _FILLED | (state.queue_flag[k] & AGAIN)
                k += 1
            value = state.speed + (speed - state.speed) * (hole - state.second) / (second - state.second)
            work.samples = put_sample(
                out, work.samples, work.sensor, why | again | state.again, hole * SECOND, value, vane, raw
            )
    _emit(state, work, limits, out, second, flag, speed, direction)


@helper
def _emit(
    state: Record, work: Record, limits: Record, out: Rows, second: int, flag: int, speed: float, direction: float
) -> None:
    again = flag & AGAIN
    state.unchanged = state.unchanged + 1 if speed == state.speed else 1
    if state.unchanged > limits.flat_after:
        flag = _FLAT | again
    work.samples = put_sample(out, work.samples, work.sensor, flag, second * SECOND, speed, direction, np.nan)
    state.open, state.second, state.speed, state.again, state.queued = True, second, speed, again, 0


@helper
def _accept_suspect(state: Record, work: Record, limits: Record, out: Rows) -> None:
    """Pass on the suspected spike as wind."""
    k, queued = state.suspect - 1, state.queued
    _emit_after_hole(
        state,
        work,
        limits,
        out,
        state.queue_second[k],
        state.queue_flag[k] | 0,
        state.queue_raw[k],
        state.queue_direction[k],
    )
    for later in range(k + 1, queued):
        state.queue_second[state.queued], state.queue_flag[state.queued] = (
            state.queue_second[later],
            state.queue_flag[later],
        )
        state.queue_raw[state.queued], state.queue_direction[state.queued] = (
            state.queue_raw[later],
            state.queue_direction[later],
        )
        state.queued += 1
    state.suspect = 0


@helper
def _break_off(state: Record, work: Record, limits: Record, out: Rows) -> None:
    """End the run. A suspected spike counts as wind, since it has no next reading, and invalid rows get no speed."""
    if state.suspect:
        _accept_suspect(state, work, limits, out)
    for k in range(state.queued):
        flag, time = state.queue_flag[k] | 0, state.queue_second[k] * SECOND
        work.samples = put_sample(
            out, work.samples, work.sensor, flag, time, np.nan, state.queue_direction[k], state.queue_raw[k]
        )
    state.open, state.queued = False, 0


@kernel
def publish(samples: Rows) -> int:
    """Turn the rows, in place, into those that leave the core. Returns how many remain."""
    kept = 0
    for n in range(len(samples)):
        row = samples[n]
        if row.flag & AGAIN:
            row.flag = _REPEATED
        if row.flag < END:
            if kept < n:
                samples[kept] = row
            kept += 1
    return kept
