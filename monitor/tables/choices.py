"""The formats of a table. The command line needs these names before it loads anything heavy."""

from enum import StrEnum
from pathlib import Path

from monitor.errors import InputError


class TableFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSONL = "jsonl"
    PARQUET = "parquet"


_BY_SUFFIX = {
    ".csv": TableFormat.CSV,
    ".jsonl": TableFormat.JSONL,
    ".ndjson": TableFormat.JSONL,
    ".parquet": TableFormat.PARQUET,
}


def choose_format(asked: TableFormat | None, out: Path | None) -> TableFormat:
    """The format asked for, else the one that the file's name ends in, else a table for reading."""
    if asked == TableFormat.PARQUET and out is None:
        raise InputError("Parquet is a binary format. Name a file for it with --out.")
    return asked or _BY_SUFFIX.get(out.suffix.lower() if out else "", TableFormat.TABLE)
