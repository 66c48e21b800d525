"""Reads the name of a column or field, in English or German: what it measures, and at what height.

Names come in any letter case and often without separators (`SPD80MNSTD`), so long words are looked for anywhere in
the name, and short ones only as words of their own.
"""

import re
import unicodedata
from collections.abc import Collection
from enum import StrEnum
from functools import lru_cache

from monitor.quantities.spellings import is_unit, known_unit, split_unit
from monitor.quantities.units import SPEED_UNITS


class Quantity(StrEnum):
    SPEED = "speed"
    SPEED_STD = "speed_std"
    SPEED_MIN = "speed_min"
    SPEED_MAX = "speed_max"
    TURBULENCE = "turbulence_intensity"
    DIRECTION = "direction"
    DIRECTION_STD = "direction_std"
    U = "u"
    V = "v"
    VERTICAL = "vertical_speed"
    TEMPERATURE = "temperature"  # °C
    PRESSURE = "pressure"  # hPa
    HUMIDITY = "humidity"  # %
    POWER = "power"  # kW
    ANCILLARY = "ancillary"  # known not to be wind: flags, counters, position, waves, battery
    OTHER = "other"  # not recognised


def _word_pattern(anywhere: str, alone: str) -> re.Pattern[str]:
    return re.compile(rf"{anywhere}|\b(?:{alone})\b")


