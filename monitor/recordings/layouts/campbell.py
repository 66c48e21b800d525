"""Campbell Scientific TOA5: a line about the logger, then rows of names, units and processing."""

from monitor.quantities.names import Quantity
from monitor.recordings.sheet import Sheet, clean_text
from monitor.recordings.text.header import Header, split


def refine(sheet: Sheet, header: Header) -> bool:
    rows = (split(line, header.separator) for line in header.above)
    logger = next((cells for cells in rows if cells and cells[0].upper() == "TOA5"), None)
    if logger is None:
        return False
    sheet.layout = "toa5"
    sheet.station = clean_text(logger[1]) or None if len(logger) > 1 else None
    mark_ancillary(sheet)
    return True


def mark_ancillary(sheet: Sheet) -> None:
    for column in sheet.columns:
        # The times of a maximum and a minimum, totals, and the resultant (not scalar) mean of a wind vector.
        if column.statistic.lower() in ("tmx", "tmn", "tot") or column.name.lower().endswith("_u_wvt"):
            column.quantity = Quantity.ANCILLARY
