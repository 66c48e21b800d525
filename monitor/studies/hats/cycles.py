"""Rainflow counting (ASTM E1049) of the wind speed, 10 minutes at a time."""

import numpy as np
import rainflow

from monitor.series.arrays import Floats, runs

# The Wöhler exponents customary for welded steel and for glass fibre.
EXPONENTS = (4, 10)
_PASSES = 5


def damage(intervals: Floats) -> Floats:
    """For each row of speeds and each exponent m, the sum over cycles of range to the power m. NaN is a break."""
    speeds = np.pad(intervals, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
    at = np.flatnonzero(np.diff(speeds, prepend=np.nan) != 0)
    steps = np.diff(speeds[at], prepend=np.nan, append=np.nan)
    at = at[~(steps[:-1] * steps[1:] > 0)]
    places, ranges = [], []
    # A range no larger than both of its neighbours is a whole cycle, whatever else the series holds. Taking those
    # out in bulk leaves the library, which steps through every point in Python, about one point in fifty.
    for _ in range(_PASSES):
        spans = abs(np.diff(speeds[at]))
        inner = np.flatnonzero((spans[1:-1] < spans[:-2]) & (spans[1:-1] <= spans[2:])) + 1
        places.append(at[inner])
        ranges.append(spans[inner])
        at = np.delete(at, np.concatenate([inner, inner + 1]))
    left = speeds[at]
    rest = [
        (at[start], span, count)
        for start, stop in zip(*runs(~np.isnan(left)), strict=True)
        for span, _, count, _, _ in rainflow.extract_cycles(left[start:stop].tolist())
    ]
    rest_places, rest_ranges, rest_counts = np.reshape(rest, (-1, 3)).T
    rows = np.concatenate([*places, rest_places.astype(np.intp)]) // (intervals.shape[1] + 1)
    counts = np.append(np.ones(len(rows) - len(rest)), rest_counts)
    spans = np.concatenate([*ranges, rest_ranges])
    return np.stack([np.bincount(rows, counts * spans**m, len(intervals)) for m in EXPONENTS], axis=1)
