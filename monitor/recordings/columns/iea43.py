"""Heights, kinds of sensor and units from a mast's description in the IEA Wind Task 43 WRA data model."""

import msgspec

from monitor.errors import InputError
from monitor.quantities.names import Quantity, normalised
from monitor.recordings.columns.description import Description, parse_description
from monitor.recordings.sheet import SheetColumn, clean_text
from monitor.recordings.sources import InputFile
from monitor.recordings.text.encoding import TextFile

_LARGEST_BYTES = 32 << 20
_QUANTITIES = {
    ("wind_speed", "avg"): Quantity.SPEED,
    ("wind_speed", "sd"): Quantity.SPEED_STD,
    ("wind_speed", "min"): Quantity.SPEED_MIN,
    ("wind_speed", "max"): Quantity.SPEED_MAX,
    ("wind_speed", "gust"): Quantity.SPEED_MAX,
    ("wind_speed", "ti"): Quantity.TURBULENCE,
    ("wind_direction", "avg"): Quantity.DIRECTION,
    ("wind_direction", "sd"): Quantity.DIRECTION_STD,
    ("vertical_wind_speed", "avg"): Quantity.VERTICAL,
    ("air_temperature", "avg"): Quantity.TEMPERATURE,
    ("air_pressure", "avg"): Quantity.PRESSURE,
    ("relative_humidity", "avg"): Quantity.HUMIDITY,
}


class _Name(msgspec.Struct):
    column_name: str
    statistic_type_id: str | None = None
    is_ignored: bool | None = None


class _Config(msgspec.Struct):
    measurement_units_id: str | None = None
    column_name: list[_Name] | None = None


class _Point(msgspec.Struct):
    name: str
    measurement_type_id: str
    height_m: float | None = None
    logger_measurement_config: list[_Config] | None = None


class _Logger(msgspec.Struct):
    offset_from_utc_hrs: float | None = None


class _Location(msgspec.Struct):
    measurement_point: list[_Point] | None = None
    logger_main_config: list[_Logger] | None = None


class _Description(msgspec.Struct):
    measurement_location: list[_Location]


def is_description(source: InputFile) -> bool:
    start = source.start(1 << 16).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith(b"{") and b'"measurement_location"' in start


def read_description(source: InputFile) -> Description:
    """Read a description of either kind: this model's JSON, or our own TOML."""
    if len(raw := source.start(_LARGEST_BYTES + 1)) > _LARGEST_BYTES:
        raise InputError(f"{source.name}: larger than {_LARGEST_BYTES >> 20} MiB, the limit for a description.")
    try:
        if not raw.isascii() or b"\0" in raw:
            raw = b"".join(block.data for block in TextFile(source).blocks())
        if not raw.lstrip().startswith(b"{"):
            return parse_description(source.name, raw)
        model = msgspec.json.decode(raw, type=_Description)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise InputError(f"{source.name}: not an IEA Task 43 description: {clean_text(str(error))}.") from None
    description = Description(source.name)
    for location in model.measurement_location:
        for point in location.measurement_point or ():
            for column in _columns(point):
                other = description.columns.setdefault(normalised(column.name), column)
                if (other.height, other.quantity) != (column.height, column.quantity):
                    raise InputError(
                        f"{source.name}: the column {clean_text(column.name)} stands for two different measurements. "
                        "Keep the one location and period that the recording is from."
                    )
    loggers = [logger for location in model.measurement_location for logger in location.logger_main_config or ()]
    offsets = {logger.offset_from_utc_hrs for logger in loggers} - {None}
    description.zone = f"{offsets.pop():+g}" if len(offsets) == 1 else None
    return description


def _columns(point: _Point) -> list[SheetColumn]:
    columns = []
    for config in point.logger_measurement_config or [_Config()]:
        named = config.column_name or [_Name(point.name)]
        mean = next((name.column_name for name in named if name.statistic_type_id in ("avg", None)), None)
        for name in named:
            quantity = _QUANTITIES.get((point.measurement_type_id, name.statistic_type_id or "avg"))
            if quantity is None or name.is_ignored:
                quantity = Quantity.ANCILLARY
            unit = None if quantity is Quantity.TURBULENCE else clean_text(config.measurement_units_id or "") or None
            of = None if name.column_name == mean else mean
            columns.append(SheetColumn("", name.column_name, unit, point.height_m, quantity, of=of))
    return columns
