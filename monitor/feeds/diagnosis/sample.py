"""Summarises a short sample of a feed for `check` and `init`, and hints at settings that look wrong."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from monitor.core.records import Mark
from monitor.core.sensor import Sensor
from monitor.feeds.decoding.decoder import Decoder
from monitor.feeds.diagnosis.recent import WINDOW
from monitor.feeds.diagnosis.rules import ODD_OFFSET_S, SLOW_S, Cause, describe_offset
from monitor.feeds.diagnosis.sources import FeedDiagnosis
from monitor.feeds.messages import Message, RejectedMessage, shown
from monitor.feeds.settings import Limits, Source
from monitor.quantities.times import SECOND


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
    # The times and speeds of the first readings, but for those sent late on purpose.
    series: list[tuple[int, float]] = field(default_factory=list)

    @property
    def stamped(self) -> bool:
        return not 0 <= self.time - self.arrival < 1000


class FeedSample:
    def __init__(self, decoder: Decoder, sources: Sequence[Source], limits: Limits, max_speed: float) -> None:
        self._decoder, self._max_speed = decoder, max_speed
        self._diagnosis = FeedDiagnosis(decoder, sources, limits, max_speed, brief=True)
        self.messages = self.understood = 0
        self.seen: dict[int, SeenSensor] = {}
        # By outcome and reason: how many, and the first.
        self.counts: Counter[tuple[str, str]] = Counter()
        self.examples: dict[tuple[str, str], RejectedMessage] = {}

    def add(self, messages: Sequence[Message]) -> None:
        # Decode one at a time, so that each reading can be compared with its own arrival time.
        for message in messages:
            decoded = self._decoder.decode([message])
            self._diagnosis.add([message], decoded)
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
                    seen.first = min(seen.first, time) if seen.count else time
                    seen.count += 1
                    if len(seen.series) < 500 and not mark & Mark.HISTORICAL:
                        seen.series.append((time, speed))
                    if time >= seen.time:
                        seen.time, seen.speed, seen.mark, seen.arrival = time, speed, mark, message.arrival

    def can_judge(self, now: int) -> bool:
        """Whether listening for longer is unlikely to change the findings."""
        self._diagnosis.judge(now)
        if not self.seen:
            return any(self._diagnosis.suspicions(topic, now) for topic in self._diagnosis.evidence)
        cups = {index: seen for index, seen in self.seen.items() if seen.count}
        if any(seen.count < 6 and (seen.direction + 4) % 360 < 11 for seen in cups.values()):
            # A direction near north may be in radians, which takes a few more readings to tell.
            return False
        return all(self._diagnosis.has_judged_pace(index) or seen.count > WINDOW for index, seen in cups.items())

    def suspected(self, cause: Cause) -> set[int]:
        """The sensors of which this is suspected."""
        self._diagnosis.judge(max((seen.arrival for seen in self.seen.values()), default=0))
        subjects = {subject for causes in self._diagnosis.evidence.values() for subject in causes[cause].suspects}
        return {index for index in self.seen if self._diagnosis.subject(index) in subjects}

    def hints(self, now: int) -> Iterator[str]:
        """What `run` would raise a notice for, then what is worth a look but too little for a notice."""
        self._diagnosis.judge(now)
        causes: set[Cause] = set()
        for topic in self._diagnosis.evidence:
            suspicions = self._diagnosis.suspicions(topic, now)
            causes.update(suspicions)
            yield from suspicions.values()
        by_kind: dict[str, list[str]] = {}
        for index, seen in self.seen.items():
            for kind, hint in self._doubts(index, seen):
                if kind not in causes:
                    by_kind.setdefault(kind, []).append(f"{shown(seen.sensor.name)} {hint}")
        for hints in by_kind.values():
            yield hints[0] + (f" (and {len(hints) - 1} more like it)" if len(hints) > 1 else "")

    def _doubts(self, index: int, seen: SeenSensor) -> Iterator[tuple[str, str]]:
        if not seen.count:
            yield "vane", "has directions but no speed. If an anemometer goes with it, give both the same sensor name"
            return
        offset = (seen.time - seen.arrival) / SECOND
        if abs(offset) > ODD_OFFSET_S and not seen.mark & Mark.HISTORICAL:
            yield Cause.CLOCK, describe_offset(offset)
        if not seen.mark & Mark.BAD and (seen.speed < 0 or seen.speed > self._max_speed):
            yield (
                Cause.UNIT,
                f"reads {seen.speed:g}, which is no valid speed. Unless that is a marker, check unit and scale",
            )
        if not (seen.sensor.hold or self._diagnosis.has_judged_pace(index)):
            pace = (seen.time - seen.first) / SECOND / max(seen.count - 1, 1)
            if pace > SLOW_S:
                yield (
                    Cause.SLOW,
                    f"sent a reading every {pace:.1f} s, too few for gusts. If it sends on change, set hold",
                )
