"""Recognises units and compass points as people spell them, also inside a name, and holds the units' factors."""

import math
import re
from functools import lru_cache

from monitor.quantities.directions import BEARINGS
from monitor.quantities.units import SPEED_UNITS

# Matched in lower case, with spaces, underscores, dots and carets taken out.
_SPELLINGS = {
    "m/s": r"(m|met(er|re)s?)(/|per|pro)(s|se[ck]|seconds?|sekunde)|m(\+1|[*·])?s(ec)?(-1|⁻¹)|mps|ms",
    "kn": r"kn|kts?|knots?|knoten",
    "km/h": r"(km|kilomet(er|re)s?)(/|per|pro)?(h|hr|hour|std|stunde)(-1)?|kph|kmph",
    "mph": r"mph|mi(les?)?(/|per)?(h|hr|hour)",
    "ft/s": r"(ft|feet)(/|per)?(s|sec|second)|fps",
    "cm/s": r"cm(/|per)?s(ec)?(-1)?",
    "deg": r"(°|º|deg|degrees?|grad)(t|true|n|m|magnetic|compass)?",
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
# Units of quantities that the monitor does not use. They help to tell a row of units from a row of names.
_OTHER_UNITS = re.compile(
    r"ts|rn|utc|m|mm|cm|ft|s|sec|seconds|met(er|re)s|v|mv|volts?|a|hz|rpm|u/min|1/min|bft|beaufort|nmi|ppm|ppt|db"
    r"|k?wh?/(m2|m²|sqm)|[mk]?g/m[3³]|degrees(east|north)|yr|mo|dy|hr|mn|[km]wh"
)
POWER_UNITS = {"MW": 1e3, "kW": 1.0, "W": 1e-3}
# A value times the first number, plus the second, is in m/s, degrees, °C, kW or hPa.
CONVERSIONS = {
    **{unit: (factor, 0.0) for unit, factor in (SPEED_UNITS | POWER_UNITS).items()},
    "rad": (180 / math.pi, 0.0),
    "°F": (5 / 9, -160 / 9),
    "K": (1.0, -273.15),
    "kPa": (10.0, 0.0),
    "Pa": (0.01, 0.0),
    "inHg": (33.8639, 0.0),
    "mmHg": (1.333224, 0.0),
}
_BRACKETS = re.compile(r"\s*[\[({]([^\[\](){}]{1,30})[\])}]")
# Without brackets, one letter is more often a boom's bearing than a unit.
_BARE_UNITS = {*SPEED_UNITS, "deg", "rad", "°C", "°F", "hPa", "kPa", "Pa", "kW", "MW", "%"}
_JOINED_UNIT = re.compile(r"(.*(?:speed|spd|wind|gust|avg))(mph|kmh|km?ph|knots?|kts|mps)", re.IGNORECASE)
_WIND_WORD = re.compile(r"speed|spd|wind|geschw|dir(?:ection)?|angle|(?<![a-z])w[sd](?![a-z])", re.IGNORECASE)
_POINTS = {"N": "north|nord", "S": "south|süd|sued", "E": "east|ost", "W": "west"}


def _normalise(text: str) -> str:
    return re.sub(r"[\s_.^]|\*\*", "", text.strip("[]() ").lower())


def known_unit(text: str) -> str | None:
    """The standard spelling of a unit.

    >>> known_unit("Meters/Second"), known_unit("degC"), known_unit("furlongs")
    ('m/s', '°C', None)
    """
    # Cached, since a feed asks at every reading. The cut keeps a sender's long text out of the cache.
    return _look_up(text[:200])


@lru_cache(maxsize=4096)
def _look_up(text: str) -> str | None:
    normalised = _normalise(text)
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, normalised)), None)


def speed_unit(text: str) -> str | None:
    return unit if (unit := known_unit(text)) in SPEED_UNITS else None