_NOT_WIND = _word_pattern(
    r"flag|status|qualit|diag|avail|verfug|count|anzahl|record|error|fehler|uncert|offset|slope|batt|volt|serial|logger"
    r"|latitude|longitude|wave|welle|swell|current|stromung|rotor|generator|shaft|drehzahl|yaw|pitch|sound|schall|chill"
    r"|shear|veer|friction|ratio\b|precip|prcp|rain|niederschl|sea ?(surface|temp)|water|wasser|dew|taupunkt|radiat"
    r"|boat|vessel|vehicle|ground speed|over ground|setpoint|limit|bearing|gear|call ?sign|heiz|heat|gust ?(dir|factor)"
    r"|nacelle (dir|pos)|skew|kurt|index|inflow|tilt|^synthetic$|radial|spectr|broad|long ?term|length|dissipat|kinetic"
    r"|richardson|obukhov|threshold|cut ?(in|out)\b|potential power|reactive|power factor|checksum|packets|\bu ?star\b"
    r"|time of"
    # Angles from the nacelle's axis.
    r"|vane (pos|angle)|nacelle vane|misalign|\brel(ativ\w*)? ?(wind ?)?(dir|wd|richt)|(dir|direction|wd) rel",
    r"qc|qn|qf|id|lat|lon|rpm|gen|fan|cnr|snr|wvht|dpd|apd|mwd|wtmp|vis|ptdy|tide|hmax|tmx|tmn|run|n|nr|no|ok|valid"
    r"|sos|vos|rws|tke|rated|samp",
)
_BEARING = re.compile(r"(?<=.)\b(n|no)\b")  # north, not a count, unless it opens the name
_STD = _word_pattern(
    r"std|sigma|deviation|dispers|abweich|stabw|sdev|\d ?m ?[nsew]{0,3}sd\b|(spd|speed|dir|ws|wd)sd", r"sd|dev|sig|rms"
)
_VARIANCE = _word_pattern(r"varian|covar", r"var|cov")
_MAX = _word_pattern(r"max|gust(?<!august)|peak|spitze|boe|mxgst|byvind|windstoot", r"gst|bo|fx|hi|high")
_MIN = _word_pattern(r"minim|min\b|\bmin(?!ute)|lull", r"lo")
_MEAN = _word_pattern(r"average|mean|avg|mittel(wert)?", r"ave|av|mw|smp")
_PERIOD = re.compile(r"(?<![\d.])(1|2|5|10|15|30|60)([ -]?)min(ute[ns]?|s)?(?![a-z])")
_TURBULENCE = _word_pattern(r"turbul", r"ti")
_VERTICAL = _word_pattern(
    r"verti[ck]al|upward|^(wind |sonic |aux \d+ )?w( \d+( m)?)?$|\bz wind|\bw comp", r"uz|vz|vert|vws"
)
_DIRECTION = _word_pattern(
    r"dir(?!ect\b|t)|richt|riktning|retning|vane|fahne|^wd|^d \d+( m)?$", r"wd|dd|wr|drct|twd|awa"
)
_SPEED = _word_pattern(
    r"speed|spd|geschw|anem|veloc|hastighe|snelheid|vitesse"
    r"|^ws|^[uvf] \d+( \d)?( m\b.*)?$|^\d+( \d+)? (m|ft)( [nsew]{1,3})?$|^v ?(wind|hub)",
    r"ws|ff|wg|vel|sknt|tws|aws|cup",
)
# Words that say where a sensor is, and leave no doubt that a speed is the wind's.
_PLACE = re.compile(
    r"\b(\d+|m|ft|ch|channel|kanal|sensor|mast|met|top|upper|lower|hub|nacelle|lidar|sodar|sonic|wind|horizontal|at"
    r"|north|south|east|west|[ns][ew]?|e|[a-d]|wtg|wea|turbine)\b"
)
_ONLY_WIND = re.compile(r"wind( \d+)*( m)?|[uv]")
_OTHERS = (
    (Quantity.TEMPERATURE, _word_pattern(r"temp|^t( \d+( m)?)?$|^air ?t", r"atmp|ta|ts|tair|tt"), ("°C", "°F", "K")),
    (
        Quantity.PRESSURE,
        _word_pattern(r"press|druck|baro|^p \d+ m$", r"pres|bp|slp|qnh"),
        ("hPa", "kPa", "Pa", "inHg", "mmHg"),
    ),
    (Quantity.HUMIDITY, _word_pattern(r"humid|feucht", r"rh|rf|hum"), ()),
    (Quantity.POWER, _word_pattern(r"power|leistung", r"pwr"), ("W", "kW", "MW")),
)
# Apart from its number, the m must end a word: `Ch35_Modbus` is at no height.
_HEIGHT = re.compile(
    r"(?<![\d.,])(\d{1,4}(?:[.,]\d+)?)(?:[ _](?=f|m(?:et(?:er|re)s?|[nsew]{0,3}|agl)(?![a-z])))?"
    r"(m(?!in|ax|ean|ph|ps|bar|/s|itt|od|ast)|ft(?!/)|feet)"
)
# Below 10, a bare number more often counts sensors than metres.
_BARE_HEIGHT = re.compile(
    r"(?:^[uvwdft]|ws|wd|wg|wr|ff|dd|spd|speed|dir|direction|wind|keit|richtung)"
    r"[ _]?([1-9]\d{1,2}(?:\.\d+)?)(?!\d| ?min\b.)"
)
_COMPONENT = re.compile(
    r"(?:wind )?(?:(?P<u>ux|vx|u|eastward|zonal)|uy|vy|v|northward|meridional)(?: ?(?:wind|wnd|comp(?:onent)?|grd))*"
    r"(?P<rest>(?: .*)?)"
)
_AXES = {"u": Quantity.U, "x": Quantity.U, "v": Quantity.V, "y": Quantity.V}
_FIELD = re.compile(
    r"""(?: (?:(?P<prefix>.+?)[./])?
            (?: (?P<speed>wind[./_ ]?(?:speed|spd)|ws|wspd|(?:hor)?wdspd)
              | wind[./_ ]?dir(?:ection)?|wd|wdir|(?:hor)?wddir )
          | (?P<bare>speed|spd) | dir(?:ection)? )
        (?: [_ ]?(?P<suffix>(?P<height>\d+(?:\.\d+)?)m | \d+) )?
        (?: _(?P<unit>degree_compass|[a-z]+) )?""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)


def to_words(name: str) -> str:
    """Lower-case words without accents, split at capitals and digits: `Böe80mMax` gives `boe 80 m max`."""
    name = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\d)(?=\D)|(?<=\D)(?=\d)", " ", name)
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def normalised(name: str) -> str:
    """A name in a form for comparing: lower case, with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def height_in(name: str, bare: bool = True) -> float | None:
    """The height in a name, in metres. With `bare`, a number with no unit counts too, as in `ws80`."""
    stem = split_unit(name)[0].lower()
    if match := _HEIGHT.search(stem):
        return round(float(match[1].replace(",", ".")) * (1 if match[2] == "m" else 0.3048), 2) or None
    match = _BARE_HEIGHT.search(re.sub(r"(?<=[ _])10min", "", stem))
    return float(match[1]) if bare and match and float(match[1]) <= 500 else None


def component(name: str) -> tuple[Quantity, str] | None:
    """Which horizontal component this would be if it had a partner, and the rest of the name, which they share."""
    match = _COMPONENT.fullmatch(to_words(split_unit(name)[0]))
    if not match or _statistic(match["rest"]):
        return None
    return Quantity.U if match["u"] else Quantity.V, " ".join(_MEAN.sub("", match["rest"]).split())


def axis(name: str) -> tuple[Quantity, str] | None:
    """Like `component`, for a letter anywhere in a name: `Aux 1 - U`, `40m X-wind`. It may as well label a sensor."""
    words = re.sub(r"^aux \d+ |\bwind\b", "", _MEAN.sub("", to_words(split_unit(name)[0]))).split()
    letters = [word for word in words if word in _AXES]
    if len(letters) != 1 or _statistic(" ".join(words)):
        return None
    return _AXES[letters[0]], " ".join(word for word in words if word not in _AXES)


def names_a_speed(name: str) -> bool:
    """Whether a name, without its unit, says that this is a wind speed, or says only where a sensor is."""
    words = " ".join(_MEAN.sub("", to_words(_PERIOD.sub(" ", split_unit(name)[0]))).split())
    return bool(_SPEED.search(words)) or not _PLACE.sub("", words).strip()


@lru_cache(maxsize=4096)
def base_name(name: str) -> str:
    """The part of a name that a mean shares with its statistics: `Spd80mNStd` and `Spd80mN_Avg` give `spd80mn`."""
    words = re.sub(r"standard|std ?dev\w*|maximum|minimum|deviation|dispersion|gust", "", to_words(split_unit(name)[0]))
    return re.sub(r"std|max|min|\b(sd|dev|sigma)\b| ", "", _MEAN.sub("", _TURBULENCE.sub("", words)))


def _statistic(words: str) -> str | None:
    patterns = (("variance", _VARIANCE), ("std", _STD), ("max", _MAX), ("min", _MIN))
    return next((name for name, pattern in patterns if pattern.search(words)), None)


def quantity_of(name: str, unit: str | None, statistic: str = "", siblings: Collection[str] = ()) -> Quantity:
    """What a column measures. `statistic` is from another header row; `siblings` are all names, in lower case."""
    stem = split_unit(name)[0]
    # `ws_10min` is a 10-minute mean, unless there is a `ws_10max` beside it.
    if name.lower().replace("min", "max") not in siblings:
        stem = _PERIOD.sub(" ", stem.replace("Min", "min").replace("MIN", "min"))
    words = to_words(stem)
    kind = _statistic(words) or _statistic(to_words(statistic))
    if _NOT_WIND.search(_BEARING.sub("", words)) or words.endswith(" for") or kind == "variance":
        return Quantity.ANCILLARY
    if _is_about_another(name.lower(), kind, siblings):
        return Quantity.ANCILLARY
    if _TURBULENCE.search(words):
        return Quantity.TURBULENCE
    base = _base_quantity(_MEAN.sub("", words), unit)
    if kind is None:
        return base
    if base is Quantity.DIRECTION and kind == "std":
        return Quantity.DIRECTION_STD
    bare = base_name(name) in ("", "wind", "gst", "boe", "boen", "windboe", "windspitze")
    if base is Quantity.OTHER and not bare:
        base = _base_quantity(re.sub(r"\b(std|sd|dev|max|min|sigma)\b|(std|max|min)$", "", words), unit)
    if base is Quantity.SPEED or (base is Quantity.OTHER and unit is None and (bare or "gust" in words)):
        return Quantity(f"speed_{kind}")
    return Quantity.ANCILLARY


def _is_about_another(name: str, statistic: str | None, siblings: Collection[str]) -> bool:
    """Whether this is a column's flag (`ws_q`), the friction velocity, or a statistic of u or v where both have it."""
    if (name.endswith(("_q", "_j")) and name[:-2] in siblings) or name.startswith("u*"):
        return True
    partner = re.sub(r"(?<![a-z])[uv](?![a-z])", lambda match: "v" if match[0] == "u" else "u", name)
    return bool(statistic) and partner != name and partner in siblings


def _base_quantity(words: str, unit: str | None) -> Quantity:
    words = " ".join(words.split())
    if _VERTICAL.search(words):
        return Quantity.VERTICAL if unit is None or unit in SPEED_UNITS else Quantity.ANCILLARY
    if unit in SPEED_UNITS:
        return Quantity.SPEED
    if _DIRECTION.search(words) and unit in (None, "deg", "rad"):
        return Quantity.DIRECTION
    for quantity, _, units in _OTHERS:
        if unit in units:
            return quantity
    for quantity, pattern, _ in _OTHERS:
        if pattern.search(words):
            return quantity
    names_speed = _SPEED.search(words) or _ONLY_WIND.fullmatch(words)
    if unit is None:
        return Quantity.SPEED if names_speed else Quantity.OTHER
    if unit == "deg" and (names_speed or "wind" in words):
        return Quantity.DIRECTION
    return Quantity.ANCILLARY if is_unit(unit) else Quantity.OTHER


def wind_field(name: str) -> re.Match[str] | None:
    """Match the name of a feed's field, if it is surely a speed or a direction.

    This is stricter than `quantity_of`, because a wrong guess would raise alerts with nobody there to check it.
    "Generator.Speed" is no wind, and "WS_max" is no single reading.
    """
    match = _FIELD.fullmatch(name)
    return match if match and (not match["unit"] or known_unit(match["unit"]) in (*SPEED_UNITS, "deg")) else None
