"""Fits one of SciPy's continuous distributions to one feature.

It maximises the likelihood of binned counts. The likelihood of single values has no maximum for widths, which lie on a
grid, nor for the many families whose density is unbounded as the location nears the smallest value.
"""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize, stats

from monitor.series.arrays import Floats, evenly
from monitor.studies.hats.binning import between_steps, histogram_edges, step_of
from monitor.studies.missing import PLOT_ONLY, Missing

# Seconds of processor time for one fit, so that a busy machine drops no more families than an idle one.
TIME_LIMIT_S = 5.0
TOO_SLOW = Missing("It reached the time limit.")
_FAILED = Missing("Its fit did not converge on these values.")
_LEAST_PROBABILITY = 1e-15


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


def fit(name: str, observed: Observed) -> Candidate | Missing:
    family, deadline = getattr(stats, name), time.thread_time() + TIME_LIMIT_S

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            if time.thread_time() > deadline:
                raise TimeoutError
            return function(*arguments)

        return call

    def quick_fmin(function: Callable[..., Any], start: Floats, args: tuple[Any, ...] = (), disp: int = 0) -> Any:
        return optimize.fmin(timed(function), start, args, maxfun=60 * len(start), disp=disp, xtol=1e-2, ftol=1e-2)

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            parameters = _max_likelihood(timed(family.cdf), _starts(family, observed.subsample, quick_fmin), observed)
            names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
            cdf = timed(lambda values: family.cdf(values, *parameters))
            return _score(name, dict(zip(names, parameters.tolist(), strict=True)), cdf, observed)
        except TimeoutError:
            return TOO_SLOW
        # SciPy's families raise all kinds of error on values that they were not meant for.
        except Exception:
            return _FAILED


def _starts(family: Any, values: Floats, optimizer: Callable[..., Any]) -> list[Any]:
    """Two sets of starting parameters: from SciPy's guess and from a wide one. One alone often ends on a local peak."""
    span, scale = np.ptp(values), values.std() / 12**0.5
    wide = (1.0,) * family.numargs, {"loc": values[0] - span / 10, "scale": 2 * span}
    # SciPy integrates this family's moments for its guess, which takes seconds. They are 1/μ + 1 and 1/μ + 2.
    own = ((0.1,), {"loc": values.mean() - 11 * scale, "scale": scale}) if family.name == "recipinvgauss" else ((), {})
    starts = []
    for shapes, place in (own, wide):
        with suppress(ValueError, RuntimeError):
            fit_from = stats.rv_continuous.fit if place else type(family).fit
            starts.append(fit_from(family, values, *shapes, **place, optimizer=optimizer))
    return starts


def _max_likelihood(cdf: Callable[..., Floats], starts: list[Any], observed: Observed) -> Floats:
    """Minimises the deviance by Gauss-Newton, then by Nelder-Mead, which copes with the kink where a support ends."""
    shares = observed.counts / observed.count

    def residuals(parameters: Floats) -> Floats:
        below = np.nan_to_num(cdf(observed.cells, *parameters))
        expected = np.maximum(np.diff(below), _LEAST_PROBABILITY)
        deviance = shares * np.log(np.where(shares > 0, shares, 1) / expected) - shares + expected
        signed = np.sign(shares - expected) * np.sqrt(np.maximum(deviance, 0))
        # What the family puts outside the observed range is a cell too, and an empty one.
        return np.append(signed, np.sqrt(max(1 - expected.sum(), 0) + 1e-12))

    results = (optimize.least_squares(residuals, start, x_scale="jac", max_nfev=40, ftol=1e-5) for start in starts)
    found = min(results, key=lambda result: result.cost).x
    options = {"maxfev": 100 * len(found), "fatol": 0.01 / observed.count, "xatol": np.inf}
    return np.asarray(
        optimize.minimize(lambda p: (residuals(p) ** 2).sum(), found, (), "Nelder-Mead", options=options).x
    )


def _score(
    name: str, parameters: dict[str, float], cdf: Callable[[Floats], Floats], observed: Observed
) -> Candidate | Missing:
    density = np.diff(cdf(observed.edges)) / np.diff(observed.edges)
    likelihood = observed.counts @ np.log(np.maximum(np.diff(cdf(observed.cells)), _LEAST_PROBABILITY))
    ks = float(abs(cdf(observed.ks_points[0]) - observed.ks_points[1:]).max())
    error, aic = float(((density - observed.density) ** 2).sum()), float(2 * len(parameters) - 2 * likelihood)
    if not (np.isfinite([error, aic, ks]).all() and ks <= 1):
        return _FAILED
    # By bisection, since many families have no quantile function but a slow search for each point.
    reach = 8 * float(np.ptp(observed.cells))
    quantiles = np.full(len(observed.levels), observed.cells.mean())
    for halving in range(1, 19):
        quantiles += np.where(cdf(quantiles) < observed.levels, reach, -reach) / 2**halving
    quantiles[abs(cdf(quantiles) - observed.levels) > observed.levels * (1 - observed.levels)] = np.nan
    return Candidate(name, parameters, error, ks, aic, density, quantiles)
