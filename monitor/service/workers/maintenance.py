"""The store's upkeep, off the intake's thread: checkpoints, compaction and retention."""

import logging
import time
from collections import deque

from monitor.record_kinds import stored_kinds
from monitor.service import memory
from monitor.service.intake.state import Checkpoint
from monitor.service.metrics import Metrics
from monitor.service.workers.base import Worker
from monitor.store import history, retention
from monitor.store.database import Database
from monitor.store.sensors import SensorTable
from monitor.store.settings import Store

log = logging.getLogger(__name__)

# It comes round less often while the write-ahead log stays under _FEW_PAGES.
_IDLE_S, _QUIET_S, _FEW_PAGES = 1.0, 5.0, 500
_EXPIRE_S = 10.0


class MaintenanceWorker(Worker):
    def __init__(self, settings: Store, database: Database, sensor_table: SensorTable, metrics: Metrics) -> None:
        super().__init__("upkeep")
        self._settings, self._database, self._metrics = settings, database, metrics
        self._sensor_table = sensor_table
        self._checkpoints: deque[Checkpoint] = deque(maxlen=1)
        self._writing = False
        self._expire = 0.0
        self._warned_of_size = False

    def queue_checkpoint(self, checkpoint: Checkpoint) -> None:
        """Have a checkpoint written. It replaces one that still waits."""
        self._checkpoints.append(checkpoint)
        self.wake()

    def has_checkpoint(self) -> bool:
        """Whether one waits or is being written."""
        return bool(self._checkpoints) or self._writing

    def step(self) -> float:
        # What frees space comes first, so that it still happens on a full disk.
        pages = self._database.checkpoint_wal()
        if not self._stopping.is_set() and time.monotonic() >= self._expire:
            self._expire = time.monotonic() + _EXPIRE_S
            retention.clear_outbox(self._database)
            self._apply_limits()
            self._sensor_table.drop_unused(self._database)
        if self._checkpoints:
            self._writing = True
            try:
                self._checkpoints.pop().write(self._database)
                memory.release()
            finally:
                self._writing = False
        due = [kind for kind in stored_kinds() if kind.slot and history.is_due(self._database, kind)]
        if not due or self._stopping.is_set():
            return _QUIET_S if pages < _FEW_PAGES else _IDLE_S
        for kind in due:
            history.compact(self._database, kind)
        retention.clear_outbox(self._database)
        return 0.0

    def _apply_limits(self) -> None:
        dropped = retention.expire(self._database, self._settings)
        for sink, count in dropped.unsent.items():
            self._metrics.records.labels(sink, "dropped").inc(count)
            log.error(
                "%s will never get %d records: they waited past the limits under [store], and were dropped",
                *(sink, count),
                extra={"kind": sink},
            )
        if dropped.early and not self._warned_of_size:
            self._warned_of_size = True
            log.warning("The store has reached max_size_mb, so records are now dropped before their age limit")
