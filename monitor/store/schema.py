"""The store's tables, as the steps that build them. A released step never changes: a new format appends one."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from monitor.errors import InputError

APPLICATION_ID = int.from_bytes(b"GUST", "big")

# Blobs come last in each table, so that the other columns are read without touching overflow pages.
_FIRST = [
    "CREATE TABLE journal (position INTEGER PRIMARY KEY AUTOINCREMENT, entry BLOB NOT NULL)",
    """CREATE TABLE statistics_journal (position INTEGER PRIMARY KEY AUTOINCREMENT, edition INTEGER NOT NULL,
        entry BLOB NOT NULL)""",
    """CREATE TABLE checkpoints (owner TEXT NOT NULL, serial INTEGER NOT NULL, part INTEGER NOT NULL,
        data BLOB NOT NULL, PRIMARY KEY (owner, serial, part))""",
    "CREATE TABLE state (name TEXT PRIMARY KEY, value NOT NULL)",
    "CREATE TABLE decoder_state (name TEXT PRIMARY KEY, value BLOB NOT NULL)",
    """CREATE TABLE positions (reader TEXT NOT NULL, stream TEXT NOT NULL, position INTEGER NOT NULL,
        PRIMARY KEY (reader, stream)) WITHOUT ROWID""",
    "CREATE TABLE sensors (edition INTEGER PRIMARY KEY, sensor INTEGER NOT NULL, settings TEXT NOT NULL)",
    """CREATE TABLE alerts (position INTEGER PRIMARY KEY AUTOINCREMENT, stored INTEGER NOT NULL, id TEXT NOT NULL,
        level TEXT NOT NULL, record TEXT NOT NULL, UNIQUE (id, level))""",
    """CREATE TABLE newest_alerts (site TEXT NOT NULL, sensor TEXT NOT NULL, kind TEXT NOT NULL,
        position INTEGER NOT NULL, PRIMARY KEY (site, sensor, kind)) WITHOUT ROWID""",
    """CREATE TRIGGER note_newest_alert AFTER INSERT ON alerts BEGIN
        INSERT INTO newest_alerts VALUES (json_extract(new.record, '$.site'), json_extract(new.record, '$.sensor'),
            json_extract(new.record, '$.kind'), new.position)
        ON CONFLICT (site, sensor, kind) DO UPDATE SET position = excluded.position; END""",
    """CREATE TABLE notifications (position INTEGER PRIMARY KEY AUTOINCREMENT, stored INTEGER NOT NULL,
        record TEXT NOT NULL)""",
    "CREATE TABLE acknowledgements (id TEXT PRIMARY KEY, stored INTEGER NOT NULL)",
    # Whoever saw the warning has not yet seen its rise.
    """CREATE TRIGGER ask_again AFTER INSERT ON alerts WHEN new.level = 'critical' BEGIN
        DELETE FROM acknowledgements WHERE id = new.id; END""",
    """CREATE TABLE mutes (position INTEGER PRIMARY KEY, stored INTEGER NOT NULL, until INTEGER NOT NULL,
        site TEXT, mast TEXT, sensor TEXT, reason TEXT NOT NULL)""",
    """CREATE TABLE rejected (position INTEGER PRIMARY KEY, stored INTEGER NOT NULL, topic TEXT NOT NULL,
        reason TEXT NOT NULL, detail TEXT NOT NULL, size INTEGER NOT NULL, payload BLOB NOT NULL)""",
    """CREATE TABLE set_aside (position INTEGER PRIMARY KEY, stored INTEGER NOT NULL, sink TEXT NOT NULL,
        reason TEXT NOT NULL, count INTEGER NOT NULL, content TEXT NOT NULL)""",
    *(
        f"""CREATE TABLE outbox_{stream} (position INTEGER PRIMARY KEY AUTOINCREMENT, stored INTEGER NOT NULL,
            edition INTEGER NOT NULL, total INTEGER NOT NULL, count INTEGER NOT NULL, first INTEGER NOT NULL,
            last INTEGER NOT NULL, data BLOB NOT NULL)"""
        for stream in ("samples", "events", "intervals", "fits", "fit_open", "fast")
    ),
    *(
        statement
        for stream in ("samples", "events", "intervals", "fits", "fast")
        for statement in (
            f"""CREATE TABLE history_{stream} (position INTEGER PRIMARY KEY, stored INTEGER NOT NULL,
                upto INTEGER NOT NULL, sensor INTEGER NOT NULL, count INTEGER NOT NULL, first INTEGER NOT NULL,
                last INTEGER NOT NULL, data BLOB NOT NULL)""",
            f"CREATE INDEX history_{stream}_by_sensor ON history_{stream} (sensor, last, first)",
            f"CREATE INDEX outbox_{stream}_by_time ON outbox_{stream} (last, first)",
        )
    ),
]

# A store's version is the number of these that it has been through.
MIGRATIONS: Sequence[Sequence[str]] = (_FIRST,)


def version_of(connection: sqlite3.Connection, path: Path) -> int:
    """The store's version, 0 for an empty file. Refuses another program's database, and a newer format."""
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if application != APPLICATION_ID and tables:
        raise InputError(f"{path} is another program's database. Set data_dir to a folder of the monitor's own.")
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path} was written by a newer gustmon: its format is {version}, and this one reads up to "
            f"{len(MIGRATIONS)}. Upgrade gustmon, or set data_dir to another folder."
        )
    return int(version)


def migrate(connection: sqlite3.Connection, path: Path) -> None:
    """Bring the store up to date. Each step commits with its version, so an interrupted one leaves no trace."""
    for version in range(version_of(connection, path), len(MIGRATIONS)):
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            for statement in MIGRATIONS[version]:
                connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {version + 1}")
