"""Remembers which ranges of time have been given out, in a fixed space.

When the space is full the two nearest ranges merge. So a gap may wrongly count as given out, but never the reverse.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.core.jit.compiler import helper

# Rows of (first, one past the last), the newest first. All zeros is empty.
SHAPE = (8, 2)


@helper
def covers(spans: NDArray[np.int64], moment: int) -> bool:
    for k in range(len(spans)):  # noqa: SIM110  # numba has no generators
        if spans[k, 0] <= moment < spans[k, 1]:
            return True
    return False


@helper
def precedes_all(spans: NDArray[np.int64], moment: int) -> bool:
    for k in range(len(spans)):  # noqa: SIM110
        if spans[k, 0] <= moment and spans[k, 0] < spans[k, 1]:
            return False
    return True


@helper
def cover(spans: NDArray[np.int64], moment: int, bridge: int) -> None:
    """Add a moment, and with it a gap of up to `bridge` since the one before."""
    if spans[0, 0] < spans[0, 1] and 0 <= moment - spans[0, 1] <= bridge:
        spans[0, 1] = moment + 1
        return
    free = len(spans) - 1
    if spans[free, 0] < spans[free, 1]:
        kept, least = 0, 1 << 62
        for a in range(len(spans)):
            for b in range(a):
                gap = max(spans[a, 0], spans[b, 0]) - min(spans[a, 1], spans[b, 1])
                if gap < least:
                    kept, free, least = b, a, gap
        spans[kept, 0] = min(spans[kept, 0], spans[free, 0])
        spans[kept, 1] = max(spans[kept, 1], spans[free, 1])
    for k in range(free, 0, -1):
        spans[k, 0], spans[k, 1] = spans[k - 1, 0], spans[k - 1, 1]
    spans[0, 0], spans[0, 1] = moment, moment + 1
