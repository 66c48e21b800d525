"""Summarises a short sample of a feed for `gustmon check`, and hints at settings that look wrong."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from monitor.core.records import Mark
from monitor.core.sensor import Sensor
from monitor.feeds.decoding.decoder import Decoder
from monitor.feeds.messages import Message, RejectedMessage, shown
from monitor.quantities.times import SECOND
from monitor.words import span

# A stamp this far from its arrival points to a wrong clock or zone, not to network delay.
_ODD_OFFSET_S = 120
_FEWEST_FOR_A_RATE = 5


@dataclass(slots=True)
class SeenSensor:
    """One sensor's speeds. Times are in microseconds; `time`, `speed`, `mark` and `arrival` are the last reading's."""

    sensor: Sensor
    count: int = 0
    first: int = 0
    time: int = 0
    speed: float = math.nan
    direction: float = math.nan
    mark: int = 0
    arrival: int = 0
    topics: set[str] = field(default_factory=set)

    @property
    def stamped(self) -> bool:
        return not 0 <= self.time - self.arrival < 1000


class FeedDiagnosis:
    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self.messages = self.understood = 0
        self.seen: dict[int, SeenSensor] = {}
        # By outcome and reason: how many, and the first.
        self.counts: Counter[tuple[str, str]] = Counter()
        self.examples: dict[tuple[str, str], RejectedMessage] = {}

    def add(self, messages: Sequence[Message]) -> None:
        # Decode one at a time, so that each reading can be compared with its own arrival time.
        for message in messages:
            decoded = self._decoder.decode([message])
            self.messages += 1
            self.understood += decoded.accepted
            for outcome, refused in (("set aside", decoded.rejections), ("ignored", decoded.ignored)):
                for one in refused:
                    self.counts[outcome, one.reason] += 1
                    self.examples.setdefault((outcome, one.reason), one)
            for index, sensor in decoded.sensors:
                self.seen.setdefault(index, SeenSensor(sensor)).sensor = sensor
            readings = decoded.readings
            columns = (readings.sensor, readings.time, readings.speed, readings.direction, readings.mark)
            for index, time, speed, direction, mark in zip(*(column.tolist() for column in columns), strict=True):
                seen = self.seen[index]
                seen.topics.add(message.topic)
                seen.direction = seen.direction if math.isnan(direction) else direction
                if not mark & Mark.DIRECTION_ONLY:
                    seen.first = seen.first if seen.count else time
                    seen.count += 1
                    seen.time, seen.speed, seen.mark, seen.arrival = time, speed, mark, message.arrival

    def hints(self, max_speed: float) -> Iterator[str]:
        """One hint of each kind, with the number of sensors that it concerns."""
        by_kind: dict[str, list[str]] = {}
        for seen in self.seen.values():
            for kind, hint in _hints(seen, max_speed):
                by_kind.setdefault(kind, []).append(f"{shown(seen.sensor.name)} {hint}")
        for hints in by_kind.values():
            yield hints[0] + (f" (and {len(hints) - 1} more like it)" if len(hints) > 1 else "")


def _hints(seen: SeenSensor, max_speed: float) -> Iterator[tuple[str, str]]:
    if not seen.count:
        yield "vane", "has directions but no speed. If an anemometer goes with it, give both the same sensor name"
        return
    offset = (seen.time - seen.arrival) / SECOND
    if abs(offset) > _ODD_OFFSET_S and not seen.mark & Mark.HISTORICAL:
        side = "ahead of" if offset > 0 else "behind"
        advice = "Check timezone, and both clocks" if abs(offset) < 86400 else "That is right only for a recording"
        yield "clock", f"is stamped {span(abs(offset))} {side} this machine's clock. {advice}"
    if seen.count >= _FEWEST_FOR_A_RATE and seen.time - seen.first >= SECOND:
        rate = (seen.count - 1) * SECOND / (seen.time - seen.first)
        if rate > 1.8 * seen.sensor.rate_hz:
            yield "fast", f"sends about {rate:.0f} readings a second. Set rate_hz, or most will be surplus"
        elif rate < 0.6 and not seen.sensor.hold:
            yield "slow", f"sends a reading every {1 / rate:.1f} s, too few for gusts. If it sends on change, set hold"
    if not seen.mark & Mark.BAD and (seen.speed < 0 or seen.speed > max_speed):
        yield "range", f"reads {seen.speed:g}, which is no valid speed. Unless that is a marker, check unit and scale"
