"""What was set aside, with the reason: messages that could not be read, and records that a sink will never get."""

import sqlite3
from collections.abc import Sequence
from typing import Any

from monitor.store.database import Database, Writer, insert, now

# Junk can come faster than wind, so only the newest rows are kept, and of each message only its start.
KEPT_REJECTED = 50_000
KEPT_SET_ASIDE = 10_000
KEPT_BYTES = 1024
KEPT_TOPIC = 200
KEPT_CONTENT = 64 << 10


def reject(writer: Writer, messages: Sequence[tuple[str, str, str, int, bytes]]) -> None:
    """Store rejected messages as (topic, reason, detail, size, payload). `size` is 0 unless `payload` is cut."""
    if messages:
        stored, time = writer.time, now()
        rows = [
            (None, stored, _text(topic, KEPT_TOPIC), reason, _text(detail), size or len(payload), payload[:KEPT_BYTES])
            for topic, reason, detail, size, payload in messages
        ]
        insert(writer, "INTO rejected", [(*row, time) for row in rows])
        _keep_newest(writer, "rejected", KEPT_REJECTED)


def set_aside(writer: Writer, sink: str, reason: str, count: int, content: str = "") -> None:
    writer.execute(
        "INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?, ?, ?)",
        (writer.time, sink, _text(reason), count, _text(content, KEPT_CONTENT), now()),
    )
    _keep_newest(writer, "set_aside", KEPT_SET_ASIDE)


def _text(text: str, length: int = KEPT_BYTES) -> str:
    """Shorten text and escape lone surrogates, which JSON can hold and SQLite refuses."""
    return text[:length].encode(errors="backslashreplace").decode()


def _keep_newest(writer: sqlite3.Connection, table: str, count: int) -> None:
    writer.execute(f"DELETE FROM {table} WHERE position <= (SELECT max(position) FROM {table}) - ?", (count,))


def rejected(database: Database) -> list[Any]:
    """Rows of (time, topic, reason, detail, size, payload)."""
    return _rows(database, "rejected", "topic, reason, detail, size, payload")


def writes_set_aside(database: Database) -> list[Any]:
    """Rows of (time, sink, reason, count, content)."""
    return _rows(database, "set_aside", "sink, reason, count, content")


def _rows(database: Database, table: str, columns: str) -> list[Any]:
    """In format 1 there is no `time`, and `stored` is by the machine's clock."""
    time = "coalesce(time, stored)" if database.query("PRAGMA user_version")[0][0] > 1 else "stored"
    return database.query(f"SELECT {time}, {columns} FROM {table} ORDER BY position")
