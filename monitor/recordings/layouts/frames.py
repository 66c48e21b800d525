"""Tables with typed columns: Parquet files, and pandas or polars frames. They are read a slice at a time."""

import io
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from monitor.errors import InputError
from monitor.recordings import limits
from monitor.recordings.sheet import LINE, NotARecordingError, ReadFailures, Sheet, SheetColumn, clean_text
from monitor.recordings.sources import InputFile, check_unpacked
from monitor.recordings.text.cells import has_decimal_commas, mostly_numbers

PARQUET = b"PAR1"
_SLICE_CELLS = 8_000_000


@contextmanager
def _parsing(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"{name}: a damaged Parquet file ({clean_text(str(error))[:200]}). Copy it again.") from None


def read(source: InputFile) -> Sheet:
    with _parsing(source.name):
        if source.frame is not None:
            table = source.frame.lazy()
        else:
            content = io.BytesIO(source.whole()) if source.depth else source.path.resolve()
            table = pl.scan_parquet(content, glob=False, hive_partitioning=False)
        schema = {name: kind for name, kind in table.collect_schema().items() if not kind.is_nested()}
        schema = {
            name: kind for name, kind in schema.items() if kind not in (pl.Binary, pl.Null, pl.Boolean, pl.Object)
        }
        if not 0 < len(schema) <= limits.COLUMNS:
            raise InputError(f"{source.name}: {len(schema):,} plain columns; there must be 1 to {limits.COLUMNS:,}.")
        rows = table.select(pl.len()).collect().item()
        if not rows:
            raise NotARecordingError(f"{source.name}: has no rows.")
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
    texts = (cell for cells in sample.select(pl.col(pl.String)) for cell in cells.drop_nulls())
    layout = "parquet" if source.frame is None else "frame"
    return Sheet(source.name, layout, columns, sample, frames, decimal_comma=has_decimal_commas(texts))


def _simplify(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if isinstance(kind, pl.Duration):
        return column.dt.total_microseconds() / 1e6
    return column if kind.is_numeric() or isinstance(kind, pl.Datetime) else column.cast(pl.String)


def _is_numeric(cells: pl.Series) -> bool:
    return mostly_numbers(cells) if cells.dtype == pl.String else cells.dtype.is_numeric()


def from_pandas(table: Any) -> pl.DataFrame:
    """A pandas frame or series, with its index as columns. Polars' own conversion would need pyarrow."""
    import pandas as pd

    if isinstance(table, pd.Series):
        table = table.to_frame("speed" if table.name is None else table.name)
    named = []
    for level, name in enumerate(table.index.names):
        index = table.index.get_level_values(level)
        # An index with no name holds row numbers, or else times.
        if name is not None or index.dtype.kind not in "iu":
            named.append(("time" if name is None else name, index.to_series()))
    columns: dict[str, pl.Series] = {}
    for label, cells in [*named, *table.items()]:
        name = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        series = _from_pandas_column(cells)
        if name in columns and series.equals(columns[name]):
            continue
        while name in columns:
            name += f" ({len(columns) + 1})"
        columns[name] = series
    return pl.DataFrame(columns)


def _from_pandas_column(cells: Any) -> pl.Series:
    import pandas as pd

    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.to_timestamp()
    kind = cells.dtype.kind
    if kind == "M" and getattr(cells.dt, "tz", None) is not None:
        utc = cells.dt.tz_convert("UTC").dt.tz_localize(None)
        return pl.Series(utc.to_numpy("datetime64[us]")).dt.replace_time_zone("UTC")
    if kind in "Mm":
        return pl.Series(cells.to_numpy("datetime64[us]" if kind == "M" else "timedelta64[us]"))
    if kind in "iub" and not cells.hasnans:
        return pl.Series(cells.to_numpy(bool if kind == "b" else "int64"))
    if kind in "iuf":
        return pl.Series(cells.to_numpy("float64", na_value=float("nan")), nan_to_null=True)
    return pl.Series(
        [None if absent else str(cell) for cell, absent in zip(cells, cells.isna(), strict=True)], dtype=pl.String
    )
