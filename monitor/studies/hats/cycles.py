"""Rainflow counting (ASTM E1049) of the wind speed, 10 minutes at a time."""

import numpy as np

from monitor.core.signals import rainflow
from monitor.series.arrays import Floats

# The Wöhler exponents customary for welded steel and for glass fibre.
EXPONENTS = (4, 10)


def damage(intervals: Floats) -> Floats:
    """For each row of speeds and each exponent m, the sum over cycles of range to the power m. NaN is a break."""
    return np.stack([rainflow.damage(intervals, exponent) for exponent in EXPONENTS], axis=1)
