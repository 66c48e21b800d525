"""Alerts, and what people did about them: acknowledgements and mutes."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import msgspec

from monitor.core.records import Alert
from monitor.notify.settings import Notify
from monitor.quantities.times import to_datetime
from monitor.store import outbox
from monitor.store.database import Database, Writer, insert, now

decode = msgspec.json.Decoder(Alert).decode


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


def newest_for_people(database: Database, notify: Notify, limit: int) -> list[Alert]:
    """The newest records that `notify.notifies`, oldest first. To bound the time, it looks only so far back."""
    rows = database.query(
        """SELECT record FROM alerts WHERE position > (SELECT max(position) FROM alerts) - ?1
        AND json_extract(record, '$.local') IS NOT 1 AND coalesce(json_extract(record, '$.impact'), ?2) >= ?2
        AND json_extract(record, '$.kind') NOT IN (SELECT value FROM json_each(?3)) ORDER BY position DESC LIMIT ?4""",
        *(100 * limit, notify.min_impact, json.dumps(notify.ignore), limit),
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


def acknowledge(database: Database, id: str) -> None:
    """Record that someone has seen an alert. A second acknowledgement, or an unknown id, is ignored."""
    with database.write() as writer:
        writer.execute("INSERT OR IGNORE INTO acknowledgements SELECT id, ? FROM alerts WHERE id = ?", (now(), id))


def acknowledged(database: Database, ids: Collection[str]) -> dict[str, datetime]:
    rows = database.query(
        "SELECT id, stored FROM acknowledgements WHERE id IN (SELECT value FROM json_each(?))", json.dumps(list(ids))
    )
    return {id: to_datetime(stored) for id, stored in rows}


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
