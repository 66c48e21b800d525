"""What the CF conventions say of a NetCDF variable: its times, its height and what it measures."""

import re
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from monitor.quantities import names
from monitor.quantities.names import Quantity
from monitor.quantities.spellings import known_unit
from monitor.quantities.times import DAY, HOUR, SECOND
from monitor.recordings.model import Values
from monitor.recordings.sheet import clean_text, quoted

_SINCE = re.compile(
    r"(?P<unit>\w+) since (?P<date>\d{1,4}-\d\d?-\d\d?)"
    r"(?:[ T_](?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)? ?(?P<zone>.*)",
    re.IGNORECASE,
)
_TIME_UNITS = {
    "d|days?": DAY,
    "h|hrs?|hours?": HOUR,
    "min(ute)?s?": 60 * SECOND,
    "s|sec(ond)?s?": SECOND,
    "ms|m(illi)?sec(ond)?s?": 1000,
    "us|microsec(ond)?s?": 1,
    "ns|nanosec(ond)?s?": 0.001,
}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_TICKS = (1000, 10_000, 100_000, SECOND, 10 * SECOND, 60 * SECOND)
_LENGTHS = {r"m|met(er|re)s?": 1.0, "km": 1000.0, "ft|feet": 0.3048}
_STANDARD_NAMES = {
    "wind_speed": Quantity.SPEED,
    "wind_speed_of_gust": Quantity.SPEED_MAX,
    **dict.fromkeys(("wind_from_direction", "wind_to_direction"), Quantity.DIRECTION),
    **dict.fromkeys(("eastward_wind", "x_wind", "grid_eastward_wind"), Quantity.U),
    **dict.fromkeys(("northward_wind", "y_wind", "grid_northward_wind"), Quantity.V),
    "upward_air_velocity": Quantity.VERTICAL,
    "air_temperature": Quantity.TEMPERATURE,
    **dict.fromkeys(("air_pressure", "surface_air_pressure"), Quantity.PRESSURE),
    "relative_humidity": Quantity.HUMIDITY,
}
_STATISTICS = {
    (Quantity.SPEED, "standard_deviation"): Quantity.SPEED_STD,
    (Quantity.SPEED, "minimum"): Quantity.SPEED_MIN,
    (Quantity.SPEED, "maximum"): Quantity.SPEED_MAX,
    (Quantity.DIRECTION, "standard_deviation"): Quantity.DIRECTION_STD,
}


def attribute(variable: Any, name: str) -> str:
    return clean_text(str(variable.getncattr(name))[:500]) if name in variable.ncattrs() else ""


def counts_time(variable: Any) -> bool:
    return " since " in attribute(variable, "units").lower()


