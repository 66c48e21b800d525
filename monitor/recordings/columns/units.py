"""Units as files spell them, their conversion, and which values count as readings."""

import re

import numpy as np
from numpy.typing import NDArray

from monitor.core.settings import Analysis
from monitor.errors import InputError
from monitor.quantities.units import MARKERS, SPEED_UNITS
from monitor.recordings.model import Quantity, Values

# Matched in lower case, with spaces, underscores, dots and carets taken out.
_SPELLINGS = {
    "m/s": r"(m|met(er|re)s?)(/|per|pro)(s|se[ck]|seconds?|sekunde)|m[*·]?s(ec)?(-1|⁻¹)|mps|ms",
    "kn": r"kn|kts?|knots?|knoten",
    "km/h": r"(km|kilomet(er|re)s?)(/|per|pro)?(h|hr|hour|std|stunde)(-1)?|kph|kmph",
    "mph": r"mph|mi(les?)?(/|per)(h|hr|hour)",
    "ft/s": r"(ft|feet)(/|per)(s|sec|second)|fps",
    "cm/s": r"cm/s(ec)?|cms-1",
    "deg": r"(°|º|deg|degrees?|grad)(t|true|n|m|magnetic)?",
    "rad": r"rad|radians?",
    "°C": r"(°|º|deg|degrees?|grad)?(c|cel[sc]ius)|℃",
    "°F": r"(°|º|deg|degrees?)?(f|fahrenheit)",
    "K": r"k|kelvin|degk",
    "hPa": r"hpa|mbar|mb|millibars?",
    "kPa": r"kpa",
    "Pa": r"pa",
    "inHg": r"inhg",
    "mmHg": r"mmhg",
    "%": r"%(rh)?|percent|prozent",
    "W": r"w|watts?",
    "kW": r"kw",
    "MW": r"mw",
}
# Units of nothing that is read here. Knowing them tells a row of units from a row of names.
FOREIGN = re.compile(
    r"ts|rn|utc|m|mm|cm|ft|s|sec|seconds|met(er|re)s|v|mv|volts?|a|hz|rpm|u/min|1/min|bft|beaufort|nmi|ppm|ppt|db"
    r"|k?wh?/(m2|m²|sqm)|[mk]?g/m[3³]|degrees(east|north)|yr|mo|dy|hr|mn|[km]wh"
)
_SCALES = {
    **{unit: (factor, 0.0) for unit, factor in SPEED_UNITS.items()},
    "rad": (180 / np.pi, 0.0),
    "°F": (5 / 9, -160 / 9),
    "K": (1.0, -273.15),
    "W": (1e-3, 0.0),
    "MW": (1e3, 0.0),
    "kPa": (10.0, 0.0),
    "Pa": (0.01, 0.0),
    "inHg": (33.8639, 0.0),
    "mmHg": (1.333224, 0.0),
}
FASTEST = Analysis().max_speed
_RANGES = {
    **dict.fromkeys((Quantity.SPEED_STD, Quantity.SPEED_MIN, Quantity.SPEED_MAX), (0.0, FASTEST)),
    **dict.fromkeys((Quantity.U, Quantity.V, Quantity.VERTICAL), (-FASTEST, FASTEST)),
    **dict.fromkeys((Quantity.DIRECTION, Quantity.DIRECTION_STD), (0.0, 360.0)),
    Quantity.TURBULENCE: (0.0, 900.0),
    Quantity.TEMPERATURE: (-95.0, 400.0),
    Quantity.PRESSURE: (0.0, 200_000.0),
    Quantity.HUMIDITY: (0.0, 110.0),
}
IN_SPEED_UNITS = (
    *(Quantity.SPEED, Quantity.SPEED_STD, Quantity.SPEED_MIN, Quantity.SPEED_MAX),
    *(Quantity.U, Quantity.V, Quantity.VERTICAL),
)


def squeeze(text: str) -> str:
    return re.sub(r"[\s_.^]|\*\*", "", text.strip("[]() ").lower())


def known_unit(text: str) -> str | None:
    squeezed = squeeze(text)
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, squeezed)), None)


def is_unit(text: str) -> bool:
    return bool(known_unit(text) or FOREIGN.fullmatch(squeeze(text)))


def speed_unit(text: str) -> str:
    unit = known_unit(text)
    if unit is None or unit not in SPEED_UNITS:
        raise InputError(f"--unit {text}: not a unit of speed. Use one of {', '.join(SPEED_UNITS)}.")
    return unit


def valid_speeds(speeds: Values) -> NDArray[np.bool_]:
    return (speeds >= 0) & (speeds <= FASTEST)


def convert(values: Values, quantity: Quantity, unit: str | None) -> Values:
    """In the standard unit. A speed that is no reading stays as written, for the core to flag; any other is NaN."""
    factor, offset = _SCALES.get(unit or "", (1.0, 0.0))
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
    return converted if valid.all() else np.where(valid, converted, np.nan)
