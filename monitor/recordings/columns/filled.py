"""Recognises the values that `gustmon fill` made, so that nothing takes them for measurements."""

import polars as pl

from monitor.recordings.sheet import Sheet, SheetColumn

_NOT_MADE = ("measured", "unfilled", "")
_METHODS = ("linear", "calendar", "analogue", "ratio", "regression", "regression-variance")


def method_column(sheet: Sheet) -> SheetColumn | None:
    """Known by its name and its words, which survive a spreadsheet, another format or a renamed speed."""
    for column in sheet.columns:
        if column.name.lower() == "method" and not column.numeric:
            words = set(sheet.sample.select(_words(column)).to_series())
            if words <= {*_NOT_MADE, *_METHODS}:
                return column
    return None


def is_made(method: SheetColumn) -> pl.Expr:
    return ~_words(method).is_in(_NOT_MADE)


def _words(method: SheetColumn) -> pl.Expr:
    return pl.col(method.key).cast(pl.String).str.strip_chars().str.to_lowercase().fill_null("")
