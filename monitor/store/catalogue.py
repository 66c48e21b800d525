"""Every sensor with each edition of its settings, so that a record is sent with the tags it was decided under."""

import sqlite3
from bisect import bisect_right
from collections.abc import Collection, Sequence

import msgspec

from monitor.core.settings import Sensor
from monitor.store.database import Database, insert

_decode = msgspec.json.Decoder(Sensor).decode


class Catalogue:
    """Intake adds to it while other threads read: each list only grows, or is replaced whole."""

    def __init__(self, database: Database) -> None:
        self.sensors: list[Sensor] = []
        self.edition = 0
        # The editions that changed a sensor rather than adding one, with what they replaced.
        self._changes: list[tuple[int, int, Sensor]] = []
        rows = database.query("SELECT sensor, settings FROM sensors ORDER BY edition")
        self.note([(index, _decode(settings)) for index, settings in rows])

    def note(self, changed: Sequence[tuple[int, Sensor]]) -> None:
        """Take in new and changed sensors. Each is one edition."""
        for index, sensor in changed:
            if index == len(self.sensors):
                self.sensors.append(sensor)
            else:
                self._changes.append((self.edition + 1, index, self.sensors[index]))
                self.sensors[index] = sensor
            self.edition += 1

    def save(self, writer: sqlite3.Connection, changed: Sequence[tuple[int, Sensor]]) -> None:
        """Store what was last given to `note`."""
        first = self.edition - len(changed) + 1
        rows = [(first + n, index, msgspec.json.encode(sensor).decode()) for n, (index, sensor) in enumerate(changed)]
        insert(writer, "INTO sensors", rows)

    def at(self, edition: int) -> list[Sensor]:
        """Exactly the sensors that there were at an edition."""
        changes = bisect_right(self._changes, edition, key=lambda change: change[0])
        return self.as_of(edition)[0][: edition - changes]

    def as_of(self, edition: int) -> tuple[list[Sensor], int]:
        """The sensors at an edition, with any added since; and the first edition that it may not fit."""
        newest, sensors = self.edition, self.sensors.copy()
        later = self._changes[bisect_right(self._changes, edition, key=lambda change: change[0]) :]
        for _, index, replaced in reversed(later):
            if index < len(sensors):
                sensors[index] = replaced
        return sensors, later[0][0] if later else newest + 1


def some_of(names: Collection[str]) -> str:
    """A sentence for whoever gave a name that the store does not know."""
    shown = ", ".join(map(repr, sorted(names)[:12]))
    return f"It has {shown}{' and more' if len(names) > 12 else ''}." if names else "It has no sensors yet."
