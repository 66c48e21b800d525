"""The store's tables, as the steps that build them. A released step never changes: a new format appends one."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from monitor.core.signals.records import SIGNAL_READING
from monitor.errors import InputError
from monitor.record_kinds import RECORD_KINDS, stored_kinds
from monitor.store import layouts

APPLICATION_ID = int.from_bytes(b"GUST", "big")

# Blobs come late in each table, so that the other columns are read without touching overflow pages.
_OUTBOX = """position INTEGER PRIMARY KEY AUTOINCREMENT, stored INTEGER NOT NULL, edition INTEGER NOT NULL,
    total INTEGER NOT NULL, count INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL, data BLOB NOT NULL"""
_HISTORY = """position INTEGER PRIMARY KEY, stored INTEGER NOT NULL, upto INTEGER NOT NULL, sensor INTEGER NOT NULL,
    count INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL, data BLOB NOT NULL"""
_FORMAT_1_TABLES = {
    **{f"outbox_{name}": _OUTBOX for name in ("samples", "events", "intervals", "fits", "fit_open", "fast")},
    **{f"history_{name}": _HISTORY for name in ("samples", "events", "intervals", "fits", "fast")},
}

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
    # An acknowledged warning that rises to critical has to be acknowledged again.
    """CREATE TRIGGER ask_again AFTER INSERT ON alerts WHEN new.level = 'critical' BEGIN
        DELETE FROM acknowledgements WHERE id = new.id; END""",
    """CREATE TABLE mutes (position INTEGER PRIMARY KEY, stored INTEGER NOT NULL, until INTEGER NOT NULL,
        site TEXT, mast TEXT, sensor TEXT, reason TEXT NOT NULL)""",
    """CREATE TABLE rejected (position INTEGER PRIMARY KEY, stored INTEGER NOT NULL, topic TEXT NOT NULL,
        reason TEXT NOT NULL, detail TEXT NOT NULL, size INTEGER NOT NULL, payload BLOB NOT NULL)""",
    """CREATE TABLE set_aside (position INTEGER PRIMARY KEY, stored INTEGER NOT NULL, sink TEXT NOT NULL,
        reason TEXT NOT NULL, count INTEGER NOT NULL, content TEXT NOT NULL)""",
    *(f"CREATE TABLE {table} ({columns})" for table, columns in _FORMAT_1_TABLES.items()),
]

# Adding a column rewrites no row, so this step reads only the alerts, for their index.
_SECOND = [
    "CREATE TABLE layouts (id INTEGER PRIMARY KEY, dtype TEXT NOT NULL)",
    "CREATE TABLE feed_heights (sensor INTEGER PRIMARY KEY, height REAL)",
    *(f"ALTER TABLE {table} ADD COLUMN layout INTEGER" for table in _FORMAT_1_TABLES),
    *(f"ALTER TABLE {table} ADD COLUMN time INTEGER" for table in ("rejected", "set_aside")),
    *(f"ALTER TABLE acknowledgements ADD COLUMN {column} TEXT NOT NULL DEFAULT ''" for column in ("name", "note")),
    "CREATE INDEX alerts_by_time ON alerts (json_extract(record, '$.time'))",
]

# A store's version is the number of these that it has been through.
MIGRATIONS: Sequence[Sequence[str]] = (_FIRST, _SECOND)
# `export`, `mute` and `check` use a store of this version or later as it is. Raise it with a step that they depend on.
OLDEST_USABLE = 1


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
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        _add_record_kinds(connection)
        _list_standing_alerts(connection)


def _list_standing_alerts(writer: sqlite3.Connection) -> None:
    """A trigger keeps `standing_alerts`. Both are made anew if the kinds of alert that last are not the trigger's."""
    from monitor.core.alerts.kinds import LASTING

    stands = f"""json_extract(record, '$.kind') IN ({", ".join(f"'{kind}'" for kind in sorted(LASTING))})
        AND NOT EXISTS (SELECT 1 FROM alerts WHERE id = start.id AND level = 'cleared')"""
    add = f"INSERT INTO standing_alerts SELECT id, position FROM alerts AS start WHERE {stands}"
    trigger = f"""CREATE TRIGGER note_standing_alert AFTER INSERT ON alerts BEGIN
        DELETE FROM standing_alerts WHERE id = new.id AND new.level = 'cleared';
        {add} AND position = new.position; END"""
    if not writer.execute("SELECT 1 FROM sqlite_master WHERE sql = ?", (trigger,)).fetchall():
        writer.execute("DROP TRIGGER IF EXISTS note_standing_alert")
        writer.execute("DROP TABLE IF EXISTS standing_alerts")
        writer.execute("CREATE TABLE standing_alerts (id TEXT, position INTEGER, PRIMARY KEY (id, position))")
        writer.execute(add)
        writer.execute(trigger)


def _add_record_kinds(writer: sqlite3.Connection) -> None:
    """Create what the declared kinds lack, so that a new kind or field needs no step in MIGRATIONS."""
    layouts.register(writer, [layouts.READING, SIGNAL_READING, *(kind.dtype for kind in RECORD_KINDS)])
    for kind in stored_kinds():
        outbox, history = f"outbox_{kind.name}", f"history_{kind.name}"
        writer.execute(f"CREATE TABLE IF NOT EXISTS {outbox} ({_OUTBOX}, layout INTEGER)")
        if kind.slot:
            writer.execute(f"CREATE TABLE IF NOT EXISTS {history} ({_HISTORY}, layout INTEGER)")
            writer.execute(f"CREATE INDEX IF NOT EXISTS {history}_by_sensor ON {history} (sensor, last, first)")
            writer.execute(f"CREATE INDEX IF NOT EXISTS {outbox}_by_time ON {outbox} (last, first)")
