"""Ranks SciPy's continuous distributions for each feature of the hats."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

from monitor.core.records import Rows
from monitor.core.statistics.fits.feature_fits import PUBLISHED
from monitor.core.statistics.fits.fitting import FEWEST
from monitor.studies.hats import candidates
from monitor.studies.hats.binning import QUANTITIES
from monitor.studies.hats.candidates import Candidate, Observed
from monitor.studies.hats.workers import in_parallel
from monitor.studies.missing import PLOT_ONLY, Missing

SHORT_LIST = (
    *PUBLISHED.values(),
    *("weibull_min", "gamma", "lognorm", "invgauss", "genextreme", "burr12", "johnsonsb", "beta", "expon", "norm"),
)
# Families that are on a circle, or have a parameter that must be a whole number.
_UNSUITED = {"erlang", "irwinhall", "ksone", "kstwo", "vonmises"}
# A fit that hangs inside SciPy cannot check its time limit, so its process is ended after this long.
_HUNG_AFTER_S = 6 * candidates.TIME_LIMIT_S
_FEWEST_DISTINCT = 6


@dataclass(frozen=True)
class Ranking:
    count: int
    ranked: list[Candidate]  # by squared error, least first
    dropped: dict[str, str]  # and why
    observed: Observed = field(metadata=PLOT_ONLY)


def every_family() -> list[str]:
    found = (name for name in dir(stats) if isinstance(getattr(stats, name), stats.rv_continuous))
    return [name for name in found if name not in _UNSUITED]


def rank(hats: Rows, all_distributions: bool, advance: Callable[[float], None]) -> dict[str, Ranking | Missing]:
    """Ranks the families for each quantity. `advance` is told each further share of the work."""
    values: dict[str, Rows] = {quantity: abs(hats[quantity]) for quantity in QUANTITIES}
    observed = {
        quantity: candidates.observe(each, quantity)
        for quantity, each in values.items()
        if len(each) >= FEWEST and len(np.unique(each)) >= _FEWEST_DISTINCT
    }
    keys = [(quantity, name) for quantity in observed for name in (every_family() if all_distributions else SHORT_LIST)]
    jobs = [(name, observed[quantity]) for quantity, name in keys]
    # The short list is done in about the time that other processes would take to start.
    results = (
        in_parallel(candidates.fit, jobs, _HUNG_AFTER_S)
        if all_distributions
        else enumerate(candidates.fit(*job) for job in jobs)
    )
    fits: dict[str, dict[str, Candidate | Missing]] = {quantity: {} for quantity in observed}
    for number, result in results:
        quantity, name = keys[number]
        fits[quantity][name] = result
        advance(1 / len(jobs))

    few = Missing(f"A ranking needs {FEWEST} hats with {_FEWEST_DISTINCT} different values.")
    rankings: dict[str, Ranking | Missing] = dict.fromkeys(QUANTITIES, few)
    for quantity, found in fits.items():
        fitted = [each for each in found.values() if isinstance(each, Candidate)]
        dropped = {name: each.reason for name, each in sorted(found.items()) if isinstance(each, Missing)}
        fitted.sort(key=lambda each: (each.squared_error, each.name))
        ranking = Ranking(observed[quantity].count, fitted, dropped, observed[quantity])
        rankings[quantity] = ranking if fitted else Missing("No distribution could be fitted to these hats.")
    return rankings
