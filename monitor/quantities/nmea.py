"""Parses NMEA 0183 sentences, and reads the wind in them."""

import re
from functools import reduce
from operator import xor
from typing import NamedTuple

from monitor.quantities.numbers import parse_number

WIND_TYPES = ("MWV", "MWD", "MDA", "VWR", "VWT")
_CHECKSUM = r"(?:\*([0-9A-Fa-f]{2}))?"
_ALONE = re.compile(rf"()[$!]([ -)+-~]++){_CHECKSUM}\Z")
_IN_LOG = re.compile(rf"([^$!]*)[$!]([A-Z]{{5}},[^*]*){_CHECKSUM}")
_UNITS = {"K": "km/h", "M": "m/s", "N": "kn", "S": "mph"}
# The fields that hold the angle, the speed in knots and the speed in m/s.
_POSITIONS = {"MWD": (1, 5, 7), "MDA": (13, 17, 19), "VWR": (1, 3, 5), "VWT": (1, 3, 5)}


class Sentence(NamedTuple):
    prefix: str  # what a logger wrote before the `$`
    body: str  # from after the `$` to before the `*`
    checksum: str | None

    @property
    def type(self) -> str:
        return self.body.partition(",")[0][2:]

    @property
    def fields(self) -> list[str]:
        """Numbered as in the standard. Empty ones are added, so that a short sentence can be indexed."""
        return self.body.split(",") + [""] * 20

    def correct_checksum(self) -> str:
        return f"{reduce(xor, self.body.encode()):02X}"

    def is_damaged(self) -> bool:
        return self.checksum is not None and self.checksum.upper() != self.correct_checksum()


class NmeaWind(NamedTuple):
    """The wind in one sentence. Numbers stay text: a feed refuses an unreadable one, and a log skips it."""

    sensor: str  # the sentence's type, and for MWV its reference: MWV_R or MWV_T
    speed: str
    unit: str | None
    angle: str
    valid: bool = True


def parse_sentence(line: str, in_log: bool = False) -> Sentence | None:
    """A feed's line must be one sentence and nothing else. `in_log`, a stamp or other text may surround it."""
    match = (_IN_LOG if in_log else _ALONE).match(line)
    return Sentence(*match.groups()) if match else None


def read_wind(sentence: Sentence) -> NmeaWind:
    """The wind in a sentence of one of `WIND_TYPES`.

    >>> read_wind(parse_sentence("$IIVWR,40,L,19.4,N,,M,,K"))
    NmeaWind(sensor='VWR', speed='19.4', unit='kn', angle='320.0', valid=True)
    """
    kind, fields = sentence.type, sentence.fields
    if kind == "MWV":
        return NmeaWind(f"MWV_{fields[2]}", fields[3], _UNITS.get(fields[4]), fields[1], fields[5] != "V")
    angle, knots, metres = (fields[position] for position in _POSITIONS[kind])
    if kind.startswith("VW") and fields[2] == "L" and (to_port := parse_number(angle)) is not None:
        angle = str(-to_port % 360)
    return NmeaWind(kind, knots, "kn", angle) if parse_number(metres) is None else NmeaWind(kind, metres, "m/s", angle)
