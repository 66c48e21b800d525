"""What the lines above and below a table say about it: its zone, its station, and units and heights."""

import re
from collections import defaultdict

from monitor.quantities.names import height_in, normalised
from monitor.quantities.spellings import is_unit, units_mentioned
from monitor.recordings.columns.conversion import split_scale
from monitor.recordings.sheet import Sheet, SheetColumn, clean_text
from monitor.recordings.text.header import Header, is_reading, split
from monitor.recordings.times.zones import zone_in_titles

_SECTION = re.compile(r'["\s,;]*\[([^\]]{1,200})\][\s",;]*')
_SETTING = re.compile(r'["\s]*(#|[^\W\d][\w .()/-]{0,60}=|[^\W\d][^\d:]{0,60}:|end( of)? data)', re.IGNORECASE)
_STATION = r"(?:wind )?(?:turbine|wtg|wea|station|mast)(?:[ _]?(?:name|id))?"
_HEIGHT = r"(?:(?:measurement|measuring|sensor|anemometer)[ _]height|messh(?:ö|oe)he)(?: ?[\[(]m[\])])?"


def settings_below(last_lines: list[str], header: Header) -> list[str]:
    """The lines after the last reading that hold settings or remarks, and so are no damaged rows."""
    lines: list[str] = []
    rows = 0
    for line in reversed(last_lines):
        cells = split(line, header.separator)
        is_row = len(cells) >= len(header.names) and is_reading(cells) and not _SETTING.match(line)
        # A row of totals may come after the settings, so the table ends only at two rows in a row.
        if (rows := rows + 1 if is_row else 0) == 2:
            break
        lines += [] if is_row else [line]
    lines = lines[::-1] if rows == 2 else []
    sections = next((index for index, line in enumerate(lines) if _SECTION.fullmatch(line)), len(lines))
    return [line for line in lines[:sections] if _SETTING.match(line)] + lines[sections:]


def apply_titles(sheet: Sheet, header: Header, below: list[str]) -> None:
    lines = [line[:2000] for line in (*header.above[: header.names_line], *below)]
    sheet.zone, sheet.unclear_zone = zone_in_titles(lines)
    sheet.station = header.setting(_STATION)
    sheet.height = _metres(header.setting(_HEIGHT) or "")
    mentioned = units_mentioned("\n".join([header.titles, *below]), prose=True)
    sheet.unit = mentioned.pop() if len(mentioned) == 1 else None
    sections, legend = _sections(lines), _legend(lines)
    for column in sheet.columns:
        name = normalised(column.name)
        column.unit = column.unit or legend.get(name)
        # A section describes a sensor, whose columns may add a statistic to its name.
        _describe(column, sections.get(name) or sections.get(re.sub(r"[;_ .][^;_ .]*( \(.*\))?$", "", name), {}))


def _describe(column: SheetColumn, settings: dict[str, str]) -> None:
    column.unit = column.unit or settings.get("unit") or settings.get("units") or None
    if height := _metres(settings.get("sensor_height") or settings.get("height") or ""):
        column.height = height


def _metres(text: str) -> float | None:
    return height_in(f"{text} x") or height_in(f"{text} m x")


def _sections(lines: list[str]) -> dict[str, dict[str, str]]:
    sections: dict[str, dict[str, str]] = defaultdict(dict)
    title = None
    for line in lines:
        if match := _SECTION.fullmatch(line):
            title = normalised(match[1])
        elif title and "=" in line:
            key, _, value = line.partition("=")
            sections[title][normalised(key).strip('",; ')] = clean_text(value).strip('",; ')
    return sections


def _legend(lines: list[str]) -> dict[str, str]:
    """Units by column, from lines such as `# FF = wind speed (in 0.1 m/s)`."""
    units = {}
    for line in lines:
        match = re.match(r"[#\s]*+([^=:]{1,60})[=:][^(\[]*[(\[](?:in )?([^)\]]{1,30})", line)
        if match and is_unit(split_scale(match[2])[1]):
            units[normalised(match[1])] = clean_text(match[2])
    return units
