"""Fits any of SciPy's continuous distributions to one feature, through `scipy.stats`, within a time limit."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import optimize, stats

from monitor.series.arrays import Floats
from monitor.studies.hats.candidates import FAILED, LEAST_PROBABILITY, TOO_SLOW, Candidate, Observed, score
from monitor.studies.missing import Missing

# Seconds of processor time for one fit, so that a busy machine drops no more families than an idle one.
TIME_LIMIT_S = 5.0
# A fit that hangs inside SciPy cannot check its time limit, so its process is ended after this long.
HUNG_AFTER_S = 6 * TIME_LIMIT_S
# Families that are on a circle, or have a parameter that must be a whole number.
_UNSUITED = {"erlang", "irwinhall", "ksone", "kstwo", "vonmises"}


def every_family() -> list[str]:
    found = (name for name in dir(stats) if isinstance(getattr(stats, name), stats.rv_continuous))
    return [name for name in found if name not in _UNSUITED]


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
            return score(name, dict(zip(names, parameters.tolist(), strict=True)), cdf, observed)
        except TimeoutError:
            return TOO_SLOW
        # SciPy's families raise all kinds of error on values that they were not meant for.
        except Exception:
            return FAILED


def _starts(family: Any, values: Floats, optimizer: Callable[..., Any]) -> list[Any]:
    """Two sets of starting parameters: from SciPy's guess and from a wide one. One alone often ends on a local peak."""
    span = np.ptp(values)
    wide = (1.0,) * family.numargs, {"loc": values[0] - span / 10, "scale": 2 * span}
    starts = []
    for shapes, place in (((), {}), wide):
        with suppress(ValueError, RuntimeError):
            fit_from = stats.rv_continuous.fit if place else type(family).fit
            starts.append(fit_from(family, values, *shapes, **place, optimizer=optimizer))
    return starts


def _max_likelihood(cdf: Callable[..., Floats], starts: list[Any], observed: Observed) -> Floats:
    """Minimises the deviance by Gauss-Newton, then by Nelder-Mead, which copes with the kink where a support ends."""
    shares = observed.counts / observed.count

    def residuals(parameters: Floats) -> Floats:
        below = np.nan_to_num(cdf(observed.cells, *parameters))
        expected = np.maximum(np.diff(below), LEAST_PROBABILITY)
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
