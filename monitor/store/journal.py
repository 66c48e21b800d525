"""What went into the core and into the statistics since their checkpoints, in the order it went in."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec

from monitor.core.records import CLOSED, EVENT, Readings, Rows
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.core.signals.records import SIGNAL_READING, Signal, SignalReadings
from monitor.store import layouts
from monitor.store.database import Database, insert

TABLE = "journal"
STATISTICS_TABLE = "statistics_journal"

_COLUMNS = layouts.READING.names or ()


@dataclass(frozen=True, slots=True)
class Entry:
    """One batch of input to the core. Its new settings take effect before its readings."""

    readings: Readings
    sensors: Sequence[tuple[int, Sensor]] = ()
    analysis: Analysis | None = None
    signals: SignalReadings = field(default_factory=SignalReadings)

    def __bool__(self) -> bool:
        return bool(len(self.readings) or self.sensors or self.analysis is not None or self.signals.signals)


class _StoredEntry(msgspec.Struct, array_like=True):
    analysis: Analysis | None
    sensors: list[tuple[int, Sensor]]
    columns: bytes
    layout: int | None = None
    signals: Sequence[Signal] = ()
    signal_rows: bytes = b""
    signal_layout: int | None = None


class _StoredInput(msgspec.Struct, array_like=True):
    closed: bytes
    events: bytes
    released: list[int]
    closed_layout: int | None = None
    events_layout: int | None = None


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(_StoredEntry).decode


def append(writer: sqlite3.Connection, entry: Entry) -> int:
    """Store an entry, and return its position."""
    columns = b"".join([getattr(entry.readings, name).tobytes() for name in _COLUMNS])
    signals, rows = entry.signals.signals, entry.signals.rows
    more = (signals, rows.tobytes(), layouts.id_of(SIGNAL_READING)) if signals else ()
    stored = _encode((entry.analysis, entry.sensors, columns, layouts.id_of(layouts.READING), *more))
    return writer.execute("INSERT INTO journal VALUES (NULL, ?)", (stored,)).lastrowid or 0


def after(database: Database, position: int) -> Iterator[tuple[int, Entry]]:
    query = "SELECT position, entry FROM journal WHERE position > ? ORDER BY position LIMIT 200"
    while rows := database.query(query, position):
        for position, data in rows:
            stored = _decode(data)
            layout = layouts.look_up(database.reader, "readings", stored.layout)
            count = len(stored.columns) // layout.itemsize
            columns: Any = layouts.read_columns(stored.columns, layout, layout.names or (), count)
            if layout != layouts.READING:
                columns = layouts.rows_from(columns, count, layouts.READING)
            readings = Readings(**{name: columns[name].copy() for name in _COLUMNS})
            parts = [(stored.signal_layout, stored.signal_rows)] * bool(stored.signals)
            signals = SignalReadings(stored.signals, layouts.read_rows(database.reader, "", parts, SIGNAL_READING))
            yield position, Entry(readings, stored.sensors, stored.analysis, signals)


def save_decoder_state(writer: sqlite3.Connection, changed: Mapping[str, bytes]) -> None:
    insert(writer, "OR REPLACE INTO decoder_state", list(changed.items()))


def decoder_state(database: Database) -> dict[str, bytes]:
    return dict(database.query("SELECT name, value FROM decoder_state"))


@dataclass(frozen=True, slots=True)
class StatisticsInput:
    """One batch of input to the statistics. `released` are sensors that have stopped, so their mast need not wait."""

    closed: Rows
    events: Rows
    released: list[int] = field(default_factory=list)


def append_statistics_input(writer: sqlite3.Connection, batch: StatisticsInput, revision: int) -> None:
    if len(batch.closed) or len(batch.events) or batch.released:
        ids = layouts.id_of(batch.closed.dtype), layouts.id_of(batch.events.dtype)
        entry = _encode(_StoredInput(batch.closed.tobytes(), batch.events.tobytes(), batch.released, *ids))
        writer.execute("INSERT INTO statistics_journal VALUES (NULL, ?, ?)", (revision, entry))


def statistics_input_after(
    database: Database, position: int, upto: int | None = None
) -> Iterator[tuple[int, int, StatisticsInput]]:
    """The batches after a position, each with its own position and the revision of the sensors."""
    query = "SELECT * FROM statistics_journal WHERE position > ? AND position <= coalesce(?, 1 << 62) LIMIT 20"
    while rows := database.query(query, position, upto):
        for position, revision, data in rows:
            stored = msgspec.msgpack.decode(data, type=_StoredInput)
            closed = layouts.read_rows(database.reader, "closed", [(stored.closed_layout, stored.closed)], CLOSED)
            events = layouts.read_rows(database.reader, "events", [(stored.events_layout, stored.events)], EVENT)
            yield position, revision, StatisticsInput(closed, events, stored.released)
