"""Alerts and notifications as JSON on the broker."""

import errno
import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeAlias

import msgspec

from monitor.core.records import Alert
from monitor.escaping import topic_level
from monitor.notify.notification import Notification, is_old
from monitor.notify.settings import DEFAULT_NOTIFY, Notify
from monitor.sinks.base import Backoff, Clock, Keep, RecordBatch, RejectedWrite, Written

log = logging.getLogger(__name__)

ALERTS_TOPIC = "gustmon/alerts"
NOTIFICATIONS_TOPIC = "gustmon/notifications"
CONFIRM_S = 10.0
# NATS hangs up on a topic with a space, and before 2.10 on one with a dot. After so many hang-ups in a row on such
# topics, both are percent-encoded, or one alert would block the rest and cut the intake for ever.
_HANG_UPS = 3
_ENCODED = str.maketrans({" ": "%20", ".": "%2E"})

# Sends a payload to a topic at QoS 1, or raises an OSError. The future ends with the broker's answer.
Publish: TypeAlias = Callable[[str, bytes], Future[None]]


class MqttSink:
    name = "mqtt"

    def __init__(self, publish: Publish, notify: Notify = DEFAULT_NOTIFY, clock: Clock = time.time) -> None:
        self._publish = publish
        self._old_after = notify.old_after
        self._clock = clock
        self._backoff = Backoff()
        self._batch: RecordBatch | None = None
        # By their number in the batch: the records yet to be confirmed, and the answers to those that are on their way.
        self._unconfirmed: dict[int, Alert | Notification] = {}
        self._waiting: dict[int, Future[None]] = {}
        self._rejected: list[RejectedWrite] = []
        self._hang_ups = 0

    def check(self) -> str:
        return f"alerts go to {ALERTS_TOPIC}/<site>/<sensor>, notifications to {NOTIFICATIONS_TOPIC}"

    def write(self, batch: RecordBatch) -> Written | Keep:
        if batch is not self._batch:
            self._batch, self._waiting, self._rejected = batch, {}, []
            self._unconfirmed = dict(enumerate([*batch.alerts, *batch.notifications]))
        # A gust strikes many sensors at once, so all go out before any is waited for.
        trouble, hung_up = "", False
        try:
            for number, record in self._unconfirmed.items():
                if number not in self._waiting:
                    self._waiting[number] = self._publish(self._sent_topic(record), self._payload(record))
        except OSError as error:
            trouble = str(error)
        deadline = time.monotonic() + CONFIRM_S
        for number, answer in list(self._waiting.items()):
            try:
                refusal = answer.exception(max(deadline - time.monotonic(), 0))
            except TimeoutError:
                # Behind a backlog, a confirmation can be this late. Sending again would double the alert.
                trouble = trouble or f"the broker did not confirm a message within {CONFIRM_S:g} s"
                continue
            del self._waiting[number]
            if isinstance(refusal, OSError) and refusal.errno == errno.EMSGSIZE:
                text = self._payload(self._unconfirmed.pop(number)).decode()
                self._rejected.append(RejectedWrite("too_large", 1, str(refusal), text))
            elif refusal:
                trouble = trouble or str(refusal)
                if isinstance(refusal, OSError) and refusal.errno == errno.ECONNRESET:
                    hung_up |= bool({" ", "."} & set(self._sent_topic(self._unconfirmed[number])))
            else:
                if self._hang_ups < _HANG_UPS:
                    self._hang_ups = 0
                del self._unconfirmed[number]
                self._backoff.reset()
        self._hang_ups += hung_up
        if hung_up and self._hang_ups == _HANG_UPS:
            log.warning("The broker hangs up on topics with a space or a dot. Alerts' topics now have %20 and %2E")
        if self._unconfirmed:
            return self._backoff.keep(trouble)
        self._batch = None
        return Written(len(batch.alerts) + len(batch.notifications) - len(self._rejected), tuple(self._rejected))

    def close(self) -> None:
        pass

    def _sent_topic(self, record: Alert | Notification) -> str:
        return _topic(record).translate(_ENCODED) if self._hang_ups >= _HANG_UPS else _topic(record)

    def _payload(self, record: Alert | Notification) -> bytes:
        fields = msgspec.to_builtins(record)
        fields["old"] = fields.get("old") or is_old(record.raised, self._clock(), self._old_after)
        return msgspec.json.encode(fields)


def _topic(record: Alert | Notification) -> str:
    if isinstance(record, Notification):
        return NOTIFICATIONS_TOPIC
    return f"{ALERTS_TOPIC}/{topic_level(record.site)}/{topic_level(record.sensor)}"
