"""Receives messages from the broker, and acknowledges them only once the caller has stored them.

One thread owns the network. It connects again for as long as it runs, and subscribes anew each time, since the broker
may have lost the session. Messages received on a lost connection are still handed out, but never acknowledged: their
identifiers may by now belong to other messages.
"""

import contextlib
import logging
import math
import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

from monitor.errors import InputError
from monitor.feeds.messages import Message
from monitor.feeds.mqtt.connection import CONNECT_TIMEOUT_S, Connection, PublishError, tls_context
from monitor.feeds.mqtt.packets import describe, now
from monitor.feeds.mqtt.terms import BrokerTerms
from monitor.feeds.settings import Limits, Mqtt
from monitor.quantities.times import SECOND

log = logging.getLogger(__name__)

SESSION_LOST = (
    "Readings sent while the monitor was away are lost. Check the broker's persistence, session expiry and queue limit"
)
GROUP_S = 0.05
# A commit costs as much as some 50 messages do. So fewer than this many wait longer for company.
_FEW, _FEW_S = 10, 0.2
LARGEST_BATCH = 5000
# Reading stops while this many bytes wait to be taken. A window bounds neither QoS 0 nor the size of messages.
MOST_WAITING_BYTES = 64 << 20
_MESSAGE_OVERHEAD_BYTES = 200
# The pause after a short read, on MQTT 5 (True) and 3.1.1. It lets one wake-up handle many messages. It is shorter on
# 3.1.1, where the broker often allows only 20 unacknowledged messages, so that every pause lowers the rate.
_PAUSE_S = {True: 0.005, False: 0.001}
_SHORT_READ_BYTES = 1 << 15
# How often to estimate the broker's window (its limit of unacknowledged messages), which it does not announce.
# One batch is gathered for the whole of GROUP_S, and the window is at least the size of that batch.
_PROBE_EVERY_S = 1.0
# Acknowledgements this late may have left the broker to queue messages.
_STALL = 2 * SECOND
_RETRY_S = (0.1, 5.0)
_RESUBSCRIBE_S = 30.0
_DISCONNECT_S = 2.0


@dataclass(frozen=True, slots=True)
class Status:
    connected: bool = False
    # Every filter was granted.
    subscribed: bool = False
    version: str = ""
    session_present: bool = False
    refused: tuple[str, ...] = ()
    # Granted at QoS 0 only, so messages can be lost.
    downgraded: tuple[str, ...] = ()
    # What is wrong, for a person to read. Empty if all is well, and until the first attempt has ended.
    error: str = ""
    connections: int = 0
    terms: BrokerTerms = field(default_factory=BrokerTerms)


@dataclass(slots=True)
class MessageBatch:
    """Messages of one connection, in order of arrival."""

    messages: list[Message] = field(default_factory=list)
    connection: Connection | None = None
    memory: int = 0


