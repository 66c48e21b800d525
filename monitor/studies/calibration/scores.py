"""Errors on the test part. An error is the prediction less the measurement."""

from dataclasses import dataclass

import numpy as np

from monitor.series.arrays import Floats, Integers, sector_of
from monitor.studies.calibration.bins import day_of
from monitor.studies.missing import Missing

SECTORS = 12
_LEAST_DAYS, _DRAWS = 5, 2000


@dataclass(frozen=True)
class Errors:
    count: int
    mae: float
    rmse: float
    mape: float | Missing  # in %
    bias: float


def errors(predicted: Floats, measured: Floats, floor: float = 0.0) -> Errors:
    """The percentage leaves out measurements at or under `floor`, which it would divide by."""
    error, counted = predicted - measured, measured > floor
    mape: float | Missing = Missing("No measurement is large enough to divide by.")
    if counted.any():
        mape = float(100 * np.mean(abs(error[counted]) / measured[counted]))
    return Errors(len(error), float(abs(error).mean()), float(np.sqrt(np.mean(error**2))), mape, float(error.mean()))


def _grouped(predicted: Floats, measured: Floats, keys: Integers) -> dict[int, Errors]:
    return {int(key): errors(predicted[keys == key], measured[keys == key]) for key in np.unique(keys)}


def by_sector(predicted: Floats, measured: Floats, direction: Floats) -> dict[int, Errors]:
    return _grouped(predicted, measured, sector_of(direction, SECTORS) * (360 // SECTORS))


def by_speed(predicted: Floats, measured: Floats, reference: Floats) -> dict[int, Errors]:
    """Errors by reference speed, to the nearest m/s. Grouping by the target would show a bias in a perfect model."""
    return _grouped(predicted, measured, np.floor(reference + 0.5).astype(np.int64))


def ratio_interval(time: Integers, error: Floats, baseline: Floats, seed: int) -> list[float] | Missing:
    """A 95 % interval for one RMSE over another, from drawing whole days with replacement."""
    day = day_of(time)
    ours, theirs = np.bincount(day, error**2), np.bincount(day, baseline**2)
    if len(ours) < _LEAST_DAYS:
        return Missing(f"The test part has under {_LEAST_DAYS} days.")
    draws = np.random.default_rng(seed).integers(len(ours), size=(_DRAWS, len(ours)))
    ratios = np.sqrt(ours[draws].sum(axis=1) / np.maximum(theirs[draws].sum(axis=1), 1e-300))
    return [float(each) for each in np.quantile(ratios, [0.025, 0.975])]
