"""The queues of records that wait for their readers: the sinks, the notifier and history.

A stream is the queue of one kind of record. Each reader has its own position in each stream, so none delays another.
"""

import sqlite3
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from monitor.core.records import Rows
from monitor.record_kinds import RecordKind, stored_kinds
from monitor.store import layouts
from monitor.store.database import Database, Writer

# These two streams hold one JSON record a row.
ALERTS = "alerts"
NOTIFICATIONS = "notifications"
# The reader that sorts batches into history.
HISTORY = "history"


def table_of(stream: str) -> str:
    return stream if stream in (ALERTS, NOTIFICATIONS) else f"outbox_{stream}"


@dataclass(frozen=True, slots=True)
class Batches:
    rows: Rows
    position: int  # of the last batch among them
    revision: int  # of the sensors, when that batch was made


def append(writer: Writer, kind: RecordKind, rows: Rows, revision: int) -> None:
    if len(rows):
        table, times = table_of(kind.name), rows["time"]
        writer.execute(
            f"""INSERT INTO {table} SELECT NULL, ?1, ?2, ?3 + coalesce(
                (SELECT total FROM {table} ORDER BY position DESC LIMIT 1), 0), ?3, ?4, ?5, ?6, ?7""",
            (
                writer.time,
                revision,
                len(rows),
                int(times.min()),
                int(times.max()),
                rows.tobytes(),
                layouts.id_of(rows.dtype),
            ),
        )


def take(
    database: Database, kind: RecordKind, after: int, limit: int, before_revision: int | None = None
) -> Batches | None:
    """Read whole batches after a position, until they hold `limit` rows or reach `before_revision` of the sensors."""
    blobs, position, revision, count = [], after, 0, 0
    cursor = database.reader.execute(
        f"SELECT position, edition, count, layout, data FROM outbox_{kind.name} WHERE position > ? ORDER BY position",
        (after,),
    )
    try:
        for row in cursor:
            if before_revision is not None and row[1] >= before_revision:
                break
            position, revision = row[:2]
            blobs.append(row[3:])
            count += row[2]
            if count >= limit:
                break
    finally:
        cursor.close()
    return (
        Batches(layouts.read_rows(database.reader, kind.name, blobs, kind.dtype), position, revision) if blobs else None
    )


def next_revision(database: Database, kind: RecordKind, after: int) -> int | None:
    """The revision of the sensors in the first batch after a position; None if there is no such batch."""
    rows = database.query(
        f"SELECT edition FROM {table_of(kind.name)} WHERE position > ? ORDER BY position LIMIT 1", after
    )
    return rows[0][0] if rows else None


def take_json(database: Database, stream: str, after: int, limit: int) -> tuple[list[str], int]:
    """Alerts or notifications after a position, and the next position."""
    rows = database.query(
        f"SELECT position, record FROM {table_of(stream)} WHERE position > ? ORDER BY position LIMIT ?", after, limit
    )
    return [record for _, record in rows], rows[-1][0] if rows else after


def waiting(database: Database, stream: str, after: int) -> int:
    """How many records lie after a position."""
    table = table_of(stream)
    if stream in (ALERTS, NOTIFICATIONS):
        return int(database.query(f"SELECT count(*) FROM {table} WHERE position > ?", after)[0][0])
    rows = database.query(
        f"""SELECT (SELECT total FROM {table} ORDER BY position DESC LIMIT 1) - total + count
            FROM {table} WHERE position > ? ORDER BY position LIMIT 1""",
        after,
    )
    return rows[0][0] if rows else 0


def positions(database: Database, reader: str) -> dict[str, int]:
    return dict(database.query("SELECT stream, position FROM positions WHERE reader = ?", reader))


def advance(writer: sqlite3.Connection, reader: str, reached: Mapping[str, int]) -> None:
    for stream, position in reached.items():
        writer.execute(
            "UPDATE positions SET position = max(position, ?) WHERE reader = ? AND stream = ?",
            (position, reader, stream),
        )


def set_readers(database: Database, readers: Mapping[str, Collection[str]]) -> dict[str, int]:
    """Set the readers and their streams; history is always one. A new reader starts at the end of its streams.

    Returns the number of records that each removed reader had not read.
    """
    wanted = {(reader, stream) for reader, streams in readers.items() for stream in streams}
    wanted |= {(HISTORY, kind.name) for kind in stored_kinds() if kind.slot}
    known = {(reader, stream): position for reader, stream, position in database.query("SELECT * FROM positions")}
    abandoned: dict[str, int] = {}
    if wanted == known.keys():
        return abandoned
    with database.write() as writer:
        for reader, stream in known.keys() - wanted:
            abandoned[reader] = abandoned.get(reader, 0) + waiting(database, stream, known[reader, stream])
            writer.execute("DELETE FROM positions WHERE reader = ? AND stream = ?", (reader, stream))
        for reader, stream in wanted - known.keys():
            writer.execute(
                f"INSERT INTO positions SELECT ?, ?, coalesce(max(position), 0) FROM {table_of(stream)}",
                (reader, stream),
            )
    return {reader: count for reader, count in abandoned.items() if count}
