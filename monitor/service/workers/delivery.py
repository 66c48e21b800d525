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
_IDLE_S = 1.0
_REMIND_S = 900.0
_ROWS = 10_000
_RECORDS = 100
_decode_notification = msgspec.json.Decoder(Notification).decode


class DeliveryWorker(Worker):
    """One sink can have several, each with its own streams: alerts never share a queue with samples."""

    def __init__(
        self,
        sink: Sink,
        streams: Sequence[str],
        database: Database,
        catalogue: SensorTable,
        metrics: Metrics,
        heartbeat: Callable[[], Heartbeat] | None = None,
    ) -> None:
        super().__init__(sink.name)
        self.streams = streams
        # Why the sink refuses writes; empty in health.
        self.refusal = ""
        self._sink, self._database, self._catalogue, self._heartbeat = sink, database, catalogue, heartbeat
        self._written, self._set_aside, _ = (
            metrics.records.labels(sink.name, outcome) for outcome in ("written", "set_aside", "dropped")
        )
        self._positions: dict[str, int] = {}
        self._saved = self._positions
        self._held: tuple[RecordBatch, dict[str, int]] | None = None
        self._rejected: list[RejectedWrite] = []
        self._handed: deque[Notification] = deque()
        self._resume = self._beat = self._remind = 0.0

    def start(self) -> None:
        saved = outbox.positions(self._database, self.name)
        self._saved = self._positions = {stream: saved[stream] for stream in self.streams}
        # Any sooner, and the first heartbeat of every start would say that the monitor is not ready.
        self._beat = time.monotonic() + _IDLE_S
        super().start()

    def retry(self) -> None:
        """There is reason to think that the sink is back, so the wait after its last refusal ends."""
        self._resume = 0.0
        self.wake()

    def hand(self, notifications: Iterable[Notification]) -> None:
        """Send these too, which could not be stored."""
        self._handed.extend(notifications)
        self.wake()

    def backlog(self) -> int:
        return sum(outbox.waiting(self._database, stream, at) for stream, at in self._saved.items())

    def step(self) -> float:
        self._save()
        if (wait := self._resume - time.monotonic()) > 0 and not self._stopping.is_set():
            return wait
        batch, reached = self._held or self._gather()
        records = bool(reached or batch.notifications)
        if not records and batch.heartbeat is None:
            return _IDLE_S
        outcome = self._sink.write(batch)
        if isinstance(outcome, Keep):
            # An old heartbeat is worth nothing, and must not stand in the way of alerts.
            self._held, self._beat = (batch, reached) if records else None, 0.0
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
        # Frequent records are left to gather, since each request has its price.
        largest = max(map(len, batch.rows.values()), default=_ROWS)
        return _IDLE_S if largest < _ROWS and not self._stopping.is_set() else 0.0

    def finish(self) -> None:
        self._sink.close()

    def _note_refusal(self, keep: Keep) -> None:
        moment = time.monotonic()
        if keep.reason != self.refusal or moment >= self._remind:
            self._remind = moment + _REMIND_S
            log.warning("%s: %s. Its records are kept", self.name, keep.reason.rstrip("."), extra={"kind": self.name})
        self._resume, self.refusal = moment + keep.retry_after, keep.reason

    def _save(self) -> None:
        """On a full disk the sink still gets what is stored, and the position is written once there is room."""
        if self._saved != self._positions or self._rejected:
            with suppress(WriteError):
                with self._database.write() as writer:
                    outbox.advance(writer, self.name, self._positions)
                    for each in self._rejected:
                        refused.set_aside(writer, self.name, f"{each.cause}: {each.detail}", each.count, each.text)
                self._saved, self._rejected = self._positions, []

    def _gather(self) -> tuple[RecordBatch, dict[str, int]]:
        if self._handed:
            return RecordBatch(notifications=[self._handed.popleft()]), {}
        parts: dict[str, Any] = {"rows": {}}
        reached = {}
        for name, decode in ((outbox.ALERTS, alerts.decode), (outbox.NOTIFICATIONS, _decode_notification)):
            if name in self._positions:
                # A notification that reached people must not reach them again, so each has its own commit.
                limit = 1 if name == outbox.NOTIFICATIONS else _RECORDS
                records, position = outbox.take_json(self._database, name, self._positions[name], limit)
                if records:
                    parts[name], reached[name] = [decode(record) for record in records], position

        editions = {
            kind: edition
            for kind in stored_kinds()
            if kind.name in self._positions
            and (edition := outbox.next_edition(self._database, kind, self._positions[kind.name])) is not None
        }
        if editions:
            parts["sensors"], until = self._catalogue.as_of(min(editions.values()))
            for kind in editions:
                if taken := outbox.take(self._database, kind, self._positions[kind.name], _ROWS, until):
                    parts["rows"][kind.name], reached[kind.name] = taken.rows, taken.position

        if self._heartbeat and not reached and time.monotonic() >= self._beat and not self._stopping.is_set():
            parts["heartbeat"], self._beat = self._heartbeat(), time.monotonic() + HEARTBEAT_S
        return RecordBatch(**parts), reached
