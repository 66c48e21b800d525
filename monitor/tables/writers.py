"""Writes a stream of frames as one table, holding one frame at a time."""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

import polars as pl

from monitor.tables.atomic import whole_file
from monitor.tables.choices import TableFormat
from monitor.tables.text import as_text, for_spreadsheets, table_lines

# Frames are gathered up to this many bytes before Parquet goes by way of temporary files.
_IN_MEMORY = 200_000_000


def write(frames: Iterable[pl.DataFrame], form: TableFormat, out: Path | None) -> None:
    """Write to `out`, or to standard output. There must be at least one frame, even if empty, for the header."""
    if form == TableFormat.TABLE:
        write_lines(table_lines(frames), out)
        return
    with _opened(out) as file:
        if form == TableFormat.PARQUET:
            _write_parquet(frames, file)
            return
        for number, frame in enumerate(frames):
            # By way of a string, so that a closed pipe or a full disk raises Python's own error.
            if form == TableFormat.CSV:
                text = as_text(for_spreadsheets(frame)).write_csv(include_header=number == 0)
            else:
                text = as_text(frame).write_ndjson()
            file.write(text.encode())


def write_lines(lines: Iterable[str], out: Path | None) -> None:
    with _opened(out) as file:
        file.writelines(f"{line}\n".encode() for line in lines)


@contextmanager
def _opened(out: Path | None) -> Iterator[BinaryIO]:
    sys.stdout.flush()
    with whole_file(out) if out else nullcontext(sys.stdout.buffer) as file:
        yield file
        file.flush()


def _write_parquet(frames: Iterable[pl.DataFrame], file: BinaryIO) -> None:
    with tempfile.TemporaryDirectory(prefix="gustmon-") as folder:
        parts: list[pl.LazyFrame] = []
        held: list[pl.DataFrame] = []
        size = 0.0
        for frame in frames:
            held.append(frame)
            size += frame.estimated_size()
            if size > _IN_MEMORY:
                part = Path(folder, f"{len(parts)}.parquet")
                pl.concat(held).write_parquet(part, compression="lz4")
                parts.append(pl.scan_parquet(part, glob=False))
                held, size = [], 0.0
        # Twice as fast as zstd for a third more bytes, and what every reader of Parquet knows.
        pl.concat([*parts, *(frame.lazy() for frame in held)]).sink_parquet(file, compression="snappy")
