"""Maximum-likelihood fits of wind speed. The location is 0 for all but the Normal.

The Normal, Rayleigh and Nakagami need only the exact sums. The others also need the histogram.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from monitor.core.records import Rows
from monitor.core.statistics.fits.likelihood import maximise
from monitor.core.statistics.histograms import WeightedPoints, points
from monitor.core.statistics.summaries import AXES, Floats, Sum, mean_and_deviation

# A mixture's likelihood grows without end as one component closes in on one value. These keep it from that.
SMALLEST_WEIGHT = 0.02
_SHARPEST = 12.0  # times the shape of the single Weibull
_FLATTEST = 0.3


def fit_speeds(summaries: Rows, resolution: int) -> dict[str, dict[str, Floats]]:
    """Each family's parameters for each summary, from its histogram reduced to `resolution` points."""
    sums = summaries["sums"]
    count = sums[:, Sum.COUNT]
    mean, deviation = mean_and_deviation(summaries)
    mean_square, mean_log = sums[:, Sum.SQUARES] / count, sums[:, Sum.LOGS] / count
    observed = points(summaries, AXES["speed"], resolution)
    weibull = _weibull(observed, mean_log, mean / deviation)
    return {
        "weibull": weibull,
        "rayleigh": {"scale": np.sqrt(mean_square / 2)},
        "normal": {"location": mean, "scale": deviation},
        "nakagami": {"shape": _gamma_shape(np.log(mean_square) - 2 * mean_log), "scale": np.sqrt(mean_square)},
        "rice": _rice(observed, mean_square, mean / deviation),
        "weibull_mixture": _mixture(observed, count, weibull),
    }


def _weibull(observed: WeightedPoints, mean_log: Floats, mean_over_std: Floats) -> dict[str, Floats]:
    """Newton's method on 1/k = E[x^k ln x] / E[x^k] - E[ln x], from Justus's estimate."""
    logs = np.log(observed.values) - mean_log[:, None]
    top = logs.max(axis=1, keepdims=True)
    shape = np.minimum(mean_over_std**1.086, 8 / top[:, 0])
    for _ in range(10):
        powers = observed.shares * np.exp(shape[:, None] * (logs - top))
        total = powers.sum(axis=1)
        first, second = (powers * logs).sum(axis=1) / total, (powers * logs * logs).sum(axis=1) / total
        shape = np.clip(shape - (first - 1 / shape) / (second - first * first + shape**-2), shape / 3, shape * 3)
    total = (observed.shares * np.exp(shape[:, None] * (logs - top))).sum(axis=1)
    return {"shape": shape, "scale": np.exp(mean_log + top[:, 0] + np.log(total) / shape)}


def _gamma_shape(gap: Floats) -> Floats:
    """Newton's method on ln m - digamma(m) = gap, from Minka's estimate."""
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(3):
        shape -= (np.log(shape) - special.digamma(shape) - gap) / (1 / shape - special.zeta(2, shape))
    return np.asarray(shape)


def _rice(observed: WeightedPoints, mean_square: Floats, mean_over_std: Floats) -> dict[str, Floats]:
    """Bisection on b = E[z I1(bz) / I0(bz)], where z = x / σ and σ² = E[x²] / (2 + b²)."""
    relative = observed.values / np.sqrt(mean_square)[:, None]

    def excess(shape: Floats) -> Floats:
        z = relative * np.sqrt(2 + shape * shape)[:, None]
        argument = z * shape[:, None]
        return np.asarray((observed.shares * z * special.i1e(argument) / special.i0e(argument)).sum(axis=1) - shape)

    # A Rice's mean over its deviation is never under b, nor over b + 2.
    low, high = np.maximum(0.9 * mean_over_std - 2, 0), 1.1 * mean_over_std + 0.5
    at_low = at_high = np.full(len(low), np.nan)
    for _ in range(8):
        middle = (low + high) / 2
        value = excess(middle)
        low, at_low = np.where(value > 0, middle, low), np.where(value > 0, value, at_low)
        high, at_high = np.where(value > 0, high, middle), np.where(value > 0, at_high, value)
    shape = low + (high - low) * np.nan_to_num(at_low / (at_low - at_high))

    # b = 0, the Rayleigh, always solves the equation too, and may be the better answer.
    spread = 2 + shape * shape
    argument = relative * (np.sqrt(spread) * shape)[:, None]
    gain = (
        np.log(spread / 2) - shape * shape + (observed.shares * (np.log(special.i0e(argument)) + argument)).sum(axis=1)
    )
    shape = np.where(gain > 0, shape, 0.0)
    return {"shape": shape, "scale": np.sqrt(mean_square / (2 + shape * shape))}


