"""Finds damage in the store's file before anything is written to it."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from monitor.errors import GustmonError

# In a larger file, history is checked only once damage has been seen, so that a start takes no longer as it grows.
_CHECKED_WHOLE = 200 << 20


class DamagedError(GustmonError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(
            f"{path} is damaged: {cause}. Nothing more is written to it. Keep a copy of its whole folder. "
            f"`gustmon export` gives the records that can still be read, and `sqlite3 {path.name} .recover` may find "
            "more. Restore it from a backup, or move the folder away to start afresh."
        )


def is_damage(error: BaseException | None) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def read_only(path: Path) -> sqlite3.Connection:
    """Unlike any other, this connection does not move the write-ahead log into the file if it is the last to close."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=10)


def remember(path: Path) -> None:
    with suppress(OSError):
        _marker(path).touch()


def check(path: Path) -> None:
    """Raises DamagedError."""
    size, log = path.stat().st_size if path.is_file() else 0, Path(f"{path}-wal")
    if not size:
        # SQLite would take it for a new store, and delete the log.
        if log.is_file() and log.stat().st_size:
            raise DamagedError(path, f"it is empty or missing, though {log.name} is not")
        return
    try:
        with closing(read_only(path)) as connection:
            checks = ["PRAGMA quick_check(1)"]
            if size > _CHECKED_WHOLE and not _marker(path).exists():
                tables = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'history_*'"
                checks = [f'PRAGMA quick_check("{name}")' for (name,) in connection.execute(tables).fetchall()]
            for sql in checks:
                if (verdict := connection.execute(sql).fetchall()[0][0]) != "ok":
                    raise DamagedError(path, verdict.splitlines()[-1])
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            raise DamagedError(path, error) from error
        raise
    _marker(path).unlink(missing_ok=True)


def _marker(path: Path) -> Path:
    return Path(f"{path}-damaged")
