"""Alerts, and what people did about them: acknowledgements and mutes."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import msgspec

from monitor.core.records import Alert
from monitor.notify.settings import Notify
from monitor.quantities.times import to_datetime
from monitor.store import outbox
from monitor.store.database import Database, Writer, insert, now

decode = msgspec.json.Decoder(Alert).decode
SEARCHED_AT_ONCE = 5000


def add(writer: Writer, alerts: Sequence[Alert]) -> None:
    """Store alerts. One whose id and level are stored already is ignored, unless it is that record's correction."""
    rows = [
        (
            None,
            writer.time,
            alert.id,
            alert.level.value + " corrected" * alert.corrected,
            msgspec.json.encode(alert).decode(),
        )
        for alert in alerts
    ]
    # Whoever acknowledged the dip has not seen the gust.
    writer.executemany(
        "DELETE FROM acknowledgements WHERE id = ? AND NOT EXISTS (SELECT 1 FROM alerts WHERE id = ? AND level = ?)",
        [(alert.id, alert.id, row[3]) for alert, row in zip(alerts, rows, strict=True) if alert.corrected],
    )
    insert(writer, "OR IGNORE INTO alerts", rows)


def everything(database: Database, within: int | None = None) -> Iterator[Alert]:
    """All alerts, in the order they were stored; or only those stored `within` so long of the present."""
    older = "SELECT position FROM alerts WHERE stored < ? ORDER BY position DESC LIMIT 1"
    position = rows[0][0] if within and (rows := database.query(older, database.time() - within)) else 0
    while True:
        records, position = outbox.take_json(database, outbox.ALERTS, position, 10_000)
        if not records:
            return
        yield from map(decode, records)


def newest_after(database: Database, position: int, limit: int) -> tuple[list[Alert], int]:
    rows = database.query(
        "SELECT position, record FROM alerts WHERE position > ? ORDER BY position DESC LIMIT ?", position, limit
    )
    return [decode(record) for _, record in reversed(rows)], rows[0][0] if rows else position


# `Notify.notifies` in SQL.
_FOR_PEOPLE = """json_extract(record, '$.local') IS NOT 1 AND (json_extract(record, '$.impact') < ?) IS NOT 1
    AND json_extract(record, '$.kind') NOT IN (SELECT value FROM json_each(?))"""


def _for_people(notify: Notify) -> tuple[float, str]:
    return notify.min_impact, json.dumps(notify.ignore)


def newest_for_people(database: Database, notify: Notify, limit: int) -> list[Alert]:
    """The newest records that `notify.notifies`, oldest first. To bound the time, it looks only so far back."""
    rows = database.query(
        f"""SELECT record FROM alerts WHERE position > (SELECT max(position) FROM alerts) - ?
        AND {_FOR_PEOPLE} ORDER BY position DESC LIMIT ?""",
        *(100 * limit, *_for_people(notify), limit),
    )
    return [decode(record) for (record,) in reversed(rows)]


def newest_of_each_kind(database: Database) -> list[Alert]:
    """Each sensor's newest alert of each kind, in the order they were stored."""
    rows = database.query("SELECT record FROM newest_alerts CROSS JOIN alerts USING (position) ORDER BY +position")
    return [decode(record) for (record,) in rows]


def standing(database: Database, kinds: Collection[str]) -> list[Alert]:
    """The records of the alerts of these kinds that have not ended, oldest first."""
    rows = database.query(
        """SELECT record FROM standing_alerts CROSS JOIN alerts USING (position)
        WHERE json_extract(record, '$.kind') IN (SELECT value FROM json_each(?)) ORDER BY +position""",
        json.dumps(list(kinds)),
    )
    return [decode(record) for (record,) in rows]


def with_id(database: Database, id: str) -> list[Alert]:
    return [
        decode(record) for (record,) in database.query("SELECT record FROM alerts WHERE id = ? ORDER BY +position", id)
    ]


# The index `alerts_by_time` is on this. Such a text sorts as its time does, to the second.
_TIME = "json_extract(record, '$.time')"


def _second(time: int) -> str:
    return to_datetime(time).isoformat()[:19]


def at_mast(database: Database, site: str, mast: str, start: int, end: int) -> list[Alert]:
    """A mast's records in a short stretch of time, in the order they were stored."""
    rows = database.query(
        f"""SELECT record FROM alerts WHERE {_TIME} >= ? AND {_TIME} < ?
        AND json_extract(record, '$.site') = ? AND json_extract(record, '$.mast') = ? ORDER BY +position""",
        *(_second(start), _second(end), site, mast),
    )
    return [decode(record) for (record,) in rows]


@dataclass(frozen=True, slots=True)
class Query:
    """What a record must have to be found."""

    # Each is part of its site, mast, sensor, kind, level or time, in either case.
    words: Sequence[str] = ()
    # The time is tried as "2024-03-31 17:00:00" at each of these numbers of seconds ahead of UTC.
    offsets: Collection[int] = (0,)
    place: tuple[str, str] | None = None  # site and mast
    times: tuple[int, int] | None = None  # start and end
    notifying: bool | None = None
    unacknowledged: bool = False


