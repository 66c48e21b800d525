"""One connection to the broker, from CONNECT to its loss.

Packet identifiers mean nothing beyond their connection, so each connection has its own paho client and its own queue
of acknowledgements, and both end with it. Only `submit` and `acknowledgements` may be used from other threads.
"""

import errno
import socket
import ssl
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.errors import GustmonError, InputError
from monitor.feeds.mqtt.packets import PacketSplitter, SocketAdapter
from monitor.feeds.mqtt.terms import BrokerTerms, publish_size
from monitor.feeds.settings import Limits, Mqtt

CONNECT_TIMEOUT_S = 5.0
_UNSUPPORTED_VERSION, _NO_RETAIN, _NO_QOS = 132, 154, 155
# Far fewer than there are packet identifiers, so that none is used twice.
_MOST_UNCONFIRMED = 1000
_UNSTATED = BrokerTerms()
_ADVICE = {
    133: "Check client_id",
    134: "Check username and password",
    135: "Check username and password, and that the account may publish on status_topic",
    142: "Another client uses this client_id: give each its own",
}


class PublishError(ConnectionError):
    """The broker has not confirmed a message. It may still have got it.

    With `errno` EMSGSIZE the message is too large for this broker, and sending it again is of no use. With ECONNRESET
    a connection of MQTT 3.1.1 ended, which is that version's only way to refuse a message.
    """


class MessageRefusedError(PublishError):
    """The connection works, but the broker does not take this message."""


def tls_context(settings: Mqtt) -> ssl.SSLContext | None:
    if not settings.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file or None)
    except OSError as error:
        raise InputError(f"[mqtt] ca_file {settings.ca_file}: {_file_problem(error)}") from None
    if settings.cert_file:
        try:
            # Given no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file or None, lambda: settings.key_password)
        except OSError as error:
            files = f"cert_file {settings.cert_file}, key_file {settings.key_file or '(not set)'}"
            advice = ". They must belong together; an encrypted key needs key_password"
            raise InputError(f"[mqtt] {files}: {_file_problem(error)}{advice}") from None
    return context


def _file_problem(error: OSError) -> str:
    return "not usable as PEM" if isinstance(error, ssl.SSLError) else str(error.strerror)


if not all(hasattr(paho.Client, name) for name in ("_create_socket", "_create_socket_connection")):
    raise GustmonError('This paho-mqtt lacks methods that gustmon builds on. Run: pip install "paho-mqtt==2.2.*"')


class _PahoClient(paho.Client):
    splitter: PacketSplitter
    adapter: SocketAdapter

    def _create_socket(self) -> Any:
        self.adapter = SocketAdapter(super()._create_socket(), self.splitter)
        return self.adapter

    def _create_socket_connection(self) -> socket.socket:
        plain = super()._create_socket_connection()
        # Acknowledgements held back by Nagle's algorithm would stall a broker with a small window.
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return plain


