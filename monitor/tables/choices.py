"""The kinds and formats of table that a user can ask for. The command line needs them before it loads numpy."""

from enum import StrEnum
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.record_kinds import RECORD_KINDS


def _choices(name: str, values: list[str]) -> Any:
    return StrEnum(name, values)


_SHOWN = [kind for kind in RECORD_KINDS if kind.columns]
ScanKind: Any = _choices("ScanKind", ["alerts", *(kind.name for kind in _SHOWN)])
ExportKind: Any = _choices(
    "ExportKind", ["alerts", *(kind.name for kind in _SHOWN if kind.slot), "rejected", "set-aside"]
)


class ScanMethod(StrEnum):
    STANDARD = "standard"
    CLASSIC = "classic"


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
