"""Reads a power curve from a text table, as spreadsheets and data sheets give it."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.quantities.numbers import parse_number
from monitor.quantities.spellings import POWER_UNITS, known_unit, units_mentioned
from monitor.quantities.units import SPEED_UNITS

MOST_BYTES = 1 << 20
_EXAMPLE = 'Give two columns headed "speed (m/s)" and "power (kW)", with a row for each speed.'
_THOUSANDS = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPEED = re.compile(r"speed|wind|veloc|geschw|m/s|\b(ws|v|u)\b")
_POWER = re.compile(r"power|leistung|output|\b([km]?w|p)\b")
_NOT_POWER = re.compile(r"coeff|\bc[pt]\b|thrust|density|std|dev|sound|noise|uncert|%")


@dataclass(frozen=True)
class CurvePoints:
    speed: NDArray[np.float64]  # m/s, rising
    power: NDArray[np.float64]  # kW
    notes: tuple[str, ...]


def read_power_curve(path: Path) -> CurvePoints:
    header, body, decimal_comma = _table(path)
    width = max(len(cells) for _, cells in body)
    header = [[*cells, *[""] * width] for cells in header]
    titles = [" ".join(row[index] for row in header).lower().replace("_", " ") for index in range(width)]
    speed_column, power_column = _columns(path, titles)
    body = [(line, [*cells, *[""] * width]) for line, cells in body]
    speed = _numbers(path, [(line, cells[speed_column]) for line, cells in body], decimal_comma)
    power = _numbers(path, [(line, cells[power_column]) for line, cells in body], decimal_comma)
    speed *= _factor(titles[speed_column], SPEED_UNITS) or 1.0
    notes = []
    if (factor := _factor(titles[power_column], POWER_UNITS)) is None:
        # No turbine has a rating of 50 MW, and those under 50 kW are rare.
        unit = "MW" if power.max() < 50 else "W" if power.max() > 50_000 else "kW"
        factor = POWER_UNITS[unit]
        notes.append(f"{path.name} names no unit of power. Its highest value, {power.max():g}, is read as {unit}.")
    if speed[0] > speed[-1]:
        speed, power, body = speed[::-1], power[::-1], body[::-1]
    # A speed may come twice, as a sheer drop at cut-out.
    wrong = np.flatnonzero((np.diff(speed, prepend=0) < 0) | (speed > 90))
    if len(wrong):
        raise InputError(
            f"{path}, line {body[wrong[0]][0]}: speeds must rise from 0 to at most 90 m/s. Give one curve."
        )
    if power.max() <= 0 or speed[0] == speed[-1]:
        raise InputError(f"{path}: the curve gives no power over any range of speeds. {_EXAMPLE}")
    if power.max() * factor > 100_000:
        raise InputError(
            f"{path}: {power.max() * factor / 1000:,g} MW is no turbine's rating. Check the unit of power."
        )
    if (power < 0).any():
        notes.append(f"Negative powers in {path.name}, the turbine's own use, count as zero.")
    if power[-1] > 0 and speed[-1] < 20:
        notes.append(f"{path.name} ends at {speed[-1]:g} m/s, which is taken as cut-out. Add a row if it lies higher.")
    return CurvePoints(speed, np.maximum(power, 0) * factor, tuple(notes))


def _table(path: Path) -> tuple[list[list[str]], list[tuple[int, list[str]]], bool]:
    """The rows of names and units, the numbered rows of figures, and whether a comma may be a decimal mark."""
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a CSV file that holds a power curve.") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: over the limit of 1 MiB for a power curve. {_EXAMPLE}")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save the power curve as CSV.")
    text = unicodedata.normalize("NFKC", text)  # full-width digits become plain ones
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(" \t,;")]
    numeric_lines = [line for _, line in lines if re.match(r'[\s",;]*[\d.]', line)]
    if len(numeric_lines) < 3:
        raise InputError(f"{path}: a power curve needs at least 3 rows of numbers. {_EXAMPLE}")
    mark = next((mark for mark in "\t;," if sum(mark in line for line in numeric_lines) > len(numeric_lines) / 2), None)
    header: list[list[str]] = []
    body: list[tuple[int, list[str]]] = []
    damaged = None  # the line above the first good row, if it looks like a row too
    for number, line in lines:
        if len(line) > 10_000:
            raise InputError(f"{path}, line {number}: too long for a row of a power curve. {_EXAMPLE}")
        comment, line = line.lstrip().startswith("#"), line.lstrip("# ")
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=mark), [])] if mark else _words(line)
        filled = [cell for cell in cells if cell]
        is_row = len(filled) > 1 and not comment and _is_number(filled[0].replace(",", "."))
        if wrong := damaged if is_row else number if body and not comment else None:
            raise InputError(f"{path}, line {wrong}: expected a speed and a power. Mend the row, or start it with #.")
        if is_row:
            body.append((number, cells))
        elif not body:
            like_row = _looks_like_row(filled)
            damaged = damaged if comment else number if like_row else None
            header += [cells] if len(filled) > 1 and not like_row else []
    if len(body) < 3:
        raise InputError(f"{path}: a power curve needs at least 3 rows of numbers. {_EXAMPLE}")
    # The last row names the columns, unless it is a row of units under the names.
    units = bool(header) and all(known_unit(cell) or not cell.strip("[(-)]") for cell in header[-1])
    width = max(map(len, header[-2:]), default=0)
    if header and mark == "," and (long := [number for number, cells in body if any(cells[width:])]):
        raise InputError(f"{path}, line {long[0]}: more cells than the header has. Write numbers without commas.")
    return header[-2 if units else -1 :], body, mark != ","


def _looks_like_row(cells: list[str]) -> bool:
    """Whether cells hold figures rather than names. A power's column may be named by its air density alone."""
    names = [cell.lower() for cell in cells if not re.match(r"[-+~<]?[\d.,]", cell)]
    if any(map(_SPEED.search, names)) or len(names) == len(cells):
        return False
    return len(cells) > 1 or not re.search(r"[^\W\d]{2}", cells[0])


