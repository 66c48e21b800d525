"""Rainflow counting after ASTM E1049, one value at a time and in bounded memory. Damage is Σ n Rᵐ over ranges R."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.jit.compiler import Record, helper, kernel
from monitor.core.records import Rows

# Only a swing that keeps dying away fills this many turning points. Its smallest cycle is then closed early.
_DEPTH = 64
# `closed` is the damage of the closed cycles. `points` is the residue, and its last is the newest value.
COUNTER = np.dtype([("closed", "f8"), ("depth", "i8"), ("points", "f8", _DEPTH)])


@helper
def push(counter: Record, value: float, exponent: float) -> None:
    points, n = counter.points, counter.depth
    if n and value == points[n - 1]:
        return
    if n >= 2 and (value > points[n - 1]) == (points[n - 1] > points[n - 2]):
        n -= 1
    while n >= 2 and (abs(value - points[n - 1]) >= abs(points[n - 1] - points[n - 2]) or n == _DEPTH):
        damage = abs(points[n - 1] - points[n - 2]) ** exponent
        if n == 2:
            counter.closed, points[0], n = counter.closed + damage / 2, points[1], 1
        else:
            counter.closed, n = counter.closed + damage, n - 2
    points[n], counter.depth = value, n + 1


@helper
def total(counter: Record, exponent: float) -> float:
    """The damage so far, with the residue as half cycles."""
    damage: float = counter.closed
    for n in range(1, counter.depth):
        damage += abs(counter.points[n] - counter.points[n - 1]) ** exponent / 2
    return damage


def damage(series: NDArray[np.float64], exponent: float) -> NDArray[np.float64]:
    """The damage of each row. NaN is a break, after which counting starts again.

    >>> damage(np.array([[-2.0, 1, -3, 5, -1, 3, -4, 4, -2]]), 1)  # 0.5 × 3 + 1.5 × 4 + 0.5 × 6 + 8 + 0.5 × 9
    array([23.])
    """
    result = np.zeros(len(series))
    _count_rows(np.require(series, np.float64, ["C", "W"]), float(exponent), np.zeros(1, COUNTER), result)
    return result


@kernel
def _count_rows(series: NDArray[np.float64], exponent: float, counters: Rows, result: NDArray[np.float64]) -> None:
    """Count each row afresh with the one counter, and add its damage to `result`."""
    counter, length = counters[0], series.shape[1]
    for row in range(len(series)):
        for n in range(length + 1):
            if n < length and series[row, n] == series[row, n]:
                push(counter, series[row, n], exponent)
            else:
                result[row] += total(counter, exponent)
                counter.closed, counter.depth = 0.0, 0
