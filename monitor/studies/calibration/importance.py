"""SHAP values: how much each feature, and each sensor, moves a model's prediction."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xgboost

from monitor.series.arrays import Floats
from monitor.studies.calibration.features import Feature
from monitor.studies.calibration.learners import BLEND, BLENDED, TrainedModel
from monitor.studies.calibration.selection import PairedRecords

EXPLAINED, BACKGROUND = 200, 32


@dataclass(frozen=True)
class Importance:
    """Mean absolute SHAP values in m/s: those of the ratio, times the reference."""

    features: dict[str, float]
    sensors: dict[str, float]


def shapley(predict: Callable[[Floats], Floats], rows: Floats, background: Floats, seed: int) -> Floats:
    """Each row's values add up to its prediction less the background's mean.

    From each background row, the features are switched to the explained row's in a random order, and in its reverse.
    Such a pair is exact for a model with no interaction of more than two features.
    """
    random, (count, width) = np.random.default_rng(seed), rows.shape
    values = np.zeros((count, width))
    for start in background:
        rank = random.permutation(width)
        for order in (rank, width - 1 - rank):
            switched = order < np.arange(width + 1)[:, None]
            path = predict(np.where(switched, rows[:, None], start).reshape(-1, width)).reshape(count, width + 1)
            values += np.diff(path, axis=1)[:, order]
    return values / (2 * len(background))


def contributions(fit: TrainedModel, rows: Floats, background: Floats, seed: int) -> Floats:
    """Each feature's SHAP value for each row, as a contribution to the ratio of target to reference."""
    if fit.booster is None:
        return shapley(fit.model.ratio, rows, background, seed)
    standard = fit.booster.predict(xgboost.DMatrix(fit.model.inputs.standardise(rows), nthread=1), pred_contribs=True)
    return np.asarray(standard[:, :-1] * fit.model.output.spread[0], np.float64)


def by_sensor(
    importance: Mapping[str, float], features: Sequence[Feature], sensors: Mapping[str, str]
) -> dict[str, float]:
    """A derived feature's importance goes in equal parts to the sensors that it needs."""
    shares = dict.fromkeys(sensors.values(), 0.0)
    for feature in features:
        needed = {sensors[name] for name in feature.columns}
        for sensor in needed:
            shares[sensor] += importance[feature.name] / len(needed)
    return shares


def explain(
    fits: Mapping[str, TrainedModel],
    train: PairedRecords,
    test: PairedRecords,
    features: Sequence[Feature],
    sensors: Mapping[str, str],
    seed: int,
) -> dict[str, Importance]:
    rows, background = test.subsample(EXPLAINED), train.subsample(BACKGROUND).features
    values = {kind: contributions(fit, rows.features, background, seed) for kind, fit in fits.items() if kind != BLEND}
    # Shapley values are linear in the model.
    values[BLEND] = np.mean([values[kind] for kind in BLENDED], axis=0)
    found = {}
    for kind, each in values.items():
        means = abs(each * rows.reference[:, None]).mean(axis=0)
        sizes = {feature.name: float(size) for feature, size in zip(features, means, strict=True)}
        found[kind] = Importance(sizes, by_sensor(sizes, features, sensors))
    return found