def is_unit(text: str) -> bool:
    return bool(known_unit(text) or _OTHER_UNITS.fullmatch(_normalise(text)))


def units_mentioned(text: str, prose: bool = False) -> set[str]:
    """The units among the words of a title. In `prose` only clear speeds count, as `ms` may be anything."""
    words = r"\b(knots|knoten|kts|km/h|mph|m/s)\b" if prose else r"\b(?=(\w+/\w+)?)(\w+)"
    matches = re.finditer(words, text, re.IGNORECASE)
    return {unit for match in matches for word in match.groups("") if (unit := known_unit(word))}


@lru_cache(maxsize=4096)
def split_unit(name: str, suffix_only: bool = False) -> tuple[str, str | None]:
    """Split a name into its stem and its unit. A unit that is not converted here is returned as written.

    With `suffix_only`, only what follows the last underscore can be a unit.

    >>> split_unit("Speed [km/h]"), split_unit("wind_kph", True), split_unit("Mast_KN_WS", True)
    (('Speed', 'km/h'), ('wind', 'km/h'), ('Mast_KN_WS', None))
    """
    if suffix_only:
        stem, underscore, suffix = name.rpartition("_")
        return (stem, unit) if underscore and (unit := known_unit(suffix)) else (name, None)
    if name.lower() == "sknt":  # as airport weather archives call the speed in knots
        return name, "kn"
    for match in reversed(list(_BRACKETS.finditer(name))):
        if is_unit(match[1]) or re.fullmatch(r"[^\d/]+/[^\d/]+", match[1]):
            return (name[: match.start()] + name[match.end() :]).strip(), known_unit(match[1]) or match[1]
    for match in re.finditer(r"(?:\s+in)?[\s_,/.-]+|(?<=[a-z])(?=[A-Z])", name[:200]):
        stem, rest = name[: match.start()], name[match.end() :]
        # In `Spd80mS` and `80m_S`, the S is the boom.
        boom = rest.lower().replace("_", "").replace(" ", "") == "ms" and stem[-1:].isdigit()
        if stem and len(rest.strip()) > 1 and not boom and known_unit(rest) in _BARE_UNITS:
            return stem, known_unit(rest)
    if inner := re.search(r"[\s_](kn|kts?|knots|km[/_]?h|kph|mph|mi_h|m/s|bft|rpm)(?=[\s_]|$)", name, re.IGNORECASE):
        return name[: inner.start()] + name[inner.end() :], known_unit(inner[1]) or inner[1]
    joined = _JOINED_UNIT.fullmatch(name[:200])
    return (joined[1], known_unit(joined[2])) if joined else (name, None)


@lru_cache(maxsize=4096)
def unit_in_path(name: str) -> str | None:
    """The unit in the name of a feed's field.

    Such a name is often a path, in which `KN` or `MS` may name a site. So only what follows the last word for wind
    counts, and never a level of two capitals.

    >>> [unit_in_path(name) for name in ("wind.kmh", "windspeedmph", "Mast_KN_WS", "WS.KN")]
    ['km/h', 'mph', None, None]
    """
    words = list(_WIND_WORD.finditer(name))
    tail = name[words[-1].end() :] if words else re.split(r"[./](?![hs]\b)", name)[-1]
    tail = re.sub(r"[./][A-Z]{2}(?=[./]|$)|_[A-Z]{2}(?=_)", "", tail)
    return split_unit("WS " + re.sub(r"\.|/(?![hs])", "_", tail))[1]


def bearing(text: str) -> float | None:
    """The degrees of a point of the compass, in English or German.

    >>> bearing("nne"), bearing("North-East"), bearing("Südsüdost"), bearing("up")
    (22.5, 45.0, 157.5, None)
    """
    letters = re.sub(r"[\s_-]", "", text[:40].lower())
    for letter, word in _POINTS.items():
        letters = re.sub(f"(?:{word})(?:en)?", letter, letters)
    return BEARINGS.get(letters.upper())
