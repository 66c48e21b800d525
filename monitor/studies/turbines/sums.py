"""Sums over a bounded number of blocks of time, and the standard errors that their scatter gives."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from monitor.series.arrays import Floats

MOST_BLOCKS = 40
# With fewer blocks than this, their scatter says too little.
LEAST_BLOCKS = 5
# The chance that is allowed for a false finding, shared among the tests that could make it.
CHANCE = 0.01


class BlockSums:
    """`sums` is by block, class and column. Blocks start as minutes, and double whenever there are too many."""

    def __init__(self, classes: int, columns: int) -> None:
        self.length, self.starts = 60, np.zeros(0, np.int64)
        self.sums = np.zeros((0, classes, columns))

    def add(self, seconds: NDArray[np.int64], classes: ArrayLike, rows: Floats) -> None:
        """Add each row to its class, in the block that holds its second."""
        every = np.append(self.starts, seconds)
        while len(starts := np.unique(every - every % self.length)) > MOST_BLOCKS:
            self.length *= 2
        sums = np.zeros((len(starts), *self.sums.shape[1:]))
        np.add.at(sums, starts.searchsorted(self.starts, "right") - 1, self.sums)
        cells = (starts.searchsorted(seconds, "right") - 1) * sums.shape[1] + np.asarray(classes, np.intp)
        places = np.add.outer(cells * sums.shape[2], np.arange(sums.shape[2]))
        sums += np.bincount(places.ravel(), rows.ravel(), sums.size).reshape(sums.shape)
        self.starts, self.sums = starts, sums


def jackknife(figure: Callable[[Floats], Floats], blocks: Floats) -> tuple[Floats, Floats]:
    """A figure of the blocks' total, and its standard error. `figure` takes sums along its argument's last axis.

    >>> jackknife(lambda sums: sums[..., 0] / sums[..., 1], np.array([[1.0, 1], [3, 1]]))
    (np.float64(2.0), np.float64(1.0))
    """
    total = blocks.sum(axis=0)
    with np.errstate(all="ignore"):
        return figure(total), np.sqrt((len(blocks) - 1) * figure(total - blocks).var(axis=0))


def errors_needed(blocks: int, tests: int = 1, chance: float = CHANCE) -> float:
    """How many standard errors chance alone reaches so rarely, in any of so many tests."""
    return float(stdtrit(blocks - 1, 1 - chance / 2 / tests))
