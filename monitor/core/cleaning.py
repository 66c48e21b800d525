"""Tells wind from faults, and bridges short holes.

Invariants, per sensor:

- While `open`, `second` is the last valid sample passed on, and the rows after it wait in `queue`: invalid ones,
  which may yet be interpolated, and at most one suspect, whose successor will show whether it is a spike.
- Rows leave in order of time. One with a speed either follows the previous such row by a second, or follows a break.
"""

import numpy as np

from monitor.core.jit.compiler import Record, codes, helper, kernel
from monitor.core.records import Flag, Rows
from monitor.core.settings import LONGEST_FILL_S
from monitor.core.stage_rows import AGAIN, CLEARED, END, FIRST_REFUSED, RETRACT, STUCK, WARNING, put_hit, put_sample
from monitor.quantities.times import INTERVAL_S, SECOND
from monitor.quantities.units import MARKERS

# A hole, a suspect and another hole.
QUEUE = 2 * LONGEST_FILL_S + 2

CLEANING = np.dtype(
    [(name, "i8") for name in ("second", "again", "queued", "suspect", "same", "dropout", "dropout_time")]
    + [("speed", "f8"), ("queue_second", "i8", QUEUE), ("queue_raw", "f8", QUEUE), ("queue_direction", "f8", QUEUE)]
    + [("queue_flag", "u1", QUEUE), ("open", "?")],
    align=True,
)

_MARKERS = np.array(MARKERS)
_OK, _FLAT, _FILLED, _REPEATED = codes(Flag.OK, Flag.FLAT, Flag.FILLED, Flag.REPEATED)
_MISSING, _MARKER, _RANGE, _SPIKE, _DROPOUT, _BAD = codes(
    Flag.MISSING, Flag.MARKER, Flag.RANGE, Flag.SPIKE, Flag.DROPOUT, Flag.BAD
)


@kernel
def clean(placed: Rows, state: Rows, limits: Rows, work: Rows, out: Rows, hits: Rows) -> None:
    """Write cleaned SAMPLE rows to `out`. Refused rows and ends pass through."""
    w, limit = work[0], limits[0]
    w.samples = 0
    for n in range(len(placed)):
        row = placed[n]
        w.sensor = row.sensor
        c, second, speed = state[w.sensor], row.time // SECOND, row.speed
        if _is_plain(c, limit, row.flag, second, speed):
            _put(c, w, limit, out, second, _OK, speed, row.direction)
            continue
        flag, again = row.flag & ~AGAIN, row.flag & AGAIN
        if flag >= FIRST_REFUSED:
            if flag in (END, RETRACT):
                _close(c, w, limit, out)
            w.samples = put_sample(out, w.samples, w.sensor, flag, row.time, speed, row.direction, row.raw)
            continue

        if c.open and second - _anchor(c) > limit.max_fill + 1:
            _close(c, w, limit, out)
        flag = _judge(c, w, limit, hits, flag, second, speed)
        valid = flag < _FILLED
        if valid and c.suspect:
            suspect = c.queue_raw[c.suspect - 1]
            if max(suspect - max(c.speed, speed), min(c.speed, speed) - suspect) > limit.spike:
                c.queue_flag[c.suspect - 1] = _SPIKE | (c.queue_flag[c.suspect - 1] & AGAIN)
                c.suspect = 0
                if second - c.second > limit.max_fill + 1:
                    _close(c, w, limit, out)
            else:
                _acquit(c, w, limit, out)
        if valid and not (c.open and abs(speed - c.speed) > limit.spike):
            _pass(c, w, limit, out, second, flag | again, speed, row.direction)
            continue
        k = c.queued
        c.queue_second[k], c.queue_flag[k] = second, flag | again
        c.queue_raw[k], c.queue_direction[k] = speed, row.direction
        c.queued += 1
        if valid:
            c.suspect = c.queued
        elif not c.open or second - _anchor(c) > limit.max_fill:
            _close(c, w, limit, out)


