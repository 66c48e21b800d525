"""The three families published for FINO1, fitted at each threshold, and where their fits break.

Neighbouring hats are not independent, so uncertainty comes from resampling whole blocks of time.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from monitor.core.records import Rows
from monitor.core.statistics import summaries
from monitor.core.statistics.fits import fitting
from monitor.core.statistics.fits.families import cell_probabilities
from monitor.core.statistics.fits.feature_fits import PUBLISHED
from monitor.core.statistics.records import FAMILIES
from monitor.series.arrays import Floats
from monitor.studies.hats.binning import QUANTITIES, histogram_edges, step_of
from monitor.studies.hats.finding import THRESHOLDS
from monitor.studies.hats.survey import sampled_at
from monitor.studies.missing import Missing

PARAMETERS = {
    "peak_speed": ("shape", "scale", "location"),
    "width": ("shape", "scale", "location"),
    "amplitude": ("shape", "exponent", "scale", "location"),
}
BLOCKS, RESAMPLES = 20, 24
# A break is a step between thresholds that changes a figure by this factor, this many times as steeply as the steps
# on both sides of it, and by this many standard errors.
FACTOR, STEEPER, ERRORS = 1.5, 3.0, 3.0
FEWEST_FOR_BREAK = 200


@dataclass(frozen=True)
class ThresholdFit:
    count: int
    parameters: dict[str, float]  # as SciPy has them
    squared_error: float  # against one histogram's bins, the same at every threshold
    kl: float


@dataclass(frozen=True)
class Break:
    below: float
    above: float
    figure: str  # the one that stands out most
    before: float
    after: float


@dataclass(frozen=True)
class Family:
    family: str
    fits: dict[float, ThresholdFit | Missing]
    breaks: list[Break] | Missing


def fit_published(sample: Rows) -> dict[str, Family]:
    """Fits the published family of each quantity at every threshold."""
    chosen = [sampled_at(sample, threshold) for threshold in THRESHOLDS]
    times = sample["time"][chosen[0]]
    cuts = times[np.arange(1, BLOCKS) * len(times) // BLOCKS] if len(times) else np.zeros(BLOCKS - 1, np.int64)
    # The first row of weights is the record itself. All thresholds use the same resamples, so differences are paired.
    resamples = np.random.default_rng(0).multinomial(BLOCKS, np.full(BLOCKS, 1 / BLOCKS), RESAMPLES)
    enough = len(chosen[-1]) >= FEWEST_FOR_BREAK
    weights = np.vstack([np.ones(BLOCKS, np.int64), resamples[: RESAMPLES * enough]])
    blocks = [np.split(rows, sample["time"][rows].searchsorted(cuts)) for rows in chosen]
    return {quantity: _family(abs(sample[quantity]), blocks, weights, quantity) for quantity in QUANTITIES}


def _family(values: Floats, blocks: list[list[Rows]], weights: Rows, quantity: str) -> Family:
    family, names = PUBLISHED[quantity], PARAMETERS[quantity]
    cannot = Missing(f"A fit needs {fitting.FEWEST} hats that are not all alike.")
    if len(values) < fitting.FEWEST:
        return Family(family, dict.fromkeys(THRESHOLDS, cannot), cannot)
    lowest = values[np.concatenate(blocks[0])]
    edges = histogram_edges(lowest, step_of(lowest, quantity))
    resampled = np.concatenate([_resample([values[rows] for rows in each], weights, quantity) for each in blocks])
    fits = fitting.fit(resampled, quantity)
    fits = fits[fits["family"] == FAMILIES.index(family)]

    counts = np.concatenate([weights @ [np.histogram(values[rows], edges)[0] for rows in each] for each in blocks])
    observed = counts[fits["sensor"]] / np.maximum(counts[fits["sensor"]].sum(axis=1, keepdims=True), 1)
    expected = cell_probabilities(family, edges, {name: fits[name][:, None] for name in names})
    columns = {name: fits[name] for name in (*names, "kl", "count")}
    columns["squared_error"] = (((observed - expected) / np.diff(edges)) ** 2).sum(axis=1)
    columns["noise"] = (observed * (1 - observed) / np.diff(edges) ** 2).sum(axis=1) / fits["count"]
    figures = {name: np.full((len(THRESHOLDS), len(weights)), np.nan) for name in columns}
    for name, column in columns.items():
        figures[name].flat[fits["sensor"]] = column

    fitted: dict[float, ThresholdFit | Missing] = dict.fromkeys(THRESHOLDS, cannot)
    for row in np.flatnonzero(figures["count"][:, 0] > 0):
        own = {name: float(table[row, 0]) for name, table in figures.items()}
        parameters = {name: own[name] for name in names}
        fitted[THRESHOLDS[row]] = ThresholdFit(int(own["count"]), parameters, own["squared_error"], own["kl"])
    if not (figures["count"][:, 0] >= FEWEST_FOR_BREAK).all():
        return Family(family, fitted, Missing(f"Finding a break needs {FEWEST_FOR_BREAK} hats at every threshold."))
    # A location has no natural unit to take a ratio in, and moves with the scale.
    judged = {name: figures[name] for name in names if name != "location"}
    # Fewer hats make a noisier histogram, but not a worse fit. So each threshold's noise is replaced by the largest.
    misfit = np.maximum(figures["squared_error"] - figures["noise"], 0)
    judged["squared_error"] = misfit + ERRORS * figures["noise"][:, 0].max()
    steps = list(pairwise(THRESHOLDS))
    breaks = [Break(*steps[k], name, *figures[name][k : k + 2, 0].tolist()) for k, name in find_breaks(judged).items()]
    return Family(family, fitted, breaks)


def _resample(blocks: list[Floats], weights: Rows, quantity: str) -> Rows:
    # A small block does not show a cup's resolution, so the record's own row is summarised from all its values.
    whole = summaries.summarise(np.concatenate(blocks), quantity)
    if len(weights) == 1:
        return whole
    parts = np.concatenate([summaries.summarise(block, quantity) for block in blocks])
    rows = summaries.empty(quantity, len(weights))
    rows["counts"], rows["sums"] = weights @ parts["counts"], weights @ parts["sums"]
    rows["low"] = np.where(weights > 0, parts["low"], np.inf).min(axis=1)
    rows["high"] = np.where(weights > 0, parts["high"], 0).max(axis=1)
    rows[0] = whole[0]
    return rows


def find_breaks(figures: dict[str, Floats]) -> dict[int, str]:
    """The steps that are breaks, each with the figure that changes most.

    Each figure is positive, with a row for each threshold: the record's value, then the resamples'.
    """
    # Fisher's transform makes a smooth change with the correlation threshold about linear, also close to 1.
    lengths = np.diff(np.arctanh(THRESHOLDS))
    found: dict[int, tuple[float, str]] = {}
    for name, table in figures.items():
        changes = np.diff(np.log(np.maximum(table, 1e-300)), axis=0)
        size, error = abs(changes[:, 0]), np.nanstd(changes[:, 1:], axis=1, ddof=1)
        slopes = np.pad(size / lengths, 1)
        stands_out = slopes[1:-1] >= STEEPER * np.maximum(slopes[:-2], slopes[2:])
        for step in np.flatnonzero(stands_out & (size >= np.log(FACTOR)) & (size >= ERRORS * error)).tolist():
            found[step] = max(found.get(step, (0.0, "")), (size[step], name))
    return {step: name for step, (_, name) in sorted(found.items())}
