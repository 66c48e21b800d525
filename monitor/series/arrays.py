"""Array types, and small operations that several studies need."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


def runs(mask: Mask) -> tuple[Integers, Integers]:
    """Where each run of true values starts, and the index after its end."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes[::2], changes[1::2]


def within(size: int, starts: Integers, ends: Integers) -> Mask:
    """A mask that is true from each start up to its end. The runs must not overlap."""
    steps = np.zeros(size + 1, np.int8)
    steps[starts] += 1
    steps[ends] -= 1
    return np.cumsum(steps[:-1], dtype=np.int8) > 0


def interpolated(values: Floats, longest: float) -> Floats:
    """With straight lines across the holes of at most `longest` values. Holes at either end stay."""
    absent = np.isnan(values)
    starts, ends = runs(absent)
    short = (ends - starts <= longest) & (starts > 0) & (ends < len(values))
    if not short.any():
        return values
    holes, known = np.flatnonzero(within(len(values), starts[short], ends[short])), np.flatnonzero(~absent)
    filled = values.copy()
    filled[holes] = np.interp(holes, known, values[known])
    return filled


def evenly(count: int, most: int) -> Integers:
    """At most `most` of `count` indices, evenly spread from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def sector_of(direction: Floats, sectors: int) -> Integers:
    """The number of each bearing's sector, of which the first is centred on north. No bearing may be NaN.

    >>> sector_of(np.array([344.9, 345.0, 14.9, 15.0]), 12).tolist()
    [11, 0, 0, 1]
    """
    width = 360 / sectors
    return ((direction + width / 2) // width).astype(np.int64) % sectors


def correlation(one: Floats, other: Floats, least: int) -> float:
    """Pearson's r where both are known. NaN with fewer than `least` pairs, or where either is constant."""
    both = ~np.isnan(one + other)
    if both.sum() < least or np.ptp(one[both]) == 0 or np.ptp(other[both]) == 0:
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def autocovariance(anomaly: Floats, lags: Integers) -> Floats:
    """Of a series with zero mean, over the pairs that are known."""
    known, zeroed = ~np.isnan(anomaly), np.nan_to_num(anomaly)
    size = len(anomaly)
    pairs = np.array([np.count_nonzero(known[lag:] & known[: size - lag]) for lag in lags])
    return np.asarray(np.array([zeroed[lag:] @ zeroed[: size - lag] for lag in lags]) / np.maximum(pairs, 1))
