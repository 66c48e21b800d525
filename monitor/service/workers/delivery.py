"""Carries records from the outbox to a sink. A position moves only after the sink has answered, so a crash resends."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import msgspec

from monitor.notify.notification import Notification
from monitor.record_kinds import stored_kinds
from monitor.service.metrics import Metrics
from monitor.service.workers.base import Worker
from monitor.sinks.base import Heartbeat, Keep, RecordBatch, RejectedWrite, Sink
from monitor.store import alerts, outbox, refused
from monitor.store.database import Database, WriteError
from monitor.store.sensors import SensorTable

log = logging.getLogger(__name__)

HEARTBEAT_S = 10.0
_IDLE_S, _FEW_ROWS_S = 1.0, 3.0
_REMIND_S = 900.0
_ROWS = 40_000
_RECORDS = 100
_decode_notification = msgspec.json.Decoder(Notification).decode


class DeliveryWorker(Worker):
    """Sends some streams to one sink. A sink can have several workers, so that alerts never wait behind samples."""

    def __init__(
        self,
        sink: Sink,
        streams: Sequence[str],
        database: Database,
        sensor_table: SensorTable,
        metrics: Metrics,
        heartbeat: Callable[[], Heartbeat] | None = None,
    ) -> None:
        super().__init__(sink.name)
        self.streams = streams
        # Why the sink refuses writes; empty if it takes them.
        self.refusal = ""
        self._sink, self._database, self._sensor_table, self._heartbeat = sink, database, sensor_table, heartbeat
        self._written, self._set_aside, _ = (
            metrics.records.labels(sink.name, outcome) for outcome in ("written", "set_aside", "dropped")
        )
        self._positions: dict[str, int] = {}
        self._saved = self._positions
        self._held: tuple[RecordBatch, dict[str, int]] | None = None
        self._rejected: list[RejectedWrite] = []
        self._unstored: deque[Notification] = deque()
        self._resume = self._next_heartbeat = self._remind = 0.0

    def start(self) -> None:
        saved = outbox.positions(self._database, self.name)
        self._saved = self._positions = {stream: saved[stream] for stream in self.streams}
        # Any sooner, and the first heartbeat of every start would say that the monitor is not ready.
        self._next_heartbeat = time.monotonic() + _IDLE_S
        super().start()

    def retry(self) -> None:
        """Try the sink again now, without waiting out the back-off."""
        self._resume = 0.0
        self.wake()

    def send_unstored(self, notifications: Iterable[Notification]) -> None:
        """Send notifications that could not be stored, as on a full disk."""
        self._unstored.extend(notifications)
        self.wake()

    def backlog(self) -> int:
        return sum(outbox.waiting(self._database, stream, at) for stream, at in self._saved.items())

    def step(self) -> float:
        self._save()
        if (wait := self._resume - time.monotonic()) > 0 and not self._stopping.is_set():
            return wait
        batch, reached = self._held or self._next_batch()
        records = bool(reached or batch.notifications)
        if not records and batch.heartbeat is None:
            # New alerts and notifications wake their workers.
            return _FEW_ROWS_S if {outbox.ALERTS, outbox.NOTIFICATIONS} & {*self.streams} else _IDLE_S
        outcome = self._sink.write(batch)
        if isinstance(outcome, Keep):
            # An old heartbeat is worth nothing, and must not stand in the way of alerts.
            self._held, self._next_heartbeat = (batch, reached) if records else None, 0.0
            self._note_refusal(outcome)
            return max(outcome.retry_after, 0.01)
        if self.refusal:
            log.info("%s takes records again", self.name)
        self._held, self.refusal = None, ""
        for each in outcome.rejected:
            self._set_aside.inc(each.count)
            log.warning("%s: set aside %d records: %s", self.name, each.count, each.detail, extra={"kind": each.cause})
        if records:
            self._written.inc(outcome.accepted)
            self._positions = self._positions | reached
            self._rejected += outcome.rejected
            self._save()
        # Wait for more rows unless there is a backlog, since fewer, larger requests cost less.
        largest = max(map(len, batch.rows.values()), default=_ROWS)
        return 0.0 if largest >= _ROWS or self._stopping.is_set() else _FEW_ROWS_S if largest < 100 else _IDLE_S

    def finish(self) -> None:
        self._sink.close()

    def _note_refusal(self, keep: Keep) -> None:
        moment = time.monotonic()
        if keep.reason != self.refusal or moment >= self._remind:
            self._remind = moment + _REMIND_S
            log.warning("%s: %s. Its records are kept", self.name, keep.reason.rstrip("."), extra={"kind": self.name})
        self._resume, self.refusal = moment + keep.retry_after, keep.reason

    def _save(self) -> None:
        """Store the positions reached. On a full disk, sending goes on and they are stored later."""
        if self._saved != self._positions or self._rejected:
            with suppress(WriteError):
                with self._database.write() as writer:
                    outbox.advance(writer, self.name, self._positions)
                    for each in self._rejected:
                        refused.set_aside(writer, self.name, f"{each.cause}: {each.detail}", each.count, each.text)
                self._saved, self._rejected = self._positions, []

    def _next_batch(self) -> tuple[RecordBatch, dict[str, int]]:
        if self._unstored:
            return RecordBatch(notifications=[self._unstored.popleft()]), {}
        parts: dict[str, Any] = {"rows": {}}
        reached = {}
        for name, decode in ((outbox.ALERTS, alerts.decode), (outbox.NOTIFICATIONS, _decode_notification)):
            if name in self._positions:
                # A notification that reached people must not reach them again, so each has its own commit.
                limit = 1 if name == outbox.NOTIFICATIONS else _RECORDS
                records, position = outbox.take_json(self._database, name, self._positions[name], limit)
                if records:
                    parts[name], reached[name] = [decode(record) for record in records], position

        revisions = {
            kind: revision
            for kind in stored_kinds()
            if kind.name in self._positions
            and (revision := outbox.next_revision(self._database, kind, self._positions[kind.name])) is not None
        }
        if revisions:
            parts["sensors"], until = self._sensor_table.as_of(min(revisions.values()))
            for kind in revisions:
                if taken := outbox.take(self._database, kind, self._positions[kind.name], _ROWS, until):
                    parts["rows"][kind.name], reached[kind.name] = taken.rows, taken.position

        if self._heartbeat and not reached and time.monotonic() >= self._next_heartbeat and not self._stopping.is_set():
            parts["heartbeat"], self._next_heartbeat = self._heartbeat(), time.monotonic() + HEARTBEAT_S
        return RecordBatch(**parts), reached
