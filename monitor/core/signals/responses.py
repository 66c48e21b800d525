"""How a signal answered a hat."""

import numpy as np
from numpy.typing import NDArray

LEAST_SEVERITY = 0.5
# Seconds from the hat's peak, both ends included.
BASELINE_S = (-30, -10)
WINDOW_S = (-5, 15)


def response(offsets: NDArray[np.float64], values: NDArray[np.float64]) -> tuple[float, float, float] | None:
    """The baseline, the largest departure from it and its lag; None if either stretch has under two values.

    `offsets` are the seconds from the peak, in order.

    >>> seconds = np.arange(-40.0, 40)
    >>> response(seconds, 100 - 7.0 * (seconds == 2) + 5 * (seconds == 6))
    (100.0, -7.0, 2.0)
    """
    before, during = ((offsets >= first) & (offsets <= last) for first, last in (BASELINE_S, WINDOW_S))
    if min(before.sum(), during.sum()) < 2:
        return None
    baseline = values[before].mean()
    largest = np.argmax(abs(values[during] - baseline))
    return float(baseline), float(values[during][largest] - baseline), float(offsets[during][largest])
