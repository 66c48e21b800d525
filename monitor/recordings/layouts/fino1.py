"""The layouts of FINO1 data: BSH's two exports, and the two 1 Hz layouts."""

import re

from monitor.quantities.names import Quantity
from monitor.quantities.spellings import split_unit
from monitor.recordings.sheet import Sheet
from monitor.recordings.text.header import Header

# BSH's `Variance` holds a standard deviation; later exports call it `Deviation`.
_STATISTICS = {"minimum": "min", "maximum": "max", "variance": "std", "deviation": "std"}


def refine_bsh(sheet: Sheet, header: Header) -> bool:
    """One sensor to a file, which is named in the lines above the table."""
    parameter = header.setting("parameter")
    if not parameter or "value" not in (name.lower() for name in header.names):
        return False
    sheet.layout, sheet.station = "bsh", header.setting("station")
    unit = header.setting("unit")
    for column in list(sheet.columns):
        title = column.name.lower()
        if title == "value":
            column.name, column.unit, column.numeric = parameter, unit, True
        elif title in _STATISTICS:
            column.name, column.unit, column.of = f"{parameter}_{_STATISTICS[title]}", unit, parameter
        elif title == "quality":
            # Drop the flag: it is 2 even on rows that hold a marker.
            sheet.columns.remove(column)
    if "variance" in (name.lower() for name in header.names):
        sheet.notes.append("BSH's column Variance is read as the standard deviation that it holds.")
    return True


def refine_bsh_csv(sheet: Sheet, header: Header) -> bool:
    """Columns such as `WSPD_CUP_MC.Cup Anemometer.102.0 [m/s]`: a code, a kind of sensor and a height."""
    pattern = r"([^.]+)\.[^.]*[a-z][^.]*\.(-?\d+(?:[.,]\d+)?)(.*)"
    matches = [re.fullmatch(pattern, split_unit(column.name)[0], re.IGNORECASE) for column in sheet.columns]
    if not any(matches) or not re.search(r'^"?#\s*time', header.titles, re.IGNORECASE | re.MULTILINE):
        return False
    sheet.layout = "bsh-csv"
    for column, match in zip(sheet.columns, matches, strict=True):
        if re.search(r"_FOR(?![a-z])", column.name, re.IGNORECASE):
            column.quantity = Quantity.ANCILLARY
            sheet.notes.append("The quality flags in the _FOR columns are not applied.")
        if match:
            column.height = float(match[2].replace(",", "."))
    return True


def refine_1hz(sheet: Sheet, header: Header) -> bool:
    """`Time d90 d33 u100 ... u33` with tabs, or `timestamp,30m,...,100m`."""
    names = [name.lower() for name in header.names[1:]]
    for layout, pattern in (("fino1-1hz-tab", r"[ud](33|[4-9]0|100)"), ("fino1-1hz-comma", r"(3[03]|[4-9]0|100)m")):
        if len(names) >= 8 and all(re.fullmatch(pattern, name) for name in names):
            sheet.layout = layout
            return True
    return False
