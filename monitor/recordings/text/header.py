"""Finds the table in a text file: its separator, its row of names, any rows of units below, and the first reading."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

from monitor.errors import InputError
from monitor.quantities.names import Quantity, quantity_of
from monitor.quantities.numbers import is_missing
from monitor.quantities.spellings import is_unit, split_unit
from monitor.recordings import limits
from monitor.recordings.columns.conversion import split_scale
from monitor.recordings.sheet import NotARecordingError, clean_text, quoted
from monitor.recordings.text.cells import is_number
from monitor.recordings.times.stamps import looks_like_date, looks_like_stamp, time_role

SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_STATISTICS = re.compile(r"smp|avg|mean|mittel(wert)?|std|sd|std ?dev|max(imum)?|min(imum)?|tot|wvc|tm[xn]", re.I)
_HEIGHT = re.compile(r"[\d.,]+ ?(m|ft)", re.I)
_ENOUGH_ROWS = 30


@dataclass(frozen=True)
class Header:
    separator: str
    names: list[str]
    units: list[str]
    statistics: list[str]
    heights: list[str]
    unread: list[str]  # other lines between the names and the readings
    above: list[str]  # every line before the first reading
    rows: list[list[str]]  # the first readings
    names_line: int  # the index in `above` where the names start
    remarks: bool  # some rows have text to the right of the table

    @property
    def titles(self) -> str:
        return "\n".join(self.above)

    def setting(self, key: str) -> str | None:
        """The value in a line such as `# Unit: m/s` above the table."""
        match = re.search(rf'^[#"\s]*{key}[ \t]*[:=]["\t ;,]*([^\t;,"\n]*)', self.titles, re.IGNORECASE | re.MULTILINE)
        return clean_text(match[1]) or None if match else None


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(separator)]


def is_reading(cells: list[str]) -> bool:
    cells = cells[: limits.COLUMNS]
    filled = [cell for cell in cells if not is_missing(cell)]
    if not filled or filled[0].startswith("#"):
        return False
    if all(is_number(cell) or looks_like_stamp(cell) for cell in filled):
        return len(cells) > 1 or is_number(filled[0])
    numbers = sum(map(is_number, filled))
    # The first cell may also be a stamp in some unusual form, which --date-format can explain.
    stamped = not is_number(filled[0]) and sum(map(str.isdigit, filled[0])) >= 8
    stamped |= any(looks_like_stamp(cell) or (numbers > 1 and re.match(r"\d{8}|\d{5}[.,]", cell)) for cell in filled)
    return (numbers > 0 and stamped) or (is_number(filled[0]) and numbers > len(filled) / 2 and not _is_title(filled))


def _is_title(cells: list[str]) -> bool:
    return any(time_role(cell) for cell in cells)


def _readings(lines: list[str], separator: str) -> dict[int, list[str]]:
    """The first lines that hold readings, by index, and of about the usual width."""
    readings = {}
    for index, line in enumerate(lines):
        if (separator in line or separator == SPACES) and is_reading(cells := split(line, separator)):
            readings[index] = cells
            if len(readings) == _ENOUGH_ROWS and index - min(readings) < 2 * _ENOUGH_ROWS:
                break
    return readings


def _without_periods(readings: dict[int, list[str]], lines: list[str]) -> dict[int, list[str]]:
    """Drop a short table of periods, each from one date to another, that has an empty line and the real table below."""
    end = next((index for index, cells in readings.items() if sum(map(looks_like_date, cells[:2])) < 2), 0)
    before = [index for index in readings if index < end]
    if before and not lines[before[-1] + 1].strip(" \t,;") and end > before[-1] + 2:
        return {index: cells for index, cells in readings.items() if index >= end}
    return readings


def find_header(name: str, lines: list[str]) -> Header:
    if not any(line.strip() for line in lines):
        raise NotARecordingError(f"{name}: the file is empty.")
    by_separator = {}
    for separator in _SEPARATORS:
        by_separator[separator] = _readings(lines, separator)
        if len(by_separator[separator]) >= _ENOUGH_ROWS:
            break
    # Spaces come last: they also split titles, and stamps.
    weights = {key: min(len(rows), _ENOUGH_ROWS) * (0.45 if key == SPACES else 1) for key, rows in by_separator.items()}
    separator = max(by_separator, key=lambda key: weights[key])
    readings = _without_periods(by_separator[separator], lines)
    if not readings:
        first = next(line for line in lines if line.strip())
        raise NotARecordingError(
            f"{name}: found no rows of readings; the file starts {quoted(first)}. Each row needs a time and a number, "
            "separated by a comma, semicolon, tab or spaces."
        )
    width = Counter(map(len, readings.values())).most_common(1)[0][0]
    if width > limits.COLUMNS:
        raise InputError(f"{name}: {width:,} columns, more than the limit of {limits.COLUMNS:,}. Keep those you need.")
    rows = {index: split(line, separator) for index, line in enumerate(lines[: max(readings) + 1]) if line.strip()}
    rows = {index: cells for index, cells in rows.items() if any(cells)}
    order = list(rows)
    # A title may look like a reading, but three in a row do not.
    body = next(index for rank, index in enumerate(order) if set(order[rank : rank + 3]) <= readings.keys())
    candidates = [index for index in order if index < body and index not in readings][-200:]
    filled = min(width, max(sum(map(bool, cells)) for index, cells in readings.items() if index >= body))
    ranked = {index: rank for index in candidates if (rank := _rank(rows[index], filled, separator))}
    top = max(ranked, key=lambda index: (ranked[index], index), default=-1)
    start = min(index for index in readings if index > top and (top >= 0 or len(readings[index]) == width))
    below = [index for index in order if 0 <= top < index < start]
    start = next((index for index in below if any(map(looks_like_stamp, rows[index]))), start)
    extra = [_uncommented(rows[index], separator) for index in below if index < start]
    names = _uncommented(rows[top], separator) if top >= 0 else [""] * width
    sample = [split(line, separator) for line in lines[start : start + 200] if line.strip()]
    if separator != SPACES and top >= 0:
        upper = _uncommented(rows.get(top - 1, [""]), separator)
        if _is_half_of_names(upper, names):
            top -= 1
            names, extra = (names, [upper, *extra]) if _share(upper, is_unit) > 0.5 else (_join(upper, names), extra)
        elif extra and _is_half_of_names(extra[0], names) and _has_quantities(extra[0]):
            names = _join(names, extra.pop(0))
    # Remarks may stand beside the first rows only, after an empty column.
    shortest = min(map(len, sample[-3:]), default=0)
    remarks = names[shortest : shortest + 1] == [""] and any(names[shortest:]) and shortest > 1
    names = names[:shortest] if remarks else names
    if separator == SPACES and len(names) == width - 1 and any(map(looks_like_stamp, readings[body][1:2])):
        names, extra = ["date", "time", *names[1:]], [["", *cells] for cells in extra]
    while len(names) > 1 and not names[-1] and not any(any(cells[len(names) - 1 :]) for cells in sample):
        names.pop()
    if len(names) > limits.COLUMNS:
        raise InputError(f"{name}: more than the limit of {limits.COLUMNS:,} columns. Keep those you need.")
    statistics = next((cells for cells in extra if _share(cells, _STATISTICS.fullmatch) > 0.5), [])
    heights = next((cells for cells in extra if _share(cells, _HEIGHT.fullmatch) >= 0.5), [])
    extra = [cells for cells in extra if cells not in (statistics, heights)]
    extra = [cells for cells in extra if not all(map(is_missing, cells))]
    units = next((cells for cells in extra if _share(cells, lambda cell: is_unit(split_scale(cell)[1])) > 0), [])
    unread = [" ".join(cells).strip() for cells in extra if cells is not units and not cells[0].endswith(":")]
    units, statistics, heights = ((row + [""] * len(names))[: len(names)] for row in (units, statistics, heights))
    return Header(
        separator, names, units, statistics, heights, unread, lines[:start], sample, top if top >= 0 else start, remarks
    )


def _is_half_of_names(cells: list[str], names: list[str]) -> bool:
    """Whether a row next to the names holds a part of each. Unlike a title, it leaves the first column empty."""
    filled = [cell for cell in cells if cell]
    words = not any(is_number(cell) or looks_like_stamp(cell) or cell.endswith(":") for cell in filled)
    return not cells[0] and len(filled) > 1 and words and abs(len(cells) - len(names)) <= 1


def _has_quantities(cells: list[str]) -> bool:
    names = [cell for cell in cells if not (is_unit(cell) or _STATISTICS.fullmatch(cell) or _HEIGHT.fullmatch(cell))]
    return any(quantity_of(cell, None) not in (Quantity.OTHER, Quantity.ANCILLARY) for cell in names)


def _join(upper: list[str], lower: list[str]) -> list[str]:
    """Join names that run over two rows. A merged cell, written once, also covers the repeated names to its right."""
    names, group, counts = [], "", Counter(lower)
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above or (group if below and counts[below] > 1 else "")
        names.append(f"{group} {below}".strip()[: limits.NAME_LENGTH])
    return names


def _uncommented(cells: list[str], separator: str) -> list[str]:
    cells = [clean_text(cell[: limits.NAME_LENGTH]) for cell in [cells[0].lstrip("#"), *cells[1:]]]
    if separator != SPACES:
        return cells
    joined: list[str] = []
    for cell in filter(None, cells):
        if joined and cell[0] in "[(":
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined or [""]


def _share(cells: list[str], test: Callable[[str], object]) -> float:
    filled = [cell for cell in cells if cell]
    return sum(bool(test(cell)) for cell in filled) / max(len(filled), 1)


def _rank(cells: list[str], filled: int, separator: str) -> tuple[bool, bool, bool, int] | None:
    """How much a row looks like the names of `filled` columns. None if it cannot be them."""
    names = [cell for cell in _uncommented(cells[: limits.COLUMNS], separator) if cell]
    if not names or len(names) < filled / 2 or any(map(looks_like_stamp, names)):
        return None
    fits = len(names) >= filled - 1 and (separator != SPACES or len(names) <= filled)
    if separator == SPACES and not fits:
        return None
    labels = _share(names, lambda cell: is_unit(cell) or _STATISTICS.fullmatch(cell)) <= 0.6
    known = sum(
        quantity_of(cell, split_unit(cell)[1]) is not Quantity.OTHER for cell in names[:20] if not is_unit(cell)
    )
    return fits and len(names) >= min(filled, 2), labels, _is_title(names), known
