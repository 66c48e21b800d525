"""Numbers as people and programs write them."""

import re
from collections.abc import Iterable

import polars as pl

from monitor.quantities.directions import BEARINGS
from monitor.quantities.numbers import MISSING, is_missing

_NUMBER = re.compile(r"'?[-+−]?(\d[\d.,'\u00a0\u202f]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
# Three digits after the mark could as well be thousands, unless what comes before rules that out.
_THOUSANDS = r"^[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?$"


def is_number(cell: str) -> bool:
    if len(cell) > 64:
        return False
    if cell.replace(".", "", 1).isdecimal():
        return True
    dotted_date = cell.count(".") == 2 and re.match(r"\d+\.\d\d?\.", cell)
    return bool(_NUMBER.fullmatch(cell)) and min(cell.count("."), cell.count(",")) <= 1 and not dotted_date


def mostly_numbers(cells: pl.Series) -> bool:
    filled = [cell for cell in cells.drop_nulls() if not is_missing(cell) and cell.strip("-")]
    return sum(map(is_number, filled)) >= len(filled) / 2


def first_text(cells: pl.Series) -> str | None:
    """The first cell that is neither a number nor a word for "missing"."""
    filled = cells.drop_nulls() if cells.dtype == pl.String else ()
    return next((cell for cell in filled if cell.strip("-") and not is_missing(cell) and not is_number(cell)), None)


def why_no_number(cell: str) -> str:
    """What to change in a column of such cells."""
    if re.fullmatch(r"\([\d.,' ]+\)|[\d.,' ]+[-−]", cell.strip()):
        return "Write a negative number with a minus sign in front."
    if re.match(r"\s*[-+−]?[.,]?\d", cell):
        return "A cell must hold a number alone: put any unit in the column's name."
    return "It must hold numbers."


def has_decimal_commas(cells: Iterable[str]) -> bool | None:
    """Whether the decimal mark is a comma, or None if no cell has a mark. `1,234` counts only if all are unclear."""
    sure, unsure = {",": 0, ".": 0}, {",": 0, ".": 0}
    for cell in cells:
        if (match := re.search(r"([.,])\d+$", cell)) and is_number(cell):
            (unsure if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell) else sure)[match[1]] += 1
    votes = sure if any(sure.values()) else unsure
    return votes[","] > votes["."] if any(votes.values()) else None


def from_compass(cells: pl.Series) -> pl.Series:
    """Replace points of the compass by degrees: NNE gives 22.5."""
    points, bearings = cells.str.strip_chars().str.to_uppercase(), {key: str(value) for key, value in BEARINGS.items()}
    return points.replace_strict(bearings, default=cells, return_dtype=pl.String)


def to_numbers(cells: pl.Series, decimal_comma: bool | None) -> tuple[pl.Series, pl.Series | None]:
    """The cells as floats, and which of them held something that is neither a number nor a word for "missing"."""
    if cells.dtype != pl.String:
        return cells.cast(pl.Float64, strict=False), None
    if not decimal_comma:
        plain = cells.cast(pl.Float64, strict=False)
        if plain.null_count() == cells.null_count():
            return plain, None
    group, point = (".", ",") if decimal_comma else (",", ".")
    text = pl.first().str.strip_chars().str.replace_all("['\u00a0\u202f]", "").str.normalize("NFKC")
    text = text.str.replace("−", "-", literal=True)
    tidy = cells.to_frame().select(text)
    grouped = pl.first().str.contains(_THOUSANDS.format(mark=group, other=point))
    if decimal_comma is None:
        # With nothing to go by, a lone mark is a decimal mark.
        grouped &= pl.first().str.contains(".", literal=True)
    ungrouped = pl.when(grouped).then(pl.first().str.replace_all(group, "", literal=True)).otherwise(pl.first())
    numbers = tidy.select(ungrouped.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)).to_series()
    words = tidy.to_series().fill_null("").str.to_lowercase().str.replace("^-+$", "")
    return numbers, numbers.is_null() & ~words.is_in(MISSING)
