"""NRG text exports (SymphoniePRO, LOGR and the older Symphonie): a description of each channel above the table."""

import re

from monitor.quantities.names import Quantity, height_in, quantity_of
from monitor.quantities.spellings import known_unit
from monitor.recordings.sheet import Sheet
from monitor.recordings.text.header import Header, split

_COLUMN = re.compile(r"ch(\d+)(?:.*?_)?(avg|sd|min|max|gustdir|gust|samples|sum|total)(?:_(.*))?", re.IGNORECASE)


def refine(sheet: Sheet, header: Header) -> bool:
    matches = [_COLUMN.fullmatch(column.name) for column in sheet.columns]
    if not any(matches) or not re.search(r"NRG|^\W*SDR", header.titles, re.IGNORECASE | re.MULTILINE):
        return False
    sheet.layout = "nrg"
    channels = _channels(header)
    for column, match in zip(sheet.columns, matches, strict=True):
        if not match:
            continue
        settings, statistic = channels.get(match[1], {}), match[2].lower()
        column.unit = match[3] or settings.get("units") or None
        height = settings.get("height", "")
        # The header's height is in the site's units, which only the name gives.
        height += " ft" * bool(re.search(r"\dft_", column.name))
        column.height = (
            height_in(f"{height} x") or height_in(f"{height} m x") or height_in(column.name, bare=False) or 0
        )
        unit = known_unit(column.unit or "") or column.unit
        # Solar loggers have angles too: of the sun, and of trackers.
        vane = unit == "deg" and not re.search("angle|azimuth|tilt|inclin", settings.get("description", ""), re.I)
        vertical = "vert" in settings.get("description", "").lower()
        kind = "direction" if vane else "vertical" if vertical else "channel"
        quantity = quantity_of(kind, unit, statistic)
        unknown = quantity is Quantity.OTHER or statistic in ("gustdir", "sum", "total")
        column.quantity = Quantity.ANCILLARY if unknown else quantity
    return True


def _channels(header: Header) -> dict[str, dict[str, str]]:
    """Each channel's settings, by its number. If a channel is listed again, its latest settings apply."""
    channels: dict[str, dict[str, str]] = {}
    current: dict[str, str] = {}
    for line in header.above:
        key, value, *_ = (*split(line, header.separator), "", "")
        key = key.lower().rstrip(":# ")
        if key == "channel":
            current = channels[value] = {}
        current.setdefault(key, value)
    return channels
