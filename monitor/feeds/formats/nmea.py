"""NMEA 0183 wind sentences and the lines of Gill anemometers, one a line. They carry no time."""

from collections.abc import Iterator

from monitor.feeds.formats.base import FieldSet, Item, PayloadFormat, text
from monitor.feeds.messages import Reason, Unusable, shown
from monitor.quantities.nmea import WIND_TYPES, SentenceError, check_sentence, read_wind


class Reader(PayloadFormat):
    speed = "speed"
    direction = "direction"

    def read(self, topic: str, payload: bytes) -> Iterator[Item]:
        lines = [line for line in map(str.strip, text(payload).splitlines()) if line]
        self.check_batch(lines)
        for line in lines:
            try:
                yield _record(line)
            except SentenceError as error:
                yield Unusable(Reason.MALFORMED, f"{shown(line)}: {error}")


def _record(line: str) -> Item:
    sentence = check_sentence(line)
    address = sentence.fields[0]
    if sentence.type == "XDR":
        # Transducers, each with its type, value, unit and name.
        return FieldSet(
            {name: value for value, name in zip(sentence.fields[2::4], sentence.fields[4::4], strict=False) if name}
        )
    wind = read_wind(sentence) if sentence.type in WIND_TYPES else None
    # An MDA with no speed comes from a barometer or a thermometer.
    if not wind or (wind.sensor == "MDA" and not wind.speed):
        return FieldSet({address: None})
    if wind.speed and not wind.unit:
        return Unusable(Reason.VALUE, f"{shown(line)}: the unit of the speed is unknown")
    reference = sentence.fields[2] if sentence.type == "MWV" else wind.sensor
    return FieldSet(
        {"speed": wind.speed, "direction": wind.angle, "reference": reference, "talker": address[:2]},
        bad=set() if wind.valid else {"speed", "direction"},
        units={"speed": wind.unit} if wind.unit else {},
        kind=wind.sensor if reference else "",
        secondary=sentence.type not in ("MWV", "Gill"),
    )
