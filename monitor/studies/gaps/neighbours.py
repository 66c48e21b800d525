"""Checks each neighbour against the target, and picks those and the vane that the methods may use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from monitor.quantities.times import HOUR_S
from monitor.series.arrays import Floats, Integers, Mask, correlation
from monitor.series.grid import Grid
from monitor.series.stuck import stuck, without_flat

RATIO_R, REGRESSION_R = 0.7, 0.3
MOST_USED = 16
LEAST_PAIRS = 30
_LEAST_MONTHLY_PAIRS = 20
# Lags are searched up to half a day. A longer search would mistake the daily cycle for a lag.
_FARTHEST_LAG_S, _FARTHEST_LAG_STEPS = 12 * HOUR_S, 144
# A neighbour is shifted in time only if that removes this share of the unexplained variance.
_LEAST_LAG_GAIN = 0.02


@dataclass(frozen=True)
class Neighbour:
    name: str
    pairs: int
    r: float  # at `lag`
    lag: int  # steps by which the neighbour is shifted; positive where the wind reaches it first
    by_month: Floats
    lags: Integers
    by_lag: Floats
    in_holes: float  # the share of the target's holes in which it has a value
    stuck: int
    unused: str = ""  # why it is not used, if it is not


@dataclass(frozen=True)
class Predictors:
    """The neighbours' speeds and the wind direction, from which the methods predict the target."""

    grid: Grid
    speeds: Floats  # a row for each neighbour in use, shifted by its lag, the best first
    r: Floats
    direction: Floats | None = None

    @property
    def reached(self) -> Mask:
        """Where some neighbour has a value."""
        return np.asarray(~np.isnan(self.speeds).all(axis=0))


def choose_neighbours(target: Floats, others: Mapping[str, Floats], grid: Grid) -> tuple[list[Neighbour], Predictors]:
    """Compares each neighbour with the target. Returns all of them, best first, and the data of the usable ones."""
    moving = {name: without_flat(values, grid.step) for name, values in others.items()}
    r_of = {name: np.nan_to_num(correlation(target, values, LEAST_PAIRS)) for name, values in moving.items()}
    references = [target, *(moving[name] for name in sorted(moving, key=lambda name: -r_of[name])[:4])]
    found, shifted = [], {}
    for name, values in others.items():
        frozen = stuck(values, grid.step, references)
        neighbour, shifted[name] = _compare(name, target, np.where(frozen, np.nan, values), grid)
        found.append(replace(neighbour, stuck=int(frozen.sum())))
    found.sort(key=lambda each: -np.nan_to_num(each.r, nan=-2))
    any_useful = any(each.in_holes >= 0.5 and each.r >= REGRESSION_R for each in found)
    used: list[Neighbour] = []
    for index, each in enumerate(found):
        if np.isnan(each.r):
            found[index] = replace(each, unused="too little in common")
        elif each.r < REGRESSION_R:
            found[index] = replace(each, unused=f"r under {REGRESSION_R}")
        elif any_useful and each.in_holes == 0:
            # It would improve the trials' scores, but be of no use in the real holes.
            found[index] = replace(each, unused="absent in every hole")
        elif len(used) == MOST_USED:
            found[index] = replace(each, unused=f"not among the best {MOST_USED}")
        else:
            used.append(each)
    speeds = np.array([shifted[each.name] for each in used]).reshape(len(used), grid.size)
    return found, Predictors(grid, speeds, np.array([each.r for each in used]))


def choose_vane(vanes: Mapping[str, Floats], holes: Mask, predictors: Predictors) -> tuple[str | None, Predictors]:
    """Picks the first vane that works in nearly as many of the fillable holes as any, and adds it to the predictors."""
    reached = predictors.reached
    needed = holes & reached if (holes & reached).any() else reached
    if not needed.any():
        return None, predictors
    turning = {name: without_flat(values, predictors.grid.step) for name, values in vanes.items()}
    shares = {name: np.mean(~np.isnan(values[needed])) for name, values in turning.items()}
    best = max(shares.values(), default=0)
    name = next((name for name, share in shares.items() if share > 0 and share >= 0.95 * best), None)
    return name, replace(predictors, direction=turning[name] if name else None)


def _compare(name: str, target: Floats, values: Floats, grid: Grid) -> tuple[Neighbour, Floats]:
    reach = min(max(min(grid.steps(_FARTHEST_LAG_S), _FARTHEST_LAG_STEPS), 3), grid.size - 1)
    lags = np.arange(-reach, reach + 1)
    by_lag = _lagged_r(target, values, lags)
    best = int(np.nan_to_num(by_lag, nan=-2).argmax())
    gain = by_lag[best] ** 2 - by_lag[reach] ** 2
    lag = int(lags[best]) if by_lag[best] >= REGRESSION_R and gain > _LEAST_LAG_GAIN * (1 - by_lag[reach] ** 2) else 0
    values = np.pad(values, reach, constant_values=np.nan)[reach - lag :][: grid.size]
    months = [grid.month == month for month in range(12)]
    holes = np.isnan(target)
    neighbour = Neighbour(
        name,
        pairs=int(np.count_nonzero(~np.isnan(target + values))),
        r=correlation(target, values, LEAST_PAIRS),
        lag=lag,
        by_month=np.array([correlation(target[month], values[month], _LEAST_MONTHLY_PAIRS) for month in months]),
        lags=lags,
        by_lag=by_lag,
        in_holes=float(np.mean(~np.isnan(values[holes]))) if holes.any() else np.nan,
        stuck=0,
    )
    return neighbour, values


def _lagged_r(target: Floats, values: Floats, lags: Integers) -> Floats:
    """Pearson's r between target[t] and values[t - lag], over the pairs that each lag has."""
    if np.isnan(values).all():
        return np.full(len(lags), np.nan)
    size = fft.next_fast_len(len(target) + int(lags[-1]), real=True)

    def powers(series: Floats) -> list[Floats]:
        centred = np.nan_to_num(series - np.nanmean(series))
        return [fft.rfft(part, size) for part in (1.0 * ~np.isnan(series), centred, centred**2)]

    y, x = powers(target), powers(values)
    count, sum_y, sum_x, yy, xx, xy = (
        fft.irfft(y[i] * np.conj(x[j]), size)[lags] for i, j in ((0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1))
    )
    spread = (count * yy - sum_y**2) * (count * xx - sum_x**2)
    defined = (count > LEAST_PAIRS - 0.5) & (spread > 1e-9)
    return np.asarray(np.clip((count * xy - sum_x * sum_y) / np.sqrt(np.where(defined, spread, np.nan)), -1, 1))
