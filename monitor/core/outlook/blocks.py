"""A sensor's last minutes of wind, in blocks of 10 s. Block b holds the seconds 10 b - 9 to 10 b.

Only measured wind enters a block. An interpolated sample can be part of the 3 s mean of a later second, but never
counts for its own: its value comes from a sample that was still in the future then.
"""

import math

import numpy as np

from monitor.core.jit.compiler import Record, codes, helper
from monitor.core.records import Flag, Rows
from monitor.core.stage_rows import AGAIN

# The ring holds ten minutes, and room for sensors that wait for each other.
BLOCK_S, RING, MINUTE, TEN_MINUTES = codes(10, 80, 6, 60)
# A value that has stood for so many seconds is a calm or a frozen cup. Cleaning takes ten minutes to be sure of that.
STILL_S = 30

BLOCKS = np.dtype(
    # `second` is that of the newest sample, of any kind. `before` has the two speeds before it, the newer first.
    [("second", "i8"), ("unchanged", "i8"), ("before", "f8", 2)]
    # Of the 3 s means: the highest, the newest, and the sums of them and of their squares.
    + [(name, "f4", RING) for name in ("highest", "newest", "sum", "squares")]
    # Sums of the directions' sines and cosines, in thousandths.
    + [("east", "i2", RING), ("north", "i2", RING), ("count", "u1", RING), ("started", "?")],
    align=True,
)

_OK, _HELD = codes(Flag.OK, Flag.HELD)


@helper
def block_of(second: int) -> int:
    return (second + BLOCK_S - 1) // BLOCK_S


@helper
def add(blocks: Record, row: Record, second: int) -> None:
    """Take a cleaned sample. One that is not later than the last starts the ring anew."""
    block, last = block_of(second), block_of(blocks.second)
    fresh = not blocks.started or second <= blocks.second
    for b in range(block - RING + 1 if fresh else max(last + 1, block - RING + 1), block + 1):
        k = b % RING
        blocks.highest[k] = blocks.sum[k] = blocks.squares[k] = 0.0
        blocks.east[k] = blocks.north[k] = blocks.count[k] = 0
    if fresh or second != blocks.second + 1:
        blocks.before[0] = blocks.before[1] = np.nan
    speed, flag = row.speed, row.flag & ~AGAIN
    if abs(speed - blocks.before[0]) > 0:
        if blocks.unchanged > STILL_S:
            blocks.before[0] = np.nan
        blocks.unchanged = 0
    gust = (speed + blocks.before[0] + blocks.before[1]) / 3
    blocks.unchanged += 1
    blocks.started, blocks.second, blocks.before[1], blocks.before[0] = True, second, blocks.before[0], speed
    if flag in (_OK, _HELD) and blocks.unchanged <= STILL_S and not math.isnan(gust):
        k = block % RING
        blocks.highest[k], blocks.newest[k] = max(blocks.highest[k], gust), gust
        blocks.sum[k] += gust
        blocks.squares[k] += gust * gust
        blocks.count[k] += 1
        if not math.isnan(row.direction):
            blocks.east[k] += round(1000 * math.sin(math.radians(row.direction)))
            blocks.north[k] += round(1000 * math.cos(math.radians(row.direction)))


@helper
def summary(blocks: Record, last: int, length: int) -> tuple[int, float, float, float]:
    """Count, mean, standard deviation and highest of the 3 s means in `length` blocks up to `last`."""
    newest = block_of(blocks.second)
    count, total, squares, highest = 0, 0.0, 0.0, 0.0
    for b in range(max(last - length, newest - RING) + 1, min(last, newest) + 1):
        k = b % RING
        count, total, squares = count + blocks.count[k], total + blocks.sum[k], squares + blocks.squares[k]
        highest = max(highest, blocks.highest[k])
    mean = total / max(count, 1)
    return count, mean, math.sqrt(max(squares / max(count, 1) - mean * mean, 0.0)), highest


@helper
def heading(all_blocks: Rows, sensor: int, last: int) -> tuple[float, float]:
    """East and north of where the wind came from in the two minutes up to block `last`. Its length is 1 for a steady
    direction, and 0 for none.
    """
    blocks = all_blocks[sensor]
    newest = block_of(blocks.second)
    east, north, count = 0.0, 0.0, 0
    for b in range(max(last - 2 * MINUTE, newest - RING) + 1, min(last, newest) + 1):
        k = b % RING
        east, north, count = east + blocks.east[k], north + blocks.north[k], count + blocks.count[k]
    return east / (1000 * max(count, 1)), north / (1000 * max(count, 1))
