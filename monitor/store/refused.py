"""What was set aside, with the reason: messages that could not be read, and records that a sink will never get."""

import sqlite3
from collections.abc import Sequence
from typing import Any

from monitor.store.database import Database, insert, now

# Junk can come faster than wind, so only the newest rows are kept, and of each message only its start.
KEPT_REJECTED = 50_000
KEPT_SET_ASIDE = 10_000
KEPT_BYTES = 1024
KEPT_TOPIC = 200
KEPT_CONTENT = 64 << 10


def reject(writer: sqlite3.Connection, messages: Sequence[tuple[str, str, str, int, bytes]]) -> None:
    """Store rejected messages as (topic, reason, detail, size, payload). `size` is 0 unless `payload` is cut."""
    if messages:
        stored = now()
        rows = [
            (None, stored, _text(topic, KEPT_TOPIC), reason, _text(detail), size or len(payload), payload[:KEPT_BYTES])
            for topic, reason, detail, size, payload in messages
        ]
        insert(writer, "INTO rejected", rows)
        _keep_newest(writer, "rejected", KEPT_REJECTED)


def set_aside(writer: sqlite3.Connection, sink: str, reason: str, count: int, content: str = "") -> None:
    writer.execute(
        "INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?, ?)",
        (now(), sink, _text(reason), count, _text(content, KEPT_CONTENT)),
    )
    _keep_newest(writer, "set_aside", KEPT_SET_ASIDE)


def _text(text: str, length: int = KEPT_BYTES) -> str:
    """Shorten text and escape lone surrogates, which JSON can hold and SQLite refuses."""
    return text[:length].encode(errors="backslashreplace").decode()


def _keep_newest(writer: sqlite3.Connection, table: str, count: int) -> None:
    writer.execute(f"DELETE FROM {table} WHERE position <= (SELECT max(position) FROM {table}) - ?", (count,))


def rejected(database: Database) -> list[Any]:
    """Rows of (stored, topic, reason, detail, size, payload)."""
    return database.query("SELECT stored, topic, reason, detail, size, payload FROM rejected ORDER BY position")


def writes_set_aside(database: Database) -> list[Any]:
    """Rows of (stored, sink, reason, count, content)."""
    return database.query("SELECT stored, sink, reason, count, content FROM set_aside ORDER BY position")
