"""Records by sensor and time.

Intake writes one outbox row per batch. `compact` later sorts those into chunks of one sensor each. A chunk's `upto` is
the outbox position that its compaction reached. A query reads the chunks of finished compactions and the outbox rows
after them, and so sees each record once.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from monitor.core.records import Rows
from monitor.record_kinds import RecordKind
from monitor.store import layouts, outbox
from monitor.store.database import Database, insert

# Compaction starts at either limit. This bounds its memory, and how much of the outbox a query must search.
GATHER_BYTES = 16 << 20
GATHER_BATCHES = 3000
_CHUNKS_AT_ONCE = 140
_BYTES_AT_ONCE = 1 << 20
# Later than any real time, in microseconds.
FAR_FUTURE = 1 << 62


def _position(connection: sqlite3.Connection, kind: RecordKind) -> int:
    rows = connection.execute(
        "SELECT position FROM positions WHERE reader = ? AND stream = ?", (outbox.HISTORY, kind.name)
    ).fetchall()
    return rows[0][0] if rows else 0


def exists(database: Database, kind: RecordKind) -> bool:
    """False if only releases without this kind have run on the store."""
    return bool(database.query("SELECT 1 FROM sqlite_master WHERE name = ?", f"history_{kind.name}"))


def is_due(database: Database, kind: RecordKind) -> bool:
    after = _position(database.reader, kind)
    table = outbox.table_of(kind.name)
    rows = database.query(
        f"SELECT stored, (SELECT max(position) FROM {table}) - position FROM {table} WHERE position > ? LIMIT 1", after
    )
    return bool(rows) and (
        abs(database.time() - rows[0][0]) >= kind.compact_after
        or rows[0][1] >= GATHER_BATCHES
        or outbox.waiting(database, kind.name, after) * kind.dtype.itemsize >= GATHER_BYTES
    )


def compact(database: Database, kind: RecordKind) -> bool:
    """Sort the next batches into history. False if there were none."""
    after = _position(database.reader, kind)
    taken = outbox.take(database, kind, after, GATHER_BYTES // kind.dtype.itemsize)
    if taken is None:
        return False
    table = f"history_{kind.name}"
    _drop_unfinished(database, table, after)
    stored = database.query(f"SELECT stored FROM {outbox.table_of(kind.name)} WHERE position = ?", taken.position)[0][0]
    chunks: list[tuple[object, ...]] = []
    size = 0
    for rows in _cut(taken.rows, kind.slot):
        packed, times = layouts.pack_chunk(rows), rows["time"]
        sensor, first, last = int(rows["sensor"][0]), int(times[0]), int(times[-1])
        chunks.append((None, stored, taken.position, sensor, len(rows), first, last, packed, layouts.id_of(kind.dtype)))
        size += len(packed)
        if len(chunks) >= _CHUNKS_AT_ONCE or size >= _BYTES_AT_ONCE:
            with database.write() as writer:
                insert(writer, f"INTO {table}", chunks)
            chunks, size = [], 0
    with database.write() as writer:
        insert(writer, f"INTO {table}", chunks)
        outbox.advance(writer, outbox.HISTORY, {kind.name: taken.position})
    return True


def _drop_unfinished(database: Database, table: str, position: int) -> None:
    """Delete the chunks of an interrupted compaction, which are the table's last rows."""
    newest = database.query(f"SELECT upto FROM {table} ORDER BY position DESC LIMIT 1")
    if newest and newest[0][0] > position:
        with database.write() as writer:
            writer.execute(
                f"""DELETE FROM {table} WHERE position > coalesce(
                    (SELECT position FROM {table} WHERE upto <= ? ORDER BY position DESC LIMIT 1), 0)""",
                (position,),
            )


def _cut(rows: Rows, slot: int) -> Iterator[Rows]:
    order = np.lexsort((rows["time"], rows["sensor"]))
    sensor, slots = rows["sensor"][order], rows["time"][order] // slot
    edges = np.flatnonzero((sensor[1:] != sensor[:-1]) | (slots[1:] != slots[:-1])) + 1
    for start, end in pairwise([0, *edges.tolist(), len(rows)]):
        yield rows.take(order[start:end])


