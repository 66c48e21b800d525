"""A message as it came from the broker, and the ways in which one can be unusable."""

from enum import StrEnum

import msgspec


class Message(msgspec.Struct, gc=False):
    """Times are microseconds since 1970, by this machine's clock."""

    topic: str
    payload: bytes
    arrival: int
    # The broker may have sent it before.
    dup: bool = False
    # It is the topic's last known value, sent because of the subscription, and of any age.
    retain: bool = False
    # Its packet identifier; 0 at QoS 0.
    mid: int = 0
    # The payload's full length, where that was over the limit and only its start was kept.
    size: int = 0
    # When reading last resumed after a disconnection or a stall, during which the broker queued messages.
    resumed: int = 0
    # It is the first since the broker lost the session, and with it any messages before. It starts a batch.
    session_lost: bool = False


class Reason(StrEnum):
    """Why a message was set aside. Users see these in metrics and logs."""

    SIZE = "size"
    NESTING = "nesting"
    BATCH = "batch"
    SENSORS = "sensors"
    NAME = "name"
    TOPIC = "topic"
    MALFORMED = "malformed"
    VALUE = "value"
    TIME = "time"
    FUTURE = "future"
    RETAINED = "retained"
    AMBIGUOUS = "ambiguous"
    ALIAS = "alias"
    NO_WIND = "no_wind"


class RejectedMessage(msgspec.Struct, frozen=True):
    message: Message
    reason: Reason
    detail: str


class Unusable(Exception):
    """Raised while decoding, for a message or one record of it. The decoder turns it into a `RejectedMessage`."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail


def shown(value: object, width: int = 60) -> str:
    """A sender's value for an error message: quoted, on one line, and short."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    text = repr(value[: width + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= width else f"{text[:width]}..."
