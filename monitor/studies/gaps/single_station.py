"""The methods that need only the station itself. Each gives a speed, or NaN, for every wanted point."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from monitor.quantities.times import DAY_S, HOUR_S
from monitor.series.arrays import Floats, Integers, autocovariance, interpolated
from monitor.series.grid import Grid

LONGEST_LINEAR_S = 3 * HOUR_S
SMOOTHING_DAYS = 15
SEASON_DAYS = 30
_MOST_COMPARED = 144
_LEAST_KNOWN = 0.95


def _hole_ends(values: Floats, wanted: Integers) -> tuple[Integers, Integers]:
    """The index of the known value before and after each wanted point: -1, or the length, where there is none."""
    known = np.concatenate([[-1], np.flatnonzero(~np.isnan(values)), [len(values)]])
    place = known.searchsorted(wanted)
    return known[place - 1], known[place]


def linear(target: Floats, grid: Grid, wanted: Integers) -> Floats:
    return interpolated(target, LONGEST_LINEAR_S / grid.step)[wanted]


def calendar(target: Floats, grid: Grid, wanted: Integers) -> Floats:
    """The other years' average for the calendar day, scaled to meet the hole's ends.

    The scale returns to 1 over the wind's correlation time, since one stormy day says nothing of the next six months.
    """
    known = ~np.isnan(target)
    cells, shape = (grid.year * 365 + grid.day)[known], (int(grid.year[-1]) + 1, 365)
    sums, counts = (np.bincount(cells, part, shape[0] * 365).reshape(shape) * 1.0 for part in (target[known], None))
    sums, counts = sums.sum(axis=0) - sums, counts.sum(axis=0) - counts
    total, number = (uniform_filter1d(part, SMOOTHING_DAYS, axis=1, mode="wrap") for part in (sums, counts))
    usual = (total / np.where((counts > 0) & (total > 1e-9), number, np.nan))[grid.year, grid.day]
    departure = target / usual - 1
    before, after = _hole_ends(target, wanted)
    padded = np.append(departure, np.nan)
    scale = 1 + _ar1(padded[before], padded[after], wanted - before, after - wanted, _time_scale(departure))
    return np.asarray(usual[wanted] * scale)


def _ar1(first: Floats, last: Floats, since: Integers, until: Integers, time_scale: float) -> Floats:
    """The expected values of a zero-mean AR(1) process between two known ends. A NaN end has no influence."""
    near, far = (np.exp(-since / time_scale) * ~np.isnan(first), np.exp(-until / time_scale) * ~np.isnan(last))
    pulls = near * (1 - far**2) * np.nan_to_num(first) + far * (1 - near**2) * np.nan_to_num(last)
    return np.asarray(pulls / (1 - (near * far) ** 2))


def _time_scale(values: Floats) -> float:
    """The lag, in steps, at which the autocorrelation falls to 1/e."""
    if np.isnan(values).all():
        return 1.0
    lags = np.unique(np.geomspace(1, len(values), 40).astype(np.int64)) - 1
    covariance = autocovariance(values - np.nanmean(values), lags)
    return float(max(lags[np.argmax(covariance <= covariance[0] / np.e)], 1))


def analogue(target: Floats, grid: Grid, wanted: Integers) -> Floats:
    """A copy of the stretch, at the same season and time of day, whose preceding 24 hours match best.

    It is shifted to meet the hole's ends, by an offset that fades as the calendar method's scale does.
    """
    found, opening, closing = np.full((3, len(wanted)), np.nan)
    before, after = _hole_ends(target, wanted)
    day = grid.steps(DAY_S)
    back = np.arange(1, day + 1, -(-day // _MOST_COMPARED))
    known = np.append(0, np.cumsum(~np.isnan(target)))
    padded = np.pad(target, day, constant_values=np.nan)
    firsts = np.flatnonzero(np.diff(before, prepend=-2))
    for first, last in zip(firsts, np.append(firsts, len(wanted))[1:], strict=True):
        start, length = before[first] + 1, after[first] - before[first] - 1
        starts = np.arange(start % day, grid.size - length + 1, day)
        same_season = np.abs((grid.day[starts] - grid.day[start] + 182) % 365 - 182) <= SEASON_DAYS
        starts = starts[same_season & (known[starts + length] - known[starts] >= _LEAST_KNOWN * length)]
        misfit = (padded[day + starts[:, None] - back] - padded[day + start - back]) ** 2
        pairs = np.count_nonzero(~np.isnan(misfit), axis=1)
        if (enough := 2 * pairs >= len(back)).any():
            best = starts[enough][(np.nansum(misfit[enough], axis=1) / pairs[enough]).argmin()]
            stretch = target[best : best + length]
            places = np.flatnonzero(~np.isnan(stretch))
            found[first:last] = np.interp(wanted[first:last] - start, places, stretch[places])
            opening[first:last] = padded[day + start - 1] - padded[day + best - 1]
            closing[first:last] = padded[day + start + length] - padded[day + best + length]
    return np.asarray(found + _ar1(opening, closing, wanted - before, after - wanted, _time_scale(target)))
