"""Parquet, a slice at a time."""

import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import polars as pl

from monitor.errors import InputError
from monitor.recordings import limits
from monitor.recordings.sheet import LINE, ReadFailures, Sheet, SheetColumn, clean_text
from monitor.recordings.sources import InputFile, check_unpacked
from monitor.recordings.text.cells import mostly_numbers

MAGIC = b"PAR1"
_SLICE_CELLS = 8_000_000


@contextmanager
def _parsing(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: a damaged Parquet file ({clean_text(str(error))[:200]}). Copy it again.") from None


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
        positions = {name: place for place, name in enumerate(table.collect_schema())}
        table = table.select(
            _simplify(pl.nth(positions[name]), kind).alias(str(positions[name])) for name, kind in schema.items()
        )
        sample = table.head(400).with_row_index(LINE, 1).collect()

    def frames(numbers: Collection[str], failures: ReadFailures) -> Iterator[pl.DataFrame]:
        step = _SLICE_CELLS // len(schema)
        for start in range(0, rows, step):
            with _parsing(source.name):
                frame = table.slice(start, step).collect().with_row_index(LINE, start + 1)
            source.reach((start + frame.height) / rows)
            yield frame

    columns = [
        SheetColumn(str(positions[name]), clean_text(name), numeric=_is_numeric(sample[str(positions[name])]))
        for name in schema
    ]
    return Sheet(source.name, "parquet", columns, sample, frames)


def _simplify(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if isinstance(kind, pl.Duration):
        return column.dt.total_microseconds() / 1e6
    return column if kind.is_numeric() or isinstance(kind, pl.Datetime) else column.cast(pl.String)


def _is_numeric(cells: pl.Series) -> bool:
    return mostly_numbers(cells) if cells.dtype == pl.String else cells.dtype.is_numeric()
