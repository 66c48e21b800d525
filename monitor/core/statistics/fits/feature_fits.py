"""Maximum-likelihood fits of the events' features, with a free location.

The likelihood is that of the counts in cells. That of single values has no maximum here: widths lie on a grid, and
it grows without end as a location closes in on the smallest value.

Each family is searched in terms that the data pin down one by one: a centre, a spread, and how far the location lies
below the smallest value, all in deviations. Its usual parameters trade against each other along narrow ridges.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.records import Rows
from monitor.core.statistics.fits.families import cell_probabilities
from monitor.core.statistics.fits.likelihood import maximise
from monitor.core.statistics.histograms import cells, quantiles
from monitor.core.statistics.summaries import AXES, Floats, Sum, mean_and_deviation, step_of

# The families published as best for FINO1.
PUBLISHED = {"peak_speed": "recipinvgauss", "width": "pareto", "amplitude": "exponweib"}

# The location's limit, in deviations below the smallest value. With symmetric data it would fall without end.
FARTHEST = 50.0
_DIFFERENCE_STEP = 1e-6


class _Search(NamedTuple):
    """A family in units where the smallest value is 0 and the deviation is 1."""

    parameters: Callable[..., dict[str, Floats]]
    low: tuple[float, ...]
    high: tuple[float, ...]


def _gap(unknown: Floats) -> Floats:
    return np.expm1(unknown) / 10


def _exponweib(median: Floats, spread: Floats, gap: Floats, exponent: Floats) -> dict[str, Floats]:
    """`spread` is one over the density at the median. All four are logarithms."""
    exponent = np.exp(exponent)
    half = 0.5 ** (1 / exponent)
    power = -np.log1p(-half)
    reach = np.exp(median) + _gap(gap)
    shape = reach * np.exp(-spread) * 2 * half / (exponent * (1 - half) * power)
    return {"shape": shape, "scale": reach * power ** (-1 / shape), "location": -_gap(gap), "exponent": exponent}


def _weibull(median: Floats, spread: Floats, gap: Floats) -> dict[str, Floats]:
    reach = np.exp(median) + _gap(gap)
    shape = reach * np.exp(-spread) * 2 / np.log(2)
    return {"shape": shape, "scale": reach * np.log(2) ** (-1 / shape), "location": -_gap(gap)}


def _recipinvgauss(mean: Floats, deviation: Floats, gap: Floats) -> dict[str, Floats]:
    """At scale 1 the mean is 1/μ + 1 and the variance 1/μ + 2."""
    reach = np.exp(mean) + _gap(gap)
    variation = np.minimum((np.exp(deviation) / reach) ** 2, 1.999)
    unit_mean = (1 + np.sqrt(1 + 4 * variation)) / (2 * variation)
    return {"shape": 1 / (unit_mean - 1), "scale": reach / unit_mean, "location": -_gap(gap)}


def _pareto(spread: Floats, tail: Floats) -> dict[str, Floats]:
    """The support starts at the smallest value. As `tail` nears 0 the family becomes the exponential."""
    scale = np.exp(spread) / tail
    return {"shape": 1 / tail, "scale": scale, "location": -scale}


_GAP = float(np.log1p(10 * FARTHEST))
_SEARCHES = {
    "weibull": _Search(_weibull, (-8, -8, 0), (5, 5, _GAP)),
    "exponweib": _Search(_exponweib, (-8, -8, 0, np.log(0.05)), (5, 5, _GAP, np.log(1000))),
    "recipinvgauss": _Search(_recipinvgauss, (-8, -8, 0), (5, 5, _GAP)),
    "pareto": _Search(_pareto, (-8, 1e-3), (5, 5)),
}


def fit_features(summaries: Rows, quantity: str) -> dict[str, dict[str, Floats]]:
    """The parameters of a Weibull and of the published family, for each summary."""
    axis = AXES[quantity]
    count = summaries["sums"][:, Sum.COUNT]
    mean, deviation = mean_and_deviation(summaries)
    smallest = summaries["low"] - step_of(summaries, axis) / 2
    observed = cells(summaries, axis, even=False)
    edges = (observed.edges - smallest[:, None]) / deviation[:, None]

    def optimise(family: str, *start: Floats | float) -> Floats:
        search = _SEARCHES[family]
        offsets = _DIFFERENCE_STEP * np.eye(len(start), len(start) + 1, 1)[:, None, :, None]

        def model(unknowns: Floats, rows: NDArray[np.intp]) -> tuple[Floats, Floats]:
            parameters = search.parameters(*(unknowns.T[:, :, None, None] + offsets))
            logs = np.log(np.maximum(cell_probabilities(family, edges[rows, None, :], parameters), 0) + 1e-14)
            return logs[:, 0], (logs[:, 1:] - logs[:, :1]) / _DIFFERENCE_STEP

        unknowns = np.stack(np.broadcast_arrays(*start), axis=1)
        return maximise(model, unknowns, observed.shares, count, search.low, search.high)[0]

    centre = np.log((mean - smallest) / deviation)
    median = np.log(np.maximum((quantiles(summaries, axis, 0.5)[:, 0] - smallest) / deviation, 0.05))
    found = {"weibull": optimise("weibull", median, np.minimum(median + 1, 0.9), 0.3)}
    family = PUBLISHED[quantity]
    starts: dict[str, tuple[Floats | float, ...]] = {
        "exponweib": (*found["weibull"].T, 0.0),
        "recipinvgauss": (centre, 0.0, 2.0),
        "pareto": (centre, 0.1),
    }
    found[family] = optimise(family, *starts[family])

    fitted = {name: _SEARCHES[name].parameters(*unknowns.T) for name, unknowns in found.items()}
    for parameters in fitted.values():
        parameters["scale"] = parameters["scale"] * deviation
        parameters["location"] = parameters["location"] * deviation + smallest
    return fitted