class Clock:
    """Turns a variable's counts, such as `hours since 1900-01-01`, into times. Raises ValueError."""

    def __init__(self, variable: Any) -> None:
        import cftime

        units = attribute(variable, "units")
        self.calendar = attribute(variable, "calendar").lower() or "standard"
        self.real = self.calendar in _REAL_CALENDARS
        since = _SINCE.fullmatch(units)
        lengths = [size for unit, size in _TIME_UNITS.items() if since and re.fullmatch(unit, since["unit"].lower())]
        if not since or not lengths:
            raise ValueError(f"its times count {quoted(units)}, not days or a shorter unit since a date")
        self._length = lengths[0]
        # The zone is read here, since cftime drops one with a single digit, such as -6:00.
        self.zone = re.sub(r"^(?=\d)", "+", since["zone"]) or "UTC"
        year, month, day = map(int, since["date"].split("-"))
        origin = cftime.datetime(year, month, day, calendar=self.calendar)
        if self.real:
            days = origin.toordinal() - cftime.datetime(1970, 1, 1, calendar="standard").toordinal()
        else:
            days = (origin - cftime.datetime(1970, 1, 1, calendar=self.calendar)).days
        seconds = int(since["hour"] or 0) * 3600 + int(since["minute"] or 0) * 60 + float(since["second"] or 0)
        self._origin = days * DAY + round(seconds * SECOND)

    def times(self, counts: Any) -> pl.Series:
        values = to_floats(counts) * self._length + self._origin
        valid = np.abs(values) < 200_000 * DAY
        tick = 1
        if counts.dtype.kind == "f" and valid.any():
            # A fraction of a day is rarely exact, least of all in 32 bits.
            error = float(np.spacing(np.abs(np.ma.getdata(counts)[valid]).max())) * self._length
            tick = next((tick for tick in _TICKS if tick >= error), _TICKS[-1])
        micros = np.round(np.where(valid, values, 0) / tick).astype(np.int64) * tick
        time = pl.Series(micros).set(pl.Series(~valid), None)
        if not self.real:
            days = {day: self._real_day(day) for day in np.unique(micros // DAY).tolist()}
            time = (time // DAY).replace_strict(days, default=None, return_dtype=pl.Int64) * DAY + time % DAY
        return time.cast(pl.Datetime("us"))

    def _real_day(self, day: int) -> int | None:
        """The day since 1970 that has the same date as this day of a model's calendar. There is no 30 February."""
        import cftime

        model = cftime.num2date(day, "days since 1970-01-01", self.calendar)
        with suppress(ValueError):
            return (date(model.year, model.month, model.day) - date(1970, 1, 1)).days
        return None


def to_floats(values: Any) -> Values:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan))


def heights(variable: Any) -> Values | None:
    """A coordinate's values in metres, if it is a height. A single altitude is the ground's, above the sea."""
    words = names.to_words(f"{variable.name} {attribute(variable, 'standard_name')}")
    pattern = r"height|hgt|hohe|\bz\b" + r"|\balt|\blev|range" * (variable.size > 1)
    upward = variable.size > 1 and attribute(variable, "positive").lower() == "up"
    if not (upward or re.search(pattern, words)) or np.dtype(variable.dtype).kind not in "fiu":
        return None
    unit = attribute(variable, "units").lower().partition(" ")[0] or ("m" if "height" in words else "")
    factor = next((factor for pattern, factor in _LENGTHS.items() if re.fullmatch(pattern, unit)), None)
    return np.round(to_floats(variable[...]).ravel() * factor, 2) if factor else None


def stated_height(variable: Any) -> float | None:
    for name in ("height", "sensor_height", "measurement_height"):
        if text := attribute(variable, name):
            return names.height_in(text, bare=False) or names.height_in(f"{text} m", bare=False)
    return names.height_in(attribute(variable, "long_name"), bare=False)


def unit_of(variable: Any) -> str | None:
    unit = attribute(variable, "units")
    return None if unit in ("", "1", "-") else known_unit(unit) or unit


def quantity_of(variable: Any) -> Quantity | None:
    """What the attributes say that a variable measures. None leaves it to the variable's name."""
    standard, title, unit = attribute(variable, "standard_name"), attribute(variable, "long_name"), unit_of(variable)
    by_name, by_title = (names.quantity_of(text, unit) for text in (variable.name, title))
    if standard not in _STANDARD_NAMES and re.fullmatch(r"(?!wind_\w+$|.*turbul)[a-z]+_[a-z_ ]+", standard):
        return Quantity.ANCILLARY
    quantity = _STANDARD_NAMES.get(standard) or _by_title(variable.name, title, by_name, by_title)
    base = quantity or by_name
    if base not in (Quantity.SPEED, Quantity.DIRECTION, Quantity.U, Quantity.V):
        return quantity
    if method := re.search(r"time: (standard_deviation|minimum|maximum|variance)", attribute(variable, "cell_methods")):
        return _STATISTICS.get((base, method[1]), Quantity.ANCILLARY)
    # Many files give a mean's standard name to its statistics too.
    for (of, _), statistic in _STATISTICS.items():
        if statistic in (by_name, by_title):
            return statistic if of is base else Quantity.ANCILLARY
    return quantity


def _by_title(name: str, title: str, by_name: Quantity, by_title: Quantity) -> Quantity | None:
    """What the `long_name` says, where the name is a code such as `u10` or `i10fg`."""
    words = names.to_words(title)
    if not words or by_name in (Quantity.ANCILLARY, *_STATISTICS.values()):
        return None
    if by_title is not Quantity.SPEED:
        is_speed = by_name is Quantity.SPEED and names.names_a_speed(name) and not names.component(name)
        is_clear = (is_speed or by_name is Quantity.DIRECTION) and by_title not in _STATISTICS.values()
        return None if by_title is Quantity.OTHER or is_clear else by_title
    if by_name not in (Quantity.SPEED, Quantity.OTHER):
        return None
    if axis := re.search(r"\b(?:(u|eastward|zonal)|v|northward|meridional) (wind|comp)", words):
        return Quantity.U if axis[1] else Quantity.V
    if "velocity" in words and not re.search(r"wind|anem|sonic|horizontal|\b[uvxy]\b", f"{words} {name.lower()}"):
        return Quantity.OTHER  # such as a buoy's own
    return Quantity.SPEED if "wind speed" in words and not names.axis(title) else None
