"""Mergeable summaries of values: a fine histogram on fixed bins, beside exact sums and extremes.

A cup reports in steps, which would leave a comb in a histogram. So the step is found in each stretch of values, and
equal values are spread evenly over it before they are counted. The sums are of the values as they came.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.core.records import Rows
from monitor.core.settings import FASTEST, WIDEST_S

Floats: TypeAlias = NDArray[np.float64]

# The widest step that a sensor is taken to report in, in m/s. It allows for whole m/s and whole knots.
COARSEST_STEP = 1.2
# Values come in steps only if they repeat: at most this share of them is distinct.
_MOST_DISTINCT = 0.8
_GOLDEN = (5**0.5 - 1) / 2


class Sum(IntEnum):
    """The columns of a summary's `sums`."""

    COUNT = 0
    CALMS = 1
    VALUES = 2
    SQUARES = 3
    CUBES = 4
    FOURTHS = 5
    LOGS = 6
    STEPS = 7  # the step, once for each value whose step is known
    STEPPED = 8  # how many those are
    RISES = 9
    DIPS = 10
    SECONDS = 11  # in which those rises and dips were counted


@dataclass(frozen=True)
class Axis:
    """Bins of equal width in `warp(value)`. Values beyond either end count in the bin at that end."""

    low: float
    high: float
    bins: int
    warp: Callable[[Any], Any]
    unwarp: Callable[[Any], Any]
    # Where it is not 0, all values are multiples of this, and each multiple has its own bin.
    grid: float = 0.0

    @cached_property
    def edges(self) -> Floats:
        return np.asarray(self.unwarp(np.linspace(self.warp(self.low), self.warp(self.high), self.bins + 1)))

    @cached_property
    def centres(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def summary(self) -> np.dtype[Any]:
        return np.dtype([("sums", "f8", len(Sum)), ("low", "f8"), ("high", "f8"), ("counts", "u4", self.bins)])

    def position(self, values: Floats) -> Floats:
        """How many bins lie below each value, as a fraction."""
        first, last = self.warp(self.low), self.warp(self.high)
        return np.asarray((self.warp(np.clip(values, self.low, self.high)) - first) * (self.bins / (last - first)))

    def bin_of(self, values: Floats) -> NDArray[np.intp]:
        return np.minimum(self.position(values).astype(np.intp), self.bins - 1)


# The bins are part of the snapshot's format.
AXES = {
    "speed": Axis(0.0, FASTEST, 640, np.sqrt, np.square),
    "peak_speed": Axis(0.0, FASTEST, 320, np.sqrt, np.square),
    "width": Axis(1.3, WIDEST_S + 0.1, 94, np.positive, np.positive, grid=0.2),
    "amplitude": Axis(0.002, FASTEST, 224, np.log, np.exp),
}


def empty(quantity: str, rows: int) -> Rows:
    summaries = np.zeros(rows, AXES[quantity].summary)
    summaries["low"] = np.inf
    return summaries


def add(totals: Rows, part: Rows) -> None:
    """Merge `part` into `totals`, row by row, or one row into all."""
    totals["counts"] += part["counts"]
    totals["sums"] += part["sums"]
    np.minimum(totals["low"], part["low"], out=totals["low"])
    np.maximum(totals["high"], part["high"], out=totals["high"])


def summarise(values: ArrayLike, quantity: str = "speed") -> Rows:
    """One summary for each row of `values`, or one of a plain vector. NaN is absent, and zeros count as calms alone.

    >>> summarise([0.0, 4.0, 6.0, np.nan])["sums"][0, : Sum.SQUARES]
    array([ 2.,  1., 10.])
    """
    axis = AXES[quantity]
    table = np.atleast_2d(np.asarray(values, np.float64))
    summaries = empty(quantity, len(table))
    if not table.size:
        return summaries
    ordered = np.sort(np.where((table > 0) & (table < np.inf), table, np.nan), axis=1)
    present = ordered > 0
    count = present.sum(axis=1)
    step = _step(ordered, count)
    kept = np.where(present, ordered, 0.0)

    sums = summaries["sums"]
    sums[:, Sum.COUNT] = count
    sums[:, Sum.CALMS] = (table == 0).sum(axis=1)
    sums[:, Sum.VALUES] = kept.sum(axis=1)
    squares = kept * kept
    sums[:, Sum.SQUARES] = squares.sum(axis=1)
    sums[:, Sum.CUBES] = (squares * kept).sum(axis=1)
    sums[:, Sum.FOURTHS] = (squares * squares).sum(axis=1)
    sums[:, Sum.LOGS] = np.log(np.where(present, ordered, 1.0)).sum(axis=1)
    sums[:, Sum.STEPS] = step * count
    sums[:, Sum.STEPPED] = (step > 0) * count
    summaries["low"] = np.where(count > 0, kept[:, 0], np.inf)
    summaries["high"] = kept.max(axis=1)

    stepped = step > 0
    if stepped.any() and not axis.grid:
        kept[stepped] += step[stepped, None] * _spread(kept[stepped])
    slots = axis.bin_of(kept) + axis.bins * np.arange(len(table))[:, None]
    summaries["counts"] = np.bincount(slots[present], minlength=axis.bins * len(table)).reshape(-1, axis.bins)
    return summaries


def _step(ordered: Floats, count: NDArray[np.intp]) -> Floats:
    """The usual gap between neighbouring distinct values of each row, or 0 where they show no steps."""
    gaps = np.diff(ordered, axis=1, append=np.nan)
    gaps = np.sort(np.where(gaps > 1e-9, gaps, np.inf), axis=1)
    found = (gaps < np.inf).sum(axis=1)
    usual = gaps[np.arange(len(gaps)), found // 3, None]
    # A step of 0.046 m/s, written with two decimals, shows as 0.04 and 0.05.
    near = (gaps > 0.6 * usual) & (gaps < 1.4 * usual)
    step = np.where(near, gaps, 0.0).sum(axis=1) / np.maximum(near.sum(axis=1), 1)
    return np.where((found < _MOST_DISTINCT * count) & (step <= COARSEST_STEP), step, 0.0)


def _spread(ordered: Floats) -> Floats:
    """Offsets between -0.5 and 0.5 that lay each run of equal values out evenly. Nothing here is random."""
    first = np.diff(ordered, axis=1, prepend=-1.0).ravel() != 0
    starts = np.flatnonzero(first)
    lengths = np.diff(starts, append=first.size)
    # Without a phase that varies, lone values would all stay on their step.
    phase = (starts % ordered.shape[1] * _GOLDEN + ordered.sum(axis=1)[starts // ordered.shape[1]] * _GOLDEN) % 1
    run = np.cumsum(first) - 1
    offsets = (np.arange(first.size) - starts[run] + phase[run]) / lengths[run] - 0.5
    return np.asarray(offsets.reshape(ordered.shape))


def mean_and_deviation(summaries: Rows) -> tuple[Floats, Floats]:
    sums = summaries["sums"]
    mean = sums[:, Sum.VALUES] / sums[:, Sum.COUNT]
    return mean, np.sqrt(np.maximum(sums[:, Sum.SQUARES] / sums[:, Sum.COUNT] - mean * mean, 0))


def step_of(summaries: Rows, axis: Axis) -> Floats:
    """The step in which the values came, or 0."""
    step = summaries["sums"][:, Sum.STEPS] / np.maximum(summaries["sums"][:, Sum.STEPPED], 1)
    return np.asarray(np.maximum(np.rint(step / axis.grid), 1) * axis.grid if axis.grid else step)
