"""Fits every family to every frame of one length, and tests which of two describes a frame better."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from monitor.core.records import Rows
from monitor.core.statistics import records
from monitor.core.statistics.fits.families import cell_probabilities
from monitor.core.statistics.fits.fitting import fit
from monitor.core.statistics.histograms import cells
from monitor.core.statistics.summaries import AXES, summarise
from monitor.series.arrays import Floats, Integers, Mask
from monitor.studies.wind import Periods, Wind

FAMILIES = ("weibull", "normal", "nakagami", "rice", "weibull_mixture")
# Readings are correlated, so a difference between families is tested on the means of this many consecutive parts.
PARTS = 8
_CELLS, _ROWS = 1 << 20, 1024
_LEAST_PROBABILITY = 2.0**-40
# Two fits whose divergences differ by less than this, in bits, count as the same curve.
_SAME = 1e-4


@dataclass(frozen=True)
class FrameFits:
    """One row a frame, and one column a family. `kl` is NaN where a family has no fit."""

    number: Integers  # the frame's place among the periods
    fits: Rows
    distinct: Mask  # by frame, family and family: one of the two leads by more than chance


def margin(parts: Floats) -> Floats:
    """Half the width of the 95 % interval of a mean over consecutive parts, along the last axis. NaN is absent."""
    count = np.sum(~np.isnan(parts), axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        offsets = parts - (np.nansum(parts, axis=-1) / count)[..., None]
        error = np.sqrt(np.nansum(offsets**2, axis=-1) / (count - 1) / count)
    return np.asarray(special.stdtrit(np.arange(PARTS + 1) - 1, 0.975)[count] * error)


def padded(speed: Floats, cuts: Integers, numbers: Integers) -> Iterator[Floats]:
    """Yields the chosen periods as rows padded with NaN, in batches that bound the memory."""
    width = int(np.diff(cuts).max())
    at_once = int(np.clip(_CELLS // width, 1, _ROWS))
    for first in range(0, len(numbers), at_once):
        some = numbers[first : first + at_once]
        index = cuts[some, None] + np.arange(width)
        yield np.where(index < cuts[some + 1, None], speed[np.minimum(index, len(speed) - 1)], np.nan)


def fit_frames(wind: Wind, frames: Periods, numbers: Integers) -> FrameFits:
    tables, verdicts = zip(*map(_fit_rows, padded(wind.speed, frames.cuts, numbers)), strict=True)
    return FrameFits(numbers, np.concatenate(tables), np.concatenate(verdicts))


def _fit_rows(values: Floats) -> tuple[Rows, Mask]:
    summaries = summarise(values)
    rows = fit(summaries)
    table = np.zeros((len(values), len(FAMILIES)), records.FIT)
    table["kl"] = np.nan
    for column, family in enumerate(FAMILIES):
        own = rows[rows["family"] == records.FAMILIES.index(family)]
        table[own["sensor"], column] = own
    distinct = np.zeros((len(values), len(FAMILIES), len(FAMILIES)), bool)
    whole = ~np.isnan(table["kl"]).any(axis=1)
    if whole.any():
        cross_entropy = _cross_entropy(values[whole], table[whole], cells(summaries[whole], AXES["speed"]).edges)
        kl = table["kl"][whole]
        lead = np.abs(kl[:, :, None] - kl[:, None, :])
        distinct[whole] = lead > np.maximum(margin(cross_entropy[:, :, None] - cross_entropy[:, None, :]), _SAME)
    return table, distinct


def _cross_entropy(values: Floats, table: Rows, edges: Floats) -> Floats:
    """The mean of -log2(q) by frame, family and part. Its difference between two families is that of their KL."""
    count, size = edges.shape[0], edges.shape[1] - 1
    present = values > 0
    rows = np.nonzero(present)[0]
    part = (np.cumsum(present, axis=1)[present] - 1) * PARTS // present.sum(axis=1)[rows]
    # Shifting each frame to a range of its own lets one search serve them all.
    shift = 1000.0 * np.arange(count)
    inside = np.clip(values[present], edges[rows, 0] + 1e-7, edges[rows, -1] - 1e-7)
    cell = np.searchsorted((edges + shift[:, None]).ravel(), inside + shift[rows], "right") - 1 - rows * (size + 1)
    counts = np.bincount((rows * PARTS + part) * size + cell, minlength=count * PARTS * size).reshape(count, PARTS, -1)
    bits = np.empty((count, len(FAMILIES), size))
    for column, family in enumerate(FAMILIES):
        own = table[:, column]
        parameters = {name: own[name][:, None] for name in records.PARAMETERS if not np.isnan(own[name][0])}
        bits[:, column] = -np.log2(np.maximum(cell_probabilities(family, edges, parameters), _LEAST_PROBABILITY))
    return np.asarray(bits @ (counts / counts.sum(axis=2, keepdims=True)).transpose(0, 2, 1))
