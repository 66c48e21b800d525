"""Finds the stretches in which a sensor stood still, and tells them from calms."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.core.settings import Analysis
from monitor.core.statistics.stuck import WIND
from monitor.quantities.times import DAY_S, INTERVAL_S
from monitor.studies.arrays import Floats, Mask, within
from monitor.studies.cleaning import CALM
from monitor.studies.gaps.grid import Grid, correlation

_LEAST_READINGS = 6
# Coarse values, such as whole knots, repeat by themselves. This is the chance of taking such a run for a fault.
_BY_CHANCE = 1e-3
_LONGEST_NATURAL_RUN = 30
_WITNESS_R = 0.7


def flat(values: Floats, grid: Grid) -> Mask:
    """Runs of one value that are too long for chance. A run goes on across a hole."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < _LEAST_READINGS:
        return np.zeros(len(values), bool)
    firsts = np.flatnonzero(np.diff(values[known], prepend=np.inf))
    lengths = np.diff(firsts, append=len(known))
    # The longest run is the first suspect, so it has no say in what is natural.
    natural = np.minimum(np.delete(lengths, lengths.argmax()), _LONGEST_NATURAL_RUN)
    repeats = max((natural - 1).sum() / max(natural.sum(), 1), 1e-9)
    unlikely = 1 + math.log(_BY_CHANCE / len(firsts)) / math.log(repeats)
    long = lengths >= max(_LEAST_READINGS, Analysis().flat_after / grid.step, unlikely)
    return within(len(values), known[firsts[long]], known[(firsts + lengths - 1)[long]] + 1) & ~np.isnan(values)


def stuck(values: Floats, grid: Grid, others: Sequence[Floats]) -> Mask:
    """The flat runs that are no calm: those that read wind, last a day, or begin with a sudden fall from wind.

    So are those in half of which the others show wind. `others` are neighbours with their own flat runs taken out.
    """
    still = flat(values, grid)
    if not still.any():
        return still
    places, moving = np.flatnonzero(still), np.where(still, np.nan, values)
    votes, windy = np.zeros(len(places)), np.zeros(len(places))
    for other in others:
        if correlation(moving, other, _LEAST_READINGS) >= _WITNESS_R:
            both = ~np.isnan(moving + other)
            votes += ~np.isnan(other[places])
            windy += other[places] * moving[both].mean() >= WIND * other[both].mean()
    rank = np.cumsum(~np.isnan(values))[places]
    run = np.cumsum((np.diff(rank, prepend=-1) > 1) | (np.diff(values[places], prepend=np.inf) != 0)) - 1
    witnessed = 2 * np.bincount(run, windy) >= np.maximum(np.bincount(run, votes), 1)
    # In slow data, a fall to calm within one step is nothing strange.
    before = np.append(np.nan, values)[places[np.diff(run, prepend=-1) > 0]]
    fell = (before > Analysis().dropout_from) & (grid.step <= INTERVAL_S)
    still[places] = (values[places] >= CALM) | (witnessed | fell | (np.bincount(run) * grid.step >= DAY_S))[run]
    return still
