"""Which sensors are retired. A command writes that here, and the monitor follows it within a second or at its start."""

import sqlite3
from collections.abc import Collection

import msgspec

from monitor.store.database import set_state


def indices(connection: sqlite3.Connection) -> set[int]:
    rows = connection.execute("SELECT value FROM state WHERE name = 'retired'").fetchall()
    return msgspec.json.decode(rows[0][0], type=set[int]) if rows else set()


def change(writer: sqlite3.Connection, retired: Collection[int] = (), returned: Collection[int] = ()) -> None:
    before = indices(writer)
    if (after := before.union(retired).difference(returned)) != before:
        set_state(writer, "retired", msgspec.json.encode(sorted(after)))