def _mixture(observed: WeightedPoints, count: Floats, single: dict[str, Floats]) -> dict[str, Floats]:
    """Fit two Weibulls from two starts, with the values split at the lower and upper quartile. The better wins."""
    # In these units the single Weibull has shape 1 and scale 1, so every frame's unknowns are alike in size.
    logs = np.tile(single["shape"][:, None] * np.log(observed.values / single["scale"][:, None]), (2, 1))
    shares = np.tile(observed.shares, (2, 1))
    split = np.repeat([0.25, 0.75], len(count))

    def model(unknowns: Floats, rows: NDArray[np.intp]) -> tuple[Floats, Floats]:
        weight = special.expit(unknowns[:, :1])
        shapes = np.exp(unknowns[:, 1:3, None])
        reduced = np.minimum(shapes * (logs[rows, None, :] - unknowns[:, 3:, None]), 6.0)
        powers = np.exp(reduced)
        parts = np.exp(reduced - powers) * (shapes * np.stack([weight, 1 - weight], axis=1))
        total = parts[:, 0] + parts[:, 1] + 1e-300
        parts /= total[:, None]
        powers -= 1
        scores = np.empty((len(rows), 5, logs.shape[1]))
        scores[:, 0] = parts[:, 0] - weight
        scores[:, 1:3] = parts * (1 - reduced * powers)
        scores[:, 3:] = parts * shapes * powers
        return np.log(total), scores

    slow = np.clip(split[:, None] - (np.cumsum(shares, axis=1) - shares), 0, shares)
    start = np.empty((len(logs), 5))
    start[:, 0] = special.logit(split)
    for component, part in enumerate((slow, shares - slow)):
        centre = (part * logs).sum(axis=1) / part.sum(axis=1)
        width = np.sqrt((part * (logs - centre[:, None]) ** 2).sum(axis=1) / part.sum(axis=1)) + 0.1
        # The logarithm of a Weibull has the deviation π / (k √6).
        start[:, 1 + component] = np.log(np.pi / 6**0.5 / width)
        start[:, 3 + component] = centre + np.euler_gamma * width * 6**0.5 / np.pi

    odds, flattest, sharpest = special.logit(SMALLEST_WEIGHT), np.log(_FLATTEST), np.log(_SHARPEST)
    low, high = (odds, flattest, flattest, -50, -50), (-odds, sharpest, sharpest, 50, 50)
    found, value = maximise(model, start, shares, np.tile(count, 2), low, high)
    first, second = np.split(value, 2)
    found = np.where((second > first)[:, None], found[len(count) :], found[: len(count)])
    # Two equal components are the single Weibull, so the mixture is never worse than that.
    found[~(np.fmax(first, second) > (shares * (logs - np.exp(logs))).sum(axis=1)[: len(count)])] = 0
    found = np.where(found[:, 3:4] > found[:, 4:], found[:, [0, 2, 1, 4, 3]] * [-1, 1, 1, 1, 1], found)
    shapes = np.exp(found[:, 1:3]) * single["shape"][:, None]
    scales = np.exp(found[:, 3:] / single["shape"][:, None]) * single["scale"][:, None]
    weight = special.expit(found[:, 0])
    return {
        "weight": weight,
        "shape": shapes[:, 0],
        "scale": scales[:, 0],
        "shape2": shapes[:, 1],
        "scale2": scales[:, 1],
    }
