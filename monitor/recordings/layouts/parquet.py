"""Parquet, a slice at a time."""

import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import polars as pl

from monitor.errors import InputError
from monitor.quantities.numbers import is_missing
from monitor.recordings import limits
from monitor.recordings.sheet import LINE, Losses, Sheet, SheetColumn, one_line
from monitor.recordings.sources import InputFile, check_unpacked
from monitor.recordings.text.cells import is_number

MAGIC = b"PAR1"
_SLICE_CELLS = 8_000_000


@contextmanager
def _parsing(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: a damaged Parquet file ({one_line(str(error))[:200]}). Copy it again.") from None


def read(source: InputFile) -> Sheet:
    with _parsing(source.name):
        content = io.BytesIO(source.whole()) if source.depth else source.path.resolve()
        table = pl.scan_parquet(content, glob=False, hive_partitioning=False)
        schema = {name: kind for name, kind in table.collect_schema().items() if not kind.is_nested()}
        schema = {name: kind for name, kind in schema.items() if kind not in (pl.Binary, pl.Null, pl.Boolean)}
        if not 0 < len(schema) <= limits.COLUMNS:
            raise InputError(f"{source.name}: {len(schema):,} plain columns; there must be 1 to {limits.COLUMNS:,}.")
        rows = table.select(pl.len()).collect().item()
        check_unpacked(source.name, rows * len(schema) // 8, source.size)
        places = {name: place for place, name in enumerate(table.collect_schema())}
        table = table.select(
            _plain(pl.nth(places[name]), kind).alias(str(places[name])) for name, kind in schema.items()
        )
        sample = table.head(400).with_row_index(LINE, 1).collect()

    def frames(numbers: Collection[str], losses: Losses) -> Iterator[pl.DataFrame]:
        step = _SLICE_CELLS // len(schema)
        for start in range(0, rows, step):
            with _parsing(source.name):
                frame = table.slice(start, step).collect().with_row_index(LINE, start + 1)
            source.reach((start + frame.height) / rows)
            yield frame

    columns = [
        SheetColumn(str(places[name]), one_line(name), numeric=_is_numeric(sample[str(places[name])]))
        for name in schema
    ]
    return Sheet(source.name, "parquet", columns, sample, frames)


def _plain(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if isinstance(kind, pl.Duration):
        return column.dt.total_microseconds() / 1e6
    return column if kind.is_numeric() or isinstance(kind, pl.Datetime) else column.cast(pl.String)


def _is_numeric(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric()
    filled = [cell for cell in cells.drop_nulls() if not is_missing(cell)]
    return sum(map(is_number, filled)) >= len(filled) / 2
