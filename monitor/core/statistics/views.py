"""Describes one frame for display: its histogram, its quantiles and its fitted curves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.records import Rows
from monitor.core.statistics.fits.families import Fit
from monitor.core.statistics.fits.fitting import FEWEST, fit, hourly_rates
from monitor.core.statistics.frames import Frame
from monitor.core.statistics.histograms import cells, quantiles
from monitor.core.statistics.records import FAMILIES, PARAMETERS
from monitor.core.statistics.summaries import AXES, Floats, Sum, add, mean_and_deviation, summarise


@dataclass(frozen=True, slots=True)
class FrameView:
    """Everything but `calms` is of the values above 0."""

    quantity: str
    start: int | None
    count: int
    calms: int
    mean: float
    std: float
    # The histogram on which the divergences are measured.
    edges: Floats
    density: Floats
    fits: list[Fit]
    # Why there are no fits, if there are none.
    reason: str
    rise_rate: float
    dip_rate: float
    summary: Rows

    def quantile(self, probabilities: ArrayLike) -> Floats:
        """Observed quantiles; NaN where there are no values."""
        shape = np.shape(probabilities)
        if not self.count:
            return np.full(shape, np.nan)
        return quantiles(self.summary, AXES[self.quantity], np.ravel(probabilities)).reshape(shape)


def describe(frame: Frame, recent: ArrayLike = ()) -> FrameView:
    """`recent` holds values that belong to the frame but have not reached the statistics yet."""
    summary = frame.summary.copy()
    add(summary, summarise(recent, frame.quantity))
    return _view(summary, frame.quantity, frame.start)


def describe_values(values: ArrayLike, quantity: str = "speed") -> FrameView:
    """The view of a plain array. Amplitudes count by their size."""
    return _view(summarise(np.abs(values) if quantity == "amplitude" else values, quantity), quantity, None)


def fit_of(row: Rows) -> Fit:
    """The distribution that one row of FIT describes."""
    parameters = {name: float(row[name]) for name in PARAMETERS if not np.isnan(row[name])}
    return Fit(FAMILIES[row["family"]], parameters, float(row["kl"]), bool(row["best"]))


def _view(summary: Rows, quantity: str, start: int | None) -> FrameView:
    count, calms = (int(summary["sums"][0, column]) for column in (Sum.COUNT, Sum.CALMS))
    edges = density = np.zeros(0)
    mean = std = np.nan
    if count:
        (all_edges,), (shares,) = cells(summary, AXES[quantity])
        used = np.diff(all_edges) > 0
        edges = np.append(all_edges[:-1][used], all_edges[-1])
        density = shares[used] / np.diff(edges)
        mean, std = (float(values[0]) for values in mean_and_deviation(summary))
    fits = [fit_of(row) for row in fit(summary, quantity)]
    reason = f"a fit needs {FEWEST} values; there are {count}" if count < FEWEST else "the values hardly vary"
    reason = "" if fits else reason
    rises, dips = (float(rate[0]) for rate in hourly_rates(summary))
    return FrameView(quantity, start, count, calms, mean, std, edges, density, fits, reason, rises, dips, summary)
