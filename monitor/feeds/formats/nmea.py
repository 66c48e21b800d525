"""NMEA 0183 wind sentences (MWV), one a line. They carry no time."""

from collections.abc import Iterator

from monitor.feeds.formats.base import FieldSet, Item, PayloadFormat, text
from monitor.feeds.messages import Reason, Unusable, shown
from monitor.quantities.nmea import parse_sentence, read_wind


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
    if not (sentence := parse_sentence(line)):
        raise Unusable(Reason.MALFORMED, f"not an NMEA sentence: {shown(line)}")
    if sentence.is_damaged():
        raise Unusable(Reason.MALFORMED, f"the checksum of {shown(line)} should be {sentence.correct_checksum()}")
    address, _, reference, _, unit, status, *_ = sentence.fields
    if sentence.type != "MWV":
        return FieldSet({address: None})
    if sentence.body.count(",") != 5 or status not in ("A", "V"):
        raise Unusable(Reason.MALFORMED, f"MWV needs angle, reference, speed, unit and status A or V: {shown(line)}")
    wind = read_wind(sentence)
    if wind.speed and not wind.unit:
        raise Unusable(Reason.VALUE, f"the unit {shown(unit)} is none of K, M, N and S")
    return FieldSet(
        {"speed": wind.speed, "direction": wind.angle, "reference": reference, "talker": address[:2]},
        bad=set() if wind.valid else {"speed", "direction"},
        units={"speed": wind.unit} if wind.unit else {},
    )
