"""Puts readings on whole seconds, in order.

Invariants, per sensor:

- Every second before `cursor` has been passed on or given up, and is never passed on again unless the sensor's clock
  is set back; then it carries AGAIN.
- The seconds from `cursor` to `head` wait in slots, and `head - cursor` is less than the reorder window.
- One reading never moves `head` further than that window. A reading beyond it is in doubt until two more agree.
- Every reading ends up in a second, in a refused row with its reason, or in the count of exact repeats.
"""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.core import spans
from monitor.core.compiled import Record, codes, helper, kernel
from monitor.core.records import Flag, Mark, Rows
from monitor.core.rows import AGAIN, CLOCK, END, RETRACT, WARNING, put_hit, put_sample
from monitor.core.spans import cover, covers, precedes_all
from monitor.core.units import SECOND

SLOTS = 32
VANE_SLOTS = 64
DOUBTS = 8
RECENT_STAMPS = 128
REMEMBERED_S = 600
# A vane's reading also serves the speeds of this many following seconds.
VANE_LASTS_S = 3
# Readings in a row that make a jump in time believed, and readings on time that disprove one.
AGREEING = 3
# Old readings in a row that mean a clock set back. More are needed where they fill a gap, as a gateway's backlog does,
# and far more while readings on time arrive among them, since following the old ones would cut the live feed.
SET_BACK_AFTER = 10
SET_BACK_IN_GAP_AFTER = 120
SET_BACK_BESIDE_LIVE_AFTER = 1800
# A clock set back by less than this is left to catch up.
CATCHES_UP_S = 30
_NEVER, _EARLIEST = codes(-(1 << 60), 0)

GRID = np.dtype(
    [(name, "i8") for name in ("placed", "cursor", "head", "given_to", "newest_stamp")]
    + [("given", "i8", spans.SHAPE)]
    # The waiting seconds. `pull` is the length of the sum of a slot's direction vectors.
    + [(name, "f8", SLOTS) for name in ("speed", "direction", "pull")]
    + [("vane_second", "i8", VANE_SLOTS), ("vane", "f8", VANE_SLOTS), ("vane_pull", "f4", VANE_SLOTS)]
    + [("last_vane_second", "i8"), ("last_second", "i8")]
    + [(name, "f8") for name in ("last_vane", "last_speed", "last_direction")]
    # Readings in doubt, in order of time. `age` counts readings on time since.
    + [("doubts", "i8"), ("doubt_streak", "i8"), ("doubt_time", "i8", DOUBTS), ("doubt_age", "i8", DOUBTS)]
    + [("doubt_speed", "f8", DOUBTS), ("doubt_direction", "f8", DOUBTS), ("doubt_bad", "u1", DOUBTS)]
    # The evidence for a clock set back.
    + [(name, "i8") for name in ("old_second", "old_count", "old_streak", "old_head", "left_at")]
    + [("stamps", "i8", RECENT_STAMPS), ("stamp_prints", "u2", RECENT_STAMPS), ("prints", "u2", REMEMBERED_S)]
    + [("count", "i2", SLOTS), ("valid", "i2", SLOTS), ("bad", "u1", SLOTS)]
    + [(name, "?") for name in ("has_vane", "reported", "beside_live")],
    align=True,
)