def search(database: Database, notify: Notify, query: Query, left: range | None) -> tuple[list[str], range]:
    """One short step of a search, from the newest record back. Gives the ids found, and what is `left` for the next."""
    times = [*map(_second, query.times or ())]
    if left is None:
        ends = "(SELECT min(position) FROM alerts), (SELECT max(position) FROM alerts)"
        within = f"min(position + 0), max(position + 0) FROM alerts WHERE {_TIME} >= ? AND {_TIME} < ?"
        [(first, last)] = database.query(f"SELECT {within if times else ends}", *times)
        left = range(first or 0, (last or 0) + 1)
    step = left[-SEARCHED_AT_ONCE:]
    tests: list[tuple[str, Sequence[object]]] = [("position >= ? AND position < ?", (step.start, step.stop))]
    if times:
        tests.append((f"+{_TIME} >= ? AND +{_TIME} < ?", times))
    if query.place:
        tests.append(("json_extract(record, '$.site') = ? AND json_extract(record, '$.mast') = ?", query.place))
    if query.notifying is not None:
        tests.append((f"({_FOR_PEOPLE}) = ?", (*_for_people(notify), query.notifying)))
    if query.unacknowledged:
        tests.append(("id NOT IN (SELECT id FROM acknowledgements)", ()))
    for word in query.words:
        texts = [f"json_extract(record, '$.{name}')" for name in ("site", "mast", "sensor", "kind")] + ["level"]
        if set(word) <= set("0123456789-:"):
            texts += [f"datetime(substr({_TIME}, 1, 19), '{offset:d} seconds')" for offset in query.offsets]
        tests.append((" || ' ' || ".join(texts) + " GLOB ?", [_containing(word)]))
    rows = database.query(
        f"SELECT id FROM alerts WHERE {' AND '.join(test for test, _ in tests)} ORDER BY position DESC",
        *(value for _, values in tests for value in values),
    )
    return [id for (id,) in rows], left[:-SEARCHED_AT_ONCE]


def _containing(word: str) -> str:
    """A GLOB pattern for either case. LIKE knows the cases of ASCII letters only."""
    letters = (f"[{each}{each.upper()}]" if each.isalpha() or each in "*?[" else each for each in word)
    return f"*{''.join(letters)}*"


class Acknowledgement(NamedTuple):
    time: datetime
    name: str = ""
    note: str = ""


def acknowledge(database: Database, id: str, name: str = "", note: str = "") -> None:
    """Record that someone has seen an alert. A second acknowledgement, or an unknown id, is ignored."""
    with database.write() as writer:
        writer.execute(
            "INSERT OR IGNORE INTO acknowledgements SELECT id, ?, ?, ? FROM alerts WHERE id = ?",
            (now(), name, note, id),
        )


def acknowledged(database: Database, ids: Collection[str]) -> dict[str, Acknowledgement]:
    rows = database.query(
        "SELECT * FROM acknowledgements WHERE id IN (SELECT value FROM json_each(?))", json.dumps(list(ids))
    )
    # A store of format 1 has no name and note.
    return {id: Acknowledgement(to_datetime(stored), *said) for id, stored, *said in rows}


@dataclass(frozen=True, slots=True)
class Mute:
    """Stops notifications for the matching sensors until a time. None matches any name."""

    until: int
    site: str | None = None
    mast: str | None = None
    sensor: str | None = None
    reason: str = ""

    def covers(self, site: str | None, mast: str | None, sensor: str | None) -> bool:
        return self.site in (None, site) and self.mast in (None, mast) and self.sensor in (None, sensor)


def mute(database: Database, wanted: Mute) -> None:
    """Store a mute, replacing any with the same site, mast and sensor."""
    scope = (wanted.site, wanted.mast, wanted.sensor)
    with database.write() as writer:
        writer.execute(
            "DELETE FROM mutes WHERE until <= ? OR (site IS ? AND mast IS ? AND sensor IS ?)", (now(), *scope)
        )
        writer.execute(
            "INSERT INTO mutes VALUES (NULL, ?, ?, ?, ?, ?, ?)", (now(), wanted.until, *scope, wanted.reason)
        )


def unmute(database: Database, ended: Iterable[Mute]) -> None:
    with database.write() as writer:
        for each in ended:
            writer.execute(
                "DELETE FROM mutes WHERE site IS ? AND mast IS ? AND sensor IS ?", (each.site, each.mast, each.sensor)
            )


def mutes(database: Database) -> list[Mute]:
    """The mutes that have not ended."""
    rows = database.query("SELECT until, site, mast, sensor, reason FROM mutes WHERE until > ? ORDER BY until", now())
    return [Mute(*row) for row in rows]
