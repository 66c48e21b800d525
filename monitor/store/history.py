"""Records by sensor and time.

Intake writes a row per batch. `compact` later sorts those into chunks of one sensor each. A chunk counts only once
the history's position has reached its `upto`; a query adds the batches beyond it, and so sees each record once.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from monitor.core.records import Rows
from monitor.store import outbox
from monitor.store.database import Database, insert, now
from monitor.store.streams import Stream

# These bound the memory of a compaction, and what a query has to sift.
GATHER_BYTES = 16 << 20
GATHER_BATCHES = 3000
_CHUNKS_AT_ONCE = 140
_BYTES_AT_ONCE = 1 << 20
# Beyond any time, in microseconds.
FAR = 1 << 62


def _position(connection: sqlite3.Connection, stream: Stream) -> int:
    rows = connection.execute(
        "SELECT position FROM positions WHERE reader = ? AND stream = ?", (outbox.HISTORY, stream.name)
    ).fetchall()
    return rows[0][0] if rows else 0


def is_due(database: Database, stream: Stream) -> bool:
    after = _position(database.reader, stream)
    table = outbox.TABLES[stream.name]
    rows = database.query(
        f"SELECT stored, (SELECT max(position) FROM {table}) - position FROM {table} WHERE position > ? LIMIT 1", after
    )
    return bool(rows) and (
        abs(now() - rows[0][0]) >= stream.gather
        or rows[0][1] >= GATHER_BATCHES
        or outbox.waiting(database, stream.name, after) * stream.dtype.itemsize >= GATHER_BYTES
    )


def compact(database: Database, stream: Stream) -> bool:
    """Sort the next batches into history. False if there were none."""
    after = _position(database.reader, stream)
    taken = outbox.take(database, stream, after, GATHER_BYTES // stream.dtype.itemsize)
    if taken is None:
        return False
    table = f"history_{stream.name}"
    _drop_unfinished(database, table, after)
    stored = database.query(f"SELECT stored FROM {outbox.TABLES[stream.name]} WHERE position = ?", taken.position)[0][0]
    chunks: list[tuple[object, ...]] = []
    size = 0
    for rows in _cut(taken.rows, stream.slot):
        packed, times = stream.pack(rows), rows["time"]
        chunks.append(
            (None, stored, taken.position, int(rows["sensor"][0]), len(rows), int(times[0]), int(times[-1]), packed)
        )
        size += len(packed)
        if len(chunks) >= _CHUNKS_AT_ONCE or size >= _BYTES_AT_ONCE:
            with database.write() as writer:
                insert(writer, f"INTO {table}", chunks)
            chunks, size = [], 0
    with database.write() as writer:
        insert(writer, f"INTO {table}", chunks)
        outbox.advance(writer, outbox.HISTORY, {stream.name: taken.position})
    return True


def _drop_unfinished(database: Database, table: str, position: int) -> None:
    """What an interrupted compaction left lies at the table's end."""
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


def between(database: Database, stream: Stream, sensors: Sequence[int], start: int, end: int) -> Rows:
    """The records of these sensors from `start` up to `end`, in no particular order."""
    rows = around(database, stream, [(int(sensor), int(start), int(end)) for sensor in set(sensors)])
    return rows[(rows["time"] >= start) & (rows["time"] < end)]


def around(database: Database, stream: Stream, spans: Sequence[tuple[int, int, int]]) -> Rows:
    """The records in each (sensor, start, end), and maybe more of those sensors'."""
    if not spans:
        return np.zeros(0, stream.dtype)
    sensors, starts, ends = zip(*spans, strict=True)
    with database.read() as connection:
        position = _position(connection, stream)
        chunks = [chunk for span in spans for chunk in _chunks(connection, stream, position, *span)]
        recent = _recent(connection, stream, position, min(starts), max(ends))
    return np.concatenate([*chunks, recent[np.isin(recent["sensor"], sensors)]], dtype=stream.dtype)


def _chunks(
    connection: sqlite3.Connection, stream: Stream, position: int, sensor: int, start: int, end: int
) -> list[Rows]:
    found = connection.execute(
        f"""SELECT count, data FROM history_{stream.name}
            WHERE sensor = ?1 AND last >= ?2 AND last < ?3 + ?4 AND first < ?3 AND upto <= ?5 ORDER BY +position""",
        (sensor, start, end, stream.slot, position),
    ).fetchall()
    return [stream.unpack(sensor, count, data) for count, data in found]


def _recent(connection: sqlite3.Connection, stream: Stream, position: int, start: int, end: int) -> Rows:
    found = connection.execute(
        f"""SELECT data FROM outbox_{stream.name} INDEXED BY outbox_{stream.name}_by_time
            WHERE +position > ? AND last >= ? AND first < ? ORDER BY +position""",
        (position, start, end),
    ).fetchall()
    return stream.rows([data for (data,) in found])


class HistoryReader:
    """A stream as it was at one moment, to be read at leisure: an open transaction would make the log grow."""

    def __init__(self, database: Database, stream: Stream, start: int = -FAR, end: int = FAR) -> None:
        self._database, self._stream, self._start, self._end = database, stream, start, end
        with database.read() as connection:
            self._position = _position(connection, stream)
            recent = _recent(connection, stream, self._position, start, end)
        self._recent = recent[np.argsort(recent["sensor"], kind="stable")]
        self._sensors = self._recent["sensor"].copy()

    def of(self, sensor: int) -> Iterator[Rows]:
        """One sensor's records in time order, a slot at a time."""
        low, high = np.searchsorted(self._sensors, [sensor, sensor + 1])
        recent, slot = self._recent[low:high], self._stream.slot
        start = self._start
        while start < self._end:
            found = self._database.query(
                f"SELECT min(last) FROM history_{self._stream.name} WHERE sensor = ? AND last >= ?", sensor, start
            )[0][0]
            following = int(recent["time"][recent["time"] >= start].min(initial=FAR if found is None else found))
            if following == FAR:
                return
            end = min((following // slot + 1) * slot, self._end)
            chunks = _chunks(self._database.reader, self._stream, self._position, sensor, start, end)
            rows = np.concatenate([*chunks, recent], dtype=self._stream.dtype)
            rows = rows[(rows["time"] >= start) & (rows["time"] < end)]
            if len(rows):
                yield rows[np.argsort(rows["time"], kind="stable")]
            start = end