def _words(line: str) -> list[str]:
    """Split at spaces, keeping a unit in brackets with its name."""
    return re.findall(r"\S+(?:\s+[\[(][^\])]{0,20}[\])])?", re.sub(r"(?i)wind\s+speed", "speed", line))


def _columns(path: Path, titles: list[str]) -> tuple[int, int]:
    powers = [index for index, title in enumerate(titles) if _POWER.search(title) and not _NOT_POWER.search(title)]
    speeds = [index for index, title in enumerate(titles) if _SPEED.search(title) and index not in powers]
    if len(powers) > 1:
        raise InputError(f"{path}: {len(powers)} columns hold a power. Keep the one for this site's air density.")
    if powers and speeds:
        return speeds[0], powers[0]
    if len(titles) == 2 and not any(map(_NOT_POWER.search, titles)):
        return (1, 0) if powers == [0] or speeds == [1] else (0, 1)
    raise InputError(f"{path}: cannot tell which columns hold the speed and the power. {_EXAMPLE}")


def _numbers(path: Path, cells: list[tuple[int, str]], decimal_comma: bool) -> NDArray[np.float64]:
    texts = [re.sub(r"[\s']", "", cell) for _, cell in cells]
    for mark, grouped in _THOUSANDS.items():
        marked = [text for text in texts if mark in text]
        # "1.240" after "801" is twelve hundred and forty; after "0.801" it is not.
        whole = [text for text in texts if re.fullmatch(r"[1-9]\d\d([.,]\d{1,2})?", text)]
        other = "," if mark == "." else "."
        likely = whole or (mark == "," and not decimal_comma)
        if likely and all(grouped.fullmatch(text.split(other)[0]) for text in marked):
            texts = [text.replace(mark, "") for text in texts]
    texts = [text.replace(",", ".") for text in texts]
    for (line, cell), text in zip(cells, texts, strict=True):
        if not _is_number(text):
            raise InputError(f"{path}, line {line}: {cell[:40]!r} is no number. Mend the row, or start it with #.")
    return np.array(texts, np.float64)


def _is_number(text: str) -> bool:
    return (value := parse_number(text)) is not None and abs(value) < 1e100


def _factor(title: str, units: dict[str, float]) -> float | None:
    mentioned = units_mentioned(re.sub(r"\b(?:(k)(?:ilo)?|(m)(?:ega)?)[ .-]*w(?:atts?)?\b", r"\1\2w", title))
    return next((factor for unit, factor in units.items() if unit in mentioned), None)
