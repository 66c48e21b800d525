"""Feeds the statistics from their own journal, on their own thread, so that fitting never delays an alert.

Each call's results commit with the position that the call reached. After a crash the same calls are made again from
the checkpoint, with their results thrown away, so the state is what it was and nothing is given out twice.
"""

import logging
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import msgspec

from monitor.core.jit.memory import join_rows
from monitor.core.records import CLOSED, EVENT
from monitor.core.statistics.records import Results
from monitor.record_kinds import stored_kinds
from monitor.service import memory
from monitor.service.metrics import Metrics
from monitor.service.settings.model import Settings
from monitor.service.workers.base import Worker
from monitor.store import alerts, checkpoints, journal, outbox, retention
from monitor.store.database import Database, set_state
from monitor.store.journal import StatisticsInput
from monitor.store.sensors import SensorTable

if TYPE_CHECKING:
    from monitor.core.statistics.engine import Statistics

log = logging.getLogger(__name__)

_OWNER = "statistics"
_CALLS = "statistics calls"
_GATHER_S = 2.0
# These bound the memory of one call, and how long it keeps the panels waiting.
_CLOSED_AT_ONCE = 500
_EVENTS_AT_ONCE = 100_000
# The snapshot is larger than the core's and what it saves is less, so it is taken less often.
_CHECKPOINT_FACTOR = 5


class _Call(msgspec.Struct, array_like=True):
    upto: int
    open_every: int


class StatisticsWorker(Worker):
    def __init__(
        self,
        settings: Settings,
        database: Database,
        catalogue: SensorTable,
        metrics: Metrics,
        alerted: Callable[[], None],
    ) -> None:
        super().__init__("statistics")
        # Whoever reads `engine` from another thread holds this.
        self.lock = threading.Lock()
        self.engine: Statistics | None = None
        self._working: Statistics
        self._settings, self._database, self._catalogue = settings, database, catalogue
        self._metrics, self._alerted = metrics, alerted
        self._position = 0
        self._calls: list[_Call] = []
        self._unsaved: tuple[list[Results], int] | None = None
        self._checkpointed = time.monotonic()

    def backlog(self) -> int:
        """Batches that wait."""
        return int(
            self._database.query("SELECT count(*) FROM statistics_journal WHERE position > ?", self._position)[0][0]
        )

    def step(self) -> float:
        if self.engine is None:
            self._recover()
            memory.release()
        self._save()
        material, upto, edition, more = self._gather(None)
        if material:
            self._unsaved = self._call(material, edition, self._settings.statistics.open_every), edition
            self._calls.append(_Call(upto, self._settings.statistics.open_every))
            self._save()
        if time.monotonic() - self._checkpointed >= _CHECKPOINT_FACTOR * self._settings.store.checkpoint_every:
            self._checkpoint()
        return 0.0 if more else _GATHER_S

    def finish(self) -> None:
        self._save()
        self._checkpoint()

    def _recover(self) -> None:
        from monitor.core.statistics.engine import Statistics

        position, state = checkpoints.load(self._database, _OWNER) or (b"0", b"")
        self._position = int(position)
        calls = msgspec.json.decode(self._database.state(_CALLS) or b"[]", type=list[_Call])
        self._calls = [call for call in calls if call.upto > self._position]
        self._working = Statistics.restore(state) if state else Statistics()
        for call in self._calls:
            material, self._position, edition, _ = self._gather(call.upto)
            self._call(material, edition, call.open_every)
        self.engine = self._working

    def _gather(self, upto: int | None) -> tuple[list[StatisticsInput], int, int, bool]:
        """The next call's material, the position it reaches, its edition of the sensors, and whether more waits."""
        taken: list[StatisticsInput] = []
        reached, edition, until = self._position, 0, None
        closed = events = 0
        for position, now_at, material in journal.material_after(self._database, self._position, upto):
            until = until or self._catalogue.as_of(now_at)[1]
            full = closed >= _CLOSED_AT_ONCE or events >= _EVENTS_AT_ONCE
            if upto is None and taken and (full or now_at >= until or taken[-1].released):
                return taken, reached, edition, True
            taken.append(material)
            reached, edition = position, now_at
            closed, events = closed + len(material.closed), events + len(material.events)
        return taken, reached, edition, False

    def _call(self, material: list[StatisticsInput], edition: int, open_every: int) -> list[Results]:
        sensors = self._catalogue.at(edition)
        closed = join_rows([each.closed for each in material], CLOSED)
        events = join_rows([each.events for each in material], EVENT)
        results = []
        with self.lock:
            self._working.open_every = open_every
            try:
                results.append(self._working.update(closed, events, sensors))
                if material and material[-1].released:
                    results.append(self._working.release(material[-1].released, sensors))
            except Exception:
                # Trying again would count the material twice, and would hold up all that follows it.
                log.exception("The statistics failed on %d intervals and %d events", len(closed), len(events))
        return results

    def _save(self) -> None:
        if self._unsaved is None:
            return
        results, edition = self._unsaved
        with self._database.write() as writer:
            for each in results:
                for kind in stored_kinds("statistics"):
                    rows = getattr(each, kind.name)
                    for start in range(0, len(rows), 5000):
                        outbox.append(writer, kind, rows[start : start + 5000], edition)
                alerts.add(writer, each.alerts)
            set_state(writer, _CALLS, msgspec.json.encode(self._calls))
        self._position, self._unsaved = self._calls[-1].upto, None
        if raised := [alert for each in results for alert in each.alerts]:
            self._metrics.count_alerts(raised)
            self._alerted()

    def _checkpoint(self) -> None:
        if self.engine is not None and self._calls:
            # No lock is needed, since other threads only read.
            checkpoints.save(self._database, _OWNER, b"%d" % self._position, self.engine.snapshot_in_pieces())
            self._calls = []
            retention.delete_upto(self._database, journal.STATISTICS_TABLE, "entry", self._position)
            memory.release()
        self._checkpointed = time.monotonic()
