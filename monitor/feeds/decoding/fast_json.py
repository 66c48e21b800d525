"""The default JSON message, read in one step. Most feeds send nothing else, many thousand times a second.

The shortcut takes only a message that describes its sensor as the topic's previous one did. Anything else, and
anything doubtful, goes the general way, which gives the same readings and says what is wrong.
"""

from datetime import datetime
from math import nan

import msgspec

from monitor.core.records import Mark
from monitor.core.settings import Sensor
from monitor.feeds.decoding.channels import Channels
from monitor.feeds.decoding.stamps import FURTHEST_AHEAD, unix_time
from monitor.feeds.messages import Message
from monitor.feeds.settings import Source
from monitor.quantities.times import to_microseconds

# The sensor's index, time, speed, direction and mark.
Row = tuple[int, int, float, float, int]
# The time of a row that is yet to be given one.
UNSTAMPED = -1


class _Default(msgspec.Struct, gc=False):
    speed: float
    time: datetime | int | float | None = None
    direction: float | None = None
    height: float | None = None
    site: str | None = None
    mast: str | None = None
    sensor: str | None = None
    synthetic: bool = False
    last: bool = False


_decode = msgspec.json.Decoder(_Default).decode
_LAST = int(Mark.LAST)


def suits(source: Source, labels: dict[str, str]) -> bool:
    """Whether a sensor's description can depend on nothing but the topic and the default message's own keys."""
    by_path = source.speed or source.direction or source.time or source.time_format or source.quality or source.records
    return source.format == "json" and not by_path and labels.keys() >= set(source.fields_named())


class Shortcut:
    """For one topic. Made from a message that went the general way."""

    __slots__ = ("_channels", "_index", "_plain", "_said", "_sensor", "_sensors")

    def __init__(self, payload: bytes, index: int, sensors: list[Sensor], channels: Channels) -> None:
        """Raises ValueError unless the payload is one default message."""
        first = _decode(payload)
        self._said = first.height, first.site, first.mast, first.sensor, first.synthetic
        self._index, self._sensor, self._sensors, self._channels = index, sensors[index], sensors, channels
        source = channels.source
        self._plain = (source.unit or "m/s", source.scale, source.offset, source.direction_offset) == ("m/s", 1, 0, 0)

    def read(self, message: Message) -> Row | None:
        payload = message.payload
        # Nothing may nest, not even in a key that is skipped.
        if b"[" in payload or payload.count(b"{") != 1:
            return None
        try:
            given = _decode(payload)
        except ValueError:
            return None
        said = given.height, given.site, given.mast, given.sensor, given.synthetic
        if said != self._said or self._sensors[self._index] is not self._sensor:
            return None

        if (stamp := given.time) is None:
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
        speed, direction = given.speed, nan if given.direction is None else given.direction
        if not self._plain:
            speed = self._channels.speed(speed, self._channels.source.unit or "m/s")
            direction = self._channels.direction(direction)
        return self._index, time, speed, direction, _LAST if given.last else 0
