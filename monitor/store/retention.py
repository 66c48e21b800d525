"""Deletes old records, by age and by the store's size. Any that a sink had not yet received are listed as set aside."""

from collections import Counter
from dataclasses import dataclass, field

from monitor.quantities.times import DAY, SECOND
from monitor.record_kinds import stored_kinds
from monitor.store import outbox, refused
from monitor.store.database import Database
from monitor.store.settings import Store

# However small the size limit, the last minutes stay: repeats are recognised by them.
_YOUNGEST = 600 * SECOND
_ROWS_AT_ONCE = 500
_BYTES_AT_ONCE = 2 << 20


@dataclass(slots=True)
class Dropped:
    unsent: Counter[str] = field(default_factory=Counter)  # records, by the sink that will never get them
    early: bool = False  # the size limit dropped records before their age limit


def _ages(settings: Store) -> dict[str, int]:
    detail, summary = int(settings.keep_days * DAY), int(settings.keep_summary_days * DAY)
    history = {"detail": detail, "summary": summary, "day": min(detail, DAY)}
    return {
        **{outbox.table_of(kind.name): detail for kind in stored_kinds()},
        **{f"history_{kind.name}": history[kind.retention] for kind in stored_kinds() if kind.slot and kind.retention},
        "rejected": detail,
        "notifications": detail,
        "alerts": summary,
        "set_aside": summary,
    }


def clear_outbox(database: Database) -> None:
    """Delete the batches that every reader has taken."""
    for kind in stored_kinds():
        slowest = database.query("SELECT min(position) FROM positions WHERE stream = ?", kind.name)[0][0]
        delete_upto(database, outbox.table_of(kind.name), "data", slowest)


def delete_upto(database: Database, table: str, blob: str, position: int | None) -> None:
    """Delete a table's rows up to a position (None: all), a few at a time."""
    while rows := database.query(
        f"SELECT position, length({blob}) FROM {table} WHERE position <= ? ORDER BY position LIMIT ?",
        1 << 62 if position is None else position,
        _ROWS_AT_ONCE,
    ):
        size = 0
        last = next((at for at, length in rows if (size := size + length) >= _BYTES_AT_ONCE), rows[-1][0])
        with database.write() as writer:
            writer.execute(f"DELETE FROM {table} WHERE position <= ?", (last,))


def expire(database: Database, settings: Store) -> Dropped:
    ages, moment, dropped = _ages(settings), database.time(), Dropped()
    for table, age in ages.items():
        while _drop_oldest(database, table, moment - age, dropped):
            pass
    while ages and database.size() > settings.max_size_mb * 1e6:
        firsts = {table: _first_in_the_past(database, table, moment) for table in ages}
        table = max(ages, key=lambda table: (moment - firsts[table][1]) / ages[table])
        position, oldest = firsts[table]
        # A tenth of the way to the present, so that no table gets far ahead of the others.
        before = min(oldest + (moment - oldest) // 10, moment - _YOUNGEST)
        if oldest <= before and _drop_oldest(database, table, before, dropped, at_least=position):
            dropped.early = True
        else:
            del ages[table]
    return dropped


def _rows(table: str) -> str:
    """SQL for the rows that may be deleted, up to a further condition. An alert stays for as long as it stands."""
    return f"{table} WHERE" + " position NOT IN (SELECT position FROM standing_alerts) AND" * (table == outbox.ALERTS)


def _first_in_the_past(database: Database, table: str, moment: int) -> tuple[int, int]:
    """The position and storing time of the first row that was not stored after `moment`.

    Rows before it were stored in format 1, while the machine's clock was ahead. They never expire by age. The
    size limit still drops them, as they are at least as old as this row.
    """
    rows = database.query(f"SELECT position, stored FROM {_rows(table)} stored <= ? ORDER BY position LIMIT 1", moment)
    return rows[0] if rows else (0, moment)


def _drop_oldest(database: Database, table: str, before: int, dropped: Dropped, at_least: int = 0) -> bool:
    """Delete some of the first rows: those stored up to a time, or lying up to a position. False if there are none."""
    first = database.query(f"SELECT position, stored FROM {_rows(table)} 1 ORDER BY position LIMIT 1")
    if not first or (first[0][0] > at_least and first[0][1] > before):
        return False
    stream = table.removeprefix("outbox_")
    readers = dict(database.query("SELECT reader, position FROM positions WHERE stream = ?", stream))
    rows = database.query(
        f"SELECT position, stored FROM {_rows(table)} position <= coalesce(?, 1 << 62) ORDER BY position LIMIT ?",
        readers.pop(outbox.HISTORY, None),
        _ROWS_AT_ONCE,
    )
    last = None
    for position, stored in rows:
        if position > at_least and stored > before:
            break
        last = position
    if last is None:
        return False
    with database.write() as writer:
        count = "count(*)" if stream in (outbox.ALERTS, outbox.NOTIFICATIONS) else "sum(count)"
        lost = {
            reader: writer.execute(
                f"SELECT {count} FROM {_rows(table)} position > ? AND position <= ?", (position, last)
            ).fetchone()[0]
            for reader, position in readers.items()
            if position < last
        }
        for reader, records in lost.items():
            if records:
                refused.set_aside(writer, reader, f"{stream} dropped unsent, by the limits under [store]", records)
        if table == "alerts":
            writer.execute(
                f"DELETE FROM acknowledgements WHERE id IN (SELECT id FROM {_rows(table)} position <= ?)", (last,)
            )
        writer.execute(f"DELETE FROM {_rows(table)} position <= ?", (last,))
    dropped.unsent.update({reader: records for reader, records in lost.items() if records})
    return True
