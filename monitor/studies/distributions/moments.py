"""Mean, deviation, skewness and kurtosis of each 10 minutes."""

from dataclasses import dataclass, field

import numpy as np

from monitor.core.records import CLOSED
from monitor.core.statistics.fits.fitting import FEWEST
from monitor.core.statistics.intervals import measure
from monitor.quantities.times import INTERVAL_S
from monitor.series.arrays import Floats, Integers
from monitor.studies.distributions.frames import padded
from monitor.studies.missing import PLOT_ONLY, Missing
from monitor.studies.wind import Wind, periods

# How many readings in 10 minutes each moment takes.
_FEWEST = {"mean": 1, "std": 10, "skewness": FEWEST, "kurtosis": FEWEST}


@dataclass(frozen=True)
class Moment:
    intervals: int
    p5: float
    median: float
    p95: float
    from_logger: bool
    time: Integers = field(metadata=PLOT_ONLY)
    values: Floats = field(metadata=PLOT_ONLY)


def moments(wind: Wind) -> dict[str, Moment | Missing]:
    """The moments of each 10 minutes that is at least half covered, computed as in the monitor's `intervals`."""
    if wind.step > INTERVAL_S:
        return dict.fromkeys(_FEWEST, Missing("The readings are more than 10 minutes apart."))
    tens = periods(wind, "10min")
    numbers = np.flatnonzero(tens.coverage >= 0.5)
    if not len(numbers):
        return dict.fromkeys(_FEWEST, Missing("No 10 minutes are at least half covered."))
    measured = []
    for values in padded(wind.speed, tens.cuts, numbers):
        closed = np.zeros(len(values), CLOSED)
        closed["speeds"] = np.nan
        closed["speeds"][:, : values.shape[1]] = values[:, :INTERVAL_S]
        measured.append(measure(closed))
    rows = np.concatenate(measured)
    found: dict[str, Moment | Missing] = {}
    for name, fewest in _FEWEST.items():
        series = np.full(len(tens.count), np.nan)
        series[numbers] = np.where(rows["count"] >= fewest, rows[name], np.nan)
        logged = wind.deviation if name == "std" and wind.step == INTERVAL_S else None
        if logged is not None:
            series[numbers] = logged[tens.cuts[numbers]]
        known = series[np.isfinite(series)]
        if len(known):
            low, median, high = np.percentile(known, [5, 50, 95]).tolist()
            found[name] = Moment(len(known), low, median, high, logged is not None, tens.edges[:-1], series)
        else:
            found[name] = Missing(f"It takes {fewest} readings that vary within 10 minutes, and the record has fewer.")
    return found
