"""Converts a column's values to the standard unit, and decides which of them are valid readings."""

import re

import numpy as np
from numpy.typing import NDArray

from monitor.core.settings import Analysis
from monitor.quantities.directions import HIGHEST_DIRECTION
from monitor.quantities.names import Quantity
from monitor.quantities.spellings import CONVERSIONS
from monitor.quantities.units import MARKERS
from monitor.recordings.model import Values

FASTEST = Analysis().max_speed
_RANGES = {
    **dict.fromkeys((Quantity.SPEED_STD, Quantity.SPEED_MIN, Quantity.SPEED_MAX), (0.0, FASTEST)),
    **dict.fromkeys((Quantity.U, Quantity.V, Quantity.VERTICAL), (-FASTEST, FASTEST)),
    Quantity.DIRECTION: (0.0, HIGHEST_DIRECTION),
    Quantity.DIRECTION_STD: (0.0, 360.0),
    Quantity.TURBULENCE: (0.0, 900.0),
    Quantity.TEMPERATURE: (-95.0, 400.0),
    Quantity.PRESSURE: (0.0, 200_000.0),
    Quantity.HUMIDITY: (0.0, 110.0),
}
IN_SPEED_UNITS = (
    *(Quantity.SPEED, Quantity.SPEED_STD, Quantity.SPEED_MIN, Quantity.SPEED_MAX),
    *(Quantity.U, Quantity.V, Quantity.VERTICAL),
)


def split_scale(unit: str) -> tuple[float, str]:
    """Split a unit that counts tenths or hundredths.

    >>> split_scale("0.1 m/s"), split_scale("1/100 kn"), split_scale("m/s")
    ((0.1, 'm/s'), (0.01, 'kn'), (1.0, 'm/s'))
    """
    match = re.fullmatch(r"(?:0?[.,](0{0,3}1)|1/1(0{1,4})|tenths(?: of)?) ?([^\d\s].*)", unit)
    return (1 / 10 ** len(match[1] or match[2] or "1"), match[3]) if match else (1.0, unit)


def valid_speeds(speeds: Values) -> NDArray[np.bool_]:
    return (speeds >= 0) & (speeds <= FASTEST)


def convert(values: Values, quantity: Quantity, unit: str | None) -> Values:
    """Convert to the standard unit. Invalid values become NaN, but an invalid speed is kept for the core to flag."""
    factor, offset = CONVERSIONS.get(unit or "", (1.0, 0.0))
    if quantity is Quantity.SPEED:
        if np.isinf(values).any():
            values = np.where(np.isinf(values), np.nan, values)
        return values if factor == 1 else np.where(np.isin(values, MARKERS) | (values < 0), values, values * factor)
    markers: tuple[float, ...] = MARKERS
    if quantity is Quantity.PRESSURE:
        markers = tuple(marker for marker in MARKERS if not 0 < marker < 1000)
    elif quantity is Quantity.POWER:
        markers = tuple(marker for marker in MARKERS if not -100 < marker < 10_000)
    if quantity in (Quantity.OTHER, Quantity.ANCILLARY):
        factor, offset = 1.0, 0.0
    elif quantity is Quantity.TURBULENCE and unit == "%":
        factor = 0.01
    low, high = _RANGES.get(quantity, (-1e100, 1e100))
    with np.errstate(over="ignore"):
        converted = values if (factor, offset) == (1, 0) else values * factor + offset
    valid = (converted >= low) & (converted <= high)
    for marker in markers:
        # Most markers are out of range anyway, and need no search.
        if low <= marker * factor + offset <= high:
            valid &= values != marker
    converted = converted if valid.all() else np.where(valid, converted, np.nan)
    return np.where(converted >= 360, converted - 360, converted) if quantity is Quantity.DIRECTION else converted
