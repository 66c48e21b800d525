"""Each kind of model, with the settings that cross-validation chooses among."""

import json
import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xgboost
from sklearn.linear_model import Lasso, Ridge
from sklearn.neural_network import MLPRegressor

from monitor.series.arrays import Floats
from monitor.studies.calibration.models import Blend, Model, Network, Polynomial, Scale, Tree, Trees, products

Tuning: TypeAlias = dict[str, float]
Item = TypeVar("Item")
Result = TypeVar("Result")

GRIDS: dict[str, list[Tuning]] = {
    "linear": [{}],
    "ridge": [{"degree": degree, "penalty": penalty} for degree in (2, 3) for penalty in (0.001, 0.03, 1.0)],
    "lasso": [{"degree": degree, "penalty": penalty} for degree in (2, 3) for penalty in (0.003, 0.03)],
    "network": [{"penalty": penalty} for penalty in (10.0, 50.0)],
    "xgboost": [{"depth": depth, "trees": trees} for depth in (3, 6) for trees in (100, 300)],
}
# The blend is of these two, each with its own tuning.
BLEND, BLENDED = "blend", ("network", "xgboost")
KINDS = (*GRIDS, BLEND)
NETWORK_STEPS = 150
_MOST_TERMS = 300
# This share of each feature's lowest and highest values is clipped, because a cubic would follow outliers.
_TRIM = 0.001


@dataclass(frozen=True)
class TrainedModel:
    model: Model
    booster: Any = None  # XGBoost's own object, which explains its trees


def map_on_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Maps `work` over `items` on threads, in order. That is faster because NumPy and XGBoost release the GIL."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def grid(kind: str, width: int) -> list[Tuning]:
    """The settings to try for `width` features. Cubic ones are left out if they would have too many terms."""
    return [each for each in GRIDS[kind] if each.get("degree") != 3 or math.comb(width + 3, 3) <= _MOST_TERMS]


def blend(network: TrainedModel, trees: TrainedModel) -> TrainedModel:
    """The mean of the two models. They were fitted to the same records, so they share their scales."""
    smooth, stepped = network.model.core, trees.model.core
    assert isinstance(smooth, Network) and isinstance(stepped, Trees)
    return TrainedModel(Model(network.model.inputs, network.model.output, Blend(smooth, stepped)))


def fit(kind: str, tuning: Tuning, features: Floats, reference: Floats, target: Floats, seed: int) -> TrainedModel:
    """Learns the ratio, weighted by the square of the reference so that the error in m/s is what is minimised."""
    if kind == BLEND:
        return blend(*(fit(part, tuning, features, reference, target, seed) for part in BLENDED))
    ratio = (target / reference)[:, None]
    inputs, output = Scale.of(features, _TRIM), Scale.of(ratio)
    x, y, weight = inputs.standardise(features), output.standardise(ratio)[:, 0], reference**2 / np.mean(reference**2)
    if kind == "xgboost":
        booster = _boost(x, y, weight, tuning, seed)
        return TrainedModel(Model(inputs, output, _plain_trees(booster)), booster)
    core = _network(x, y, weight, tuning, seed) if kind == "network" else _polynomial(kind, x, y, weight, tuning)
    return TrainedModel(Model(inputs, output, core))


_REGRESSIONS: dict[str, Callable[[float, int], Any]] = {
    # A tiny penalty keeps least squares solvable where two features are the same.
    "linear": lambda penalty, rows: Ridge(1e-8 * rows, copy_X=False),
    "ridge": lambda penalty, rows: Ridge(penalty * rows, copy_X=False),
    "lasso": lambda penalty, rows: Lasso(penalty, precompute=True, tol=1e-3, copy_X=False),
}


def _polynomial(kind: str, x: Floats, y: Floats, weight: Floats, tuning: Tuning) -> Polynomial:
    degrees = range(1, int(tuning.get("degree", 1)) + 1)
    terms = [term for degree in degrees for term in combinations_with_replacement(range(x.shape[1]), degree)]
    design = products(x, terms)
    spread = design.std(axis=0)
    spread[spread < 1e-9] = 1
    design /= spread
    fitted = _REGRESSIONS[kind](tuning.get("penalty", 0), len(x)).fit(design, y, sample_weight=weight)
    kept = np.flatnonzero(fitted.coef_)
    return Polynomial([terms[k] for k in kept], (fitted.coef_ / spread)[kept].tolist(), float(fitted.intercept_))


def _network(x: Floats, y: Floats, weight: Floats, tuning: Tuning, seed: int) -> Network:
    fitted = MLPRegressor(
        hidden_layer_sizes=(32, 16), solver="lbfgs", alpha=tuning["penalty"], max_iter=NETWORK_STEPS, random_state=seed
    ).fit(x, y, sample_weight=weight)
    return Network([layer.tolist() for layer in fitted.coefs_], [layer.tolist() for layer in fitted.intercepts_])


def _boost(x: Floats, y: Floats, weight: Floats, tuning: Tuning, seed: int) -> Any:
    # One thread, so that sums are taken in one order whatever the number of cores.
    settings = {"max_depth": int(tuning["depth"]), "eta": 0.05, "subsample": 0.7, "colsample_bynode": 0.5}
    settings |= {"min_child_weight": 20, "base_score": 0, "seed": seed, "nthread": 1}
    return xgboost.train(settings, xgboost.DMatrix(x, y, weight=weight, nthread=1), int(tuning["trees"]))


def _plain_trees(booster: Any) -> Trees:
    trees = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]["trees"]
    for tree in trees:
        assert all(
            right in (-1, left + 1) for left, right in zip(tree["left_children"], tree["right_children"], strict=True)
        )
    return Trees([Tree(tree["left_children"], tree["split_indices"], tree["split_conditions"]) for tree in trees])
