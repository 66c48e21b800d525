"""What went into the core and into the statistics since their checkpoints, in the order it went in."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import msgspec
import numpy as np

from monitor.core.records import CLOSED, EVENT, Readings, Rows
from monitor.core.settings import Analysis, Sensor
from monitor.store.database import Database, insert

TABLE = "journal"
STATISTICS_TABLE = "statistics_journal"

_COLUMNS = (("time", "<i8"), ("speed", "<f8"), ("direction", "<f8"), ("sensor", "<i4"), ("mark", "u1"))
_READING_BYTES = sum(np.dtype(kind).itemsize for _, kind in _COLUMNS)


@dataclass(frozen=True, slots=True)
class Entry:
    """One batch. The settings take effect before the readings."""

    readings: Readings
    sensors: Sequence[tuple[int, Sensor]] = ()
    analysis: Analysis | None = None


_Stored = tuple[Analysis | None, list[tuple[int, Sensor]], bytes]
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(_Stored).decode


def append(writer: sqlite3.Connection, entry: Entry) -> int:
    """Returns the entry's position."""
    columns = b"".join([getattr(entry.readings, name).tobytes() for name, _ in _COLUMNS])
    cursor = writer.execute(
        "INSERT INTO journal VALUES (NULL, ?)", (_encode((entry.analysis, entry.sensors, columns)),)
    )
    return cursor.lastrowid or 0


def after(database: Database, position: int) -> Iterator[tuple[int, Entry]]:
    query = "SELECT position, entry FROM journal WHERE position > ? ORDER BY position LIMIT 200"
    while rows := database.query(query, position):
        for position, data in rows:
            analysis, sensors, packed = _decode(data)
            count, offset, columns = len(packed) // _READING_BYTES, 0, {}
            for name, kind in _COLUMNS:
                columns[name] = np.frombuffer(packed, kind, count, offset).copy()
                offset += columns[name].nbytes
            yield position, Entry(Readings(**columns), sensors, analysis)


def save_decoder_state(writer: sqlite3.Connection, changed: Mapping[str, bytes]) -> None:
    insert(writer, "OR REPLACE INTO decoder_state", list(changed.items()))


def decoder_state(database: Database) -> dict[str, bytes]:
    return dict(database.query("SELECT name, value FROM decoder_state"))


@dataclass(frozen=True, slots=True)
class StatisticsInput:
    """What the core hands to the statistics. `released` are sensors that stopped, which their mast need not await."""

    closed: Rows
    events: Rows
    released: list[int] = field(default_factory=list)


def append_material(writer: sqlite3.Connection, material: StatisticsInput, edition: int) -> None:
    if len(material.closed) or len(material.events) or material.released:
        entry = _encode((material.closed.tobytes(), material.events.tobytes(), material.released))
        writer.execute("INSERT INTO statistics_journal VALUES (NULL, ?, ?)", (edition, entry))


def material_after(
    database: Database, position: int, upto: int | None = None
) -> Iterator[tuple[int, int, StatisticsInput]]:
    """Each with its position and the edition of the sensors."""
    query = "SELECT * FROM statistics_journal WHERE position > ? AND position <= coalesce(?, 1 << 62) LIMIT 20"
    while rows := database.query(query, position, upto):
        for position, edition, data in rows:
            closed, events, released = msgspec.msgpack.decode(data)
            yield (
                position,
                edition,
                StatisticsInput(np.frombuffer(closed, CLOSED), np.frombuffer(events, EVENT), released),
            )
