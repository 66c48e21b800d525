"""NDBC's standard meteorological files. Realtime ones write MM for a missing value; historical ones a run of nines."""

from monitor.quantities.names import Quantity
from monitor.recordings.sheet import Sheet
from monitor.recordings.text.header import Header

_COLUMNS = {
    **dict.fromkeys(("WDIR", "WD", "DIR"), (Quantity.DIRECTION, "deg", 999.0)),
    **dict.fromkeys(("WSPD", "SPD"), (Quantity.SPEED, "m/s", 99.0)),
    **dict.fromkeys(("GST", "GSP"), (Quantity.SPEED_MAX, "m/s", 99.0)),
    **dict.fromkeys(("PRES", "BAR"), (Quantity.PRESSURE, "hPa", 9999.0)),
    "ATMP": (Quantity.TEMPERATURE, "°C", 999.0),
}


def refine(sheet: Sheet, header: Header) -> bool:
    names = [name.upper() for name in header.names]
    if names[0] not in ("YY", "YYYY") or names[1:4] != ["MM", "DD", "HH"] or not {"WSPD", "SPD"} & set(names):
        return False
    sheet.layout, sheet.zone = "ndbc", "UTC"
    for column, name in zip(sheet.columns[4:], names[4:], strict=True):
        quantity, unit, marker = _COLUMNS.get(name, (Quantity.ANCILLARY, None, 99.0))
        column.quantity, column.unit = quantity, column.unit or unit
        column.markers = () if name in ("MWD", "GDR", "MM") else (marker,)
    return True
