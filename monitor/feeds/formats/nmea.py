"""NMEA 0183 wind sentences (MWV), one a line. They carry no time."""

import re
from collections.abc import Iterator
from functools import reduce
from operator import xor

from monitor.feeds.formats.base import FieldSet, Item, PayloadFormat, text
from monitor.feeds.messages import Reason, Unusable, shown

_SENTENCE = re.compile(r"[$!]([ -)+-~]++)(?:\*([0-9A-Fa-f]{2}))?")
_UNITS = {"K": "km/h", "M": "m/s", "N": "kn", "S": "mph"}


class Reader(PayloadFormat):
    speed = "speed"
    direction = "direction"

    def read(self, topic: str, payload: bytes) -> Iterator[Item]:
        lines = [line for line in map(str.strip, text(payload).splitlines()) if line]
        self.check_batch(lines)
        for line in lines:
            try:
                yield _record(line)
            except Unusable as fault:
                yield fault


def _record(line: str) -> FieldSet:
    if not (found := _SENTENCE.fullmatch(line)):
        raise Unusable(Reason.MALFORMED, f"not an NMEA sentence: {shown(line)}")
    body, checksum = found.groups()
    if checksum and int(checksum, 16) != (computed := reduce(xor, body.encode())):
        raise Unusable(Reason.MALFORMED, f"the checksum of {shown(line)} should be {computed:02X}")
    kind, *words = body.split(",")
    if kind[2:] != "MWV":
        return FieldSet({kind: None})
    if len(words) != 5 or words[4] not in ("A", "V"):
        raise Unusable(Reason.MALFORMED, f"MWV needs angle, reference, speed, unit and status A or V: {shown(line)}")
    angle, reference, speed, unit, status = words
    if speed and unit not in _UNITS:
        raise Unusable(Reason.VALUE, f"the unit {shown(unit)} is none of K, M, N and S")
    return FieldSet(
        {"speed": speed, "direction": angle, "reference": reference, "talker": kind[:2]},
        bad=set() if status == "A" else {"speed", "direction"},
        units={"speed": _UNITS[unit]} if speed else {},
    )
