"""The customary method: each well-correlated neighbour, times that year's median ratio to it."""

import numpy as np

from monitor.series.arrays import Floats, Integers
from monitor.studies.gaps.neighbours import LEAST_PAIRS, RATIO_R, Predictors


def yearly_ratios(target: Floats, neighbour: Floats, year: Integers) -> Floats:
    """The median of target / neighbour in each calendar year; NaN in a year with too few pairs."""
    ratios = target / np.where(neighbour > 0, neighbour, np.nan)
    parts = np.split(ratios, year.searchsorted(np.arange(1, year[-1] + 1)))
    known = [part[~np.isnan(part)] for part in parts]
    return np.array([np.median(part) if len(part) >= LEAST_PAIRS else np.nan for part in known])


def ratio(target: Floats, predictors: Predictors, wanted: Integers) -> Floats:
    """The mean over the neighbours that are present. A year without a ratio takes the median of the others'."""
    total, count = np.zeros(len(wanted)), np.zeros(len(wanted))
    for neighbour in predictors.speeds[predictors.r >= RATIO_R]:
        ratios = yearly_ratios(target, neighbour, predictors.grid.year)
        if not np.isnan(ratios).all():
            ratios[np.isnan(ratios)] = np.nanmedian(ratios)
            estimate = neighbour[wanted] * ratios[predictors.grid.year[wanted]]
            total += np.nan_to_num(estimate)
            count += ~np.isnan(estimate)
    return total / np.where(count > 0, count, np.nan)