def between(database: Database, kind: RecordKind, sensors: Sequence[int], start: int, end: int) -> Rows:
    """The records of these sensors from `start` up to `end`, in no particular order."""
    rows = around(database, kind, [(int(sensor), int(start), int(end)) for sensor in set(sensors)])
    return rows[(rows["time"] >= start) & (rows["time"] < end)]


def around(database: Database, kind: RecordKind, spans: Sequence[tuple[int, int, int]]) -> Rows:
    """The records in each (sensor, start, end). It may return other records of those sensors too."""
    if not spans:
        return np.zeros(0, kind.dtype)
    sensors, starts, ends = zip(*spans, strict=True)
    with database.read() as connection:
        position = _position(connection, kind)
        chunks = [chunk for span in spans for chunk in _chunks(connection, kind, position, *span)]
        recent = _recent(connection, kind, position, min(starts), max(ends))
    return np.concatenate([*chunks, recent[np.isin(recent["sensor"], sensors)]], dtype=kind.dtype)


def _chunks(
    connection: sqlite3.Connection, kind: RecordKind, position: int, sensor: int, start: int, end: int
) -> list[Rows]:
    selected = connection.execute(
        f"""SELECT * FROM history_{kind.name}
            WHERE sensor = ?1 AND last >= ?2 AND last < ?3 + ?4 AND first < ?3 AND upto <= ?5 ORDER BY +position""",
        (sensor, start, end, kind.slot, position),
    ).fetchall()
    return [
        # A store of format 1 lacks the last column, and may gain it while `export` reads.
        layouts.unpack_chunk(layouts.look_up(connection, kind.name, *layout_id), data, sensor, count, kind.dtype)
        for _, _, _, _, count, _, _, data, *layout_id in selected
    ]


def _recent(connection: sqlite3.Connection, kind: RecordKind, position: int, start: int, end: int) -> Rows:
    layout = "layout" if connection.execute("PRAGMA user_version").fetchall()[0][0] > 1 else "NULL"
    selected = connection.execute(
        f"""SELECT {layout}, data FROM outbox_{kind.name} INDEXED BY outbox_{kind.name}_by_time
            WHERE +position > ? AND last >= ? AND first < ? ORDER BY +position""",
        (position, start, end),
    ).fetchall()
    return layouts.read_rows(connection, kind.name, selected, kind.dtype)


class HistoryReader:
    """Reads the records as they were when it was created. It holds no transaction, which would make the log grow."""

    def __init__(self, database: Database, kind: RecordKind, start: int = -FAR_FUTURE, end: int = FAR_FUTURE) -> None:
        self._database, self._kind, self._start, self._end = database, kind, start, end
        with database.read() as connection:
            self._position = _position(connection, kind)
            recent = _recent(connection, kind, self._position, start, end)
        self._recent = recent[np.argsort(recent["sensor"], kind="stable")]
        self._sensors = self._recent["sensor"].copy()

    def of(self, sensor: int) -> Iterator[Rows]:
        """One sensor's records in time order, a slot at a time."""
        low, high = np.searchsorted(self._sensors, [sensor, sensor + 1])
        recent, slot = self._recent[low:high], self._kind.slot
        start = self._start
        while start < self._end:
            selected = self._database.query(
                f"SELECT min(last) FROM history_{self._kind.name} WHERE sensor = ? AND last >= ?", sensor, start
            )[0][0]
            following = int(
                recent["time"][recent["time"] >= start].min(initial=FAR_FUTURE if selected is None else selected)
            )
            if following == FAR_FUTURE:
                return
            end = min((following // slot + 1) * slot, self._end)
            chunks = _chunks(self._database.reader, self._kind, self._position, sensor, start, end)
            rows = np.concatenate([*chunks, recent], dtype=self._kind.dtype)
            rows = rows[(rows["time"] >= start) & (rows["time"] < end)]
            if len(rows):
                yield rows[np.argsort(rows["time"], kind="stable")]
            start = end
