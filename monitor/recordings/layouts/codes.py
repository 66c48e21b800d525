"""Weather services and SCADA exports that name their columns by codes, and makers that need only to be named."""

import re
from typing import NamedTuple

from monitor.quantities.names import Quantity
from monitor.quantities.spellings import split_unit
from monitor.recordings.sheet import NotARecordingError, Sheet
from monitor.recordings.text.header import Header


class _Code(NamedTuple):
    pattern: str
    quantity: Quantity
    unit: str | None = None
    of: str | None = None  # may refer to the pattern's groups
    markers: tuple[float, ...] = ()


class _Layout(NamedTuple):
    name: str
    signature: str  # found in the names, when they are joined by commas
    codes: tuple[_Code, ...] = ()  # if there are any, other columns are not wind
    zone: str | None = None
    day_first: bool | None = None


_DWD = (
    _Code("F|FF|FM|FF_10", Quantity.SPEED, "m/s"),
    _Code(r"FX|FX_\d+", Quantity.SPEED_MAX, "m/s"),
    _Code("FNX_10", Quantity.SPEED_MIN, "m/s"),
    _Code("D|DD|DD_10", Quantity.DIRECTION, "deg"),
    _Code("TT_TU|TT_10|TMK", Quantity.TEMPERATURE, "°C"),
    _Code("P0|PP_10|PM", Quantity.PRESSURE, "hPa"),
    _Code("RF_TU|RF_10|UPM", Quantity.HUMIDITY, "%"),
)
_KNMI = (
    _Code("FH|FF|FG", Quantity.SPEED, "0.1 m/s"),
    _Code("FX", Quantity.SPEED_MAX, "0.1 m/s", "FH"),
    _Code("FXX", Quantity.SPEED_MAX, "0.1 m/s", "FG"),
    _Code("DD|DDVEC", Quantity.DIRECTION, "deg", markers=(0, 990)),  # calm, and variable
    _Code("T|TG", Quantity.TEMPERATURE, "0.1 °C"),
    _Code("P|PG", Quantity.PRESSURE, "0.1 hPa"),
    _Code("U|UG", Quantity.HUMIDITY, "%"),
)
_METEOSWISS = (
    _Code("fkl010[zhd]0", Quantity.SPEED, "m/s"),
    _Code("fkl010[zhd]1", Quantity.SPEED_MAX, "m/s"),
    _Code("dkl010[zhd]0", Quantity.DIRECTION, "deg"),
    _Code("tre200[shd]0", Quantity.TEMPERATURE, "°C"),
    _Code("presta[shd]0", Quantity.PRESSURE, "hPa"),
    _Code("ure200[shd]0", Quantity.HUMIDITY, "%"),
)
_HAUTE_BORNE = (
    _Code("Ws[12]?_avg", Quantity.SPEED, "m/s"),
    *(_Code(f"(Ws[12]?)_{kind}", Quantity(f"speed_{kind}"), "m/s", r"\1_avg") for kind in ("std", "min", "max")),
    _Code("Wa_avg", Quantity.DIRECTION, "deg"),
    _Code("Wa_std", Quantity.DIRECTION_STD, "deg"),
    _Code("P_avg", Quantity.POWER, "kW"),
    _Code("Ot_avg", Quantity.TEMPERATURE, "°C"),
)
_WXT = (
    _Code("Sm", Quantity.SPEED),
    _Code("Sn", Quantity.SPEED_MIN),
    _Code("Sx", Quantity.SPEED_MAX),
    _Code("Dm", Quantity.DIRECTION),
    _Code("Ta", Quantity.TEMPERATURE),
    _Code("Pa", Quantity.PRESSURE),
    _Code("Ua", Quantity.HUMIDITY),
)
_ISD_NAMES = ("year", "month", "day", "hour", "temperature", "dew point", "pressure", "direction", "speed")
_ISD = (
    _Code("speed", Quantity.SPEED, "0.1 m/s"),
    _Code("direction", Quantity.DIRECTION, "deg", markers=(0,)),  # calm
    _Code("temperature", Quantity.TEMPERATURE, "0.1 °C"),
    _Code("pressure", Quantity.PRESSURE, "0.1 hPa"),
)
# NOAA's ISD-Lite has no header, but twelve whole numbers, with the pressure in tenths as the seventh.
_ISD_ROW = re.compile(r"(19|20)\d\d( \d\d){3}( -?\d+){2} (-9999|9\d{3}|10\d{3})( -?\d+){5}")
_LAYOUTS = (
    _Layout("isd-lite", f"^{','.join(_ISD_NAMES)},,,$", _ISD, "UTC"),
    _Layout("wxt", r"^(?=.*,sm\b)(?=.*,dm\b)", _WXT),
    _Layout("dwd", "^(?=.*stations_id)(?=.*mess_datum)", _DWD, "UTC"),
    _Layout("knmi", r"^(?=.*\bstn\b)(?=.*\byyyymmdd\b)", _KNMI, "UTC"),
    _Layout("meteoswiss", r"\bfkl010[zhd]0\b", _METEOSWISS, "UTC", day_first=True),
    _Layout("la-haute-borne", "^(?=.*wind_turbine_name)(?=.*,ws_avg)", _HAUTE_BORNE),
    _Layout("zephir", "time and date,timestamp .s.,", day_first=True),
    _Layout("licor", "^datah,"),
    _Layout("davis", "^date,time,.*,wind speed,wind dir,wind run,"),
)
# Tables that come in the same archives, and whose rows are periods: DWD's metadata, and Greenbyte's status logs.
_NO_READINGS = r"von_datum,bis_datum|^timestamp start,timestamp end,.*,message"


def refine(sheet: Sheet, header: Header) -> bool:
    if not any(header.names) and _ISD_ROW.fullmatch(" ".join(header.rows[0])):
        for column, name in zip(sheet.columns, _ISD_NAMES, strict=False):
            column.name = name
    names = ",".join(column.name for column in sheet.columns).lower()
    if re.search(_NO_READINGS, names):
        raise NotARecordingError(f"{sheet.name}: a list of periods or events, not of readings.")
    if "greenbyte" in header.titles.lower():
        sheet.layout = "greenbyte"
        return True
    layout = next((layout for layout in _LAYOUTS if re.search(layout.signature, names)), None)
    if layout is None:
        return False
    sheet.layout, sheet.zone, sheet.day_first = layout.name, layout.zone or sheet.zone, layout.day_first
    sheet.any_unit = layout.name == "davis"
    for column in sheet.columns if layout.codes else ():
        # The digits in a code are no height.
        column.quantity, column.height = Quantity.ANCILLARY, 0
        for code in layout.codes:
            if match := re.fullmatch(code.pattern, split_unit(column.name)[0], re.IGNORECASE):
                column.quantity, column.unit, column.markers = code.quantity, code.unit or column.unit, code.markers
                column.of = code.of and match.expand(code.of)
    if layout.name == "dwd" and re.fullmatch(r"19\d{10}", "".join(header.rows[0][1:2])):
        sheet.warnings.append("DWD's 10-minute stamps before 2000 are in UTC+1, but all are read as UTC")
    return True
