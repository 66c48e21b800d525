"""The limits that a broker states when it accepts a connection (MQTT 5, section 3.2.2.3)."""

from dataclasses import dataclass
from typing import Any, Self

from monitor.feeds.settings import Mqtt


@dataclass(frozen=True, slots=True)
class BrokerTerms:
    """The defaults apply where the broker states nothing, as on MQTT 3.1.1."""

    # Published messages that may await the broker's confirmation.
    receive_maximum: int = 20
    largest_packet: int | None = None
    qos: int = 1
    retain: bool = True
    # In seconds, where the broker overrules what was asked for.
    session_expiry: int | None = None
    keepalive: int | None = None

    @classmethod
    def from_connack(cls, properties: Any) -> Self:
        return cls(
            getattr(properties, "ReceiveMaximum", 20),
            getattr(properties, "MaximumPacketSize", None),
            min(getattr(properties, "MaximumQoS", 1), 1),
            bool(getattr(properties, "RetainAvailable", True)),
            getattr(properties, "SessionExpiryInterval", None),
            getattr(properties, "ServerKeepAlive", None),
        )

    def summary(self) -> str:
        parts = [f"{self.receive_maximum} unconfirmed alerts at a time"]
        if self.largest_packet:
            parts.append(f"packets of up to {self.largest_packet} bytes")
        if self.keepalive is not None:
            parts.append(f"a keep-alive of {self.keepalive} s")
        return ", ".join(parts)

    def warnings(self, settings: Mqtt) -> list[str]:
        """Where the broker gives less than the monitor needs, and what follows from it."""
        warnings = []
        if self.session_expiry is not None and self.session_expiry < settings.session_expiry:
            warnings.append(
                f"The broker keeps the session for {self.session_expiry} s, not the {settings.session_expiry} s of "
                "session_expiry. If the monitor is away for longer, all readings of that absence are lost"
            )
        if not self.qos:
            warnings.append("The broker takes only QoS 0, so it confirms no alert, and one can be lost unnoticed")
        if not self.retain and settings.will_topic:
            warnings.append("The broker retains no messages, so only clients that are connected see status_topic")
        return warnings


def publish_size(topic: str, payload: bytes, qos: int) -> int:
    """The bytes of an MQTT 5 PUBLISH packet without properties.

    >>> publish_size("a/b", b"12.4", 1)
    14
    """
    body = 2 + len(topic.encode()) + 2 * qos + 1 + len(payload)
    return 1 + (body.bit_length() + 6) // 7 + body
