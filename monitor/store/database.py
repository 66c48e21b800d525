"""The SQLite file: who may open it, and how threads share it.

One process owns a data folder. Its threads share one connection for writing, and each has its own for reading.
Every transaction is short, since intake waits for whichever is under way.
"""

import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from monitor.errors import GustmonError, InputError
from monitor.store import schema

FILE_NAME = "gustmon.sqlite"
LOCK_NAME = "gustmon.lock"
# The fewest that any build of SQLite accepts in one statement.
_VARIABLES = 999
_RESTORE = "Restore it from a backup, or move it away to start afresh."


class WriteError(GustmonError):
    """A transaction was rolled back because the disk is full or failing. It may be tried again."""


class FolderBusyError(GustmonError):
    """Another monitor owns the data folder."""


def now() -> int:
    """The machine's time, in microseconds since 1970."""
    return time.time_ns() // 1000


class Database:
    """The store in `folder`. The monitor is its owner, and locks, creates and upgrades it. Other commands do not."""

    def __init__(self, folder: Path, *, owner: bool = False) -> None:
        self.path = folder / FILE_NAME
        self._write_lock = threading.Lock()
        self._local = threading.local()
        self._connections: list[tuple[sqlite3.Connection, threading.Thread | None]] = []
        try:
            if owner:
                self._lock_folder(folder)
            elif not self.path.is_file():
                raise InputError(f"{self.path} does not exist. `gustmon run` with the same settings creates it.")
            self._writer = self._connect(self.path)
            version = schema.version_of(self._writer, self.path)
            if owner:
                self._writer.execute("PRAGMA journal_mode = WAL")
                schema.migrate(self._writer, self.path)
            elif version < schema.OLDEST_USABLE:
                raise InputError(f"{self.path} has an older format. Start `gustmon run` once to upgrade it.")
            # A message is acknowledged after its commit, so that commit has to survive a power cut.
            self._writer.execute("PRAGMA synchronous = FULL")
            self._writer.execute("PRAGMA secure_delete = OFF")
            # `checkpoint_wal` does this work on another thread. The limit is only a backstop.
            self._writer.execute("PRAGMA wal_autocheckpoint = 50000")
            self._writer.execute(f"PRAGMA journal_size_limit = {32 << 20}")
        except sqlite3.Error as error:
            self.close()
            advice = (
                "Check the folder's permissions and free space."
                if isinstance(error, sqlite3.OperationalError)
                else _RESTORE
            )
            raise GustmonError(f"{self.path} cannot be opened: {error}. {advice}") from error
        except BaseException:
            self.close()
            raise

    def _lock_folder(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"data_dir {folder} cannot be created: {error.strerror}. Choose another.") from error
        # SQLite's own file lock works on every system and between threads, and ends with the process.
        try:
            lock = self._connect(folder / LOCK_NAME, timeout=0.5)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise FolderBusyError(
                f"{folder} is in use by another gustmon. Stop that one, or give this one its own data_dir."
            ) from None

    def _connect(self, path: Path, timeout: float = 10.0, user: threading.Thread | None = None) -> sqlite3.Connection:
        connection = sqlite3.connect(path, timeout=timeout, isolation_level=None, check_same_thread=False)
        self._connections.append((connection, user))
        return connection

    @contextmanager
    def write(self) -> Iterator[sqlite3.Connection]:
        """One transaction: all of it is on disk afterwards, or none."""
        with self._write_lock:
            try:
                self._writer.execute("BEGIN IMMEDIATE")
                yield self._writer
                self._writer.execute("COMMIT")
            except BaseException as error:
                with suppress(sqlite3.Error):
                    self._writer.rollback()
                if isinstance(error, sqlite3.OperationalError) and error.sqlite_errorcode != sqlite3.SQLITE_ERROR:
                    raise WriteError(f"{self.path} cannot be written: {error}") from error
                raise

    @property
    def reader(self) -> sqlite3.Connection:
        """The calling thread's own connection."""
        if not hasattr(self._local, "connection"):
            self._local.connection = self._connect(self.path, user=threading.current_thread())
            self._local.connection.execute("PRAGMA query_only = ON")
        connection: sqlite3.Connection = self._local.connection
        return connection

    @contextmanager
    def read(self) -> Iterator[sqlite3.Connection]:
        """Several queries that see the store at one moment."""
        connection = self.reader
        connection.execute("BEGIN")
        try:
            yield connection
        finally:
            connection.rollback()

    def query(self, sql: str, *values: object) -> list[Any]:
        return self.reader.execute(sql, values).fetchall()

    def state(self, name: str) -> Any:
        """A value kept with `set_state`, or None."""
        rows = self.query("SELECT value FROM state WHERE name = ?", name)
        return rows[0][0] if rows else None

    def owns(self, path: Path) -> bool:
        """Whether a path names one of the store's files."""
        path = path.resolve()
        return path.parent == self.path.parent.resolve() and path.name.startswith((FILE_NAME, LOCK_NAME))

    def size(self) -> int:
        """Bytes in use. The file does not shrink: freed pages are used again."""
        sizes = "pragma_page_count, pragma_freelist_count, pragma_page_size"
        return int(self.query(f"SELECT (page_count - freelist_count) * page_size FROM {sizes}")[0][0])

    def checkpoint_wal(self) -> None:
        """Move the write-ahead log into the file, so that no commit has to."""
        with suppress(sqlite3.OperationalError):  # a full disk; the writers report it
            self.query("PRAGMA wal_checkpoint(PASSIVE)")
            # The log starts over only if a writer finds it all moved, so the small remainder goes between two writes.
            with self._write_lock:
                self.query("PRAGMA wal_checkpoint(PASSIVE)")

    def close(self) -> None:
        with self._write_lock:
            while self._connections:
                connection, user = self._connections.pop()
                # A thread that is still at work, such as a sink's in a slow request, may be using its own.
                if user is None or user is threading.current_thread() or not user.is_alive():
                    connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.close()
        # Corruption is the one error that sqlite3 raises as its base class.
        if type(error) is sqlite3.DatabaseError or isinstance(error, zlib.error):
            raise GustmonError(f"{self.path} is damaged: {error}. {_RESTORE}") from error


def set_state(writer: sqlite3.Connection, name: str, value: bytes | str | int) -> None:
    writer.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (name, value))


def insert(writer: sqlite3.Connection, into: str, rows: Sequence[Sequence[object]]) -> None:
    """Many rows a statement: `executemany` would queue for the interpreter lock once a row, with intake waiting."""
    if not rows:
        return
    step = _VARIABLES // len(rows[0])
    marks = f"({','.join('?' * len(rows[0]))})"
    for start in range(0, len(rows), step):
        some = rows[start : start + step]
        writer.execute(f"INSERT {into} VALUES {','.join([marks] * len(some))}", [cell for row in some for cell in row])
