"""The methods by name, behind one call."""

from collections.abc import Collection

import numpy as np

from monitor.core.settings import Analysis
from monitor.studies.arrays import Floats, Integers
from monitor.studies.gaps import alone
from monitor.studies.gaps.names import Method
from monitor.studies.gaps.neighbours import Scene
from monitor.studies.gaps.ratio import ratio
from monitor.studies.gaps.regression import regression


def estimate(
    target: Floats, scene: Scene, wanted: Integers, methods: Collection[Method] = tuple(Method)
) -> dict[Method, Floats]:
    """Each method's speeds at the wanted points, which rise and are holes of `target`. NaN where it has none."""
    found = {}
    own = {Method.LINEAR: alone.linear, Method.CALENDAR: alone.calendar, Method.ANALOGUE: alone.analogue}
    for method, function in own.items():
        if method in methods:
            found[method] = function(target, scene.grid, wanted)
    if Method.RATIO in methods:
        found[Method.RATIO] = ratio(target, scene, wanted)
    if Method.REGRESSION in methods or Method.VARIANCE in methods:
        found[Method.REGRESSION], found[Method.VARIANCE] = regression(target, scene, wanted)
    return {method: np.clip(found[method], 0, Analysis().max_speed) for method in methods}
