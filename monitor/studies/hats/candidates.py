"""A feature's values in bins, and how well a fitted distribution matches them.

Fits maximise the likelihood of binned counts. The likelihood of single values has no maximum for widths, which lie on a
grid, nor for the many families whose density is unbounded as the location nears the smallest value.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from monitor.series.arrays import Floats, evenly
from monitor.studies.hats.binning import between_steps, histogram_edges, step_of
from monitor.studies.missing import PLOT_ONLY, Missing

TOO_SLOW = Missing("It reached the time limit.")
FAILED = Missing("Its fit did not converge on these values.")
LEAST_PROBABILITY = 1e-15


@dataclass(frozen=True)
class Observed:
    """A feature's values, reduced to what a fit needs however many there are."""

    count: int
    step: float
    edges: Floats  # of the histogram
    density: Floats
    cells: Floats  # the edges for the likelihood: finer where values are dense
    counts: Floats
    ks_points: Floats  # values, and the share of the sample before and after each
    levels: Floats  # the probabilities of the Q-Q plot
    quantiles: Floats
    subsample: Floats  # a few values spread like the sample, to start from


@dataclass(frozen=True)
class Candidate:
    name: str
    parameters: dict[str, float]
    squared_error: float
    ks: float
    aic: float
    density: Floats = field(metadata=PLOT_ONLY)  # averaged over each bin of the histogram
    quantiles: Floats = field(metadata=PLOT_ONLY)


def observe(values: Floats, quantity: str) -> Observed:
    values, count = np.sort(values), len(values)
    step = step_of(values, quantity)
    edges = histogram_edges(values, step)
    tails = np.concatenate([np.linspace(0, 1, min(count // 5, 32) + 1), [0.002, 0.01, 0.99, 0.998, 0.9995]])
    cells = between_steps(np.union1d(edges[1:-1], np.quantile(values, tails)), values, step)
    ranks = evenly(count, 1000)
    ks_points = np.stack([values[ranks], ranks / count, (ranks + 1) / count])
    if step:
        # A value on a grid stands for all up to half a step from it, so the two are compared between the steps.
        between = between_steps(values[ranks], values, step)
        ks_points = np.stack([between, *[values.searchsorted(between) / count] * 2])
    outermost = max(1 / (count + 1), 0.001)
    levels = 1 / (1 + np.exp(np.linspace(1, -1, min(count, 41)) * np.log(1 / outermost - 1)))
    counts = np.histogram(values, cells)[0].astype(np.float64)
    subsample = np.interp(np.linspace(0, count, 150), np.append(0, np.cumsum(counts)), cells)
    subsample[[0, -1]] = (cells[0] + subsample[1] / 100) / 1.01, (cells[-1] + subsample[-2] / 100) / 1.01
    density = np.histogram(values, edges, density=True)[0]
    return Observed(
        count, step, edges, density, cells, counts, ks_points, levels, np.quantile(values, levels), subsample
    )


def score(
    name: str, parameters: dict[str, float], cdf: Callable[[Floats], Floats], observed: Observed, drawn: bool = True
) -> Candidate | Missing:
    """Only a fit that is `drawn` gets quantiles."""
    density = np.diff(cdf(observed.edges)) / np.diff(observed.edges)
    likelihood = observed.counts @ np.log(np.maximum(np.diff(cdf(observed.cells)), LEAST_PROBABILITY))
    ks = float(abs(cdf(observed.ks_points[0]) - observed.ks_points[1:]).max())
    error, aic = float(((density - observed.density) ** 2).sum()), float(2 * len(parameters) - 2 * likelihood)
    if not (np.isfinite([error, aic, ks]).all() and ks <= 1):
        return FAILED
    return Candidate(name, parameters, error, ks, aic, density, _quantiles(cdf, observed) if drawn else np.empty(0))


def _quantiles(cdf: Callable[[Floats], Floats], observed: Observed) -> Floats:
    # By bisection, since many families have no quantile function but a slow search for each point.
    reach = 8 * float(np.ptp(observed.cells))
    quantiles = np.full(len(observed.levels), observed.cells.mean())
    for halving in range(1, 19):
        quantiles += np.where(cdf(quantiles) < observed.levels, reach, -reach) / 2**halving
    quantiles[abs(cdf(quantiles) - observed.levels) > observed.levels * (1 - observed.levels)] = np.nan
    return quantiles
