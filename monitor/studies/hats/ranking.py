"""Ranks distributions for each feature of the hats, and finds those that win most often."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from monitor.core.records import Rows
from monitor.core.statistics.fits.fitting import FEWEST
from monitor.studies.hats.binning import QUANTITIES
from monitor.studies.hats.candidates import Candidate, Observed, observe, score
from monitor.studies.hats.finding import MAIN_THRESHOLD, THRESHOLDS
from monitor.studies.hats.short_list import DISTRIBUTIONS, Samples
from monitor.studies.hats.survey import sampled_at
from monitor.studies.hats.workers import in_parallel
from monitor.studies.missing import PLOT_ONLY, Missing

_FEWEST_DISTINCT = 6
_FEW = Missing(f"A ranking needs {FEWEST} hats with {_FEWEST_DISTINCT} different values.")


@dataclass(frozen=True)
class Ranking:
    count: int
    ranked: list[Candidate]  # by squared error, least first
    dropped: dict[str, str]  # and why
    observed: Observed = field(metadata=PLOT_ONLY)


# By quantity, then by threshold.
Rankings: TypeAlias = dict[str, dict[float, Ranking | Missing]]


@dataclass(frozen=True)
class Standing:
    """How one family does over many rankings. Where it could not be fitted, it counts as last."""

    name: str
    wins: int
    mean_rank: float
    worst_rank: int


def rank(
    samples: Mapping[str, Rows], drawn: str, advance: Callable[[float], None] = lambda _: None
) -> dict[str, Rankings]:
    """Ranks the short list for each sensor's hats. The sensor `drawn` gets Q-Q plots at the main threshold.

    `advance` is told each further share of the work.
    """
    observed = {}
    for sensor, sample in samples.items():
        for threshold in THRESHOLDS:
            rows = sampled_at(sample, threshold)
            for quantity in QUANTITIES:
                values: Rows = abs(sample[quantity][rows])
                if len(values) >= FEWEST and len(np.unique(values)) >= _FEWEST_DISTINCT:
                    observed[sensor, quantity, threshold] = observe(values, quantity)
    rankings: dict[str, Rankings] = {s: {q: dict.fromkeys(THRESHOLDS, _FEW) for q in QUANTITIES} for s in samples}
    if not observed:
        return rankings
    binned, fits = Samples(list(observed.values())), list[dict[str, Candidate | Missing]]({} for _ in observed)
    with np.errstate(all="ignore"):
        for name, family in DISTRIBUTIONS.items():
            for ((sensor, _, threshold), seen), found, row in zip(
                observed.items(), fits, binned.fit(family).tolist(), strict=True
            ):
                parameters = dict(zip([*family.shapes, "loc", "scale"], row, strict=True))
                shown = (sensor, threshold) == (drawn, MAIN_THRESHOLD)
                found[name] = score(name, parameters, family.cdf_with(*row), seen, shown)
            advance(1 / len(DISTRIBUTIONS))
    for ((sensor, quantity, threshold), seen), found in zip(observed.items(), fits, strict=True):
        rankings[sensor][quantity][threshold] = _ranking(seen, found)
    return rankings


def with_every_family(
    rankings: Mapping[str, Ranking | Missing], advance: Callable[[float], None]
) -> dict[str, Ranking | Missing]:
    """Adds the rest of SciPy's distributions to each quantity's ranking."""
    from monitor.studies.hats import any_family

    short = {quantity: each for quantity, each in rankings.items() if isinstance(each, Ranking)}
    fits: dict[str, dict[str, Candidate | Missing]] = {q: {c.name: c for c in e.ranked} for q, e in short.items()}
    keys = [(quantity, name) for quantity in short for name in any_family.every_family() if name not in fits[quantity]]
    jobs = [(name, short[quantity].observed) for quantity, name in keys]
    for number, result in in_parallel(any_family.fit, jobs, any_family.HUNG_AFTER_S):
        quantity, name = keys[number]
        fits[quantity][name] = result
        advance(1 / len(jobs))
    return {**rankings, **{quantity: _ranking(each.observed, fits[quantity]) for quantity, each in short.items()}}


def _ranking(observed: Observed, found: Mapping[str, Candidate | Missing]) -> Ranking | Missing:
    fitted = [each for each in found.values() if isinstance(each, Candidate)]
    dropped = {name: each.reason for name, each in sorted(found.items()) if isinstance(each, Missing)}
    fitted.sort(key=lambda each: (each.squared_error, each.name))
    none = Missing("No distribution could be fitted to these hats.")
    return Ranking(observed.count, fitted, dropped, observed) if fitted else none


def standings(rankings: Iterable[Ranking | Missing]) -> list[Standing] | Missing:
    """The families by their number of first places, and then by their mean rank."""
    ranks: dict[str, list[int]] = {}
    for each in rankings:
        if isinstance(each, Ranking):
            places = {candidate.name: place for place, candidate in enumerate(each.ranked, 1)}
            for name, place in (places | dict.fromkeys(each.dropped, len(places) + len(each.dropped))).items():
                ranks.setdefault(name, []).append(place)
    found = [Standing(name, own.count(1), sum(own) / len(own), max(own)) for name, own in ranks.items()]
    return sorted(found, key=lambda each: (-each.wins, each.mean_rank, each.name)) or _FEW
