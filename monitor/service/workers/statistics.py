"""Runs the statistics on their own thread, from their own journal, so that fitting never delays an alert.

Each call's results commit with the position that the call reached. After a crash the same calls are made again from
the checkpoint, with their results thrown away, so the state is what it was and nothing is given out twice.

A call that raises may leave the state half updated. So the state is rebuilt in the same way, and the call is repeated
one sensor at a time. Only the input of the sensors that fail again is dropped.
"""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from monitor.core.jit.memory import join_rows
from monitor.core.records import CLOSED, EVENT, Kind, Rows
from monitor.core.statistics.records import FRAMES, Results
from monitor.record_kinds import stored_kinds
from monitor.service import memory
from monitor.service.metrics import Metrics
from monitor.service.settings.model import Settings
from monitor.service.workers.base import Worker
from monitor.store import alerts, checkpoints, journal, outbox, retention
from monitor.store.database import Database, set_state
from monitor.store.journal import StatisticsInput
from monitor.store.sensors import SensorTable
from monitor.words import counted

if TYPE_CHECKING:
    from monitor.core.statistics.engine import Statistics

log = logging.getLogger(__name__)

_OWNER = "statistics"
_CALLS = "statistics calls"
_GATHER_S = 2.0
# These bound the memory of one call, and how long it keeps the panels waiting.
_CLOSED_AT_ONCE = 500
_EVENTS_AT_ONCE = 100_000
# Checkpoint this many times less often than the core: the snapshot is larger, and the journal is quicker to replay.
_CHECKPOINT_FACTOR = 5
# From so many sensors on, the statistics keep to a share of a core: 1 % for each 800 sensors.
_LARGE_FLEET, _SENSORS_A_CORE, _LONGEST_REST_S = 500, 80_000, 60.0
# Their checkpoint then rests so many times as long as it works.
_CHECKPOINT_REST = 4


class _Call(msgspec.Struct, array_like=True):
    upto: int
    open_every: int
    # Sensors whose input goes in apart from the others', so that a failure costs no other sensor anything.
    isolated: Sequence[int] = ()


class _Failure(msgspec.Struct):
    sensor: int | None  # None: several sensors together
    dropped: int
    error: Exception


