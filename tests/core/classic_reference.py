"""The classic method, step by step as it is defined."""

import math
from fractions import Fraction

import numpy as np


def best(speeds, tenths=range(10, 51)):
    """Score, width and amplitude at each second; NaN where no template has a score."""
    speeds = np.asarray(speeds, float)
    results = np.full((3, len(speeds)), np.nan)
    for b in (Fraction(tenth, 10) for tenth in tenths):
        h = math.floor(4 * b)
        if len(speeds) < 2 * h:
            break
        t = (np.arange(math.ceil(8 * b) + 1) - float(4 * b)) / float(b)
        hat = (1 - t**2) * np.exp(-(t**2) / 2)
        line = np.vander(np.arange(2 * h), 2)
        windows = np.lib.stride_tricks.sliding_window_view(speeds, 2 * h)
        for i, window in enumerate(windows - windows @ (line @ np.linalg.pinv(line)), start=h):
            if i < len(speeds) and np.sqrt(np.mean(window**2)) >= 0.005:
                score = np.corrcoef(np.append(window, [window[-1]] * (len(hat) - 2 * h)), hat)[0, 1]
                if not abs(score) <= abs(results[0, i]):
                    results[:, i] = score, 2 * b, window[abs(window).argmax()] - window[0]
    return results
