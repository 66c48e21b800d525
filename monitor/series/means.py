"""Means over blocks of readings, such as each 10 minutes or each sector. NaN is a missing value."""

import numpy as np

from monitor.series.arrays import Floats, Integers


def block_means(block: Integers, values: Floats, blocks: int = 0, least: float = 1) -> Floats:
    """The mean of each block, where `block` gives each value's block number. There are at least `blocks` of them.

    A block with fewer than `least` valid values is NaN. Callers set that from the coverage that their figure needs.

    >>> block_means(np.array([0, 0, 1, 1]), np.array([4.0, 6.0, 7.0, np.nan]), least=2).tolist()
    [5.0, nan]
    """
    valid = ~np.isnan(values)
    counts = np.bincount(block, valid, blocks)
    return np.bincount(block, np.where(valid, values, 0), blocks) / np.where(counts >= max(least, 1), counts, np.nan)


def block_directions(block: Integers, degrees: Floats, blocks: int = 0, least: float = 1) -> Floats:
    """As `block_means`, for directions. They are averaged as unit vectors, so that 350° and 20° give 5°."""
    angles = np.radians(degrees)
    east, north = (block_means(block, part(angles), blocks, least) for part in (np.sin, np.cos))
    return direction_of(east, north)


def direction_of(east: Floats, north: Floats) -> Floats:
    """The direction of a vector, in degrees clockwise from north."""
    return np.asarray(np.degrees(np.arctan2(east, north)) % 360)
