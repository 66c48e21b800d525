"""The methods by name, behind one call."""

from collections.abc import Collection

import numpy as np

from monitor.studies.gaps import alone
from monitor.studies.gaps.grid import Indices, Values
from monitor.studies.gaps.names import Method
from monitor.studies.gaps.neighbours import Scene
from monitor.studies.gaps.ratio import ratio
from monitor.studies.gaps.regression import regression

_FASTEST = 90.0  # m/s; the readers refuse more


def estimate(
    target: Values, scene: Scene, wanted: Indices, methods: Collection[Method] = tuple(Method)
) -> dict[Method, Values]:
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
    return {method: np.clip(found[method], 0, _FASTEST) for method in methods}