@helper
def _is_plain(c: Record, limit: Record, flag: int, second: int, speed: float) -> bool:
    """Whether this is simply the next second of ordinary wind, as nearly every reading is."""
    in_line = c.open & (flag == _OK) & (second == c.second + 1) & (c.queued == 0) & (c.dropout == 0)
    return bool(
        in_line & (limit.dropout_to <= speed) & (speed <= limit.max_speed) & (abs(speed - c.speed) <= limit.spike)
    )


@helper
def _judge(c: Record, w: Record, limit: Record, hits: Rows, flag: int, second: int, speed: float) -> int:
    """The flag that a reading earns without a look at its successor."""
    if speed != speed:
        return int(_MISSING)
    if flag == _BAD:
        return flag
    if not 0 <= speed <= limit.max_speed:
        for k in range(len(_MARKERS)):
            if speed == _MARKERS[k]:
                return int(_MARKER)
        return int(_RANGE)
    if speed < limit.dropout_to and (c.dropout or (c.open and c.speed > limit.dropout_from)):
        if not c.dropout:
            c.dropout_time = second * SECOND
        c.dropout += 1
        if c.dropout == INTERVAL_S:
            put_hit(hits, w.hits, w.sensor, STUCK, WARNING, c.dropout_time, second)
            w.hits += 1
        return int(_DROPOUT)
    if c.dropout >= INTERVAL_S:
        put_hit(hits, w.hits, w.sensor, STUCK, CLEARED, c.dropout_time, second)
        w.hits += 1
    c.dropout = 0
    return flag


@helper
def _anchor(c: Record) -> int:
    """The last second that a hole could be bridged from."""
    return int(c.queue_second[c.suspect - 1] if c.suspect else c.second)


@helper
def _pass(
    c: Record, w: Record, limit: Record, out: Rows, second: int, flag: int, speed: float, direction: float
) -> None:
    """Pass on a valid sample, after the interpolated seconds before it."""
    again = flag & AGAIN
    if c.open and second > c.second + 1:
        k = 0
        for hole in range(c.second + 1, second):
            why, raw, vane = _FILLED, np.nan, np.nan
            if k < c.queued and c.queue_second[k] == hole:
                raw, vane = c.queue_raw[k], c.queue_direction[k]
                why = c.queue_flag[k] | 0 if raw == raw else _FILLED | (c.queue_flag[k] & AGAIN)
                k += 1
            value = c.speed + (speed - c.speed) * (hole - c.second) / (second - c.second)
            w.samples = put_sample(out, w.samples, w.sensor, why | again | c.again, hole * SECOND, value, vane, raw)
    _put(c, w, limit, out, second, flag, speed, direction)


@helper
def _put(
    c: Record, w: Record, limit: Record, out: Rows, second: int, flag: int, speed: float, direction: float
) -> None:
    again = flag & AGAIN
    c.same = c.same + 1 if speed == c.speed else 1
    if c.same > limit.flat_after:
        flag = _FLAT | again
    w.samples = put_sample(out, w.samples, w.sensor, flag, second * SECOND, speed, direction, np.nan)
    c.open, c.second, c.speed, c.again, c.queued = True, second, speed, again, 0


@helper
def _acquit(c: Record, w: Record, limit: Record, out: Rows) -> None:
    """The suspect is wind after all."""
    k, queued = c.suspect - 1, c.queued
    _pass(c, w, limit, out, c.queue_second[k], c.queue_flag[k] | 0, c.queue_raw[k], c.queue_direction[k])
    for later in range(k + 1, queued):
        c.queue_second[c.queued], c.queue_flag[c.queued] = c.queue_second[later], c.queue_flag[later]
        c.queue_raw[c.queued], c.queue_direction[c.queued] = c.queue_raw[later], c.queue_direction[later]
        c.queued += 1
    c.suspect = 0


@helper
def _close(c: Record, w: Record, limit: Record, out: Rows) -> None:
    """A break: a suspect has no second neighbour to convict it, and invalid rows get no speed."""
    if c.suspect:
        _acquit(c, w, limit, out)
    for k in range(c.queued):
        flag, time = c.queue_flag[k] | 0, c.queue_second[k] * SECOND
        w.samples = put_sample(out, w.samples, w.sensor, flag, time, np.nan, c.queue_direction[k], c.queue_raw[k])
    c.open, c.queued = False, 0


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
