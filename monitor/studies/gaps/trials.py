"""Cuts holes from the known data, lets every method fill them from the rest, and scores the results."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.series.arrays import Floats, Integers, Mask, within
from monitor.studies.gaps.methods import estimate
from monitor.studies.gaps.names import FillMethod
from monitor.studies.gaps.neighbours import Predictors
from monitor.studies.power import PowerCurve

LEAST_CUTS, MOST_CUTS = 3, 300
# Each round hides this share of the known values and fits every method anew.
_HIDDEN, _MOST_ROUNDS = 0.15, 6
_LEAST_KNOWN = 0.9
_LEAST_SHARED = 0.3
# A method keeps the variance if it gives between this share of it and the inverse.
KEPT = 0.8
# The order of the methods where no trial could rank them.
_DEFAULT_ORDER = ("linear", "regression", "regression-variance", "ratio", "calendar", "analogue")


@dataclass(frozen=True)
class Score:
    reach: float  # the share of the cut values that the method could fill
    shared: bool  # whether it was scored on the same values as the other methods
    bias: float
    rmse: float
    variance: float  # as a share of the true values' variance
    wind_energy: float  # the relative error of the mean cube
    turbine_energy: float


@dataclass(frozen=True)
class FillTrial:
    length: int  # steps
    cuts: int
    places: Integers
    truth: Floats
    estimates: dict[FillMethod, Floats]
    scores: dict[FillMethod, Score]  # of those that filled any


def try_methods(target: Floats, predictors: Predictors, length: int, curve: PowerCurve) -> FillTrial | None:
    """Scores every method on artificial holes of `length` steps, or shorter if those do not fit. None if none fit."""
    random = np.random.default_rng([0, length])
    while len(starts := _starts(target, predictors, length, random)) < LEAST_CUTS:
        if length == 1:
            return None
        length = length * 3 // 4
    at_once = max(int(_HIDDEN * np.count_nonzero(~np.isnan(target)) / length), 1)
    starts = np.sort(random.permutation(starts)[: min(MOST_CUTS, at_once * _MOST_ROUNDS)])
    rounds = -(-len(starts) // at_once)
    places, found = [], []
    for number in range(rounds):
        hidden = within(len(target), starts[number::rounds], starts[number::rounds] + length)
        places.append(np.flatnonzero(hidden & ~np.isnan(target)))
        found.append(estimate(np.where(hidden, np.nan, target), predictors, places[-1]))
    order = np.concatenate(places).argsort()
    where = np.concatenate(places)[order]
    estimates = {method: np.concatenate([each[method] for each in found])[order] for method in FillMethod}
    return FillTrial(length, len(starts), where, target[where], estimates, _scores(target[where], estimates, curve))


def _starts(target: Floats, predictors: Predictors, length: int, random: np.random.Generator) -> Integers:
    """Where artificial holes can start: they are nearly all known, lie between known values and do not touch."""
    known = ~np.isnan(target)
    starts = np.arange(1, len(target) - length)

    def mostly(mask: Mask) -> Mask:
        sums = np.append(0, np.cumsum(mask))
        return np.asarray(sums[starts + length] - sums[starts] >= _LEAST_KNOWN * length)

    fitting = mostly(known) & known[starts - 1] & known[starts + length]
    # Where the neighbours cover part of the record only, that part is where all methods can be compared.
    for allowed in (starts[fitting & mostly(predictors.reached)], starts[fitting]):
        if len(allowed) > 20 * MOST_CUTS:
            allowed = np.sort(random.choice(allowed, 20 * MOST_CUTS, replace=False))
        chosen, place = [], 0
        while place < len(allowed):
            chosen.append(allowed[place])
            place = int(allowed.searchsorted(allowed[place] + length + 1))
        if len(chosen) >= LEAST_CUTS:
            break
    return np.array(chosen, np.int64)


def _scores(truth: Floats, estimates: dict[FillMethod, Floats], curve: PowerCurve) -> dict[FillMethod, Score]:
    reached = {method: ~np.isnan(values) for method, values in estimates.items() if not np.isnan(values).all()}
    common, sharing = np.ones(len(truth), bool), set()
    for method in sorted(reached, key=lambda method: -reached[method].sum()):
        if (common & reached[method]).mean() >= _LEAST_SHARED:
            common &= reached[method]
            sharing.add(method)
    scores = {}
    for method, own in reached.items():
        true, made = (values[common if method in sharing else own] for values in (truth, estimates[method]))
        scores[method] = Score(
            reach=float(own.mean()),
            shared=method in sharing,
            bias=float(np.mean(made - true)),
            rmse=float(np.sqrt(np.mean((made - true) ** 2))),
            variance=_ratio(made.var(), true.var()),
            wind_energy=_ratio(float(np.mean(made**3)), float(np.mean(true**3))) - 1,
            turbine_energy=_ratio(curve.at(made).mean(), curve.at(true).mean()) - 1,
        )
    return scores


def _ratio(one: float, other: float) -> float:
    return float(one / other) if other > 0 else np.nan


def ranking(trial: FillTrial | None, keep_variance: bool) -> list[FillMethod]:
    """The methods in order of RMSE, untried ones last. `keep_variance` puts those that keep the variance first."""
    scores = trial.scores if trial else {}

    def sort_key(method: FillMethod) -> tuple[bool, bool, float, float]:
        score, misfit = scores.get(method), 0.0
        if keep_variance and score and method != FillMethod.VARIANCE:
            misfit = (
                max(abs(math.log(score.variance)), -math.log(KEPT)) + math.log(KEPT) if score.variance > 0 else math.inf
            )
        return (keep_variance and method == FillMethod.REGRESSION, score is None, misfit, score.rmse if score else 0)

    return sorted(map(FillMethod, _DEFAULT_ORDER), key=sort_key)
