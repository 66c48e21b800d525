"""Publishes messages in order at QoS 1, and keeps those that the broker has not confirmed."""

import logging
from collections import deque
from concurrent.futures import Future

from monitor.feeds.mqtt.connection import MessageRefusedError, PublishError
from monitor.feeds.mqtt.consumer import Consumer

log = logging.getLogger(__name__)

# Messages that may wait: 55 hours of one device, or 16 minutes of 200.
MOST_WAITING = 200_000
# Messages handed to the connection at a time. It sends no more of them at once than the broker allows.
_HANDED_OVER = 500


class Backlog:
    def __init__(self, broker: Consumer, most: int = MOST_WAITING) -> None:
        self._broker, self._most = broker, most
        self._waiting: deque[tuple[str, bytes]] = deque()
        self._sent: deque[tuple[tuple[str, bytes], Future[None]]] = deque()
        self._dropped = 0
        self._state = ""

    def __len__(self) -> int:
        return len(self._waiting) + len(self._sent)

    def add(self, topic: str, payload: bytes) -> None:
        self._waiting.append((topic, payload))
        if len(self) > self._most:
            self._waiting.popleft()
            if self._dropped % self._most == 0:
                log.warning("The backlog is full, at %d messages. The oldest are being dropped", self._most)
            self._dropped += 1

    def work(self) -> None:
        """Take the broker's answers, and hand over more messages. It does not wait."""
        self._log_state()
        while self._sent and self._sent[0][1].done():
            (topic, _), answer = self._sent[0]
            if error := answer.exception():
                if not isinstance(error, MessageRefusedError):
                    self._waiting.extendleft(message for message, _ in reversed(self._sent))
                    self._sent.clear()
                    return
                # Sent again, a message that the account may not publish would hold up all the others.
                log.warning("A message on %s is dropped: %s", topic, error)
            self._sent.popleft()
        try:
            while self._waiting and len(self._sent) < _HANDED_OVER:
                answer = self._broker.publish(*self._waiting[0])
                self._sent.append((self._waiting.popleft(), answer))
        except PublishError:
            return
        if self._dropped and not self._waiting:
            log.warning("%d messages were dropped while the backlog was full", self._dropped)
            self._dropped = 0

    def _log_state(self) -> None:
        status = self._broker.status
        state = "connected" if status.connected else status.error
        if state != self._state and status.connected:
            log.info("Connected to the broker, with %d messages waiting", len(self))
        elif state != self._state and state:
            log.warning("%s. Trying again, and keeping up to %d messages", state, self._most)
        self._state = state
