"""Finds the hats in a series by either method, and defines the classes of score and severity."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.matching import classic, correlator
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


def find(speeds: Floats, method: str, analysis: Analysis) -> tuple[Integers, Floats, Floats, Floats]:
    """Position in half seconds, score, width and amplitude of every hat that reaches the lowest threshold."""
    if method == "classic":
        score, width, amplitude = classic.score_series(speeds, analysis)
        found = np.flatnonzero(abs(score) >= THRESHOLDS[0])
        return 2 * found, score[found], width[found], amplitude[found]
    score, width, amplitude = correlator.score_series(speeds, analysis)
    found = np.flatnonzero(local_maxima(score, int(2 * analysis.event_separation)))
    return found, score[found], width[found], amplitude[found]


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
