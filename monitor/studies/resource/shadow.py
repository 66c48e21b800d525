"""Mast shadow: the directions in which one of two cups at the same height reads low. Plain arrays in and out."""

import numpy as np

from monitor.series.arrays import Floats, Integers, sector_of

SECTORS = 36
LEAST_SPEED = 4.0
LEAST_PERIODS = 10
# The mast's blockage alone moves the ratio by about this much.
TOLERANCE = 0.03


def sector_ratios(one: Floats, other: Floats, direction: Floats) -> Floats:
    """The median of `one / other` in each sector, from 10-minute means. NaN where there are too few."""
    kept = ((one + other) / 2 >= LEAST_SPEED) & (one > 0) & (other > 0) & ~np.isnan(direction)
    sector, ratio = sector_of(direction[kept], SECTORS), one[kept] / other[kept]
    groups = (ratio[sector == at] for at in range(SECTORS))
    return np.array([np.median(group) if len(group) >= LEAST_PERIODS else np.nan for group in groups])


def shadowed(ratios: Floats) -> Integers:
    """For each sector, -1 where the first cup is shadowed, 1 where the second is, else 0.

    Sectors are judged against the median one, so that a difference in calibration is no shadow.

    >>> shadowed(np.array([1.05, 0.9, 1.06, 1.2, np.nan, 1.04])).tolist()
    [0, -1, 0, 1, 0, 0]
    """
    off = np.log(ratios / np.nanmedian(ratios))
    return np.where(np.abs(off) > np.log1p(TOLERANCE), np.sign(off), 0).astype(np.int64)


def free_speed(one: Floats, other: Floats, direction: Floats, sides: Integers) -> Floats:
    """The free cup where `sides` says that one is shadowed, else the mean of both. A cup that is alone counts as is."""
    side = np.where(np.isnan(direction), 0, sides[sector_of(np.nan_to_num(direction), SECTORS)])
    both = np.choose(side + 1, [other, (one + other) / 2, one])
    return np.where(np.isnan(one + other), np.fmax(one, other), both)
