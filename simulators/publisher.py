"""Publishes at QoS 1 from the caller's thread, and sends again whatever a lost connection left unacknowledged."""

import logging
import secrets
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

log = logging.getLogger(__name__)

# The most unacknowledged messages. All may be sent twice, so this stays below the 600 s in which repeats are known.
WINDOW = 500
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_CONNECT_S = 20
# Some older brokers leave MQTT 5 unanswered.
_FIRST_MQTT5_S = 5
_UNSUPPORTED_VERSION = 132
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 3.0


class PublisherError(Exception):
    """The broker cannot be reached, or refuses. The message holds no credentials."""


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    path: str
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)

    @classmethod
    def parse(cls, url: str) -> Self:
        """Raises ValueError, without repeating the URL: in a malformed one a password may be anywhere."""
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = _PORTS[parts.scheme] if parts.port is None else parts.port
            after_host = parts.path + parts.query + parts.fragment
            if parts.scheme in _PORTS and parts.hostname and port and "@" not in after_host:
                parts.hostname.encode("idna")
                username, password = (part and unquote(part) for part in (parts.username, parts.password))
                return cls(parts.scheme, parts.hostname, port, parts.path, username, password)
        except (KeyError, ValueError):
            pass
        raise ValueError(
            "give the broker as mqtt://HOST:PORT, or with mqtts, ws or wss. "
            "In USER:PASSWORD@ before the host, write / ? # and @ as %2F %3F %23 and %40"
        )

    @property
    def secure(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


class Publisher:
    """Connects on entry. Once connected, it outlasts an outage of up to `patience` seconds.

    It has no thread of its own, so whoever has nothing to publish calls `idle` instead of sleeping.
    """

    def __init__(
        self, broker: str | Address, *, tls: ssl.SSLContext | None = None, patience: float = 600, mqtt5: bool = True
    ) -> None:
        self.address = Address.parse(broker) if isinstance(broker, str) else broker
        self.sent = self.acknowledged = 0
        self._patience = patience
        self._answer: ReasonCode | None = None
        self._last_progress, self._pause = time.monotonic(), _FIRST_PAUSE_S
        self._tls = tls
        self._window, self._qos = WINDOW, 1
        self._largest_packet: int | None = None
        self._refusal: ReasonCode | None = None
        self._client = self._make_client(MQTTProtocolVersion.MQTTv5 if mqtt5 else MQTTProtocolVersion.MQTTv311)

    def _make_client(self, protocol: MQTTProtocolVersion) -> Client:
        address = self.address
        client = Client(
            CallbackAPIVersion.VERSION2,
            f"gustmon-replay-{secrets.token_hex(4)}",
            protocol=protocol,
            transport="websockets" if address.scheme.startswith("ws") else "tcp",
        )
        # Turn off paho's own limit, which searches all pending messages at each acknowledgement.
        client.max_inflight_messages = 0
        client.on_connect = self._on_connect
        client.on_publish = self._count
        client.ws_set_options(address.path or "/mqtt")
        if address.username:
            client.username_pw_set(address.username, address.password)
        if address.secure:
            client.tls_set_context(self._tls or ssl.create_default_context())
        client.connect_async(address.host, address.port)
        return client

    def __enter__(self) -> Self:
        """Connect with MQTT 5, in which the broker states its limits, or else with 3.1.1."""
        if self._client.protocol != MQTTProtocolVersion.MQTTv5:
            self._connect()
            return self
        try:
            self._connect(_FIRST_MQTT5_S)
        except PublisherError:
            if self._answer is not None and self._answer.value != _UNSUPPORTED_VERSION:
                raise
            self._client.disconnect()
            self._client = self._make_client(MQTTProtocolVersion.MQTTv311)
            self._connect()
        return self

    def __exit__(self, *error: object) -> None:
        self._client.disconnect()

    def publish(self, topic: str, payload: bytes) -> None:
        # A packet has at most 10 bytes besides its topic and payload.
        if self._largest_packet and len(topic.encode()) + len(payload) + 10 > self._largest_packet:
            raise PublisherError(f"{self.address} takes packets of only {self._largest_packet} bytes. Raise its limit")
        if self.sent - self.acknowledged >= self._window:
            self._poll_until(lambda: self.sent - self.acknowledged <= self._window // 2)
        self._client.publish(topic, payload, qos=self._qos)
        self.sent += 1

    def flush(self) -> None:
        """Return once the broker has acknowledged every message."""
        self._poll_until(lambda: self.acknowledged == self.sent)

    def idle(self, seconds: float) -> None:
        """Look after the connection for at most this long."""
        if self.acknowledged == self.sent:
            self._last_progress = time.monotonic() + seconds
        self._poll(seconds)

    def _on_connect(
        self, _client: object, _data: object, _flags: object, answer: ReasonCode, stated: Properties | None
    ) -> None:
        self._answer = answer
        self._window = min(WINDOW, getattr(stated, "ReceiveMaximum", WINDOW))
        self._qos = min(1, getattr(stated, "MaximumQoS", 1))
        self._largest_packet = getattr(stated, "MaximumPacketSize", None)

    def _count(self, _client: object, _data: object, _mid: int, answer: ReasonCode, _stated: object) -> None:
        if answer.is_failure:
            self._refusal = answer
            return
        self.acknowledged += 1
        self._last_progress, self._pause = time.monotonic(), _FIRST_PAUSE_S

    def _poll_until(self, done: Callable[[], bool]) -> None:
        self._last_progress = time.monotonic()
        while not done():
            self._poll(0.5)

    def _poll(self, seconds: float) -> None:
        lost = self._client.loop(seconds)
        if self._refusal is not None:
            raise PublisherError(f"{self.address} refused a message: {self._refusal}. Check the account's rights")
        if lost:
            log.warning("Lost the connection to %s; trying again for up to %g s", self.address, self._patience)
        problem = f"{self.address} has stopped acknowledging"
        while time.monotonic() - self._last_progress < self._patience:
            if not lost:
                return
            time.sleep(self._pause)
            self._pause = min(self._pause * 2, _LONGEST_PAUSE_S)
            try:
                self._connect()
            except PublisherError as error:
                problem = str(error)
            else:
                log.warning("Connected to %s again", self.address)
                return
        raise PublisherError(
            f"gave up after {self._patience:g} s, with {self.acknowledged:,} messages acknowledged: {problem}"
        )

    def _connect(self, seconds: float = _CONNECT_S) -> None:
        self._answer = None
        try:
            self._client.reconnect()
        except ssl.SSLCertVerificationError as error:
            raise PublisherError(
                f"the certificate of {self.address} is not trusted ({error.verify_message}). Pass --ca-file"
            ) from None
        except OSError as error:
            raise PublisherError(
                f"cannot reach {self.address}: {error.strerror or error}. Check the address, and that the broker runs"
            ) from None
        answer = self._await_answer(seconds)
        if answer is None:
            raise PublisherError(
                f"{self.address} did not answer as an MQTT broker. Check the scheme and port, "
                "and whether it asks for a client certificate"
            )
        if answer.is_failure:
            raise PublisherError(f"{self.address} refused the connection: {answer}. Check the user name and password")

    def _await_answer(self, seconds: float) -> ReasonCode | None:
        deadline = time.monotonic() + seconds
        while self._answer is None and time.monotonic() < deadline and not self._client.loop(0.5):
            pass
        return self._answer
