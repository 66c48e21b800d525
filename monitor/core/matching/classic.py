"""The classic method, by which the figures published for FINO1 were made. It is for comparison, and raises no alerts.

At each whole second i and each b, with h = floor(4b), the 2h samples from i - h to i + h - 1 are detrended and padded
with their last value to the length of the hat, which is taken at t = -4b, -4b + 1, ... (ceil(8b) + 1 points).

Detrending and padding are both linear, so they are applied once to the hat instead of to every window.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.core.jit.compiler import helper, kernel
from monitor.core.matching.templates import MOST_PAIRS, ricker, widths_in_tenths
from monitor.core.records import Rows
from monitor.core.settings import Analysis

Floats = NDArray[np.float64]

_TEMPLATE = np.dtype([("half", "i8"), ("padding", "i8"), ("width", "f8"), ("taps", "f8", 2 * MOST_PAIRS)])
# Seconds are scored this many at a time, in loops that the compiler turns into vector instructions.
_BLOCK = 256


def half_window(width: ArrayLike) -> NDArray[np.int64]:
    """h = floor(4b) for the width 2b, decided in integers."""
    return np.asarray(4 * np.rint(np.asarray(width) * 5).astype(np.int64) // 10)


def hat(width: float) -> Floats:
    """The template of this width. Its first point meets the window's first sample."""
    tenths = round(width * 5)
    return ricker(np.arange(-(-8 * tenths // 10) + 1) - 4 * tenths / 10, tenths / 10)


@cache
def _templates(analysis: Analysis) -> Rows:
    rows = []
    for tenths in widths_in_tenths(analysis):
        half, shape = int(half_window(tenths / 5)), hat(tenths / 5)
        shape = (shape - shape.mean()) / np.linalg.norm(shape - shape.mean())
        folded = np.append(shape[: 2 * half - 1], shape[2 * half - 1 :].sum())
        time = np.arange(2 * half) - half + 0.5
        folded -= folded.mean() + time * (folded @ time) / (time @ time)
        rows.append((half, len(shape) - 2 * half, tenths / 5, np.pad(folded, (0, 2 * (MOST_PAIRS - half)))))
    return np.array(rows, _TEMPLATE)


def score_series(speeds: ArrayLike, analysis: Analysis) -> tuple[Floats, Floats, Floats]:
    """Score, width and amplitude of the best template at every second of a clean series; NaN where none.

    NaN is a break: only the templates whose own window is whole are scored.
    """
    values = np.asarray(speeds, np.float64)
    padded = np.pad(values, (MOST_PAIRS, MOST_PAIRS + _BLOCK), constant_values=np.nan)
    results = np.full((3, len(values)), np.nan)
    _score(padded, _templates(analysis), analysis.min_rms, np.empty((7, _BLOCK)), results)
    return results[0], results[1], results[2]


@kernel
def _score(x: Floats, templates: Rows, min_rms: float, scratch: Floats, results: Floats) -> None:
    """Write the best template's score, width and amplitude for every second of `x` into the rows of `results`."""
    total, lean, squares, product = scratch[0], scratch[1], scratch[2], scratch[3]
    best, winner, signed = scratch[4], scratch[5], scratch[6]
    for first in range(0, results.shape[1], _BLOCK):
        at, half = first + MOST_PAIRS, 0
        for j in range(_BLOCK):
            total[j] = lean[j] = squares[j] = best[j] = 0.0
            winner[j] = -1.0
        for number in range(len(templates)):
            template = templates[number]
            while half < template.half:
                half += 1
                _widen(x[at - half :], x[at:], x[at + half - 1 :], half - 0.5, total, lean, squares)
            for j in range(_BLOCK):
                product[j] = 0.0
            for k in range(0, 2 * half, 2):
                _add_pair(x[at - half + k :], template.taps[k], template.taps[k + 1], product)

            centre, final = x[at:], x[at + half - 1 :]
            per_sample, per_moment = 1 / (2 * half), 6 / (half * (4 * half * half - 1))
            repeats = template.padding - template.padding**2 / (2 * half + template.padding)
            quiet = 2 * half * min_rms * min_rms
            for j in range(_BLOCK):
                mean, slope = total[j] * per_sample, lean[j] * per_moment
                spread = squares[j] - total[j] * mean - lean[j] * slope
                last = final[j] - centre[j] - mean - slope * (half - 0.5)
                squared = product[j] * product[j] / (spread + repeats * last * last)
                # NaN compares false, and the comparison is strict, so on a tie the narrowest stays.
                better = (spread >= quiet) & (squared > best[j])
                best[j] = squared if better else best[j]
                winner[j] = number if better else winner[j]
                signed[j] = product[j] if better else signed[j]

        for j in range(min(_BLOCK, results.shape[1] - first)):
            if winner[j] >= 0:
                template = templates[int(winner[j])]
                results[0, first + j] = math.copysign(math.sqrt(min(best[j], 1.0)), signed[j])
                results[1, first + j] = template.width
                results[2, first + j] = _amplitude(x[at + j - template.half : at + j + template.half])


@helper
def _widen(
    left: Floats, centre: Floats, right: Floats, time: float, total: Floats, lean: Floats, squares: Floats
) -> None:
    """Take in one more sample on each side. Sums are of departures from the centre, so a high wind costs no digits."""
    for j in range(_BLOCK):
        before, after = left[j] - centre[j], right[j] - centre[j]
        total[j] += before + after
        lean[j] += (after - before) * time
        squares[j] += before * before + after * after


@helper
def _add_pair(x: Floats, tap: float, next_tap: float, product: Floats) -> None:
    following = x[1:]
    for j in range(_BLOCK):
        product[j] += tap * x[j] + next_tap * following[j]


@helper
def _amplitude(window: Floats) -> float:
    """The detrended sample of largest magnitude, less the first one."""
    size = len(window)
    middle, total, lean = (size - 1) / 2, 0.0, 0.0
    for k in range(size):
        total += window[k]
        lean += window[k] * (k - middle)
    mean, slope = total / size, 12 * lean / (size * (size * size - 1))
    largest = first = window[0] - mean + slope * middle
    for k in range(1, size):
        value = window[k] - mean - slope * (k - middle)
        largest = value if abs(value) > abs(largest) else largest
    return float(largest - first)
