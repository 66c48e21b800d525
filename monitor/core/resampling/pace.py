"""Learns the time between a slow feed's readings, so that none of them waits for seconds that will never come."""

import numpy as np

from monitor.core.jit.compiler import Record, helper
from monitor.quantities.times import SECOND

# The stamps of a 1 Hz feed jitter, but do not lie this far apart three times in a row.
_SLOW = 3 * SECOND // 2
_STEPS = 3

# Fields of GRID, in microseconds. `pace` is 0 unless the feed is known to be slow. `slow_steps` counts the long steps
# in a row from stamp to stamp, `steps` holds the last of them, and `last_slow` is the stamp that ended the last.
FIELDS = [("pace", np.int64), ("slow_steps", np.int64), ("last_slow", np.int64), ("steps", np.int64, _STEPS)]


@helper
def learn(grid: Record, work: Record, time: int) -> None:
    """Call this with each stamp that is taken, before it becomes `newest_stamp`."""
    step = time - grid.newest_stamp
    if step < _SLOW or grid.placed == 0:
        grid.pace = grid.slow_steps = 0
        return
    grid.steps[grid.slow_steps % _STEPS], grid.last_slow = step, time
    grid.slow_steps += 1
    shortest, total = step, 0
    for k in range(_STEPS):
        shortest, total = min(shortest, grid.steps[k]), total + grid.steps[k]
    # Within the reorder window, long steps may be no more than readings out of order.
    if grid.slow_steps >= _STEPS and (total > work.reorder * SECOND or grid.slow_steps > work.reorder):
        grid.pace = shortest


@helper
def is_on_pace(grid: Record, time: int) -> bool:
    """Whether this is the stamp of a slow feed's next reading."""
    return bool(0 < time - grid.newest_stamp <= grid.pace + grid.pace // 2)


@helper
def may_be_slow(grid: Record) -> bool:
    """Whether the feed is slow, or has shown no short step yet."""
    return bool(grid.pace > 0 or grid.slow_steps == grid.placed - 1)
