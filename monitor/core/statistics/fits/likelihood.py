"""Maximises many small likelihoods at once. Each row takes its own steps and stops by itself."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.core.statistics.summaries import Floats

# Takes unknowns (row, unknown) and the numbers of those rows. Gives the log-probability of each point (row, point)
# and its derivatives (row, unknown, point).
Model: TypeAlias = Callable[[Floats, NDArray[np.intp]], tuple[Floats, Floats]]

_MOST_STEPS = 100
# A row is done once the next step's expected gain is less than this, in the log-likelihood of all its values.
_TOLERANCE = 1e-3


def maximise(
    model: Model, start: Floats, shares: Floats, count: Floats, low: ArrayLike, high: ArrayLike
) -> tuple[Floats, Floats]:
    """The unknowns within bounds that maximise each row's mean log-likelihood, and that maximum.

    The curvature starts as the outer product of the scores (Berndt, Hall, Hall and Hausman) and is refined by BFGS.
    Steps are damped as Levenberg and Marquardt do, so the unknowns should be on similar scales.
    """
    lows, highs = np.broadcast_to(low, start.shape), np.broadcast_to(high, start.shape)
    unknowns = np.clip(start, lows, highs)
    rows = np.arange(len(start))
    logs, scores = model(unknowns, rows)
    weighted = scores * shares[:, None, :]
    value, slope = (logs * shares).sum(axis=1), weighted.sum(axis=2)
    curvature = np.stack([(weighted * scores[:, i, None]).sum(axis=2) for i in range(start.shape[1])], axis=1)
    damping = np.full(len(start), 1e-2)
    identity = np.eye(start.shape[1])
    rows = rows[np.isfinite(curvature).all(axis=(1, 2))]

    for _ in range(_MOST_STEPS):
        here, gradient = unknowns[rows], slope[rows]
        free = ~(((here <= lows[rows]) & (gradient < 0)) | ((here >= highs[rows]) & (gradient > 0)))
        matrix = curvature[rows] * (free[:, :, None] & free[:, None, :])
        floor = 1e-12 * np.abs(matrix).max(axis=(1, 2), initial=0)
        matrix += (damping[rows] + floor)[:, None, None] * identity
        step = np.linalg.solve(matrix, (gradient * free)[:, :, None])[:, :, 0]
        # Heavy damping alone can make the expected gain small, so a row that is still damped goes on.
        active = ((step * gradient).sum(axis=1) * count[rows] > _TOLERANCE) | (abs(np.log10(damping[rows]) - 1) < 3.9)
        rows, here, gradient, step = rows[active], here[active], gradient[active], step[active]
        if not len(rows):
            break
        step /= np.maximum(abs(step).max(axis=1, keepdims=True), 1)
        trial = np.clip(here + step, lows[rows], highs[rows])
        logs, scores = model(trial, rows)
        new_value, new_slope = (logs * shares[rows]).sum(axis=1), (scores * shares[rows, None, :]).sum(axis=2)

        better = (new_value >= value[rows]) & np.isfinite(new_slope).all(axis=1)
        damping[rows] = np.where(better, np.maximum(damping[rows] / 5, 1e-9), np.maximum(damping[rows] * 8, 1e-3))
        moved = rows[better]
        curvature[moved] = _bfgs(curvature[moved], (trial - here)[better], (gradient - new_slope)[better])
        unknowns[moved], value[moved], slope[moved] = trial[better], new_value[better], new_slope[better]
    return unknowns, value


def _bfgs(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """The update with Powell's damping, which keeps the curvature positive where the surface is not concave."""
    expected = (curvature * step[:, None, :]).sum(axis=2)
    bend, seen = (expected * step).sum(axis=1, keepdims=True), (change * step).sum(axis=1, keepdims=True)
    share = np.where(seen < 0.2 * bend, 0.8 * bend / (bend - seen), 1.0)
    change = share * change + (1 - share) * expected
    gained = change[:, :, None] * (change / (change * step).sum(axis=1, keepdims=True))[:, None, :]
    updated = curvature + gained - expected[:, :, None] * (expected / bend)[:, None, :]
    return np.where(np.isfinite(updated).all(axis=(1, 2), keepdims=True), updated, curvature)
