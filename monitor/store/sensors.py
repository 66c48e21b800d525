"""The sensors and the history of their settings, so that a record is sent with the tags it was made under.

Each new or changed sensor raises the revision by one. In SQL the revision is the column `edition`.
"""

import sqlite3
from bisect import bisect_right
from collections.abc import Collection, Sequence

import msgspec

from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.record_kinds import stored_kinds
from monitor.store import journal, outbox
from monitor.store.database import Database, insert

_decode = msgspec.json.Decoder(Sensor).decode
_FORGOTTEN_AT_ONCE = 200


class SensorTable:
    """The table `sensors` in memory. Intake adds while other threads read, so each list changes in one atomic step."""

    def __init__(self, database: Database) -> None:
        self.sensors: list[Sensor] = []
        self.revision = 0
        # The revision that added each sensor; and each change, as (revision, sensor index, the settings before).
        self._added: list[int] = []
        self._changes: list[tuple[int, int, Sensor]] = []
        for revision, index, settings in database.query("SELECT * FROM sensors ORDER BY edition"):
            self._apply(revision, index, _decode(settings))

    def update(self, changed: Sequence[tuple[int, Sensor]]) -> None:
        """Add new and changed sensors in memory, with one revision each."""
        for index, sensor in changed:
            self._apply(self.revision + 1, index, sensor)

    def _apply(self, revision: int, index: int, sensor: Sensor) -> None:
        if index == len(self.sensors):
            self.sensors.append(sensor)
            self._added.append(revision)
        else:
            self._changes.append((revision, index, self.sensors[index]))
            self.sensors[index] = sensor
        self.revision = revision

    def save(self, writer: sqlite3.Connection, changed: Sequence[tuple[int, Sensor]]) -> None:
        """Store what was last given to `update`."""
        first = self.revision - len(changed) + 1
        rows = [(first + n, index, msgspec.json.encode(sensor).decode()) for n, (index, sensor) in enumerate(changed)]
        insert(writer, "INTO sensors", rows)

    def at(self, revision: int) -> list[Sensor]:
        """The sensors that existed at a revision, with the settings of that time."""
        return self.as_of(revision)[0][: bisect_right(self._added, revision)]

    def as_of(self, revision: int) -> tuple[list[Sensor], int]:
        """The sensors at a revision, plus any added since; and the first revision for which that list may be wrong."""
        newest, sensors, changes = self.revision, self.sensors.copy(), self._changes.copy()
        later = changes[bisect_right(changes, revision, key=lambda change: change[0]) :]
        for _, index, replaced in reversed(later):
            if index < len(sensors):
                sensors[index] = replaced
        return sensors, later[0][0] if later else newest + 1

    def drop_unused(self, database: Database) -> None:
        """Drop the revisions that no waiting record needs. A sensor on a crane may state a new height every second."""
        if not self._changes:
            return
        # Only what is committed counts: intake may have added more, and be waiting for disk space to write it.
        firsts = [
            f"SELECT * FROM (SELECT edition FROM {table} ORDER BY position LIMIT 1)"
            for table in (journal.STATISTICS_TABLE, *(outbox.table_of(kind.name) for kind in stored_kinds()))
        ]
        needed = min(database.query(" UNION ALL ".join(["SELECT coalesce(max(edition), 0) FROM sensors", *firsts])))[0]
        while stale := [change[:2] for change in self._changes[:_FORGOTTEN_AT_ONCE] if change[0] < needed]:
            with database.write() as writer:
                for index, revision in {index: revision for revision, index in stale}.items():
                    newer = "SELECT settings FROM sensors WHERE edition = ?"
                    update = f"UPDATE sensors SET settings = ({newer}) WHERE edition = ?"
                    writer.execute(update, (revision, self._added[index]))
                revisions = [revision for revision, _ in stale]
                writer.execute(f"DELETE FROM sensors WHERE edition IN ({','.join('?' * len(stale))})", revisions)
            del self._changes[: len(stale)]


def require_known(option: str, name: str, known: Collection[str]) -> None:
    """Refuse a name on the command line that the store does not have, and list some that it has."""
    if name not in known:
        shown = ", ".join(map(repr, sorted(known)[:12])) + " and more" * (len(known) > 12)
        raise InputError(f"{option} {name!r} is not in the store. It has {shown or 'no sensors yet'}.")
