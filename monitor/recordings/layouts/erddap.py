"""ERDDAP's CSV: a row of units under the names, in which the time's unit is UTC."""

from monitor.recordings.sheet import Sheet
from monitor.recordings.text.header import Header


def refine(sheet: Sheet, header: Header) -> bool:
    if not any((column.name.lower(), (column.unit or "").upper()) == ("time", "UTC") for column in sheet.columns):
        return False
    sheet.layout = "erddap"
    return True
