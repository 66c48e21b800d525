"""Runs the methods of filling by name."""

from collections.abc import Collection

import numpy as np

from monitor.core.settings import Analysis
from monitor.series.arrays import Floats, Integers
from monitor.studies.gaps.names import FillMethod
from monitor.studies.gaps.neighbours import Predictors
from monitor.studies.gaps.ratio import ratio
from monitor.studies.gaps.regression import regression
from monitor.studies.gaps.single_station import analogue, calendar, linear


def estimate(
    target: Floats, predictors: Predictors, wanted: Integers, methods: Collection[FillMethod] = tuple(FillMethod)
) -> dict[FillMethod, Floats]:
    """Each method's speeds at `wanted`, which are rising indices of holes in `target`. NaN where a method has none."""
    own = {FillMethod.LINEAR: linear, FillMethod.CALENDAR: calendar, FillMethod.ANALOGUE: analogue}
    found = {method: function(target, predictors.grid, wanted) for method, function in own.items() if method in methods}
    if FillMethod.RATIO in methods:
        found[FillMethod.RATIO] = ratio(target, predictors, wanted)
    if FillMethod.REGRESSION in methods or FillMethod.VARIANCE in methods:
        found[FillMethod.REGRESSION], found[FillMethod.VARIANCE] = regression(target, predictors, wanted)
    return {method: np.clip(found[method], 0, Analysis().max_speed) for method in methods}
