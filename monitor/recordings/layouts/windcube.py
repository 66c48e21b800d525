"""Leosphere and Vaisala Windcube. Version 2 names its columns in words; version 1 by a code and a level's number."""

import re

from monitor.quantities.names import Quantity
from monitor.recordings.sheet import Sheet
from monitor.recordings.text.header import Header

_CODES = {
    **dict.fromkeys(("vhm", "vh"), Quantity.SPEED),
    **dict.fromkeys(("azim", "azi"), Quantity.DIRECTION),
    **dict.fromkeys(("wm", "w"), Quantity.VERTICAL),
    "dvh": Quantity.SPEED_STD,
    "vhmax": Quantity.SPEED_MAX,
    "vhmin": Quantity.SPEED_MIN,
}


def refine(sheet: Sheet, header: Header) -> bool:
    altitudes = re.search(r"^\W*Altitudes[^=\n]*=(.*)", header.titles, re.IGNORECASE | re.MULTILINE)
    if not altitudes or not header.setting("header(?:size|length)"):
        return False
    sheet.layout, sheet.day_first = "windcube", True
    # An empty column stands between the levels, and Position is a beam's bearing or the letter V.
    sheet.columns[:] = [column for column in sheet.columns if column.name not in ("", "Position")]
    if any("wind speed" in name.lower() for name in header.names):
        return True
    heights = {str(level): float(text) for level, text in enumerate(re.findall(r"\d+(?:\.\d+)?", altitudes[1]), 1)}
    for column in sheet.columns:
        column.quantity = Quantity.ANCILLARY
        if match := re.fullmatch(r"([a-z]+)[^a-z\d]*(\d+)", column.name.lower()):
            column.height = heights.get(match[2], 0)
            if match[1] in _CODES:
                column.quantity = _CODES[match[1]]
                column.unit = "deg" if column.quantity is Quantity.DIRECTION else "m/s"
    return True
