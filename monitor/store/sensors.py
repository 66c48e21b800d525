"""Every sensor with each edition of its settings, so that a record is sent with the tags it was decided under."""

import sqlite3
from bisect import bisect_right
from collections.abc import Collection, Sequence

import msgspec

from monitor.core.settings import Sensor
from monitor.record_kinds import stored_kinds
from monitor.store import journal, outbox
from monitor.store.database import Database, insert

_decode = msgspec.json.Decoder(Sensor).decode
_FORGOTTEN_AT_ONCE = 200


class SensorTable:
    """Intake adds to it while other threads read, so each list is changed, and copied, in one step."""

    def __init__(self, database: Database) -> None:
        self.sensors: list[Sensor] = []
        self.edition = 0
        # The edition that added each sensor; and those that changed one, with what they replaced.
        self._added: list[int] = []
        self._changes: list[tuple[int, int, Sensor]] = []
        for edition, index, settings in database.query("SELECT * FROM sensors ORDER BY edition"):
            self._note(edition, index, _decode(settings))

    def note(self, changed: Sequence[tuple[int, Sensor]]) -> None:
        """Take in new and changed sensors. Each is one edition."""
        for index, sensor in changed:
            self._note(self.edition + 1, index, sensor)

    def _note(self, edition: int, index: int, sensor: Sensor) -> None:
        if index == len(self.sensors):
            self.sensors.append(sensor)
            self._added.append(edition)
        else:
            self._changes.append((edition, index, self.sensors[index]))
            self.sensors[index] = sensor
        self.edition = edition

    def save(self, writer: sqlite3.Connection, changed: Sequence[tuple[int, Sensor]]) -> None:
        """Store what was last given to `note`."""
        first = self.edition - len(changed) + 1
        rows = [(first + n, index, msgspec.json.encode(sensor).decode()) for n, (index, sensor) in enumerate(changed)]
        insert(writer, "INTO sensors", rows)

    def at(self, edition: int) -> list[Sensor]:
        """Exactly the sensors that there were at an edition."""
        return self.as_of(edition)[0][: bisect_right(self._added, edition)]

    def as_of(self, edition: int) -> tuple[list[Sensor], int]:
        """The sensors at an edition, with any added since; and the first edition that it may not fit."""
        newest, sensors, changes = self.edition, self.sensors.copy(), self._changes.copy()
        later = changes[bisect_right(changes, edition, key=lambda change: change[0]) :]
        for _, index, replaced in reversed(later):
            if index < len(sensors):
                sensors[index] = replaced
        return sensors, later[0][0] if later else newest + 1

    def forget(self, database: Database) -> None:
        """Drop the editions that no waiting record needs. A sensor on a crane may state a new height every second."""
        if not self._changes:
            return
        # Only what is committed counts: intake may have noted more, and be waiting for room to write it.
        firsts = [
            f"SELECT * FROM (SELECT edition FROM {table} ORDER BY position LIMIT 1)"
            for table in (journal.STATISTICS_TABLE, *(outbox.table_of(kind.name) for kind in stored_kinds()))
        ]
        needed = min(database.query(" UNION ALL ".join(["SELECT coalesce(max(edition), 0) FROM sensors", *firsts])))[0]
        while stale := [change[:2] for change in self._changes[:_FORGOTTEN_AT_ONCE] if change[0] < needed]:
            with database.write() as writer:
                for index, edition in {index: edition for edition, index in stale}.items():
                    newer = "SELECT settings FROM sensors WHERE edition = ?"
                    update = f"UPDATE sensors SET settings = ({newer}) WHERE edition = ?"
                    writer.execute(update, (edition, self._added[index]))
                editions = [edition for edition, _ in stale]
                writer.execute(f"DELETE FROM sensors WHERE edition IN ({','.join('?' * len(stale))})", editions)
            del self._changes[: len(stale)]


def some_of(names: Collection[str]) -> str:
    """A sentence for whoever gave a name that the store does not know."""
    shown = ", ".join(map(repr, sorted(names)[:12]))
    return f"It has {shown}{' and more' if len(names) > 12 else ''}." if names else "It has no sensors yet."
