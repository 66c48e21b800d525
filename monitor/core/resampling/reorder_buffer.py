"""The reorder buffer: a slot for each second from `cursor` to `head`. Readings are put in, and leave in order.

| Slot at `cursor`                              | `release`                                            |
|-----------------------------------------------|------------------------------------------------------|
| has a reading                                 | passes it on                                         |
| has one, and expects more: see `_waits`       | stops there, until the second is overdue             |
| empty                                         | stops there, until the second is overdue             |
| empty and overdue                             | passes on the held value if there is one, else skips |

A value is held only up to a later reading. Until one comes, a silent feed may just be delayed, and a held value would
take the place of a measured one.

The fingerprints of the last 10 minutes tell a repeated reading from a late one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.core.jit.compiler import Record, codes, helper
from monitor.core.records import Flag, Rows
from monitor.core.resampling import pace, time_ranges
from monitor.core.resampling.time_ranges import cover, covers
from monitor.core.stage_rows import AGAIN, put_sample
from monitor.quantities.directions import HIGHEST_DIRECTION
from monitor.quantities.times import SECOND

SLOTS = 32
VANE_SLOTS = 64
MOST_UNCONFIRMED = 8
RECENT_STAMPS = 128
REMEMBERED_S = 600
# A vane's reading also serves the speeds of this many following seconds.
VANE_LASTS_S = 3

GRID = np.dtype(
    [(name, "i8") for name in ("placed", "cursor", "head", "emitted_to", "newest_stamp")]
    + [("emitted", "i8", time_ranges.SHAPE)]
    # The waiting seconds. `resultant` is the length of the sum of a slot's direction vectors.
    + [(name, "f8", SLOTS) for name in ("speed", "direction", "resultant")]
    + [("vane_second", "i8", VANE_SLOTS), ("vane", "f8", VANE_SLOTS), ("vane_resultant", "f4", VANE_SLOTS)]
    + [("last_vane_second", "i8"), ("last_second", "i8")]
    + [(name, "f8") for name in ("last_vane", "last_speed", "last_direction")]
    # Unconfirmed readings, in order of time. `pending_age` counts the readings on time since each came.
    + [
        ("unconfirmed", "i8"),
        ("agreeing", "i8"),
        ("pending_time", "i8", MOST_UNCONFIRMED),
        ("pending_age", "i8", MOST_UNCONFIRMED),
    ]
    + [
        ("pending_speed", "f8", MOST_UNCONFIRMED),
        ("pending_direction", "f8", MOST_UNCONFIRMED),
        ("pending_bad", "u1", MOST_UNCONFIRMED),
    ]
    # The evidence for a clock set back.
    + [(name, "i8") for name in ("old_second", "old_count", "old_streak", "old_head", "left_at")]
    + [
        ("stamps", "i8", RECENT_STAMPS),
        ("stamp_fingerprints", "u2", RECENT_STAMPS),
        ("fingerprints", "u2", REMEMBERED_S),
    ]
    + pace.FIELDS
    + [("count", "i2", SLOTS), ("valid", "i2", SLOTS), ("bad", "u1", SLOTS)]
    + [(name, "?") for name in ("has_vane", "reported", "beside_live")],
    align=True,
)

(NEVER,) = codes(-(1 << 60))
_OK, _HELD, _BAD, _LATE, _DUPLICATE, _SURPLUS = codes(
    Flag.OK, Flag.HELD, Flag.BAD, Flag.LATE, Flag.DUPLICATE, Flag.SURPLUS
)


@helper
def is_next_second(grid: Record, work: Record, second: int) -> bool:
    """Whether this is simply the next second of an untroubled 1 Hz sensor, as nearly every reading is."""
    in_line = (
        (second == grid.cursor) & (second > grid.head) & (second == grid.emitted_to) & (second == grid.emitted[0, 1])
    )
    quiet = (
        (grid.unconfirmed == 0)
        & (grid.old_count + grid.slow_steps == 0)
        & (grid.placed > 0)
        & (second * SECOND > grid.newest_stamp)
    )
    return bool(in_line & quiet & (work.rate_hz <= 1) & (work.hold == 0) & (not grid.has_vane))


@helper
def pass_seconds(
    grid: Record,
    work: Record,
    out: Rows,
    sensors: NDArray[np.int32],
    times: NDArray[np.int64],
    speeds: NDArray[np.float64],
    directions: NDArray[np.float64],
    marks: NDArray[np.uint8],
) -> int:
    """A faster way to do what `take` and `release` would do for that second, and for all that follow on from it.

    Returns how many readings it took.
    """
    sensor, first, rows, taken = work.sensor, grid.cursor, out[work.samples :], 0
    for n in range(len(times)):
        start = (first + n) * SECOND
        if sensors[n] != sensor or marks[n] or not start <= times[n] < start + SECOND:
            break
        taken = put_sample(rows, n, sensor, _OK, start, speeds[n], usable_direction(directions[n]), np.nan)
    for n in range(max(0, taken - REMEMBERED_S), taken):
        k, checksum = (grid.placed + n) % RECENT_STAMPS, fingerprint(speeds[n])
        grid.stamps[k], grid.stamp_fingerprints[k] = times[n], checksum
        grid.fingerprints[(first + n) % REMEMBERED_S] = checksum
    grid.placed += taken
    work.samples += taken
    grid.newest_stamp, grid.head = times[taken - 1], first + taken - 1
    grid.cursor = grid.emitted_to = grid.emitted[0, 1] = first + taken
    return taken


@helper
def usable_direction(direction: float) -> float:
    """Under 360°, or NaN."""
    if not 0 <= direction <= HIGHEST_DIRECTION:
        return np.nan
    return direction - 360 if direction >= 360 else direction


@helper
def take(grid: Record, work: Record, out: Rows, time: int, speed: float, direction: float, bad: bool) -> bool:
    """Place or refuse a reading whose stamp is believed. False if it is a new reading of a time gone by."""
    second, checksum, refusal = time // SECOND, fingerprint(speed), _OK
    if time <= grid.newest_stamp:
        for k in range(min(grid.placed, RECENT_STAMPS)):
            if grid.stamps[k] == time:
                if grid.stamp_fingerprints[k] == checksum:
                    work.repeats += 1
                    return True
                refusal = _DUPLICATE
    if refusal == _OK:
        if work.rate_hz <= 1 and second >= grid.cursor - work.reorder and _taken(grid, second):
            second += 1
            if _taken(grid, second):
                refusal = _SURPLUS
        if refusal == _OK and second < grid.cursor:
            if work.rate_hz <= 1 and checksum in (_fingerprint_at(grid, second), _fingerprint_at(grid, second + 1)):
                work.repeats += 1
                return True
            refusal = _LATE
            if work.hold and second > grid.last_second and not bad:
                grid.last_speed = speed
    if refusal != _OK:
        work.samples = put_sample(out, work.samples, work.sensor, refusal, time, np.nan, direction, speed)
        return bool(second >= grid.cursor - work.reorder)

    pace.learn(grid, work, time)
    release(grid, work, out, second if pace.is_on_pace(grid, time) else second - work.reorder + 1)
    grid.stamps[grid.placed % RECENT_STAMPS], grid.stamp_fingerprints[grid.placed % RECENT_STAMPS] = time, checksum
    grid.placed += 1
    grid.newest_stamp, grid.head = max(grid.newest_stamp, time), max(grid.head, second)
    k = second % SLOTS
    if grid.count[k] == 0:
        grid.valid[k], grid.speed[k], grid.bad[k], grid.direction[k] = 0, speed, bad, np.nan
    grid.count[k] = min(grid.count[k] + 1, 30000)
    if not bad and 0 <= speed <= work.max_speed and grid.count[k] < 30000:
        grid.speed[k] = speed + (grid.speed[k] if grid.valid[k] else 0.0)
        grid.valid[k] += 1
        grid.bad[k] = False
    if not bad and direction == direction:
        grid.direction[k], grid.resultant[k] = _add_direction(grid.direction[k], grid.resultant[k], direction)
        if work.hold and work.rate_hz <= 1:
            note_vane(grid, work, second, direction)
    release(grid, work, out, grid.cursor)
    return True


@helper
def release(grid: Record, work: Record, out: Rows, overdue: int) -> None:
    """Pass on the seconds that are ready, and all before `overdue`, ready or not."""
    while grid.cursor <= grid.head or grid.cursor < overdue:
        second, k = grid.cursor, grid.cursor % SLOTS
        checksum, flag, speed, direction = 0, _HELD, grid.last_speed, grid.last_direction
        if grid.count[k]:
            if second >= overdue and _waits(grid, work, second):
                break
            flag, speed, direction = (
                _BAD if grid.bad[k] else _OK,
                grid.speed[k] / max(1, grid.valid[k]),
                grid.direction[k],
            )
            checksum, grid.count[k] = fingerprint(speed), 0
            grid.last_second, grid.last_speed, grid.last_direction = (
                second,
                speed if grid.valid[k] else np.nan,
                direction,
            )
        elif second >= overdue:
            break
        grid.fingerprints[second % REMEMBERED_S] = checksum
        grid.cursor += 1
        if checksum or (second - grid.last_second <= work.hold and speed == speed):
            if grid.has_vane and direction != direction:
                direction = _vane_at(grid, work, second)
            # Cleaning will interpolate a short hole before this second, so those seconds count too.
            first = grid.emitted[0, 1] if 0 <= second - grid.emitted[0, 1] <= work.max_fill else second
            for emitted in range(first, min(second + 1, grid.emitted_to)):
                if covers(grid.emitted, emitted):
                    flag |= AGAIN
            cover(grid.emitted, second, work.max_fill)
            grid.emitted_to = max(grid.emitted_to, second + 1)
            work.samples = put_sample(out, work.samples, work.sensor, flag, second * SECOND, speed, direction, np.nan)
        elif second > grid.head and overdue - second > REMEMBERED_S:
            grid.cursor = overdue - REMEMBERED_S
    grid.head = max(grid.head, grid.cursor - 1)


@helper
def _waits(grid: Record, work: Record, second: int) -> bool:
    """Whether more is expected for a second that has a reading: the rest of a fast feed's, or its vane's."""
    k = second % SLOTS
    if work.rate_hz > 1:
        return bool(grid.head == second or (grid.head == second + 1 and grid.count[k] < work.rate_hz))
    if grid.has_vane and not grid.pace and grid.head == second and grid.direction[k] != grid.direction[k]:
        for back in range(VANE_LASTS_S + 1):
            if grid.vane_second[(second - back) % VANE_SLOTS] == second - back:
                return back > 0
    return False


@helper
def end(grid: Record, work: Record, out: Rows, how: int) -> None:
    """Pass on all that waits, and then a row with the flag `how`, END or RETRACT."""
    release(grid, work, out, grid.head + 1)
    work.samples = put_sample(out, work.samples, work.sensor, how, grid.head * SECOND, np.nan, np.nan, np.nan)


@helper
def restart(grid: Record, second: int) -> None:
    """Go on from another time, forgetting the recent readings."""
    grid.cursor, grid.head, grid.last_second, grid.last_vane_second = second, second - 1, NEVER, NEVER
    grid.pace = grid.slow_steps = 0
    for k in range(REMEMBERED_S):
        grid.fingerprints[k] = 0
    for k in range(RECENT_STAMPS):
        grid.stamps[k] = NEVER


@helper
def note_vane(grid: Record, work: Record, second: int, direction: float) -> None:
    k = second % VANE_SLOTS
    if grid.last_vane_second < second < grid.cursor:
        grid.last_vane_second, grid.last_vane = second, direction
    if grid.vane_second[k] != second or not grid.has_vane:
        grid.has_vane, grid.vane_second[k], grid.vane[k], grid.vane_resultant[k] = True, second, direction, 1.0
    elif work.rate_hz > 1:
        grid.vane[k], grid.vane_resultant[k] = _add_direction(grid.vane[k], float(grid.vane_resultant[k]), direction)


@helper
def _vane_at(grid: Record, work: Record, second: int) -> float:
    """The vane's latest reading up to this second, unless that is too old."""
    lasts = max(VANE_LASTS_S, work.hold, 2 * grid.pace // SECOND)
    for at in range(second, max(second - min(lasts + 1, VANE_SLOTS), grid.last_vane_second), -1):
        if grid.vane_second[at % VANE_SLOTS] == at:
            grid.last_vane_second, grid.last_vane = at, grid.vane[at % VANE_SLOTS]
            break
    return float(grid.last_vane) if second - grid.last_vane_second <= lasts else np.nan


@helper
def _add_direction(mean: float, resultant: float, direction: float) -> tuple[float, float]:
    if mean != mean:
        return direction, 1.0
    east = resultant * math.sin(math.radians(mean)) + math.sin(math.radians(direction))
    north = resultant * math.cos(math.radians(mean)) + math.cos(math.radians(direction))
    return (math.degrees(math.atan2(east, north)) + 360.0) % 360.0, math.sqrt(east * east + north * north)


@helper
def _taken(grid: Record, second: int) -> bool:
    if second < grid.cursor:
        return _fingerprint_at(grid, second) != 0
    return bool(second <= grid.head and grid.count[second % SLOTS] > 0)


@helper
def _fingerprint_at(grid: Record, second: int) -> int:
    return int(grid.fingerprints[second % REMEMBERED_S]) if grid.cursor - REMEMBERED_S <= second < grid.cursor else 0


@helper
def fingerprint(speed: float) -> int:
    """A checksum of a speed, from 1 to 65535."""
    return int(speed * 1e6) % 65521 + 2 if abs(speed) < 1e12 else 1
