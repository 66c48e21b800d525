"""Parses NMEA 0183 sentences and the lines of Gill anemometers, and reads the wind in them."""

import math
import re
from functools import reduce
from operator import xor
from typing import NamedTuple

from monitor.quantities.numbers import parse_number

WIND_TYPES = ("MWV", "MWD", "MDA", "VWR", "VWT", "Gill")
_CHECKSUM = r"(?:\*([0-9A-Fa-f]{2}))?"
_ALONE = re.compile(rf"()[$!]([ -)+-~]++){_CHECKSUM}\Z")
_IN_LOG = re.compile(rf"([^$!]*)[$!]([A-Z]{{5}},[^*]*){_CHECKSUM}")
# Loggers and terminals may spell out the control characters, or drop the first.
_GILL = r"([A-Z],[ -;]*+[MNPKF],[ -;A-F]*+)(?:\x03|<ETX>)([0-9A-Fa-f]{2})?"
_GILL_ALONE = re.compile(rf"()(?:\x02|<STX>)?{_GILL}\Z")
_GILL_IN_LOG = re.compile(rf"([^\x02<]*+)(?:\x02|<STX>){_GILL}")
_GILL_UNITS = {"K": "km/h", "M": "m/s", "N": "kn", "P": "mph", "F": "ft/min"}
# Gill's status codes, which its anemometers can also put in MWV. 60 adds that the heating works.
_GILL_GOOD = ("00", "60")
_GILL_STATUS = re.compile(r"[0-9A-F]{2}")
_UNITS = {"K": "km/h", "M": "m/s", "N": "kn", "S": "mph"}
# The fields that hold the angle, the speed in knots and the speed in m/s.
_POSITIONS = {"MWD": (1, 5, 7), "MDA": (13, 17, 19), "VWR": (1, 3, 5), "VWT": (1, 3, 5)}


class SentenceError(ValueError):
    """A line that cannot be trusted. The message says why, and does not repeat the line."""


class Sentence(NamedTuple):
    prefix: str  # what a logger wrote before the `$`
    body: str  # from after the `$` to before the `*`, or from STX to ETX
    checksum: str | None
    gill: bool = False

    @property
    def type(self) -> str:
        return "Gill" if self.gill else self.body.partition(",")[0][2:]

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

    sensor: str  # the sentence's type, with MWV's reference or Gill's node address: MWV_R, MWV_T, Gill_Q
    speed: str
    unit: str | None
    angle: str
    valid: bool = True


def parse_sentence(line: str, in_log: bool = False) -> Sentence | None:
    """A feed's line must be one sentence and nothing else. `in_log`, a stamp or other text may surround it."""
    if match := (_IN_LOG if in_log else _ALONE).match(line):
        return Sentence(match[1], match[2], match[3])
    match = (_GILL_IN_LOG if in_log else _GILL_ALONE).match(line)
    return Sentence(match[1], match[2], match[3], gill=True) if match else None


def check_sentence(line: str) -> Sentence:
    """Parse one line of a live feed, with no line end. Raises `SentenceError` if it is damaged or cut off."""
    if not (sentence := parse_sentence(line)):
        raise SentenceError("not an NMEA sentence or a Gill line")
    if sentence.is_damaged():
        raise SentenceError(f"the checksum should be {sentence.correct_checksum()}")
    commas, status = sentence.body.count(","), sentence.fields[5]
    if sentence.type == "MWV" and not (commas in (4, 5) and re.fullmatch(r"[AV]?|[0-9A-F]{2}", status)):
        raise SentenceError("MWV needs angle, reference, speed, unit and, if any, status A or V")
    # Without a checksum, only the letter of the unit shows that the number before it is whole.
    if sentence.type in _POSITIONS and not sentence.checksum:
        fields, (_, knots, metres) = sentence.fields, _POSITIONS[sentence.type]
        if commas <= knots or (fields[metres] and commas == metres):
            raise SentenceError(f"{sentence.type} is cut off")
    return sentence


def read_wind(sentence: Sentence) -> NmeaWind:
    """The wind in a sentence of one of `WIND_TYPES`.

    >>> read_wind(parse_sentence("$IIVWR,40,L,19.4,N,,M,,K"))
    NmeaWind(sensor='VWR', speed='19.4', unit='kn', angle='320.0', valid=True)
    """
    kind, fields = sentence.type, sentence.fields
    if sentence.gill:
        return _gill_wind([field.strip() for field in fields])
    if kind == "MWV":
        valid = fields[5] in ("A", "", *_GILL_GOOD)
        return NmeaWind(f"MWV_{fields[2]}", fields[3], _UNITS.get(fields[4]), fields[1], valid)
    angle, knots, metres = (fields[position] for position in _POSITIONS[kind])
    if kind.startswith("VW") and fields[2] == "L" and (to_port := parse_number(angle)) is not None:
        angle = str(-to_port % 360)
    speeds = [(metres, "m/s"), (knots, "kn")] + [(fields[7], "km/h")] * kind.startswith("VW")
    speed, unit = next((one for one in speeds if parse_number(one[0]) is not None), (metres or knots, "kn"))
    return NmeaWind(kind, speed, unit, angle)


def _gill_wind(fields: list[str]) -> NmeaWind:
    """The node address, then direction and speed or signed U and V, perhaps W, the unit, and later the status."""
    node, angle, speed = fields[:3]
    unit = _GILL_UNITS.get(fields[3]) or _GILL_UNITS.get(fields[4])
    status = next((field for field in fields[4:] if _GILL_STATUS.fullmatch(field)), None)
    if speed.startswith(("+", "-")):
        north, west = parse_number(angle), parse_number(speed)
        if north is None or west is None or 999.99 in (abs(north), abs(west)):
            angle = speed = ""
        else:
            angle, speed = str(math.degrees(math.atan2(west, -north)) % 360), str(math.hypot(north, west))
    if unit == "ft/min":
        value = parse_number(speed)
        speed, unit = speed if value is None else str(value / 60), "ft/s"
    return NmeaWind(f"Gill_{node}", speed, unit, angle, status in _GILL_GOOD)
