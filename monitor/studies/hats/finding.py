"""Finds the hats in a series by either method, and defines the classes of score and severity."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.matching import classic, correlator
from monitor.core.matching.templates import bank_for
from monitor.core.settings import Analysis
from monitor.series.arrays import Floats, Integers, Mask

THRESHOLDS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9)
# Wherever the study names no threshold, it is this one.
MAIN_THRESHOLD = 0.85
MAIN_BAND = THRESHOLDS.index(MAIN_THRESHOLD)
# Where each class of severity starts. The last two are the default levels of an alert, and make a hat "severe".
SEVERITIES = (0.0, 0.25, 0.5, 0.75, 1.0)
FIRST_SEVERE = 3
FEATURES = ("score", "width", "amplitude", "peak_speed")
# Far more than the rounding error of a squared score in float32.
_ROUGHNESS = 1e-3


def find(speeds: Floats, method: str, analysis: Analysis) -> tuple[Integers, Floats, Floats, Floats]:
    """Position in half seconds, score, width and amplitude of every hat that reaches the lowest threshold."""
    if method == "classic":
        score, width, amplitude = classic.score_series(speeds, analysis)
        found = np.flatnonzero(abs(score) >= THRESHOLDS[0])
        return 2 * found, score[found], width[found], amplitude[found]
    (x, runs), bank, reach = correlator.lay_out(speeds), bank_for(analysis), int(2 * analysis.event_separation)
    best, rough = correlator.correlate(x, runs, bank), np.zeros((len(x), 2), np.float32)
    for start, stop in runs[["start", "stop"]].tolist():
        rough[start:stop] = best.squared_score[:, start:stop].T
    # Exact scores take longer than the rough ones. So only likely hats get one, and whatever could beat them.
    squared = rough.ravel()
    likely = squared >= np.maximum(_largest_within(squared, reach), THRESHOLDS[0] ** 2) - _ROUGHNESS
    needed = squared >= -_largest_within(np.where(likely, -squared, -np.inf), reach) - _ROUGHNESS
    exact = np.zeros((3, len(squared)))
    correlator.fit_best(x, runs, bank.templates, np.where(needed.reshape(-1, 2).T, best.template, -1).copy(), exact)
    found = np.flatnonzero(likely & local_maxima(exact[0], reach))
    return found - 2 * correlator.PADDING, exact[0, found], exact[1, found], exact[2, found]


def _largest_within(values: NDArray[np.float32], reach: int) -> NDArray[np.float32]:
    largest = values.copy()
    for step in range(1, reach + 1):
        np.maximum(largest[step:], values[:-step], out=largest[step:])
        np.maximum(largest[:-step], values[step:], out=largest[:-step])
    return largest


def local_maxima(score: Floats, reach: int) -> Mask:
    """True for scores that reach the lowest threshold and are the largest within `reach`. The first wins a tie."""
    size = np.fmax(abs(score), 0)
    best = size >= THRESHOLDS[0]
    for step in range(1, reach + 1):
        best[step:] &= size[step:] > size[:-step]
        best[:-step] &= size[:-step] >= size[step:]
    return best


def class_of(values: Floats, starts: tuple[float, ...]) -> Integers:
    """The class of each magnitude, where `starts` are the classes' lower bounds."""
    return np.searchsorted(starts, abs(values), "right") - 1


def at_or_above(counts: NDArray[np.generic], axis: int = 0) -> Floats:
    """Turns counts in each band of score into counts at or above each threshold."""
    return np.flip(np.cumsum(np.flip(counts, axis), axis, dtype=np.float64), axis)


def random_key(keys: Integers) -> Floats:
    """A number in [0, 1) that looks random and depends on its key alone (SplitMix64's finaliser)."""
    mixed = keys.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) / 2.0**53)
