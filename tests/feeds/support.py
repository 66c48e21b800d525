"""Messages to decode, and their readings in a form that a test can spell out."""

import json
import math
import struct
from typing import NamedTuple

from monitor.feeds.decoding.decoder import Decoder
from monitor.feeds.messages import Message
from monitor.feeds.settings import Limits, Source

# 2023-11-14T22:13:20Z
T = 1_700_000_000
US = 1_000_000


class Seen(NamedTuple):
    sensor: str
    time: float  # seconds after T
    speed: float | None
    direction: float | None = None
    mark: int = 0


def message(topic, payload, at=0.0, **flags):
    """A message that arrives `at` seconds after T."""
    text = json.dumps(payload) if isinstance(payload, dict | list) else payload
    return Message(topic, text.encode() if isinstance(text, str) else text, T * US + round(at * US), **flags)


class Feed:
    """A decoder, with what a store would keep of it."""

    def __init__(self, *sources, limits=None, **source):
        self.sources, self.limits = sources or [Source(**source)], limits or Limits()
        self.sensors, self.state = [], {}
        self.restart()

    def restart(self):
        self.decoder = Decoder(self.sources, self.limits, self.sensors, self.state)

    def decode(self, *messages):
        out = self.out = self.decoder.decode(messages)
        self.state |= out.state
        for index, sensor in out.sensors:
            assert index <= len(self.sensors)
            self.sensors[index : index + 1] = [sensor]
        rows = out.readings
        return [
            Seen(self.sensors[index].name, (time - T * US) / US, _plain(speed), _plain(direction), mark)
            for index, time, speed, direction, mark in zip(
                *(column.tolist() for column in (rows.sensor, rows.time, rows.speed, rows.direction, rows.mark)),
                strict=True,
            )
        ]

    def read(self, topic, payload, at=0.0, **flags):
        seen = self.decode(message(topic, payload, at, **flags))
        assert not self.out.rejections
        return seen

    def refusal(self, topic, payload, at=0.0, **flags):
        assert self.decode(message(topic, payload, at, **flags)) == []
        (rejection,) = self.out.rejections
        return rejection


def _plain(value):
    return None if math.isnan(value) else round(value, 6)


# Sparkplug B written by hand from the specification's field numbers, and so apart from the schema under test.


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def whole(field, number):
    return varint(field << 3) + varint(number)


def nested(field, data):
    return varint(field << 3 | 2) + varint(len(data)) + data


def metric(name=None, value=None, *, alias=None, time=None, datatype=None, historical=False, members=(), **properties):
    data = nested(1, name.encode()) if name else b""
    for field, number in ((2, alias), (3, time), (4, datatype), (5, historical or None)):
        data += b"" if number is None else whole(field, number)
    if properties:
        keys = b"".join(nested(1, key.encode()) for key in properties)
        values = (nested(8, one.encode()) if isinstance(one, str) else whole(3, one) for one in properties.values())
        data += nested(9, keys + b"".join(nested(2, one) for one in values))
    if members:
        return data + nested(18, b"".join(nested(2, member) for member in members))
    if value is None:
        return data + whole(7, 1)
    if isinstance(value, float):
        return data + varint(12 << 3 | 5) + struct.pack("<f", value)
    return data + whole(11 if datatype in (4, 8) else 10, value)


def sparkplug(*metrics, time=T * 1000, seq=0):
    return whole(1, time) + b"".join(nested(2, one) for one in metrics) + whole(3, seq)
