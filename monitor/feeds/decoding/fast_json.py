"""A fast path for the default JSON message, which most feeds send thousands of times a second.

It takes a message only if that describes its sensor as the topic's previous one did. Anything else goes to the general
decoder, which gives the same readings and explains any error.
"""

from collections.abc import Callable
from datetime import datetime
from math import nan

import msgspec

from monitor.core.records import Mark
from monitor.core.sensor import Sensor
from monitor.feeds.decoding.channels import Channels
from monitor.feeds.decoding.stamps import FURTHEST_AHEAD, SURELY_SET, unix_time
from monitor.feeds.formats.base import FieldSet
from monitor.feeds.messages import Message, Unusable
from monitor.feeds.settings import Source
from monitor.quantities.times import to_microseconds

# The sensor's index, time, speed, direction and mark.
Row = tuple[int, int, float, float, int]
# The time of a row that is yet to be given one.
UNSTAMPED = -1


def series_of(row: Row) -> int:
    """A key for the row's sensor that sets its vane apart."""
    return 2 * row[0] + bool(row[4] & Mark.DIRECTION_ONLY)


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
    unit: str | None = None


class _ExactMessage(_DefaultMessage, forbid_unknown_fields=True):
    pass


_decode_exact = msgspec.json.Decoder(_ExactMessage).decode
_decode_any = msgspec.json.Decoder(_DefaultMessage).decode
_LAST = int(Mark.LAST)


def _decode_with_other_keys(payload: bytes) -> _DefaultMessage:
    # The general decoder enforces the limit on nesting, and knows the other keys that state a unit.
    if b"[" in payload or payload.count(b"{") != 1:
        raise ValueError("nested")
    parsed = _decode_any(payload)
    if payload.count(b"nit") > (parsed.unit is not None) or b"uom" in payload:
        raise ValueError("may state a unit")
    return parsed


def applies_to(source: Source, labels: dict[str, str]) -> bool:
    """Whether the fast path can read this source: its settings must refer to no field of the payload."""
    by_path = source.speed or source.direction or source.time or source.time_format or source.quality or source.records
    is_plain = source.format == "json" and not (by_path or source.signals or source.loads)
    return is_plain and labels.keys() >= set(source.fields_named())


class FastJsonReader:
    """Reads one topic. It is made from a message that the general decoder has accepted."""

    __slots__ = (
        "_as_sent",
        "_channels",
        "_decode",
        "_description",
        "_index",
        "_sensor",
        "_sensors",
        "_unit",
        "over_1_hz",
    )

    def __init__(self, payload: bytes, index: int, sensors: list[Sensor], channels: Channels) -> None:
        """Raises ValueError unless the payload is one default message."""
        self._decode: Callable[[bytes], _DefaultMessage] = _decode_exact
        first: _DefaultMessage
        try:
            first = self._decode(payload)
        except ValueError:
            self._decode = _decode_with_other_keys
            first = self._decode(payload)
        self._description = first.height, first.site, first.mast, first.sensor, first.synthetic, first.unit
        self._index, self._sensor, self._sensors, self._channels = index, sensors[index], sensors, channels
        self._unit = channels.units.of_speed(FieldSet({"unit": first.unit}), "speed")
        source = channels.source
        changes = self._unit, source.scale, source.offset, source.direction_offset, source.direction_unit or "deg"
        self._as_sent = changes == ("m/s", 1, 0, 0, "deg")
        self.over_1_hz = source.rate_hz > 1

    def read(self, message: Message) -> Row | None:
        try:
            parsed = self._decode(message.payload)
        except ValueError:
            return None
        description = parsed.height, parsed.site, parsed.mast, parsed.sensor, parsed.synthetic, parsed.unit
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
            if not SURELY_SET <= time <= message.arrival + FURTHEST_AHEAD:
                return None
        speed, direction = parsed.speed, nan if parsed.direction is None else parsed.direction
        if not self._as_sent or direction < 0.0 or direction > 360.0:
            speed = self._channels.speed(speed, self._unit)
            try:
                direction = self._channels.direction(direction, self._channels.source.direction_unit or "deg")
            except Unusable:
                return None
        return self._index, time, speed, direction, _LAST if parsed.last else 0
