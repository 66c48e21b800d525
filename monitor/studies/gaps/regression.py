"""Least squares on whichever neighbours are present, by direction sector as far as that helps."""

import numpy as np

from monitor.quantities.times import DAY_S, YEAR_S
from monitor.series.arrays import Floats, Integers, sector_of
from monitor.studies.gaps.neighbours import LEAST_PAIRS, Scene
from monitor.studies.gaps.residuals import carried

SECTORS = 12
_ROWS_PER_TERM = 10
_MOST_ROWS = 50_000
# Past this many sets of neighbours, the rarer sets are cut down to their best few.
_MOST_SETS, _FEW = 32, 3
_FOLDS = 3
# Stretching a fit that explains less than this would only magnify noise.
_LEAST_STRETCHED_R = 0.2


def regression(target: Floats, scene: Scene, wanted: Integers) -> tuple[Floats, Floats]:
    """The least-squares estimates, and those stretched about their mean to the target's variance."""
    plain, stretched = np.full((2, scene.grid.size), np.nan)
    present = (1 << np.arange(len(scene.speeds))) @ ~np.isnan(scene.speeds)
    if not present[wanted].any():
        return plain[wanted], stretched[wanted]
    known = np.flatnonzero(~np.isnan(target))
    cycles = _cycles(known, scene)
    sector = np.full(scene.grid.size, -1)
    if scene.direction is not None:
        turning = ~np.isnan(scene.direction)
        sector[turning] = sector_of(scene.direction[turning], SECTORS)
    sets = _sets(present, wanted)
    for code in np.unique(sets[sets > 0]):
        columns, rows = _supported(int(code), present, known, len(cycles))
        if not columns:
            continue
        places = np.flatnonzero(sets == code)
        seen, unseen = (
            np.vstack([np.ones(len(at)), scene.speeds[np.ix_(np.array(columns), at)], cycles[:, at]]).T
            for at in (rows, places)
        )
        fitted, plain[places] = _fit(seen, target[rows], sector[rows], unseen, sector[places], 1 + len(columns))
        if fitted.std() > _LEAST_STRETCHED_R * target[rows].std() > 0:
            stretched[places] = (
                target[rows].mean() + (plain[places] - fitted.mean()) * target[rows].std() / fitted.std()
            )
    return (plain + carried(target - plain))[wanted], (stretched + carried(target - stretched))[wanted]


def _cycles(known: Integers, scene: Scene) -> Floats:
    """Sines and cosines of the day and the year, each where the known part holds it often enough to fit it."""
    step = scene.grid.step
    periods = [
        period for period, times in ((DAY_S, 14), (YEAR_S, 2)) if 4 * step <= period <= len(known) * step / times
    ]
    angles = 2 * np.pi * np.arange(scene.grid.size) * step / np.array(periods).reshape(-1, 1)
    return np.vstack([np.sin(angles), np.cos(angles)])


def _sets(present: Integers, wanted: Integers) -> Integers:
    """The neighbours to use at each time, as bits."""
    codes, inverse = np.unique(present, return_inverse=True)
    if len(codes) <= _MOST_SETS:
        return present
    order = np.lexsort((-np.bincount(inverse), -np.bincount(inverse[wanted], minlength=len(codes))))
    rare = order[_MOST_SETS:]
    rest = codes[rare]
    for _ in range(_FEW):
        rest = rest & (rest - 1)
    codes[rare] -= rest
    return codes[inverse]


def _supported(code: int, present: Integers, known: Integers, cycles: int) -> tuple[list[int], Integers]:
    """Those of a set that were measured long enough together with the target, and the rows where they were."""
    columns = [bit for bit in range(code.bit_length()) if code >> bit & 1]
    there = present[known]
    while columns:
        code = sum(1 << bit for bit in columns)
        rows = known[there & code == code]
        if len(rows) >= max(LEAST_PAIRS, _ROWS_PER_TERM * (len(columns) + cycles)):
            return columns, rows[:: -(-len(rows) // _MOST_ROWS)]
        columns.remove(min(reversed(columns), key=lambda bit: int(np.count_nonzero(there >> bit & 1))))
    return [], known


def _fit(
    seen: Floats, speed: Floats, sector: Integers, unseen: Floats, at: Integers, terms: int
) -> tuple[Floats, Floats]:
    """The fit at the seen rows and at the unseen. Sectors correct the first `terms` of the overall fit."""
    weights = _solve(seen.T @ seen, seen.T @ speed)
    fitted, predicted = seen @ weights, unseen @ weights
    errors = speed - fitted
    fold = np.arange(len(speed)) * _FOLDS // len(speed)
    corrections, held_out = np.zeros((SECTORS + 1, terms)), np.zeros(len(speed))
    for each in np.unique(sector[sector >= 0]):
        rows = np.flatnonzero(sector == each)
        if len(rows) < _ROWS_PER_TERM * terms:
            continue
        x, y = seen[rows, :terms], errors[rows]
        gram, moment = x.T @ x, x.T @ y
        corrections[each] = _solve(gram, moment)
        for part in (fold[rows] == number for number in range(_FOLDS)):
            if np.count_nonzero(~part) >= 3 * terms:
                held_out[rows[part]] = x[part] @ _solve(gram - x[part].T @ x[part], moment - x[part].T @ y[part])
    if not held_out.any():
        return fitted, predicted
    # A short record has few weathers in each sector. Trust the sectors as far as they predict times they did not see.
    corrections *= np.clip(held_out @ errors / (held_out @ held_out), 0, 1)
    return (
        fitted + np.einsum("ij,ij->i", seen[:, :terms], corrections[sector]),
        predicted + np.einsum("ij,ij->i", unseen[:, :terms], corrections[at]),
    )


def _solve(gram: Floats, moment: Floats) -> Floats:
    """The trace of ridge lets one neighbour be a copy of another."""
    return np.asarray(np.linalg.solve(gram + np.diag(1e-9 * gram.diagonal() + 1e-12), moment), np.float64)
