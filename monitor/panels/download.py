"""A view's table as the text of a CSV file."""

import csv
import io
from collections.abc import Iterable, Sequence


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    """It starts with a byte-order mark, without which Excel misreads names that are not ASCII."""
    text = io.StringIO()
    csv.writer(text).writerows([_safe(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return "\ufeff" + text.getvalue()


def _safe(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.startswith(tuple("=+-@\t\r")) else text