class StatisticsWorker(Worker):
    def __init__(
        self,
        settings: Settings,
        database: Database,
        sensor_table: SensorTable,
        metrics: Metrics,
        alerted: Callable[[], None],
    ) -> None:
        super().__init__("statistics")
        # Whoever reads `engine` from another thread holds this.
        self.lock = threading.Lock()
        self.engine: Statistics | None = None
        self._working: Statistics
        self._settings, self._database, self._sensor_table = settings, database, sensor_table
        self._metrics, self._alerted = metrics, alerted
        self._few_fits = settings.statistics.to_influx == "few"
        self._position = 0
        self._calls: list[_Call] = []
        self._failing: set[int] = set()
        self._unsaved: tuple[list[Results], int] | None = None
        self._checkpointed = time.monotonic()

    def backlog(self) -> int:
        """The number of batches not yet processed."""
        return int(
            self._database.query("SELECT count(*) FROM statistics_journal WHERE position > ?", self._position)[0][0]
        )

    def step(self) -> float:
        if self.engine is None:
            self._recover()
            memory.release()
        self._save()
        began = time.thread_time()
        batches, upto, revision, more = self._gather(None)
        if batches:
            call = _Call(upto, self._settings.statistics.open_every, sorted(self._failing))
            results, failures = self._call(batches, revision, call)
            if any(failure.sensor is None for failure in failures):
                self._recover()
                call.isolated = np.union1d(*(rows["sensor"] for rows in _joined(batches))).tolist()
                results, failures = self._call(batches, revision, call)
            self._report_failures(failures, revision)
            self._unsaved = results, revision
            self._calls.append(call)
            self._save()
        if time.monotonic() - self._checkpointed >= _CHECKPOINT_FACTOR * self._settings.store.checkpoint_every:
            self._checkpoint(paced=len(self._sensor_table.sensors) >= _LARGE_FLEET)
        return max(self._rest_after(time.thread_time() - began), 0.0 if more else _GATHER_S)

    def _rest_after(self, work_s: float) -> float:
        """All sensors close their intervals at once. A large fleet's are spread out, so long as they do not pile up."""
        count = len(self._sensor_table.sensors)
        if count < _LARGE_FLEET:
            return 0.0
        sql = "SELECT total(length(entry)) FROM statistics_journal WHERE position > ?"
        # Ten minutes of events take about as much room as their closed interval.
        is_behind = self._database.query(sql, self._position)[0][0] > 2.5 * count * CLOSED.itemsize
        return 0.0 if is_behind else min(work_s * (_SENSORS_A_CORE / count - 1), _LONGEST_REST_S)

    def finish(self) -> None:
        self._save()
        self._checkpoint()

    def _recover(self) -> None:
        """Rebuild the state: load the checkpoint, and repeat the calls made since."""
        self.engine = None
        self._position, self._working = self._load_checkpoint()
        is_afresh = not self._position
        calls = msgspec.json.decode(self._database.state(_CALLS) or b"[]", type=list[_Call])
        self._calls = [call for call in calls if call.upto > self._position]
        for call in self._calls:
            batches, self._position, revision, _ = self._gather(call.upto)
            self._call(batches, revision, call)
        if is_afresh:
            indices = {(each.site, each.name): index for index, each in enumerate(self._sensor_table.sensors.copy())}
            for alert in alerts.standing(self._database, [Kind.STUCK]):
                self._working.resume(indices[alert.site, alert.sensor], alert)
        self.engine = self._working

    def _load_checkpoint(self) -> "tuple[int, Statistics]":
        """Start afresh if it is unusable, or else no interval would be made and the journal would only grow."""
        from monitor.core.statistics.engine import Statistics

        try:
            position, state = checkpoints.load(self._database, _OWNER) or (b"0", b"")
            return int(position), Statistics.restore(state) if state else Statistics()
        except (sqlite3.OperationalError, MemoryError):
            raise  # these may pass
        except Exception as error:
            name = checkpoints.set_aside(self._database, _OWNER, str(error))
            self._metrics.statistics_resets.inc()
            log.error("The statistics start afresh. Their checkpoint is kept in the store as %r: %s", name, error)
            return 0, Statistics()

    def _gather(self, upto: int | None) -> tuple[list[StatisticsInput], int, int, bool]:
        """The next call's batches, the position it reaches, its revision of the sensors, and whether more waits."""
        taken: list[StatisticsInput] = []
        reached, revision, until = self._position, 0, None
        closed = events = 0
        # A sensor's first event of an hour starts its fits, so a large fleet's events are spread out too.
        most_events = _EVENTS_AT_ONCE if len(self._sensor_table.sensors) < _LARGE_FLEET else _CLOSED_AT_ONCE
        for position, batch_revision, batches in journal.statistics_input_after(self._database, self._position, upto):
            until = until or self._sensor_table.as_of(batch_revision)[1]
            full = closed >= _CLOSED_AT_ONCE or events >= most_events
            if upto is None and taken and (full or batch_revision >= until or taken[-1].released):
                return taken, reached, revision, True
            taken.append(batches)
            reached, revision = position, batch_revision
            closed, events = closed + len(batches.closed), events + len(batches.events)
        return taken, reached, revision, False

    def _call(self, batches: list[StatisticsInput], revision: int, call: _Call) -> tuple[list[Results], list[_Failure]]:
        engine, sensors = self._working, self._sensor_table.at(revision)
        parts = [
            (sensor, len(closed) + len(events), partial(engine.update, closed, events))
            for sensor, closed, events in _split(*_joined(batches), call.isolated)
        ]
        if batches and (released := batches[-1].released):
            parts.append((None, len(released), partial(engine.release, released)))
        results, failures = [], []
        with self.lock:
            engine.open_every, engine.open_frames = call.open_every, ("all",) if self._few_fits else FRAMES
            for sensor, count, run in parts:
                try:
                    results.append(run(sensors))
                except Exception as error:
                    failures.append(_Failure(sensor, count, error))
        return results, failures

    def _report_failures(self, failures: list[_Failure], revision: int) -> None:
        for failure in failures:
            self._metrics.statistics_dropped.inc(failure.dropped)
            where = "several sensors"
            if failure.sensor is not None:
                self._failing.add(failure.sensor)
                sensor = self._sensor_table.at(revision)[failure.sensor]
                where = f"{sensor.site}/{sensor.name}"
            dropped = counted(failure.dropped, "record")
            log.error("The statistics failed for %s, and dropped %s", where, dropped, exc_info=failure.error)

    def _save(self) -> None:
        if self._unsaved is None:
            return
        results, revision = self._unsaved
        with self._database.write() as writer:
            for each in results:
                for kind in stored_kinds("statistics"):
                    rows = getattr(each, kind.name)
                    for start in range(0, len(rows), 5000):
                        outbox.append(writer, kind, rows[start : start + 5000], revision)
                alerts.add(writer, each.alerts)
            set_state(writer, _CALLS, msgspec.json.encode(self._calls))
        self._position, self._unsaved = self._calls[-1].upto, None
        if raised := [alert for each in results for alert in each.alerts]:
            self._metrics.count_alerts(raised)
            self._alerted()

    def _paced(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """Rest between the pieces, or encoding them would keep the interpreter from the intake."""
        rested = time.thread_time()
        for piece in pieces:
            yield piece
            if (work_s := time.thread_time() - rested) > 0.005:
                self._stopping.wait(_CHECKPOINT_REST * work_s)
                rested = time.thread_time()

    def _checkpoint(self, paced: bool = False) -> None:
        if self.engine is not None and self._calls:
            # No lock is needed, since other threads only read.
            pieces = self.engine.snapshot_in_pieces()
            checkpoints.save(self._database, _OWNER, b"%d" % self._position, self._paced(pieces) if paced else pieces)
            self._calls = []
            retention.delete_upto(self._database, journal.STATISTICS_TABLE, "entry", self._position)
            memory.release()
        self._checkpointed = time.monotonic()


def _joined(batches: list[StatisticsInput]) -> tuple[Rows, Rows]:
    return join_rows([each.closed for each in batches], CLOSED), join_rows([each.events for each in batches], EVENT)


def _split(closed: Rows, events: Rows, isolated: Sequence[int]) -> Iterator[tuple[int | None, Rows, Rows]]:
    """Cut one call's input into a part for each isolated sensor and one, labelled None, for the rest."""
    if not isolated:
        yield None, closed, events
        return
    # Ten minutes at a time, since a mast's sensors are compared only if they stay in step. A clock that was set back
    # must not reorder its sensor's intervals, hence the running maximum.
    turn = closed["time"].copy()
    for sensor in np.unique(closed["sensor"]):
        own = closed["sensor"] == sensor
        turn[own] = np.maximum.accumulate(turn[own])
    for rows in [*((closed[turn == each], events[:0]) for each in np.unique(turn)), (closed[:0], events)]:
        labels = [np.where(np.isin(each["sensor"], isolated), each["sensor"], -1) for each in rows]
        for label in np.union1d(*labels).tolist():
            yield None if label < 0 else label, rows[0][labels[0] == label], rows[1][labels[1] == label]
