"""Ammonit Meteo-40: columns called `sensor;evaluation;statistic`, beside the logger's raw channels."""

from monitor.quantities.names import Quantity, quantity_of
from monitor.quantities.spellings import known_unit, split_unit
from monitor.recordings.sheet import Sheet
from monitor.recordings.text.header import Header


def refine(sheet: Sheet, header: Header) -> bool:
    if not any(";wind_speed;" in name.lower() for name in header.names):
        return False
    sheet.layout = "ammonit"
    for column in sheet.columns:
        stem, unit = split_unit(column.name)
        # The sensor's label is free text, and says nothing of the quantity. A raw channel has none: `V;Avg`.
        parts = stem.split(";")
        unit = known_unit(column.unit or "") or unit
        column.quantity = quantity_of(" ".join(parts[-2:]), unit) if len(parts) > 2 else Quantity.ANCILLARY
    return True
