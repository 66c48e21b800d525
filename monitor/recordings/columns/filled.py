"""Recognises the values that `gustmon fill` made, so that nothing takes them for measurements."""

import polars as pl

from monitor.recordings.sheet import Sheet, SheetColumn

_NOT_FILLED = ("measured", "unfilled", "")
_METHODS = ("linear", "calendar", "analogue", "ratio", "regression", "regression-variance")


def method_column(sheet: Sheet) -> SheetColumn | None:
    """Find the column `method` by its name and contents, which survive saving in a spreadsheet or another format."""
    for column in sheet.columns:
        if column.name.lower() == "method" and not column.numeric:
            words = set(sheet.sample.select(_words(column)).to_series())
            if words <= {*_NOT_FILLED, *_METHODS}:
                return column
    return None


def is_filled(method: SheetColumn) -> pl.Expr:
    return ~_words(method).is_in(_NOT_FILLED)


def _words(method: SheetColumn) -> pl.Expr:
    return pl.col(method.key).cast(pl.String).str.strip_chars().str.to_lowercase().fill_null("")