_OK, _HELD, _BAD, _LATE, _STRAY, _DUPLICATE, _SURPLUS = codes(
    Flag.OK, Flag.HELD, Flag.BAD, Flag.LATE, Flag.STRAY, Flag.DUPLICATE, Flag.SURPLUS
)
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
        if mark == 0 and _is_plain(g, w, second):
            _pass_plain(g, w, out, time, speeds[n], direction)
        elif mark & _KNOWN:
            w.repeats += 1
        elif mark & _VANE:
            if not mark & _MARK_BAD and direction == direction:
                _note_vane(g, w, second, direction)
                _release(g, w, out, g.cursor)
        elif mark & _TICK:
            if w.hold and g.placed:
                while g.doubts and g.doubt_time[0] <= time:
                    _believe(g, w, out)
                _release(g, w, out, min(second - w.reorder, max(g.head, g.last_second + w.hold)) + 1)
        elif not mark & _SETTLE:
            _offer(g, w, out, hits, time, speeds[n], direction, mark)
        if mark & (_SETTLE | _LAST) and g.placed and w.repeats == repeats:
            # A last reading far ahead of the rest has nothing to bear it out.
            while g.doubts > 1 or (g.doubts and 0 < g.doubt_time[0] // SECOND - g.head <= REMEMBERED_S + w.hold):
                _believe(g, w, out)
            if g.doubts:
                _disbelieve(g, w, out, g.doubts - 1)
            _end(g, w, out, END)


@helper
def _is_plain(g: Record, w: Record, second: int) -> bool:
    """Whether this is simply the next second of an untroubled 1 Hz sensor, as nearly every reading is."""
    in_line = (second == g.cursor) & (second > g.head) & (second == g.given_to) & (second == g.given[0, 1])
    quiet = (g.doubts == 0) & (g.old_count == 0) & (g.placed > 0) & (second * SECOND > g.newest_stamp)
    return bool(in_line & quiet & (w.rate_hz <= 1) & (w.hold == 0) & (not g.has_vane))


@helper
def _pass_plain(g: Record, w: Record, out: Rows, time: int, speed: float, direction: float) -> None:
    """What `_take` and `_release` would come to."""
    second, mark = g.cursor, _fingerprint(speed)
    g.stamps[g.placed % RECENT_STAMPS], g.stamp_prints[g.placed % RECENT_STAMPS] = time, mark
    g.prints[second % REMEMBERED_S] = mark
    g.placed += 1
    g.newest_stamp, g.head = time, second
    g.cursor = g.given_to = g.given[0, 1] = second + 1
    w.samples = put_sample(out, w.samples, w.sensor, _OK, second * SECOND, speed, direction, np.nan)


@helper
def _offer(g: Record, w: Record, out: Rows, hits: Rows, time: int, speed: float, direction: float, mark: int) -> None:
    second, bad, head = time // SECOND, mark & _MARK_BAD != 0, g.head
    if g.placed == 0:
        _restart(g, second)
        g.given_to = g.newest_stamp = g.left_at = _NEVER
    elif g.left_at < second <= g.left_at + 2 * w.reorder and second > head + w.reorder:
        # The time that was left behind is still running, so the old readings were a second feed.
        _end(g, w, out, END)
        _restart(g, g.left_at + 1)
        g.left_at, g.old_head, g.old_streak, g.beside_live = _NEVER, second, 0, True
    elif second > head + w.reorder or (g.placed == 1 and second < g.cursor - 1):
        _doubt(g, w, out, time, speed, direction, bad)
        return
    old = not _take(g, w, out, time, speed, direction, bad)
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
def _take(g: Record, w: Record, out: Rows, time: int, speed: float, direction: float, bad: bool) -> bool:
    """Place or refuse a reading whose stamp is not in doubt. False if it is a new reading of a time gone by."""
    second, mark, refusal = time // SECOND, _fingerprint(speed), _OK
    if time <= g.newest_stamp:
        for k in range(min(g.placed, RECENT_STAMPS)):
            if g.stamps[k] == time:
                if g.stamp_prints[k] == mark:
                    w.repeats += 1
                    return True
                refusal = _DUPLICATE
    if refusal == _OK:
        if w.rate_hz <= 1 and second >= g.cursor - w.reorder and _taken(g, second):
            second += 1
            if _taken(g, second):
                refusal = _SURPLUS
        if refusal == _OK and second < g.cursor:
            if w.rate_hz <= 1 and mark in (_print_at(g, second), _print_at(g, second + 1)):
                w.repeats += 1
                return True
            refusal = _LATE
            if w.hold and second > g.last_second and not bad:
                g.last_speed = speed
    if refusal != _OK:
        w.samples = put_sample(out, w.samples, w.sensor, refusal, time, np.nan, direction, speed)
        return bool(second >= g.cursor - w.reorder)

    # Holes are the rule where values are held, so nothing waits for them there.
    _release(g, w, out, second if w.hold and w.rate_hz <= 1 else second - w.reorder + 1)
    g.stamps[g.placed % RECENT_STAMPS], g.stamp_prints[g.placed % RECENT_STAMPS] = time, mark
    g.placed += 1
    g.newest_stamp, g.head = max(g.newest_stamp, time), max(g.head, second)
    k = second % SLOTS
    if g.count[k] == 0:
        g.valid[k], g.speed[k], g.bad[k], g.direction[k] = 0, speed, bad, np.nan
    g.count[k] = min(g.count[k] + 1, 30000)
    if not bad and 0 <= speed <= w.max_speed and g.count[k] < 30000:
        g.speed[k] = speed + (g.speed[k] if g.valid[k] else 0.0)
        g.valid[k] += 1
        g.bad[k] = False
    if not bad and direction == direction:
        g.direction[k], g.pull[k] = _add_direction(g.direction[k], g.pull[k], direction)
    _release(g, w, out, g.cursor)
    return True


@helper
def _release(g: Record, w: Record, out: Rows, overdue: int) -> None:
    """Pass on the seconds that are ready, and all before `overdue`, ready or not."""
    while g.cursor <= g.head or g.cursor < overdue:
        second, k = g.cursor, g.cursor % SLOTS
        mark, flag, speed, direction = 0, _HELD, g.last_speed, g.last_direction
        if g.count[k]:
            if second >= overdue and _waits(g, w, second):
                break
            flag, speed, direction = _BAD if g.bad[k] else _OK, g.speed[k] / max(1, g.valid[k]), g.direction[k]
            mark, g.count[k] = _fingerprint(speed), 0
            g.last_second, g.last_speed, g.last_direction = second, speed if g.valid[k] else np.nan, direction
        elif second >= overdue:
            break
        g.prints[second % REMEMBERED_S] = mark
        g.cursor += 1
        if mark or (second - g.last_second <= w.hold and speed == speed):
            if g.has_vane and direction != direction:
                direction = _vane_at(g, w, second)
            # Cleaning will interpolate a short hole before this second, so those seconds count too.
            first = g.given[0, 1] if 0 <= second - g.given[0, 1] <= w.max_fill else second
            for given in range(first, min(second + 1, g.given_to)):
                if covers(g.given, given):
                    flag |= AGAIN
            cover(g.given, second, w.max_fill)
            g.given_to = max(g.given_to, second + 1)
            w.samples = put_sample(out, w.samples, w.sensor, flag, second * SECOND, speed, direction, np.nan)
        elif second > g.head and overdue - second > REMEMBERED_S:
            g.cursor = overdue - REMEMBERED_S
    g.head = max(g.head, g.cursor - 1)


@helper
def _waits(g: Record, w: Record, second: int) -> bool:
    """Whether more is expected for a second that has a reading: the rest of a fast feed's, or its vane's."""
    k = second % SLOTS
    if w.rate_hz > 1:
        return bool(g.head == second or (g.head == second + 1 and g.count[k] < w.rate_hz))
    if g.has_vane and g.head == second and g.direction[k] != g.direction[k]:
        for back in range(VANE_LASTS_S + 1):
            if g.vane_second[(second - back) % VANE_SLOTS] == second - back:
                return back > 0
    return False


@helper
def _end(g: Record, w: Record, out: Rows, how: int) -> None:
    _release(g, w, out, g.head + 1)
    g.last_second = _NEVER
    w.samples = put_sample(out, w.samples, w.sensor, how, g.head * SECOND, np.nan, np.nan, np.nan)


@helper
def _restart(g: Record, second: int) -> None:
    g.cursor, g.head, g.last_second, g.last_vane_second = second, second - 1, _NEVER, _NEVER
    for k in range(REMEMBERED_S):
        g.prints[k] = 0
    for k in range(RECENT_STAMPS):
        g.stamps[k] = _NEVER


@helper
def _doubt(g: Record, w: Record, out: Rows, time: int, speed: float, direction: float, bad: bool) -> None:
    for k in range(g.doubts - 1, -1, -1):
        if g.doubt_time[k] == time:
            if _fingerprint(speed) == _fingerprint(g.doubt_speed[k]):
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
        _end(g, w, out, RETRACT)
        _restart(g, time // SECOND)
    _take(g, w, out, time, speed, direction, bad)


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
        _end(g, w, out, END)
        g.left_at = g.head
        _restart(g, second + 1)
        g.old_head, g.old_count = second, 1


@helper
def _note_vane(g: Record, w: Record, second: int, direction: float) -> None:
    k = second % VANE_SLOTS
    if g.vane_second[k] != second or not g.has_vane:
        g.has_vane, g.vane_second[k], g.vane[k], g.vane_pull[k] = True, second, direction, 1.0
    elif w.rate_hz > 1:
        g.vane[k], g.vane_pull[k] = _add_direction(g.vane[k], float(g.vane_pull[k]), direction)


@helper
def _vane_at(g: Record, w: Record, second: int) -> float:
    for at in range(second - VANE_LASTS_S, second + 1):
        if g.vane_second[at % VANE_SLOTS] == at:
            g.last_vane_second, g.last_vane = at, g.vane[at % VANE_SLOTS]
    return float(g.last_vane) if second - g.last_vane_second <= max(VANE_LASTS_S, w.hold) else np.nan


@helper
def _add_direction(mean: float, pull: float, direction: float) -> tuple[float, float]:
    if mean != mean:
        return direction, 1.0
    east = pull * math.sin(math.radians(mean)) + math.sin(math.radians(direction))
    north = pull * math.cos(math.radians(mean)) + math.cos(math.radians(direction))
    return (math.degrees(math.atan2(east, north)) + 360.0) % 360.0, math.sqrt(east * east + north * north)


@helper
def _taken(g: Record, second: int) -> bool:
    if second < g.cursor:
        return _print_at(g, second) != 0
    return bool(second <= g.head and g.count[second % SLOTS] > 0)


@helper
def _print_at(g: Record, second: int) -> int:
    return int(g.prints[second % REMEMBERED_S]) if g.cursor - REMEMBERED_S <= second < g.cursor else 0


@helper
def _fingerprint(speed: float) -> int:
    """A number from 1 to 65535 by which a value is known again."""
    return int(speed * 1e6) % 65521 + 2 if abs(speed) < 1e12 else 1
