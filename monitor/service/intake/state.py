"""The state that is rebuilt from the checkpoint and the journal: the core, and each sensor's latest reading.

A journal entry commits in one transaction with all the records that it produced. So replaying it after a crash only
rebuilds the state, and its records are thrown away.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from monitor.core.fleet import Fleet
from monitor.core.records import FIRST_STORE_ONLY_FLAG, SAMPLE, Flag, Mark, Output, Readings, Rows
from monitor.core.signals.engine import Signals
from monitor.core.signals.records import SignalOutput
from monitor.store import checkpoints, journal, layouts, retention
from monitor.store.database import Database
from monitor.store.journal import Entry

NEVER = np.iinfo(np.int64).min
# A sensor's activity: it is sending, it fell silent and was settled, or its recording ended.
ACTIVE, SETTLED, ENDED = range(3)
# A reading with any of these marks holds no new wind speed.
NO_NEW_SPEED = Mark.DUPLICATE | Mark.TICK | Mark.PREVIEW | Mark.DIRECTION_ONLY

_OWNER = "core"
_REPLAY_READINGS = 50_000


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """Taken by intake between two batches, and written, once, by another thread."""

    position: int
    pieces: tuple[bytes | Iterator[bytes], ...]

    def write(self, database: Database) -> None:
        checkpoints.save(database, _OWNER, b"%d" % self.position, *self.pieces)
        retention.delete_upto(database, journal.TABLE, "entry", self.position)


class CoreState:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.signals = Signals()
        self.position = 0  # in the journal
        self.uncheckpointed = 0  # readings and changes of settings
        # Per sensor: its newest sample, the stamp of the reading that came last, and its activity.
        self.latest: Rows = np.zeros(0, SAMPLE)
        self.stamp = np.zeros(0, np.int64)
        self.activity = np.zeros(0, np.uint8)

    @classmethod
    def recover(cls, database: Database) -> Self:
        if pieces := checkpoints.load(database, _OWNER):
            reached, fleet, latest, stamp, activity, *newer = pieces
            layout = int(newer[0]) if newer else None
            core = cls(Fleet.restore(fleet, outlooks=True))
            core.position = int(reached)
            core.signals = Signals.restore(newer[1]) if newer[1:] else core.signals
            core.latest = layouts.read_rows(database.reader, "samples", [(layout, latest)], SAMPLE)
            core.stamp = np.frombuffer(bytearray(stamp), np.int64)
            core.activity = np.frombuffer(bytearray(activity), np.uint8)
        else:
            core = cls(Fleet(outlooks=True))
        for position, entry in _joined(journal.after(database, core.position), bool(core.signals.names)):
            core.configure(entry)
            core.update(entry)
            core.position = position
        return core

    def checkpoint(self, buffer: NDArray[np.uint8] | None = None) -> Checkpoint:
        self.uncheckpointed = 0
        arrays = self.latest.tobytes(), self.stamp.tobytes(), self.activity.tobytes(), b"%d" % layouts.id_of(SAMPLE)
        signals = self.signals.snapshot_in_pieces()
        return Checkpoint(self.position, (self.fleet.snapshot_in_pieces(buffer), *arrays, signals))

    def configure(self, entry: Entry) -> None:
        self.uncheckpointed += len(entry.sensors) + (entry.analysis is not None)
        if entry.analysis is not None:
            self.fleet.reanalyse(entry.analysis)
        for index, sensor in entry.sensors:
            if index == len(self.fleet.sensors):
                self.fleet.add(sensor)
            else:
                self.fleet.configure(index, sensor)
        if added := len(self.fleet.sensors) - len(self.latest):
            unknown = layouts.rows_from({"time": NEVER}, added, SAMPLE)
            self.stamp = np.append(self.stamp, unknown["time"])
            self.activity = np.append(self.activity, np.zeros(added, np.uint8))
            self.latest = np.concatenate([self.latest, unknown], dtype=SAMPLE)

    def update(self, entry: Entry) -> tuple[Output, SignalOutput]:
        readings, stopped = entry.readings, []
        output = self.fleet.update(readings)
        self.uncheckpointed += len(readings) + len(entry.signals.rows)
        if readings.mark.any():
            stopped = readings.sensor[readings.mark & (Mark.LAST | Mark.SETTLE) != 0].tolist()
            fresh = readings[readings.mark & NO_NEW_SPEED == 0]
            activity = np.select([fresh.mark & Mark.LAST != 0, fresh.mark & Mark.SETTLE != 0], [ENDED, SETTLED], ACTIVE)
            self.stamp[fresh.sensor], self.activity[fresh.sensor] = fresh.time, activity
        else:
            self.stamp[readings.sensor], self.activity[readings.sensor] = readings.time, ACTIVE
        flags = output.samples["flag"]
        current = output.samples
        if flags.any():
            current = current[(flags < FIRST_STORE_ONLY_FLAG) | (flags == Flag.REPEATED)]
        self.latest.put(current["sensor"], current)
        reorder = self.fleet.analysis.reorder
        return output, self.signals.update(entry.signals, output.samples, output.events, stopped, reorder)


def _joined(entries: Iterable[tuple[int, Entry]], has_signals: bool) -> Iterator[tuple[int, Entry]]:
    """Merge consecutive entries, to replay faster. A change of settings starts a new one, to keep its place.

    Where there are turbine signals nothing is merged, since their silence is timed from one batch to the next.
    """
    run: list[Entry] = []
    count = reached = 0

    def whole() -> tuple[int, Entry]:
        columns = [np.concatenate([getattr(each.readings, field.name) for each in run]) for field in fields(Readings)]
        return reached, Entry(Readings(*columns), run[0].sensors, run[0].analysis, run[0].signals)

    for position, entry in entries:
        has_signals |= bool(entry.signals.signals)
        if run and (has_signals or entry.sensors or entry.analysis is not None or count >= _REPLAY_READINGS):
            yield whole()
            run, count = [], 0
        run.append(entry)
        count, reached = count + len(entry.readings), position
    if run:
        yield whole()
