"""The seconds that wait on the grid: readings are put into them, and they are passed on in order."""

import math

import numpy as np

from monitor.core.jit.compiler import Record, codes, helper
from monitor.core.records import Flag, Rows
from monitor.core.resampling import time_ranges
from monitor.core.resampling.time_ranges import cover, covers
from monitor.core.stage_rows import AGAIN, put_sample
from monitor.quantities.times import SECOND

SLOTS = 32
VANE_SLOTS = 64
DOUBTS = 8
RECENT_STAMPS = 128
REMEMBERED_S = 600
# A vane's reading also serves the speeds of this many following seconds.
VANE_LASTS_S = 3

GRID = np.dtype(
    [(name, "i8") for name in ("placed", "cursor", "head", "given_to", "newest_stamp")]
    + [("given", "i8", time_ranges.SHAPE)]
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

(NEVER,) = codes(-(1 << 60))
_OK, _HELD, _BAD, _LATE, _DUPLICATE, _SURPLUS = codes(
    Flag.OK, Flag.HELD, Flag.BAD, Flag.LATE, Flag.DUPLICATE, Flag.SURPLUS
)


@helper
def is_plain(g: Record, w: Record, second: int) -> bool:
    """Whether this is simply the next second of an untroubled 1 Hz sensor, as nearly every reading is."""
    in_line = (second == g.cursor) & (second > g.head) & (second == g.given_to) & (second == g.given[0, 1])
    quiet = (g.doubts == 0) & (g.old_count == 0) & (g.placed > 0) & (second * SECOND > g.newest_stamp)
    return bool(in_line & quiet & (w.rate_hz <= 1) & (w.hold == 0) & (not g.has_vane))


@helper
def pass_plain(g: Record, w: Record, out: Rows, time: int, speed: float, direction: float) -> None:
    """What `take` and `release` would come to."""
    second, mark = g.cursor, fingerprint(speed)
    g.stamps[g.placed % RECENT_STAMPS], g.stamp_prints[g.placed % RECENT_STAMPS] = time, mark
    g.prints[second % REMEMBERED_S] = mark
    g.placed += 1
    g.newest_stamp, g.head = time, second
    g.cursor = g.given_to = g.given[0, 1] = second + 1
    w.samples = put_sample(out, w.samples, w.sensor, _OK, second * SECOND, speed, direction, np.nan)


@helper
def take(g: Record, w: Record, out: Rows, time: int, speed: float, direction: float, bad: bool) -> bool:
    """Place or refuse a reading whose stamp is not in doubt. False if it is a new reading of a time gone by."""
    second, mark, refusal = time // SECOND, fingerprint(speed), _OK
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
    release(g, w, out, second if w.hold and w.rate_hz <= 1 else second - w.reorder + 1)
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
    release(g, w, out, g.cursor)
    return True


@helper
def release(g: Record, w: Record, out: Rows, overdue: int) -> None:
    """Pass on the seconds that are ready, and all before `overdue`, ready or not."""
    while g.cursor <= g.head or g.cursor < overdue:
        second, k = g.cursor, g.cursor % SLOTS
        mark, flag, speed, direction = 0, _HELD, g.last_speed, g.last_direction
        if g.count[k]:
            if second >= overdue and _waits(g, w, second):
                break
            flag, speed, direction = _BAD if g.bad[k] else _OK, g.speed[k] / max(1, g.valid[k]), g.direction[k]
            mark, g.count[k] = fingerprint(speed), 0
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
def end(g: Record, w: Record, out: Rows, how: int) -> None:
    release(g, w, out, g.head + 1)
    g.last_second = NEVER
    w.samples = put_sample(out, w.samples, w.sensor, how, g.head * SECOND, np.nan, np.nan, np.nan)


@helper
def restart(g: Record, second: int) -> None:
    g.cursor, g.head, g.last_second, g.last_vane_second = second, second - 1, NEVER, NEVER
    for k in range(REMEMBERED_S):
        g.prints[k] = 0
    for k in range(RECENT_STAMPS):
        g.stamps[k] = NEVER


@helper
def note_vane(g: Record, w: Record, second: int, direction: float) -> None:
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
def fingerprint(speed: float) -> int:
    """A number from 1 to 65535 by which a value is known again."""
    return int(speed * 1e6) % 65521 + 2 if abs(speed) < 1e12 else 1
