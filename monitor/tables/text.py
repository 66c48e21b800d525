"""Tables for people to read, and text that stays text wherever it is shown."""

from collections.abc import Iterable, Iterator, Sequence

import polars as pl
from rich.cells import cell_len

from monitor.escaping import printable

_DIGITS = {"score": 3, "ti": 3, "shear": 3, "kl": 4, "rarity": 4, "width": 1, "height": 1, "direction": 0}


def as_text(frame: pl.DataFrame) -> pl.DataFrame:
    """Format times as ISO 8601. A hat's peak can lie on a half second, so its time always has a fraction, to sort."""
    return frame.with_columns(
        pl.col(name).dt.to_string(f"%Y-%m-%dT%H:%M:%S{'%.3f' if name == 'time' and 'amplitude' in frame else '%.f'}Z")
        for name, kind in frame.schema.items()
        if kind == pl.Datetime
    )


def for_spreadsheets(frame: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return frame.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1"))


def table_lines(frames: Iterable[pl.DataFrame]) -> Iterator[str]:
    """Aligned columns, with numbers rounded. The first frame with rows sets the widths, so that output can stream."""
    header: Sequence[str] = ()
    widths: list[int] = []
    for frame in frames:
        header = frame.columns
        if frame.is_empty():
            continue
        columns = [[_cell(column.name, value) for value in column] for column in as_text(frame)]
        right = [kind.is_numeric() for kind in frame.dtypes]
        if not widths:
            widths = [max(map(cell_len, [name, *cells])) for name, cells in zip(header, columns, strict=True)]
            yield aligned(header, widths, right)
        for row in zip(*columns, strict=True):
            yield aligned(row, widths, right)
    if not widths:
        yield "  ".join(header)


def _cell(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.{_DIGITS.get(name, 2)}f}" if abs(value) < 1e6 else f"{value:.3g}"
    return "" if value is None else printable(str(value))


def aligned(cells: Sequence[str], widths: Sequence[int], right: Sequence[bool]) -> str:
    padded = []
    for cell, width, to_right in zip(cells, widths, right, strict=True):
        space = " " * (width - cell_len(cell))
        padded.append(space + cell if to_right else cell + space)
    return "  ".join(padded).rstrip()
