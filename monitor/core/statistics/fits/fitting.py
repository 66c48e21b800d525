"""Fits every family of a quantity to many summaries at once, and ranks them by their divergence."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.records import Rows
from monitor.core.statistics.fits.families import cell_probabilities
from monitor.core.statistics.fits.feature_fits import fit_features
from monitor.core.statistics.fits.speed_fits import fit_speeds
from monitor.core.statistics.histograms import Cells, cells, quantiles
from monitor.core.statistics.records import FAMILIES, FIT, PARAMETERS, QUANTITIES
from monitor.core.statistics.summaries import AXES, Floats, Sum, mean_and_deviation

FEWEST = 30
# Values that a family all but rules out cost it 40 bits each, not infinitely many.
_LEAST_PROBABILITY = 2.0**-40
# Few values fill few bins, and the cost of a fit goes with the number of points.
_SHORT, _SHORT_POINTS, _LONG_POINTS = 1000, 40, 128
# So many summaries at a time keep the working arrays in the processor's cache.
_CHUNK = 256


def can_fit(summaries: Rows) -> NDArray[np.bool_]:
    """Which summaries hold enough values, with some spread among them."""
    with np.errstate(invalid="ignore"):
        mean, deviation = mean_and_deviation(summaries)
    enough = summaries["sums"][:, Sum.COUNT] >= FEWEST
    return np.asarray(enough & (np.count_nonzero(summaries["counts"], axis=1) > 1) & (deviation > 1e-4 * mean))


def fit(summaries: Rows, quantity: str = "speed") -> Rows:
    """Rows of FIT, one for each family of each summary that can be fitted. `sensor` is the summary's number.

    >>> from monitor.core.statistics.summaries import summarise
    >>> rows = fit(summarise(8 * np.random.default_rng(1).weibull(2, 100_000)))
    >>> FAMILIES[rows["family"][0]], float(rows["shape"][0].round(1)), float(rows["scale"][0].round(1))
    ('weibull', 2.0, 8.0)
    """
    possible = can_fit(summaries)
    short = (summaries["sums"][:, Sum.COUNT] <= _SHORT) & (quantity == "speed")
    parts = [np.zeros(0, FIT)]
    for chosen, resolution in ((possible & short, _SHORT_POINTS), (possible & ~short, _LONG_POINTS)):
        numbers = np.flatnonzero(chosen)
        for first in range(0, len(numbers), _CHUNK):
            some = numbers[first : first + _CHUNK]
            with np.errstate(all="ignore"):
                table = _fit_table(summaries[some], quantity, resolution)
            table["sensor"] = some[:, None]
            parts.append(table[np.isfinite(table["kl"])])
    rows = np.concatenate(parts)
    return rows[np.argsort(rows["sensor"], kind="stable")]


def divergence(observed: Cells, family: str, parameters: dict[str, Floats]) -> Floats:
    """Kullback-Leibler, in bits: the sum over cells of p log2(p / q), with p observed and q fitted."""
    columns = {name: values[:, None] for name, values in parameters.items()}
    fitted = np.maximum(cell_probabilities(family, observed.edges, columns), _LEAST_PROBABILITY)
    terms = observed.shares * np.log2(np.where(observed.shares > 0, observed.shares, fitted) / fitted)
    return np.asarray(np.maximum(terms.sum(axis=1), 0))


def hourly_rates(summaries: Rows) -> tuple[Floats, Floats]:
    """Rises and dips an hour; NaN for summaries that are not of events."""
    sums = summaries["sums"]
    hours = np.where(sums[:, Sum.SECONDS] > 0, sums[:, Sum.SECONDS] / 3600, np.nan)
    return sums[:, Sum.RISES] / hours, sums[:, Sum.DIPS] / hours


def _fit_table(summaries: Rows, quantity: str, resolution: int) -> Rows:
    """One row a summary, one column a family."""
    axis = AXES[quantity]
    fitted = fit_speeds(summaries, resolution) if quantity == "speed" else fit_features(summaries, quantity)
    observed = cells(summaries, axis)
    table = np.zeros((len(summaries), len(fitted)), FIT)
    for column, (family, parameters) in zip(table.T, fitted.items(), strict=True):
        column["family"] = FAMILIES.index(family)
        column["kl"] = divergence(observed, family, parameters)
        for name in PARAMETERS:
            column[name] = parameters.get(name, np.nan)
    # Where a family has shrunk to a simpler one, the two differ by rounding alone, and the one listed first wins.
    ranked = np.nan_to_num(table["kl"], nan=np.inf) + 1e-12 * np.arange(len(fitted))
    table["best"][np.arange(len(table)), ranked.argmin(axis=1)] = True
    table["quantity"] = QUANTITIES.index(quantity)
    table["count"] = summaries["sums"][:, Sum.COUNT, None]
    table["calms"] = summaries["sums"][:, Sum.CALMS, None]
    table["p50"], table["p90"], table["p99"] = quantiles(summaries, axis, (0.5, 0.9, 0.99)).T[:, :, None]
    table["rise_rate"], table["dip_rate"] = np.array(hourly_rates(summaries))[:, :, None]
    return table
