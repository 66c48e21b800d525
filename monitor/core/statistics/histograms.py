"""Reduces a summary's fine histogram to coarse cells, to weighted points or to quantiles.

Each takes many summaries, none of them empty, and gives arrays of a fixed width, so that a summary's result does not
depend on which others came with it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.core.records import Rows
from monitor.core.statistics.summaries import Axis, Floats, Sum, mean_and_deviation, step_of

# 600 samples leave about 25 in a cell.
CELLS = 24


class Cells(NamedTuple):
    """One histogram a row. Unused cells have no width and no share."""

    edges: Floats
    shares: Floats


class WeightedPoints(NamedTuple):
    """One set of weighted values a row. Unused points have no share."""

    values: Floats
    shares: Floats


def cells(summaries: Rows, axis: Axis, *, even: bool = True) -> Cells:
    """About `CELLS` cells of equal width over the observed range, each a whole number of steps.

    With `even` false there are 1.5 times as many, spaced like the axis's bins: narrow where values are small.
    """
    step = step_of(summaries, axis)[:, None]
    low, high = np.maximum(summaries["low"][:, None] - step / 2, 0), summaries["high"][:, None] + step / 2
    # Rounding to whole steps makes a cell at least two thirds as wide as asked.
    number = np.arange(CELLS * 3 // 2 + 1)
    if even or axis.grid:
        width = (high - low) / CELLS
        width = np.where(step > 0, np.maximum(np.rint(width / np.maximum(step, 1e-9)), 1) * step, width)
        edges = low + width * number
        spare = edges > high - width / 2
    else:
        edges = axis.unwarp(
            axis.warp(np.maximum(low, axis.low)) * (1 - number / number[-1]) + axis.warp(high) * number / number[-1]
        )
        spare = np.broadcast_to(number == number[-1], edges.shape)

    below = np.rint(axis.position(edges)).astype(np.intp)
    if not axis.grid:
        # Snap the cells to the bins' edges. Snap the range too, unless the sensor's step is wider than a bin.
        first, last = axis.bin_of(low), axis.bin_of(high)
        widths = np.diff(axis.edges)
        low = np.where(step > widths[first], low, np.minimum(axis.edges[first], low))
        high = np.where(step > widths[last], high, np.maximum(axis.edges[last + 1], high))
        edges = axis.edges[below]
    under, over = (edges <= low) | (number == 0), (edges >= high) | spare
    over[:, 0], over[:, -1] = False, True
    edges = np.where(over, high, np.where(under, low, edges))
    below = np.where(over, axis.bins, np.where(under, 0, below))
    return Cells(edges, np.diff(np.take_along_axis(_cumulative(summaries), below, axis=1), axis=1))


def points(summaries: Rows, axis: Axis, most: int) -> WeightedPoints:
    """At most `most` points, adjusted to have the exact first four moments, which undoes the binning's bias."""
    counts = summaries["counts"]
    rows, bins = np.nonzero(counts)
    occupied = np.bincount(rows, minlength=len(counts))
    rank = np.arange(len(rows)) - (np.cumsum(occupied) - occupied)[rows]
    slots = rows * most + rank * most // np.maximum(occupied, most)[rows]
    share = counts[rows, bins] / summaries["sums"][rows, Sum.COUNT]
    shares = np.bincount(slots, share, len(counts) * most).reshape(-1, most)
    moments = np.bincount(slots, share * axis.centres[bins], len(counts) * most).reshape(-1, most)
    centre = moments.sum(axis=1, keepdims=True)
    offsets = np.where(shares > 0, moments / np.maximum(shares, 1e-300) - centre, 0.0)
    mean, deviation = mean_and_deviation(summaries)
    stretch = deviation / np.sqrt((shares * offsets * offsets).sum(axis=1))
    values = mean[:, None] + offsets * stretch[:, None]
    values = np.maximum(values, summaries["low"][:, None] / 2)
    return WeightedPoints(values, _reweigh((values - mean[:, None]) / deviation[:, None], shares, summaries))


def _reweigh(scores: Floats, shares: NDArray[Any], summaries: Rows) -> Floats:
    """Multiply the shares by the quartic in the standard scores that gives the exact skewness and kurtosis.

    Near a Rayleigh, the shape of a Rice depends on the last digits of the fourth moment.
    """
    mean, deviation = mean_and_deviation(summaries)
    sums = summaries["sums"] / summaries["sums"][:, Sum.COUNT, None]
    second, third, fourth = sums[:, Sum.SQUARES], sums[:, Sum.CUBES], sums[:, Sum.FOURTHS]
    exact = np.tile([1.0, 0, 1, 0, 0], (len(mean), 1))
    exact[:, 3] = (third - mean * (3 * second - 2 * mean * mean)) / deviation**3
    exact[:, 4] = (fourth - mean * (4 * third - mean * (6 * second - 3 * mean * mean))) / deviation**4
    powers = np.ones((len(mean), 9, scores.shape[1]))
    for power in range(1, 9):
        powers[:, power] = powers[:, power - 1] * scores
    moments = (powers * shares[:, None, :]).sum(axis=2)
    orders = np.arange(5)
    # The last factor keeps the matrix regular where there are under five points.
    matrix = moments[:, orders[:, None] + orders] * (1 + 1e-9 * np.eye(5))
    factors = 1 + (np.linalg.solve(matrix, (exact - moments[:, :5])[:, :, None]) * powers[:, :5]).sum(axis=1)
    return np.asarray(np.where((abs(factors - 1) < 0.5).all(axis=1, keepdims=True), shares * factors, shares))


def quantiles(summaries: Rows, axis: Axis, probabilities: ArrayLike) -> Floats:
    """Observed quantiles, to within a bin: one row a summary, one column a probability."""
    wanted = np.clip(np.atleast_1d(np.asarray(probabilities, np.float64)), 1e-12, 1)
    cumulative = _cumulative(summaries)
    above: NDArray[np.intp] = (cumulative[:, None, :] < wanted[:, None]).sum(axis=2)
    before, after = (np.take_along_axis(cumulative, index, axis=1) for index in (above - 1, above))
    within = 0.5 if axis.grid else (wanted - before) / (after - before)
    values = axis.edges[above - 1] + within * np.diff(axis.edges)[above - 1]
    if axis.grid:
        values = values.round(6)
    return np.asarray(np.clip(values, summaries["low"][:, None], summaries["high"][:, None]))


def _cumulative(summaries: Rows) -> Floats:
    """The share of values below each edge of the axis."""
    counts = summaries["counts"]
    below = np.zeros((len(counts), counts.shape[1] + 1))
    np.cumsum(counts, axis=1, out=below[:, 1:])
    return below / below[:, -1:]
