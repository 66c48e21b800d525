"""The SQLite file: who may open it, and how threads share it.

One process owns a data folder. Its threads share one connection for writing, and each has its own for reading.
Every transaction is short, since intake waits for whichever is under way.

The store has a clock of its own, for the age of its rows. It runs only while the store is open, by the monotonic clock,
so that no setting of the machine's clock can expire a record or keep one for ever.
"""

import sqlite3
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from monitor.errors import GustmonError, InputError
from monitor.quantities.times import SECOND
from monitor.store import damage, schema
from monitor.store.damage import DamagedError

FILE_NAME = "gustmon.sqlite"
LOCK_NAME = "gustmon.lock"
# The fewest that any build of SQLite accepts in one statement.
_VARIABLES = 999
_SAVE_CLOCK_EVERY = 60 * SECOND
# Before this version, a checkpoint that starts at the instant of a commit can lose pages: SQLite's "WAL-reset bug".
_CHECKPOINTS_BESIDE_COMMITS = sqlite3.sqlite_version_info >= (3, 51, 3)


class WriteError(GustmonError):
    """A transaction was rolled back because the disk is full or failing. It may be tried again."""


class FolderBusyError(GustmonError):
    """Another monitor owns the data folder."""


def now() -> int:
    """The machine's time, in microseconds since 1970."""
    return time.time_ns() // 1000


def running_time() -> int:
    return time.monotonic_ns() // 1000


class Writer(sqlite3.Connection):
    # The store's clock at the start of the transaction. New rows get it as `stored`.
    time = 0


class Database:
    """The store in `folder`. The monitor is its owner, and locks, creates and upgrades it. Other commands do not."""

    def __init__(self, folder: Path, *, owner: bool = False) -> None:
        self.path = folder / FILE_NAME
        # Set once damage has been seen. From then on nothing is written.
        self.damaged: DamagedError | None = None
        self._owner, self._checked = owner, False
        self._write_lock = threading.Lock()
        self._local = threading.local()
        self._connections: list[tuple[sqlite3.Connection, threading.Thread | None]] = []
        try:
            if owner:
                self._lock_folder(folder)
                self._check()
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
            self._writer.execute("PRAGMA fullfsync = ON")  # on macOS, a plain sync leaves it in the drive's cache
            self._writer.execute("PRAGMA secure_delete = OFF")
            # `checkpoint_wal` does this work on another thread. The limit is only a backstop.
            self._writer.execute(f"PRAGMA wal_autocheckpoint = {50000 * owner}")
            self._writer.execute(f"PRAGMA journal_size_limit = {32 << 20}")
            self._clock_saved = self._clock_at_start() if owner else self.state("clock") or now()
            self._clock_offset = self._clock_saved - running_time()
        except sqlite3.Error as error:
            self._note(error)
            self.close()
            if self.damaged:
                raise self.damaged from error
            advice = "Check the folder's permissions and free space."
            raise GustmonError(f"{self.path} cannot be opened: {error}. {advice}") from error
        except BaseException:
            self.close()
            raise

    def _clock_at_start(self) -> int:
        if not (saved := self.state("clock")):
            # Format 1 stored by the machine's clock. Go on from its newest row, unless that lies ahead.
            tables = "outbox_samples", "history_samples", "history_intervals", "alerts"
            newest = [
                row
                for each in tables
                for row in self.query(f"SELECT stored FROM {each} ORDER BY position DESC LIMIT 1")
            ]
            saved = min(now(), *max(newest, default=[now()]))
            set_state(self._writer, "clock", saved)
        return int(saved)

    def time(self) -> int:
        """The store's clock, in microseconds."""
        return self._clock_offset + running_time()

    def _check(self) -> None:
        try:
            damage.check(self.path)
        except DamagedError as error:
            self.damaged = error
            raise
        self._checked = True

    def _note(self, error: BaseException | None) -> None:
        if damage.is_damage(error) and not self.damaged:
            self.damaged = DamagedError(self.path, error)
            damage.remember(self.path)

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

    def _connect(self, path: Path, timeout: float = 10.0, user: threading.Thread | None = None) -> Writer:
        connection = sqlite3.connect(path, timeout, isolation_level=None, check_same_thread=False, factory=Writer)
        self._connections.append((connection, user))
        return connection

    @contextmanager
    def write(self) -> Iterator[Writer]:
        """One transaction: all of it is on disk afterwards, or none."""
        with self._write_lock:
            if not self._checked:
                self._check()
            if self.damaged:
                raise self.damaged
            try:
                self._writer.execute("BEGIN IMMEDIATE")
                moment = self._writer.time = self.time()
                yield self._writer
                if self._owner and moment > self._clock_saved + _SAVE_CLOCK_EVERY:
                    self._clock_saved = moment
                    set_state(self._writer, "clock", moment)
                self._writer.execute("COMMIT")
            except BaseException as error:
                with suppress(sqlite3.Error):
                    self._writer.rollback()
                self._note(error)
                if isinstance(error, sqlite3.OperationalError) and error.sqlite_errorcode != sqlite3.SQLITE_ERROR:
                    raise WriteError(f"{self.path} cannot be written: {error}") from error
                raise

    @property
    def reader(self) -> sqlite3.Connection:
        """The calling thread's own connection."""
        if not hasattr(self._local, "connection"):
            self._local.connection = self._connect(self.path, user=threading.current_thread())
            self._local.connection.executescript("PRAGMA query_only = ON; PRAGMA fullfsync = ON")
        connection: sqlite3.Connection = self._local.connection
        return connection

    @contextmanager
    def read(self) -> Iterator[sqlite3.Connection]:
        """Several queries that see the store at one moment."""
        connection = self.reader
        connection.execute("BEGIN")
        try:
            yield connection
        except sqlite3.DatabaseError as error:
            self._note(error)
            raise
        finally:
            connection.rollback()

    def query(self, sql: str, *values: object) -> list[Any]:
        try:
            return self.reader.execute(sql, values).fetchall()
        except sqlite3.DatabaseError as error:
            self._note(error)
            raise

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

    def checkpoint_wal(self) -> int:
        """Move the write-ahead log into the file, so that no commit has to. Returns how many pages it held."""
        with suppress(sqlite3.OperationalError, WriteError):  # a full disk; the writers report it
            if _CHECKPOINTS_BESIDE_COMMITS and not self.damaged:
                self.query("PRAGMA wal_checkpoint(PASSIVE)")
            # This keeps out every process's commits. And the log starts over only if a writer finds it all moved.
            with self.write():
                return int(self.query("PRAGMA wal_checkpoint(PASSIVE)")[0][1])
        return 0

    def close(self) -> None:
        with self._write_lock, ExitStack() as last:
            if self.damaged and hasattr(self, "_writer"):
                with suppress(sqlite3.Error):
                    last.enter_context(closing(damage.read_only(self.path))).execute("PRAGMA user_version")
            while self._connections:
                connection, user = self._connections.pop()
                # A thread that is still at work, such as a sink's in a slow request, may be using its own.
                if user is None or user is threading.current_thread() or not user.is_alive():
                    connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._note(error)
        self.close()
        # Corruption is the one error that sqlite3 raises as its base class.
        if type(error) is sqlite3.DatabaseError or isinstance(error, zlib.error):
            raise DamagedError(self.path, error) from error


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