class Connection:
    """Raises OSError if the broker cannot be reached. Later trouble shows in `failure`.

    The last will keeps to `will_terms`. With `probe`, a trial asks for a lasting session, to learn what is granted.
    """

    def __init__(
        self,
        settings: Mqtt,
        limits: Limits,
        tls: ssl.SSLContext | None,
        version5: bool,
        trial: bool,
        will_terms: BrokerTerms = _UNSTATED,
        probe: bool = False,
    ) -> None:
        self.terms = _UNSTATED
        # What the last will must keep to, if the broker refused the connection because of it.
        self.will_terms = will_terms
        self._probe = probe and version5
        self.version5 = version5
        self.accepted = False
        self.answered = False
        self.version_refused = False
        self.session_present = False
        # The QoS granted for each filter, or None where it was refused.
        self.granted: dict[str, int | None] = {}
        self.acknowledgements: deque[list[int]] = deque()
        self._failure = ""
        self._closed = False
        self._to_publish: deque[tuple[str, bytes, int, bool, Future[None]]] = deque()
        self._unconfirmed: dict[int, Future[None]] = {}
        self._subscribing: dict[int, str] = {}

        url = urlsplit(settings.url)
        client = self._client = _PahoClient(
            CallbackAPIVersion.VERSION2,
            settings.client_id,
            clean_session=None if version5 else trial,
            protocol=paho.MQTTv5 if version5 else paho.MQTTv311,
            transport="websockets" if url.scheme.startswith("ws") else "tcp",
            reconnect_on_failure=False,
        )
        client.splitter = PacketSplitter(version5, limits.payload)
        # `process` keeps to the broker's limit, which paho ignores.
        client.max_inflight_messages = 0
        client.connect_timeout = CONNECT_TIMEOUT_S
        client.ws_set_options((url.path or "/mqtt") + (f"?{url.query}" if url.query else ""))
        if tls:
            client.tls_set_context(tls)
        if settings.login[0]:
            client.username_pw_set(settings.login[0], settings.login[1] or None)
        if settings.will_topic and not trial:
            client.will_set(settings.will_topic, b"offline", qos=will_terms.qos, retain=will_terms.retain)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        if version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = settings.window
            properties.SessionExpiryInterval = 0 if trial and not probe else settings.session_expiry
            client.connect(settings.host, settings.port, settings.keepalive, clean_start=trial, properties=properties)
        else:
            client.connect(settings.host, settings.port, settings.keepalive)
        self.adapter = client.adapter

    @property
    def failure(self) -> str:
        return self._failure or self.adapter.failure

    def subscribe(self, filters: Sequence[str], stale: Sequence[str] = ()) -> None:
        # Subscribe with one packet per filter, since some brokers limit the filters in a packet.
        for topic in filters:
            if self.version5:
                options = SubscribeOptions(1, noLocal=True, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
                _, mid = self._client.subscribe(topic, options=options)
            else:
                _, mid = self._client.subscribe(topic, 1)
            self._subscribing[mid or 0] = topic
        # Unsubscribe last, so that a topic covered by both an old and a new filter loses no message.
        for topic in stale:
            self._client.unsubscribe(topic)

    def submit(self, topic: str, payload: bytes, qos: int, retain: bool) -> Future[None]:
        confirmation: Future[None] = Future()
        self._to_publish.append((topic, payload, qos, retain, confirmation))
        if self._closed:
            raise PublishError("the connection to the broker was lost")
        return confirmation

    def process(self) -> None:
        """Let paho handle what was read for it, then send all that is due."""
        while self.adapter.splitter.control and self._client.socket():
            self._client.loop_read()
        while self.acknowledgements:
            self.adapter.acknowledge(self.acknowledgements.popleft())
        while self._to_publish and len(self._unconfirmed) < min(self.terms.receive_maximum, _MOST_UNCONFIRMED):
            self._publish(*self._to_publish.popleft())
        if self._client.socket():
            self._client.loop_misc()
            self._client.loop_write()
        self.adapter.flush()

    def close(self, graceful: bool) -> None:
        """Close the connection. If `graceful`, send DISCONNECT first, so that the broker does not publish the will."""
        self._closed = True
        lost = PublishError(f"the connection to the broker was lost: {self.failure or 'closed'}")
        lost.errno = None if self.version5 else errno.ECONNRESET
        if self._probe and self.accepted:
            properties = Properties(PacketTypes.DISCONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = 0
            self._client.disconnect(properties=properties)
        elif graceful:
            self._client.disconnect()
        self.adapter.close()
        for confirmation in (*self._unconfirmed.values(), *(entry[-1] for entry in self._to_publish.copy())):
            confirmation.set_exception(lost)

    def _publish(self, topic: str, payload: bytes, qos: int, retain: bool, confirmation: Future[None]) -> None:
        qos, largest = min(qos, self.terms.qos), self.terms.largest_packet
        if largest and (size := publish_size(topic, payload, qos)) > largest:
            error = MessageRefusedError(
                f"a message of {size} bytes is over the broker's maximum packet size of {largest}"
            )
            error.errno = errno.EMSGSIZE
            confirmation.set_exception(error)
            return
        mid = self._client.publish(topic, payload, qos, retain and self.terms.retain).mid
        if qos:
            self._unconfirmed[mid] = confirmation
        else:
            confirmation.set_result(None)

    def _on_connect(self, _client: Any, _data: Any, flags: paho.ConnectFlags, reason: ReasonCode, stated: Any) -> None:
        self.terms = BrokerTerms.from_connack(stated)
        if reason.value == _NO_RETAIN:
            self.will_terms = replace(self.will_terms, retain=False)
        elif reason.value == _NO_QOS:
            self.will_terms = replace(self.will_terms, qos=0)
        self.answered = True
        self.accepted = not reason.is_failure
        self.session_present = flags.session_present
        self.version_refused = reason.value == _UNSUPPORTED_VERSION
        if reason.is_failure:
            self._failure = f"the broker refused the connection: {_explain(reason)}"

    def _on_disconnect(self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, _extra: Any) -> None:
        self._failure = self._failure or f"disconnected: {_explain(reason)}"

    def _on_subscribe(self, _client: Any, _data: Any, mid: int, reasons: list[ReasonCode], _extra: Any) -> None:
        if reasons and (topic := self._subscribing.pop(mid, None)):
            self.granted[topic] = None if reasons[0].is_failure else reasons[0].value

    def _on_publish(self, _client: Any, _data: Any, mid: int, reason: ReasonCode, _extra: Any) -> None:
        if confirmation := self._unconfirmed.pop(mid, None):
            if reason.is_failure:
                confirmation.set_exception(
                    MessageRefusedError(f"the broker refused the message: {str(reason).lower()}")
                )
            else:
                confirmation.set_result(None)


def _explain(reason: ReasonCode) -> str:
    return ". ".join(filter(None, (str(reason).lower(), _ADVICE.get(reason.value))))
