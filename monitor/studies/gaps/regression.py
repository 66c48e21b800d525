"""Fills holes by least squares on the neighbours that are present, with corrections by direction sector."""

import numpy as np

from monitor.quantities.times import DAY_S, YEAR_S
from monitor.series.arrays import Floats, Integers, sector_of
from monitor.studies.gaps.neighbours import LEAST_PAIRS, Predictors
from monitor.studies.gaps.residuals import expected_errors

SECTORS = 12
_ROWS_PER_TERM = 10
_MOST_ROWS = 50_000
# Each combination of neighbours needs its own fit. Beyond this many, the rare ones use only their best few.
_MOST_COMBINATIONS, _FEW = 32, 3
_FOLDS = 3
# A fit with a lower correlation is not scaled up to the target's variance, as that would only magnify noise.
_LEAST_SCALED_R = 0.2


def regression(target: Floats, predictors: Predictors, wanted: Integers) -> tuple[Floats, Floats]:
    """Returns the least-squares estimates, and the same scaled about their mean to have the target's variance."""
    plain, scaled = np.full((2, predictors.grid.size), np.nan)
    present = (1 << np.arange(len(predictors.speeds))) @ ~np.isnan(predictors.speeds)
    if not present[wanted].any():
        return plain[wanted], scaled[wanted]
    known = np.flatnonzero(~np.isnan(target))
    cycles = _cycles(known, predictors)
    sector = np.full(predictors.grid.size, -1)
    if predictors.direction is not None:
        turning = ~np.isnan(predictors.direction)
        sector[turning] = sector_of(predictors.direction[turning], SECTORS)
    sets = _combinations(present, wanted)
    for code in np.unique(sets[sets > 0]):
        columns, rows = _with_enough_rows(int(code), present, known, len(cycles))
        if not columns:
            continue
        places = np.flatnonzero(sets == code)
        seen, unseen = (
            np.vstack([np.ones(len(at)), predictors.speeds[np.ix_(np.array(columns), at)], cycles[:, at]]).T
            for at in (rows, places)
        )
        fitted, plain[places] = _fit(seen, target[rows], sector[rows], unseen, sector[places], 1 + len(columns))
        if fitted.std() > _LEAST_SCALED_R * target[rows].std() > 0:
            scaled[places] = target[rows].mean() + (plain[places] - fitted.mean()) * target[rows].std() / fitted.std()
    return (plain + expected_errors(target - plain))[wanted], (scaled + expected_errors(target - scaled))[wanted]


def _cycles(known: Integers, predictors: Predictors) -> Floats:
    """Sine and cosine terms for the daily and the yearly cycle, each only if the record is long enough to fit it."""
    step = predictors.grid.step
    periods = [
        period for period, times in ((DAY_S, 14), (YEAR_S, 2)) if 4 * step <= period <= len(known) * step / times
    ]
    angles = 2 * np.pi * np.arange(predictors.grid.size) * step / np.array(periods).reshape(-1, 1)
    return np.vstack([np.sin(angles), np.cos(angles)])


def _combinations(present: Integers, wanted: Integers) -> Integers:
    """The neighbours to use at each time, as a bit mask. The lowest bit is the best neighbour."""
    codes, inverse = np.unique(present, return_inverse=True)
    if len(codes) <= _MOST_COMBINATIONS:
        return present
    order = np.lexsort((-np.bincount(inverse), -np.bincount(inverse[wanted], minlength=len(codes))))
    rare = order[_MOST_COMBINATIONS:]
    rest = codes[rare]
    for _ in range(_FEW):
        rest = rest & (rest - 1)
    codes[rare] -= rest
    return codes[inverse]


def _with_enough_rows(code: int, present: Integers, known: Integers, cycles: int) -> tuple[list[int], Integers]:
    """Drops neighbours from a combination until enough rows have them all and the target. Returns them and the rows."""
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
    """Fits `speed` to `seen`, and returns the fit there and at `unseen`. Each sector corrects the first `terms`."""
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
    # Sector corrections overfit a short record, so they are shrunk by how well they predict held-out times.
    corrections *= np.clip(held_out @ errors / (held_out @ held_out), 0, 1)
    return (
        fitted + np.einsum("ij,ij->i", seen[:, :terms], corrections[sector]),
        predicted + np.einsum("ij,ij->i", unseen[:, :terms], corrections[at]),
    )


def _solve(gram: Floats, moment: Floats) -> Floats:
    """Solves the normal equations. A tiny ridge penalty keeps them solvable if one neighbour is a copy of another."""
    return np.asarray(np.linalg.solve(gram + np.diag(1e-9 * gram.diagonal() + 1e-12), moment), np.float64)
