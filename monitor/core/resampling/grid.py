"""Puts readings on whole seconds, in order, and decides which stamps to believe.

Each sensor has a `cursor`, the next second to pass on, and a `head`, the newest second taken. A reading is *near* from
`cursor` to `reorder` seconds past `head`, *ahead* beyond that, and *old* before `cursor`. A slow feed's next reading,
as `pace.py` expects it, is passed on at once.

| State       | Known by          | Reading                    | Move                                                |
|-------------|-------------------|----------------------------|-----------------------------------------------------|
| new         | `placed == 0`     | any                        | start at its second: in step                        |
| in step     | `cursor > head`   | of second `cursor`         | pass it on                                          |
|             |                   | near, after a hole         | keep it in the reorder buffer: waiting              |
| waiting     | `cursor <= head`  | fills the hole, or is      | pass on what waited: in step                        |
|             |                   | `reorder` past it          |                                                     |
| any         |                   | ahead                      | keep it aside: jumping                              |
| jumping     | `unconfirmed > 0` | the third ahead in a row   | accept them all                                     |
|             |                   | the third near             | refuse those ahead as `stray`                       |
| any         |                   | old                        | count it if a repeat; else `late`: going back       |
| going back  | `old_count > 0`   | enough old ones in a row   | a `clock` alert; if over 30 s back, restart: set    |
|             |                   |                            | back. Near ones for 30 s end the state              |
| set back    | `left_at` is set  | follows on from `left_at`  | the old ones were a second feed: restart there      |

While a sensor has only one reading, that stamp may be the wrong one, so old readings count as a jump too.

Invariants, per sensor:

- A second before `cursor` is never passed on again, unless the clock is set back; then it carries AGAIN.
- `head - cursor` is less than `reorder`, and one reading never moves `head` further than that or than its pace.
- Every reading ends up in a second, in a refused row with its reason, or in the count of exact repeats.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.core.jit.compiler import Record, codes, helper, kernel
from monitor.core.records import Flag, Kind, Mark, Rows
from monitor.core.resampling import pace
from monitor.core.resampling.reorder_buffer import (
    MOST_UNCONFIRMED,
    NEVER,
    REMEMBERED_S,
    end,
    fingerprint,
    is_next_second,
    note_vane,
    pass_seconds,
    release,
    restart,
    take,
    usable_direction,
)
from monitor.core.resampling.time_ranges import covers, precedes_all
from monitor.core.stage_rows import END, RETRACT, WARNING, kind_code, put_hit, put_sample
from monitor.quantities.times import SECOND

# So many readings in a row confirm a jump in time, and so many on time refute it.
AGREEING = 3
# Old readings in a row that mean a clock set back. More are needed where they fill a gap, as a gateway's backlog does,
# and far more while readings on time arrive among them, since following the old ones would cut the live feed.
SET_BACK_AFTER = 10
SET_BACK_IN_GAP_AFTER = 120
SET_BACK_BESIDE_LIVE_AFTER = 1800
# A clock set back by less than this is left to catch up.
CATCHES_UP_S = 30
# A feed that has sent every second for so long does not publish on change, so its silence is a delay or a fault.
_ON_CHANGE_S = 120

_CLOCK = kind_code(Kind.CLOCK)
_LATE, _STRAY, _DUPLICATE, _EARLIEST = codes(Flag.LATE, Flag.STRAY, Flag.DUPLICATE, 0)
_MARK_BAD, _VANE, _HISTORICAL, _KNOWN, _LAST, _TICK, _SETTLE, _PREVIEW = codes(*Mark)


@kernel
def place(
    sensors: NDArray[np.int32],
    times: NDArray[np.int64],
    speeds: NDArray[np.float64],
    directions: NDArray[np.float64],
    marks: NDArray[np.uint8],
    grids: Rows,
    setups: Rows,
    limits: Rows,
    works: Rows,
    out: Rows,
    hits: Rows,
) -> None:
    """Take readings of any sensors in order of arrival, and write SAMPLE rows, not yet cleaned, to `out`.

    A clock set back gives a hit. `works[0]` counts the rows, the hits and the exact repeats.
    """
    work = works[0]
    work.reorder, work.max_fill, work.max_speed = limits[0].reorder, limits[0].max_fill, limits[0].max_speed
    n = 0
    while n < len(times):
        work.sensor = sensors[n]
        grid, setup = grids[work.sensor], setups[work.sensor]
        work.hold, work.rate_hz = setup.hold, setup.rate_hz
        time, mark, repeats = times[n], marks[n], work.repeats
        second = time // SECOND
        if mark == 0 and is_next_second(grid, work, second):
            n += pass_seconds(grid, work, out, sensors[n:], times[n:], speeds[n:], directions[n:], marks[n:])
            continue
        speed, direction = speeds[n], usable_direction(directions[n])
        n += 1
        if mark & _KNOWN:
            work.repeats += 1
        elif mark & _VANE:
            if not mark & _MARK_BAD and direction == direction:
                note_vane(grid, work, second, direction)
                release(grid, work, out, grid.cursor)
        elif mark & (_TICK | _PREVIEW):
            if grid.placed and (work.hold or pace.may_be_slow(grid)):
                _tick(grid, work, out, time, mark & _PREVIEW != 0)
        elif not mark & _SETTLE:
            _offer(grid, work, out, hits, time, speed, direction, mark)
        if mark & (_SETTLE | _LAST) and grid.placed and work.repeats == repeats:
            # Nothing more will come to confirm these. Only a single reading far ahead of the rest is refused.
            while grid.unconfirmed > 1 or (
                grid.unconfirmed and 0 < grid.pending_time[0] // SECOND - grid.head <= REMEMBERED_S + work.hold
            ):
                _confirm(grid, work, out)
            if grid.unconfirmed:
                _refuse(grid, work, out, grid.unconfirmed - 1)
            end(grid, work, out, END)
            if mark & _LAST:
                grid.last_second = NEVER


@helper
def _tick(grid: Record, work: Record, out: Rows, time: int, preview: bool) -> None:
    """Stop waiting for further readings where they come seldom. A preview also holds the last value up to `time`."""
    while grid.unconfirmed and grid.pending_time[0] <= time:
        _confirm(grid, work, out)
    # A fast feed's last second may have more readings to come.
    last = grid.head - (work.rate_hz > 1)
    if preview and (grid.placed == 1 or grid.newest_stamp - grid.last_slow < _ON_CHANGE_S * SECOND):
        last = max(grid.head, grid.last_second + work.hold)
    release(grid, work, out, min(time // SECOND - work.reorder, last) + 1)


@helper
def _offer(
    grid: Record, work: Record, out: Rows, hits: Rows, time: int, speed: float, direction: float, mark: int
) -> None:
    """Make the moves of the table above for one reading."""
    second, bad, head = time // SECOND, mark & _MARK_BAD != 0, grid.head
    if grid.placed == 0:
        restart(grid, second)
        grid.emitted_to = grid.newest_stamp = grid.left_at = NEVER
    elif grid.left_at < second <= grid.left_at + 2 * work.reorder and second > head + work.reorder:
        # The time that was left behind is still running, so the old readings were a second feed.
        end(grid, work, out, END)
        restart(grid, grid.left_at + 1)
        grid.left_at, grid.old_head, grid.old_streak, grid.beside_live = NEVER, second, 0, True
    elif _is_ahead(grid, work, time) or (grid.placed == 1 and second < grid.cursor - 1):
        _await_confirmation(grid, work, out, time, speed, direction, bad)
        return
    old = not take(grid, work, out, time, speed, direction, bad)
    if old and not mark & _HISTORICAL:
        _check_set_back(grid, work, out, hits, second)
    elif grid.head > head:
        grid.agreeing = grid.old_streak = 0
        if grid.old_count:
            grid.beside_live |= grid.old_count >= AGREEING
            if grid.head - grid.old_head > CATCHES_UP_S:
                grid.old_count, grid.reported, grid.beside_live = 0, False, False
        while grid.unconfirmed and head < grid.pending_time[0] // SECOND <= grid.head + work.reorder:
            _confirm(grid, work, out)
        for k in range(grid.unconfirmed - 1, -1, -1):
            grid.pending_age[k] += 1
            if grid.pending_age[k] >= AGREEING:
                _refuse(grid, work, out, k)


@helper
def _is_ahead(grid: Record, work: Record, time: int) -> bool:
    return bool(time // SECOND > grid.head + work.reorder and not pace.is_on_pace(grid, time))


@helper
def _await_confirmation(
    grid: Record, work: Record, out: Rows, time: int, speed: float, direction: float, bad: bool
) -> None:
    """Keep a reading that jumps in time, and accept all that are kept once enough agree."""
    for k in range(grid.unconfirmed - 1, -1, -1):
        if grid.pending_time[k] == time:
            if fingerprint(speed) == fingerprint(grid.pending_speed[k]):
                work.repeats += 1
            else:
                work.samples = put_sample(out, work.samples, work.sensor, _DUPLICATE, time, np.nan, direction, speed)
            return
        if grid.pending_time[k] > time + work.reorder * SECOND or grid.unconfirmed == MOST_UNCONFIRMED:
            _refuse(grid, work, out, k)
    k = grid.unconfirmed
    while k and grid.pending_time[k - 1] > time:
        _move_pending(grid, k - 1, k)
        k -= 1
    grid.pending_time[k], grid.pending_speed[k], grid.pending_direction[k] = time, speed, direction
    grid.pending_bad[k], grid.pending_age[k] = bad, 0
    grid.unconfirmed += 1
    grid.agreeing += 1
    # Where values are held, a gap is ordinary and the next reading may be long in coming: one that agrees is enough.
    while grid.agreeing >= AGREEING - (0 < grid.pending_time[0] // SECOND - grid.head <= work.hold):
        _confirm(grid, work, out)
        while grid.unconfirmed and not _is_ahead(grid, work, grid.pending_time[0]):
            _confirm(grid, work, out)


@helper
def _confirm(grid: Record, work: Record, out: Rows) -> None:
    """Accept the earliest unconfirmed reading."""
    time, speed, direction, bad = (
        grid.pending_time[0],
        grid.pending_speed[0],
        grid.pending_direction[0],
        grid.pending_bad[0] > 0,
    )
    _remove_pending(grid, _EARLIEST)
    if grid.placed == 1 and time // SECOND < grid.cursor - 1:
        end(grid, work, out, RETRACT)
        restart(grid, time // SECOND)
    take(grid, work, out, time, speed, direction, bad)


@helper
def _refuse(grid: Record, work: Record, out: Rows, k: int) -> None:
    time = grid.pending_time[k]
    flag = _LATE if time // SECOND < grid.cursor else _STRAY
    work.samples = put_sample(
        out, work.samples, work.sensor, flag, time, np.nan, grid.pending_direction[k], grid.pending_speed[k]
    )
    _remove_pending(grid, k)


@helper
def _remove_pending(grid: Record, index: int) -> None:
    grid.unconfirmed -= 1
    grid.agreeing = min(grid.agreeing, grid.unconfirmed)
    for k in range(index, grid.unconfirmed):
        _move_pending(grid, k + 1, k)


@helper
def _move_pending(grid: Record, source: int, to: int) -> None:
    grid.pending_time[to], grid.pending_speed[to] = grid.pending_time[source], grid.pending_speed[source]
    grid.pending_direction[to], grid.pending_bad[to] = grid.pending_direction[source], grid.pending_bad[source]
    grid.pending_age[to] = grid.pending_age[source]


@helper
def _check_set_back(grid: Record, work: Record, out: Rows, hits: Rows, second: int) -> None:
    """Count a new reading of a past second. Enough of them in a row mean that the clock was set back."""
    if not grid.old_count or not -work.reorder <= second - grid.old_second <= REMEMBERED_S:
        grid.old_count, grid.old_streak, grid.old_second = 0, 0, second - 1
    grid.old_head = grid.head
    if second <= grid.old_second:
        return
    grid.old_second = second
    grid.old_count += 1
    grid.old_streak += 1
    behind = grid.head - second
    in_gap = not covers(grid.emitted, second) and not precedes_all(grid.emitted, second)
    needed = SET_BACK_IN_GAP_AFTER if in_gap else SET_BACK_AFTER
    if grid.old_count >= needed and not grid.reported:
        grid.reported = True
        put_hit(hits, work.hits, work.sensor, _CLOCK, WARNING, grid.head * SECOND, grid.head).detail = behind
        work.hits += 1
    if behind > CATCHES_UP_S and grid.old_streak >= (SET_BACK_BESIDE_LIVE_AFTER if grid.beside_live else needed):
        while grid.unconfirmed:
            _refuse(grid, work, out, grid.unconfirmed - 1)
        end(grid, work, out, END)
        grid.left_at = grid.head
        restart(grid, second + 1)
        grid.old_head, grid.old_count = second, 1
