"""Alerts and notifications as JSON on the broker."""

import time
from collections.abc import Callable
from typing import TypeAlias

import msgspec

from monitor.core.records import Alert
from monitor.sinks.base import Backoff, Batch, Clock, Keep, Written
from monitor.sinks.names import topic_level
from monitor.sinks.notification import Notification, is_old
from monitor.sinks.settings import DEFAULT_NOTIFY, Notify

ALERTS_TOPIC = "gustmon/alerts"
NOTIFICATIONS_TOPIC = "gustmon/notifications"

# Sends a payload to a topic at QoS 1. Returns once the broker has acknowledged it, or else raises an OSError.
Publish: TypeAlias = Callable[[str, bytes], object]


class MqttSink:
    name = "mqtt"

    def __init__(self, publish: Publish, notify: Notify = DEFAULT_NOTIFY, clock: Clock = time.time) -> None:
        self._publish = publish
        self._old_after = notify.old_after
        self._clock = clock
        self._backoff = Backoff()
        self._batch: Batch | None = None
        self._sent = 0

    def check(self) -> str:
        return f"alerts go to {ALERTS_TOPIC}/<site>/<sensor>, notifications to {NOTIFICATIONS_TOPIC}"

    def write(self, batch: Batch) -> Written | Keep:
        if batch is not self._batch:
            self._batch, self._sent = batch, 0
        records: list[Alert | Notification] = [*batch.alerts, *batch.notifications]
        for record in records[self._sent :]:
            try:
                self._publish(_topic(record), self._payload(record))
            except OSError as error:
                return self._backoff.keep(str(error))
            self._sent += 1
            self._backoff.reset()
        self._batch = None
        return Written(len(records))

    def close(self) -> None:
        pass

    def _payload(self, record: Alert | Notification) -> bytes:
        fields = msgspec.to_builtins(record)
        fields["old"] = fields.get("old") or is_old(record.raised, self._clock(), self._old_after)
        return msgspec.json.encode(fields)


def _topic(record: Alert | Notification) -> str:
    if isinstance(record, Notification):
        return NOTIFICATIONS_TOPIC
    return f"{ALERTS_TOPIC}/{topic_level(record.site)}/{topic_level(record.sensor)}"
