"""Finds where a cup or a vane was stuck, in a whole series. NaN is a missing value, and a run goes on across it.

A run of one value is *flat* if it has 6 readings, lasts 10 minutes and is too long for chance. A flat run of a cup is
*stuck* unless it may be a calm. The live monitor cannot look ahead, so `core/cleaning.py` flags the same runs only
from their 11th minute on.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from monitor.core.alerts.stuck import WIND
from monitor.core.settings import Analysis
from monitor.quantities.times import DAY_S, INTERVAL_S
from monitor.series.arrays import Floats, Integers, Mask, correlation, within

# A cup that stands still reads the offset of its calibration, which is under this many m/s.
CALM = 1.0
LEAST_READINGS = 6
# The accepted chance, in a whole series, of taking a natural run for a fault.
_FALSE_ALARM = 1e-3
_LONGEST_NATURAL_RUN = 30
# A neighbour's wind counts as evidence from this correlation up.
_NEIGHBOUR_R = 0.7


def shortest_flat_run(runs_by_length: Mapping[int, int], step: float) -> float:
    """How many equal readings make a flat run, given how many runs of each length the series has.

    Coarse values, such as whole knots, often repeat by themselves, so such a series needs a longer run.

    >>> shortest_flat_run({1: 1000}, step=600), round(shortest_flat_run({1: 500, 3: 500}, step=600))
    (6, 21)
    """
    # The longest run and the very long ones may be faults, so they do not count as natural repeats.
    longest = max(runs_by_length, default=0)
    natural = {size: runs - (size == longest) for size, runs in runs_by_length.items() if size <= _LONGEST_NATURAL_RUN}
    readings = sum(size * runs for size, runs in natural.items())
    repeat_chance = max((readings - sum(natural.values())) / max(readings, 1), 1e-9)
    unlikely = 1 + math.log(_FALSE_ALARM / max(sum(runs_by_length.values()), 1)) / math.log(repeat_chance)
    return max(LEAST_READINGS, Analysis().flat_after / step, unlikely)


def count_lengths(lengths: Integers) -> dict[int, int]:
    """How many runs there are of each length."""
    return dict(zip(*(each.tolist() for each in np.unique(lengths, return_counts=True)), strict=True))


def flat_runs(values: Floats, step: float) -> tuple[Integers, Integers]:
    """Where each flat run starts, and the index after its end. `step` is in seconds."""
    valid = np.flatnonzero(~np.isnan(values))
    firsts = np.flatnonzero(np.diff(values[valid], prepend=np.inf))
    lengths = np.diff(firsts, append=len(valid))
    long = lengths >= shortest_flat_run(count_lengths(lengths), step)
    return valid[firsts[long]], valid[firsts[long] + lengths[long] - 1] + 1


def stuck_runs(speed: Floats, step: float, neighbours: Sequence[Floats] = ()) -> tuple[Integers, Integers]:
    """The flat runs of a cup that cannot be calms.

    They read wind, last a day, begin with a sudden fall from wind, or the `neighbours` show wind in half of them.
    The neighbours are on the same grid, with their own flat runs taken out.
    """
    starts, ends = flat_runs(speed, step)
    if not len(starts):
        return starts, ends
    in_run = readings_in(speed, starts, ends)
    places, moving = np.flatnonzero(in_run), np.where(in_run, np.nan, speed)
    run = starts.searchsorted(places, "right") - 1
    present, windy = np.zeros((2, len(starts)))
    for other in neighbours:
        if correlation(moving, other, LEAST_READINGS) >= _NEIGHBOUR_R:
            both = ~np.isnan(moving + other)
            present += np.bincount(run, ~np.isnan(other[places]))
            # The neighbour's speed is scaled to this cup's by the ratio of their means.
            windy += np.bincount(run, other[places] * moving[both].mean() >= WIND * other[both].mean())
    # Within a step of over 10 minutes, real wind can fall to a calm.
    fell = (starts > 0) & (speed[starts - 1] > Analysis().dropout_from) & (step <= INTERVAL_S)
    no_calm = (speed[starts] >= CALM) | (np.bincount(run) * step >= DAY_S) | fell | (2 * windy >= np.fmax(present, 1))
    return starts[no_calm], ends[no_calm]


def readings_in(values: Floats, starts: Integers, ends: Integers) -> Mask:
    """True for the valid readings in these runs."""
    return within(len(values), starts, ends) & ~np.isnan(values)


def flat(values: Floats, step: float) -> Mask:
    return readings_in(values, *flat_runs(values, step))


def stuck(speed: Floats, step: float, neighbours: Sequence[Floats] = ()) -> Mask:
    return readings_in(speed, *stuck_runs(speed, step, neighbours))


def without_flat(values: Floats, step: float) -> Floats:
    return np.where(flat(values, step), np.nan, values)