class Consumer:
    """With `trial`, as in `gustmon check`, it has a clean session and no will, and does not log.

    `had_session` says that an earlier run left a session with the broker, so that its loss is reported.
    """

    def __init__(
        self,
        settings: Mqtt,
        filters: Sequence[str],
        limits: Limits,
        stale: Sequence[str] = (),
        trial: bool = False,
        had_session: bool = False,
    ) -> None:
        self.status = Status()
        self._settings, self._limits, self._trial = settings, limits, trial
        self._filters, self._stale = tuple(filters), tuple(stale)
        self._status_topic = "" if trial else settings.will_topic
        self._tls = tls_context(settings)
        self._connection: Connection | None = None
        self._broker_has_mqtt5 = False
        self._logged = ""
        self._had_session, self._session_lost = had_session, False
        self._warnings: list[str] = []
        self._changed = threading.Condition()
        self._batches: deque[MessageBatch] = deque()
        self._waiting_bytes = 0
        self._idle = False
        self._window_estimate = math.inf
        self._next_probe = 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._wake_receiver, self._wake_sender = socket.socketpair()
        self._wake_sender.setblocking(False)
        self._thread.start()

    def stop(self) -> None:
        """Send the acknowledgements given so far, and leave. The session stays with the broker."""
        self._stopping.set()
        if self._thread.is_alive():
            self._wake()
            self._thread.join(_DISCONNECT_S + 1)

    @property
    def waiting(self) -> int:
        with self._changed:
            return sum(len(batch.messages) for batch in self._batches)

    def take(self, timeout: float) -> MessageBatch:
        """Wait up to `timeout` seconds for a message, then gather as many as are worth one commit."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._batches, timeout):
                return MessageBatch()
            age = (now() - self._batches[0].messages[0].arrival) / SECOND
            if probing := (began := time.monotonic()) >= self._next_probe:
                self._window_estimate = math.inf
            self._changed.wait_for(self._batch_ready, min(GROUP_S, GROUP_S - age))
            self._changed.wait_for(self._has_company, _FEW_S - max(age, 0) - (time.monotonic() - began))
            batch = self._batches.popleft()
            if probing:
                self._window_estimate = max(1, sum(1 for message in batch.messages if message.mid))
                self._next_probe = time.monotonic() + _PROBE_EVERY_S
            self._waiting_bytes -= batch.memory
        return batch

    def acknowledge(self, batch: MessageBatch) -> None:
        """Acknowledge a batch, from any thread, in the order taken. Nothing is sent if its connection was lost."""
        if batch.connection is None:
            return
        if now() - batch.messages[0].arrival > _STALL:
            batch.connection.adapter.splitter.resumed = now()
        batch.connection.acknowledgements.append([message.mid for message in batch.messages if message.mid])
        self._wake()

    def publish(self, topic: str, payload: bytes) -> Future[None]:
        """Publish at QoS 1, from any thread. The future ends with the broker's confirmation or a PublishError."""
        if not 0 < len(topic.encode()) <= 65535 or any(sign in topic for sign in "+#\0"):
            raise ValueError(f"{topic[:100]!r} is no topic to publish on")
        if not (connection := self._connection):
            raise PublishError(f"not connected to {self._settings.address}")
        confirmation = connection.submit(topic, payload, 1, False)
        self._wake()
        return confirmation

    def request(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0 if there is a connection, without waiting."""
        if connection := self._connection:
            with contextlib.suppress(PublishError):
                connection.submit(topic, payload, 0, False)
            self._wake()

    def _batch_ready(self) -> bool:
        batch = self._batches[0]
        count = len(batch.messages)
        if len(self._batches) > 1 or count >= min(LARGEST_BATCH, self._settings.window // 2):
            return True
        # Do not wait if the broker's window may be full: nothing more would come until these are acknowledged.
        return self._idle and count >= self._window_estimate

    def _has_company(self) -> bool:
        return len(self._batches[0].messages) >= _FEW or self._batch_ready()

    def _wake(self) -> None:
        with contextlib.suppress(OSError):
            self._wake_sender.send(b"!")

    def _run(self) -> None:
        delay = _RETRY_S[0]
        with self._wake_receiver, self._wake_sender:
            while not self._stopping.is_set():
                began = time.monotonic()
                try:
                    problem = self._connect_and_serve()
                except OSError as error:
                    problem = describe(error)
                except Exception as error:
                    # Reconnect after any exception in paho, so that no broker can stop the intake.
                    log.debug("The MQTT connection failed", exc_info=True)
                    problem = f"{type(error).__name__}: {error}"
                error_text = "" if self._stopping.is_set() else f"{self._settings.address}: {problem}"
                self._report(Status(error=error_text, connections=self.status.connections))
                delay = _RETRY_S[0] if time.monotonic() - began > 2 * _RETRY_S[1] else min(1.5 * delay, _RETRY_S[1])
                self._stopping.wait(delay)
                while self._waiting_bytes > MOST_WAITING_BYTES and not self._stopping.wait(_RETRY_S[0]):
                    pass

    def _connect_and_serve(self) -> str:
        """Connect, serve the connection until it ends, and say why it did."""
        self._renew_certificates()
        version = str(self._settings.version)
        connection, problem = self._attempt(version != "3.1.1")
        # Fall back to 3.1.1 if a broker that never spoke MQTT 5 hangs up without an answer, as older ones do.
        no_answer = not connection.answered and not self._broker_has_mqtt5
        if version == "auto" and (connection.version_refused or no_answer) and not self._stopping.is_set():
            connection, problem = self._attempt(False)
        return problem

    def _renew_certificates(self) -> None:
        """Read the TLS files again, since short-lived certificates are replaced while the monitor runs."""
        try:
            self._tls = tls_context(self._settings)
        except InputError as error:
            log.warning("%s. The files as last read stay in use", error)

    def _attempt(self, version5: bool) -> tuple[Connection, str]:
        if self._trial and version5:
            # Learn how long a session would last, on a connection that subscribes to nothing and so queues nothing.
            probe, problem = self._open(version5, BrokerTerms(), probe=True)
            return self._open(version5, probe.terms) if probe.accepted else (probe, problem)
        # A broker without QoS 1 or retained messages says so by refusing a last will that has them.
        terms = BrokerTerms()
        while True:
            connection, problem = self._open(version5, terms)
            if connection.will_terms == terms:
                return connection, problem
            terms = connection.will_terms

    def _open(self, version5: bool, terms: BrokerTerms, probe: bool = False) -> tuple[Connection, str]:
        connection = Connection(self._settings, self._limits, self._tls, version5, self._trial, terms, probe)
        try:
            with selectors.DefaultSelector() as selector:
                selector.register(self._wake_receiver, selectors.EVENT_READ)
                problem = self._await_acceptance(connection, selector)
                if problem or probe:
                    return connection, problem
                if self._trial:
                    connection.terms = replace(connection.terms, session_expiry=terms.session_expiry)
                return connection, self._serve(connection, selector)
        finally:
            self._connection = None
            connection.close(graceful=self._stopping.is_set())

    def _await_acceptance(self, connection: Connection, selector: selectors.BaseSelector) -> str:
        """Returns why the broker did not accept the connection, or nothing if it did."""
        deadline = time.monotonic() + CONNECT_TIMEOUT_S
        while not connection.accepted:
            if connection.failure or self._stopping.is_set() or time.monotonic() > deadline:
                problem = connection.failure or f"no answer within {CONNECT_TIMEOUT_S:g} s"
                advice = ". Check the url's port and scheme" + ", and cert_file" * self._settings.tls
                return problem if connection.answered or "Check" in problem else problem + advice
            self._poll(connection, selector)
        self._broker_has_mqtt5 |= connection.version5
        return ""

    def _serve(self, connection: Connection, selector: selectors.BaseSelector) -> str:
        self._connection = connection
        self.status = Status(
            connected=True,
            version="5" if connection.version5 else "3.1.1",
            session_present=connection.session_present,
            connections=self.status.connections + 1,
            terms=connection.terms,
        )
        if not self._trial:
            self._note_session(connection)
        connection.subscribe(self._filters, self._stale if connection.session_present else ())
        if self._status_topic:
            connection.submit(self._status_topic, b"online", 1, True)
        granted: dict[str, int | None] | None = None
        retry = time.monotonic() + _RESUBSCRIBE_S
        while not connection.failure and not self._stopping.is_set():
            self._poll(connection, selector)
            if connection.granted != granted and len(connection.granted) == len(self._filters):
                granted = dict(connection.granted)
                self._note_grants(granted)
            if self.status.refused and time.monotonic() > retry:
                retry = time.monotonic() + _RESUBSCRIBE_S
                connection.subscribe(self.status.refused)

        connection.process()
        if self._status_topic and not connection.failure:
            # Its confirmation also shows that the broker has read every acknowledgement before it.
            stopped = connection.submit(self._status_topic, b"stopped", 1, True)
            deadline = time.monotonic() + _DISCONNECT_S
            while not (stopped.done() or connection.failure or time.monotonic() > deadline):
                self._poll(connection, selector)
        return connection.failure

    def _poll(self, connection: Connection, selector: selectors.BaseSelector) -> None:
        """Send what is due, wait for something to happen, and read."""
        adapter = connection.adapter
        connection.process()
        if connection.failure:
            return
        reading = self._waiting_bytes <= MOST_WAITING_BYTES
        events = selectors.EVENT_READ * reading | selectors.EVENT_WRITE * adapter.wants_write
        watched = selector.get_map().get(adapter)
        if watched and watched.events != events:
            selector.unregister(adapter)
        if events and not (watched and watched.events == events):
            selector.register(adapter, events)
        timeout = 0.5 if self._idle and not adapter.pending() else 0
        for key, _ in selector.select(timeout if reading else GROUP_S):
            if key.fileobj is self._wake_receiver:
                self._wake_receiver.recv(4096)
        messages, size = adapter.read() if reading else ([], 0)
        self._enqueue(connection, messages, size)
        if adapter.splitter.control:
            connection.process()
        elif 0 < size < _SHORT_READ_BYTES:
            time.sleep(_PAUSE_S[connection.version5])

    def _enqueue(self, connection: Connection, messages: list[Message], size: int) -> None:
        with self._changed:
            first = not self._batches
            was_few = bool(messages and self._batches) and 0 < _FEW - len(self._batches[0].messages) <= len(messages)
            self._idle = not size
            if messages:
                messages[0].session_lost, self._session_lost = self._session_lost, False
                last = None if first else self._batches[-1]
                if not last or last.connection is not connection or len(last.messages) >= LARGEST_BATCH:
                    self._batches.append(last := MessageBatch(connection=connection))
                memory = sum([len(one.payload) + len(one.topic) + _MESSAGE_OVERHEAD_BYTES for one in messages])
                last.messages += messages
                last.memory += memory
                self._waiting_bytes += memory
            if self._batches and (first or self._batch_ready() or was_few):
                self._changed.notify()

    def _note_grants(self, granted: dict[str, int | None]) -> None:
        refused = tuple(topic for topic, qos in granted.items() if qos is None)
        downgraded = tuple(topic for topic, qos in granted.items() if qos == 0)
        error = f"{self._settings.address}: the broker refuses to subscribe this account to {', '.join(refused)}"
        self._report(
            replace(
                self.status, subscribed=not refused, refused=refused, downgraded=downgraded, error=error * bool(refused)
            )
        )
        if self._trial:
            return
        if downgraded:
            log.warning("The broker grants only QoS 0 on %s, so messages can be lost", ", ".join(downgraded))

    def _note_session(self, connection: Connection) -> None:
        if self._had_session and self._filters and not connection.session_present:
            self._session_lost = True
            log.warning("The broker had lost the session. %s", SESSION_LOST)
        self._had_session = True
        warnings = connection.terms.warnings(self._settings)
        for warning in warnings:
            if warning not in self._warnings:
                log.warning("%s", warning)
        self._warnings = warnings

    def _report(self, status: Status) -> None:
        self.status = status
        if self._trial:
            return
        if status.subscribed:
            log.info("Subscribed at %s with MQTT %s", self._settings.address, status.version)
        elif status.error and status.error != self._logged:
            log.warning("%s. Trying again", status.error)
        self._logged = status.error
