"""Puts readings on whole seconds, in order, and decides which stamps to believe.

Invariants, per sensor:

- Every second before `cursor` has been passed on or given up, and is never passed on again unless the sensor's clock
  is set back; then it carries AGAIN.
- The seconds from `cursor` to `head` wait in slots, and `head - cursor` is less than the reorder window.
- One reading never moves `head` further than that window. A reading beyond it is in doubt until two more agree.
- Every reading ends up in a second, in a refused row with its reason, or in the count of exact repeats.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.core.jit.compiler import Record, codes, helper, kernel
from monitor.core.records import Flag, Mark, Rows
from monitor.core.resampling.reorder_buffer import (
    DOUBTS,
    NEVER,
    REMEMBERED_S,
    end,
    fingerprint,
    is_plain,
    note_vane,
    pass_plain,
    release,
    restart,
    take,
)
from monitor.core.resampling.time_ranges import covers, precedes_all
from monitor.core.stage_rows import CLOCK, END, RETRACT, WARNING, put_hit, put_sample
from monitor.quantities.times import SECOND

# Readings in a row that make a jump in time believed, and readings on time that disprove one.
AGREEING = 3
# Old readings in a row that mean a clock set back. More are needed where they fill a gap, as a gateway's backlog does,
# and far more while readings on time arrive among them, since following the old ones would cut the live feed.
SET_BACK_AFTER = 10
SET_BACK_IN_GAP_AFTER = 120
SET_BACK_BESIDE_LIVE_AFTER = 1800
# A clock set back by less than this is left to catch up.
CATCHES_UP_S = 30

_LATE, _STRAY, _DUPLICATE, _EARLIEST = codes(Flag.LATE, Flag.STRAY, Flag.DUPLICATE, 0)
_MARK_BAD, _VANE, _HISTORICAL, _KNOWN, _LAST, _TICK, _SETTLE = codes(*Mark)


@kernel
def place(
    sensors: NDArray[np.int32],
    times: NDArray[np.int64],
    speeds: NDArray[np.float64],
    directions: NDArray[np.float64],
    marks: NDArray[np.uint8],
    state: Rows,
    setups: Rows,
    limits: Rows,
    work: Rows,
    out: Rows,
    hits: Rows,
) -> None:
    """Write SAMPLE rows, not yet cleaned, to `out`. `work[0]` says how many."""
    w = work[0]
    w.reorder, w.max_fill, w.max_speed = limits[0].reorder, limits[0].max_fill, limits[0].max_speed
    for n in range(len(times)):
        w.sensor = sensors[n]
        g, setup = state[w.sensor], setups[w.sensor]
        w.hold, w.rate_hz = setup.hold, setup.rate_hz
        time, mark, repeats = times[n], marks[n], w.repeats
        second = time // SECOND
        # Vanes on some masts count to 540°, to avoid the jump at north.
        direction = directions[n] if 0 <= directions[n] <= 540 else np.nan
        if direction >= 360:
            direction -= 360
        if mark == 0 and is_plain(g, w, second):
            pass_plain(g, w, out, time, speeds[n], direction)
        elif mark & _KNOWN:
            w.repeats += 1
        elif mark & _VANE:
            if not mark & _MARK_BAD and direction == direction:
                note_vane(g, w, second, direction)
                release(g, w, out, g.cursor)
        elif mark & _TICK:
            if w.hold and g.placed:
                while g.doubts and g.doubt_time[0] <= time:
                    _believe(g, w, out)
                release(g, w, out, min(second - w.reorder, max(g.head, g.last_second + w.hold)) + 1)
        elif not mark & _SETTLE:
            _offer(g, w, out, hits, time, speeds[n], direction, mark)
        if mark & (_SETTLE | _LAST) and g.placed and w.repeats == repeats:
            # A last reading far ahead of the rest has nothing to bear it out.
            while g.doubts > 1 or (g.doubts and 0 < g.doubt_time[0] // SECOND - g.head <= REMEMBERED_S + w.hold):
                _believe(g, w, out)
            if g.doubts:
                _disbelieve(g, w, out, g.doubts - 1)
            end(g, w, out, END)


@helper
def _offer(g: Record, w: Record, out: Rows, hits: Rows, time: int, speed: float, direction: float, mark: int) -> None:
    second, bad, head = time // SECOND, mark & _MARK_BAD != 0, g.head
    if g.placed == 0:
        restart(g, second)
        g.given_to = g.newest_stamp = g.left_at = NEVER
    elif g.left_at < second <= g.left_at + 2 * w.reorder and second > head + w.reorder:
        # The time that was left behind is still running, so the old readings were a second feed.
        end(g, w, out, END)
        restart(g, g.left_at + 1)
        g.left_at, g.old_head, g.old_streak, g.beside_live = NEVER, second, 0, True
    elif second > head + w.reorder or (g.placed == 1 and second < g.cursor - 1):
        _doubt(g, w, out, time, speed, direction, bad)
        return
    old = not take(g, w, out, time, speed, direction, bad)
    if old and not mark & _HISTORICAL:
        _weigh_set_back(g, w, out, hits, second)
    elif g.head > head:
        g.doubt_streak = g.old_streak = 0
        if g.old_count:
            g.beside_live |= g.old_count >= AGREEING
            if g.head - g.old_head > CATCHES_UP_S:
                g.old_count, g.reported, g.beside_live = 0, False, False
        while g.doubts and head < g.doubt_time[0] // SECOND <= g.head + w.reorder:
            _believe(g, w, out)
        for k in range(g.doubts - 1, -1, -1):
            g.doubt_age[k] += 1
            if g.doubt_age[k] >= AGREEING:
                _disbelieve(g, w, out, k)


@helper
def _doubt(g: Record, w: Record, out: Rows, time: int, speed: float, direction: float, bad: bool) -> None:
    for k in range(g.doubts - 1, -1, -1):
        if g.doubt_time[k] == time:
            if fingerprint(speed) == fingerprint(g.doubt_speed[k]):
                w.repeats += 1
            else:
                w.samples = put_sample(out, w.samples, w.sensor, _DUPLICATE, time, np.nan, direction, speed)
            return
        if g.doubt_time[k] > time + w.reorder * SECOND or g.doubts == DOUBTS:
            _disbelieve(g, w, out, k)
    k = g.doubts
    while k and g.doubt_time[k - 1] > time:
        _move_doubt(g, k - 1, k)
        k -= 1
    g.doubt_time[k], g.doubt_speed[k], g.doubt_direction[k] = time, speed, direction
    g.doubt_bad[k], g.doubt_age[k] = bad, 0
    g.doubts += 1
    g.doubt_streak += 1
    # Where values are held, a gap is ordinary and the next reading may be long in coming: one that agrees is enough.
    while g.doubt_streak >= AGREEING - (0 < g.doubt_time[0] // SECOND - g.head <= w.hold):
        _believe(g, w, out)
        while g.doubts and g.doubt_time[0] // SECOND <= g.head + w.reorder:
            _believe(g, w, out)


@helper
def _believe(g: Record, w: Record, out: Rows) -> None:
    """Take the earliest reading in doubt."""
    time, speed, direction, bad = g.doubt_time[0], g.doubt_speed[0], g.doubt_direction[0], g.doubt_bad[0] > 0
    _forget_doubt(g, _EARLIEST)
    if g.placed == 1 and time // SECOND < g.cursor - 1:
        end(g, w, out, RETRACT)
        restart(g, time // SECOND)
    take(g, w, out, time, speed, direction, bad)


@helper
def _disbelieve(g: Record, w: Record, out: Rows, k: int) -> None:
    time = g.doubt_time[k]
    flag = _LATE if time // SECOND < g.cursor else _STRAY
    w.samples = put_sample(out, w.samples, w.sensor, flag, time, np.nan, g.doubt_direction[k], g.doubt_speed[k])
    _forget_doubt(g, k)


@helper
def _forget_doubt(g: Record, index: int) -> None:
    g.doubts -= 1
    g.doubt_streak = min(g.doubt_streak, g.doubts)
    for k in range(index, g.doubts):
        _move_doubt(g, k + 1, k)


@helper
def _move_doubt(g: Record, source: int, to: int) -> None:
    g.doubt_time[to], g.doubt_speed[to] = g.doubt_time[source], g.doubt_speed[source]
    g.doubt_direction[to], g.doubt_bad[to] = g.doubt_direction[source], g.doubt_bad[source]
    g.doubt_age[to] = g.doubt_age[source]


@helper
def _weigh_set_back(g: Record, w: Record, out: Rows, hits: Rows, second: int) -> None:
    if not g.old_count or not -w.reorder <= second - g.old_second <= REMEMBERED_S:
        g.old_count, g.old_streak, g.old_second = 0, 0, second - 1
    g.old_head = g.head
    if second <= g.old_second:
        return
    g.old_second = second
    g.old_count += 1
    g.old_streak += 1
    behind = g.head - second
    in_gap = not covers(g.given, second) and not precedes_all(g.given, second)
    needed = SET_BACK_IN_GAP_AFTER if in_gap else SET_BACK_AFTER
    if g.old_count >= needed and not g.reported:
        g.reported = True
        put_hit(hits, w.hits, w.sensor, CLOCK, WARNING, g.head * SECOND, g.head).width = behind
        w.hits += 1
    if behind > CATCHES_UP_S and g.old_streak >= (SET_BACK_BESIDE_LIVE_AFTER if g.beside_live else needed):
        while g.doubts:
            _disbelieve(g, w, out, g.doubts - 1)
        end(g, w, out, END)
        g.left_at = g.head
        restart(g, second + 1)
        g.old_head, g.old_count = second, 1
