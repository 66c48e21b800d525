"""A fast path for the default JSON message, which most feeds send thousands of times a second.

It takes a message only if that describes its sensor as the topic's previous one did. Anything else goes to the general
decoder, which gives the same readings and explains any error.
"""

from datetime import datetime
from math import nan

import msgspec

from monitor.core.records import Mark
from monitor.core.sensor import Sensor
from monitor.feeds.decoding.channels import Channels
from monitor.feeds.decoding.stamps import FURTHEST_AHEAD, unix_time
from monitor.feeds.messages import Message
from monitor.feeds.settings import Source
from monitor.quantities.times import to_microseconds

# The sensor's index, time, speed, direction and mark.
Row = tuple[int, int, float, float, int]
# The time of a row that is yet to be given one.
UNSTAMPED = -1


class _DefaultMessage(msgspec.Struct, gc=False):
    speed: float
    time: datetime | int | float | None = None
    direction: float | None = None
    height: float | None = None
    site: str | None = None
    mast: str | None = None
    sensor: str | None = None
    synthetic: bool = False
    last: bool = False


_decode = msgspec.json.Decoder(_DefaultMessage).decode
_LAST = int(Mark.LAST)


def applies_to(source: Source, labels: dict[str, str]) -> bool:
    """Whether the fast path can read this source: its settings must refer to no field of the payload."""
    by_path = source.speed or source.direction or source.time or source.time_format or source.quality or source.records
    return source.format == "json" and not by_path and labels.keys() >= set(source.fields_named())


class FastJsonReader:
    """Reads one topic. It is made from a message that the general decoder has accepted."""

    __slots__ = ("_as_sent", "_channels", "_description", "_index", "_sensor", "_sensors")

    def __init__(self, payload: bytes, index: int, sensors: list[Sensor], channels: Channels) -> None:
        """Raises ValueError unless the payload is one default message."""
        first = _decode(payload)
        self._description = first.height, first.site, first.mast, first.sensor, first.synthetic
        self._index, self._sensor, self._sensors, self._channels = index, sensors[index], sensors, channels
        source = channels.source
        self._as_sent = (source.unit or "m/s", source.scale, source.offset, source.direction_offset) == ("m/s", 1, 0, 0)

    def read(self, message: Message) -> Row | None:
        payload = message.payload
        # Leave nested JSON to the general decoder, which enforces the limit on nesting.
        if b"[" in payload or payload.count(b"{") != 1:
            return None
        try:
            parsed = _decode(payload)
        except ValueError:
            return None
        description = parsed.height, parsed.site, parsed.mast, parsed.sensor, parsed.synthetic
        if description != self._description or self._sensors[self._index] is not self._sensor:
            return None

        if (stamp := parsed.time) is None:
            time = UNSTAMPED
        else:
            if not isinstance(stamp, datetime):
                time = unix_time(stamp) if stamp >= 0 else -1
            elif stamp.tzinfo:
                time = round(stamp.timestamp() * 1_000_000)
            else:
                time = to_microseconds(stamp) if self._channels.source.timezone == "UTC" else -1
            if not 0 <= time <= message.arrival + FURTHEST_AHEAD:
                return None
        speed, direction = parsed.speed, nan if parsed.direction is None else parsed.direction
        if not self._as_sent:
            speed = self._channels.speed(speed, self._channels.source.unit or "m/s")
            direction = self._channels.direction(direction)
        return self._index, time, speed, direction, _LAST if parsed.last else 0
