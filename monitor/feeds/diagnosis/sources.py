"""Gathers what a feed's messages and readings say about each source. It does no I/O and reads no clock.

`add` only keeps a batch. `judge` does the work, about once a second, on a bounded number of sensors and payloads.
"""

import contextlib
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from monitor.core.records import Readings
from monitor.feeds.decoding.decoder import Decoded, Decoder
from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.diagnosis.recent import RecentReadings
from monitor.feeds.diagnosis.rules import SOUND, Cause, SensorRules
from monitor.feeds.diagnosis.time_fields import is_local, time_field
from monitor.feeds.formats import make_format
from monitor.feeds.formats.base import FieldSet
from monitor.feeds.messages import Message, Reason, RejectedMessage, Unusable, shown
from monitor.feeds.settings import Limits, Source
from monitor.quantities.times import DAY, SECOND

# In one call of `judge`. The rest wait for their turn.
_MOST_SENSORS = 200
_MOST_PAYLOADS = 20
_LOOK_AGAIN = 600 * SECOND
_FEWEST_REFUSALS = 5
_ABOUT_TIME = (Reason.TIME, Reason.FUTURE)
# These have no time to overlook, or cannot be read a second time.
_NO_LOOK = ("sparkplug", "nmea", "value")


@dataclass(slots=True)
class Evidence:
    """For one source and cause. Subjects are sensors or topics, quoted as a notice shows them."""

    # The advice for each subject, and when it was last given.
    suspects: dict[str, tuple[str, int]] = field(default_factory=dict)
    sound: set[str] = field(default_factory=set)


@dataclass(slots=True)
class _Topic:
    source: Source | None
    was_read: bool = False
    # Stamps refused since the last message that was read.
    bad_stamps: int = 0
    next_look: int = 0


class FeedDiagnosis:
    """Sources with the same `topic` read the same messages, and count as one. `brief` judges on less evidence."""

    def __init__(
        self, decoder: Decoder, sources: Sequence[Source], limits: Limits, max_speed: float, brief: bool = False
    ) -> None:
        self.evidence: dict[str, dict[Cause, Evidence]] = {each.topic: defaultdict(Evidence) for each in sources}
        self._decoder, self._limits, self._max_speed, self._brief = decoder, limits, max_speed, brief
        self._patterns = [(pattern, source) for source in sources for pattern in source.patterns()]
        self._batches: list[tuple[Readings, int]] = []
        self._recent = RecentReadings()
        self._rules: dict[int, SensorRules] = {}
        self._due: dict[int, None] = {}
        self._topics: dict[str, _Topic] = {}
        # The newest message that was read on each topic, since the last `judge`.
        self._read: dict[str, Message] = {}
        self._refused: list[RejectedMessage] = []
        # By source: how many messages gave nothing since one was read, and when the first of them came.
        self._unread: dict[str, tuple[int, int]] = {}
        self._was_read: set[str] = set()
        self._local: set[str] = set()
        self._has_run_before = bool(decoder.sensors)

    def add(self, messages: Sequence[Message], decoded: Decoded) -> None:
        if len(decoded.readings):
            self._batches.append((decoded.readings, messages[-1].arrival))
        if refused := decoded.rejections + decoded.ignored:
            # A batch of which some readings were kept counts as read.
            lost = [each for each in refused if not each.detail.endswith(" kept)") or each.detail.endswith(" 0 kept)")]
            self._refused += lost
            skipped = {id(each.message) for each in lost}
            messages = [message for message in messages if id(message) not in skipped]
        self._read.update({message.topic: message for message in messages})

    def judge(self, now: int) -> None:
        self._judge_messages(now)
        if batches := self._batches:
            columns = (np.concatenate([getattr(each, name) for each, _ in batches]) for name in Readings.__slots__)
            readings, self._batches = Readings(*columns), []
            self._recent.add(readings, np.repeat([time for _, time in batches], [len(each) for each, _ in batches]))
            self._due.update(dict.fromkeys(readings.sensor.tolist()))
        for index in list(islice(self._due, None if self._brief else _MOST_SENSORS)):
            del self._due[index]
            self._judge_sensor(index, now)

    def suspicions(self, topic: str, now: int) -> dict[Cause, str]:
        """A sentence for each cause that is suspected of a source. It names one subject, and counts the others."""
        sentences = {}
        for cause in Cause:
            evidence = self.evidence[topic][cause]
            while evidence.suspects:
                subject, (advice, time) = next(iter(evidence.suspects.items()))
                if now - time > DAY and evidence.sound:
                    # It has gone, or has a new name, and the source's others are sound.
                    del evidence.suspects[subject]
                    continue
                others = len(evidence.suspects) - 1
                sentences[cause] = f"{cause}: {subject} {advice}{f' (and {others:,} more like it)' * bool(others)}."
                break
        return sentences

    def has_judged_pace(self, index: int) -> bool:
        if not (source := self._decoder.source_of(index)):
            return True
        subject, evidence = self.subject(index), self.evidence[source.topic][Cause.SLOW]
        return subject in evidence.sound or subject in evidence.suspects

    def subject(self, index: int) -> str:
        sensor = self._decoder.sensors[index]
        return f"{shown(sensor.name)} at {shown(sensor.site)}"

    def _note(self, source: Source, cause: Cause, subject: str, verdict: str, now: int) -> None:
        evidence = self.evidence[source.topic][cause]
        if verdict == SOUND:
            evidence.suspects.pop(subject, None)
            evidence.sound.add(subject)
        elif subject in evidence.suspects or len(evidence.suspects) < self._limits.sensors:
            evidence.suspects[subject] = verdict, now
            evidence.sound.discard(subject)

    def _judge_sensor(self, index: int, now: int) -> None:
        if not (source := self._decoder.source_of(index)):
            return
        rules = self._rules.get(index) or self._rules.setdefault(index, SensorRules(self._brief))
        recent, subject, local = self._recent.of(index), self.subject(index), source.topic in self._local
        verdicts = rules.judge(recent, source, self._max_speed, local, now / SECOND)
        for cause, verdict in verdicts.items():
            self._note(source, cause, subject, verdict, now)
        if local and Cause.CLOCK not in verdicts and now / SECOND - recent.arrival < 10:
            # Time alone can settle this one.
            self._due[index] = None

    def _topic(self, name: str) -> _Topic:
        if not (topic := self._topics.get(name)):
            if len(self._topics) > 4 * self._limits.sensors:
                self._topics.clear()
                for causes in self.evidence.values():
                    causes[Cause.STAMPS].sound.clear()
                    causes[Cause.TIME_FIELD].sound.clear()
            source = next((source for pattern, source in self._patterns if pattern.match(name) is not None), None)
            topic = _Topic(source)
            if len(name) <= 1024:
                self._topics[name] = topic
        return topic

    def _judge_messages(self, now: int) -> None:
        read, refused, self._read, self._refused = self._read, self._refused, {}, []
        sources: dict[str, Source] = {}
        looks = 0
        for name, message in read.items():
            topic = self._topics.get(name) or self._topic(name)
            if not (source := topic.source):
                continue
            sources[source.topic] = source
            if topic.bad_stamps or not topic.was_read:
                topic.was_read, topic.bad_stamps = True, 0
                self._note(source, Cause.STAMPS, shown(name), SOUND, now)
            if now >= topic.next_look and (looks < _MOST_PAYLOADS or self._brief):
                looks += 1
                topic.next_look = now + (5 * SECOND if self._look(source, message, now) else _LOOK_AGAIN)
        for source in sources.values():
            self._was_read.add(source.topic)
            self._unread.pop(source.topic, None)
            self._note(source, Cause.UNREAD, "the source", SOUND, now)
        for each in refused:
            topic, last_read = self._topic(each.message.topic), read.get(each.message.topic)
            overtaken = last_read and last_read.arrival >= each.message.arrival
            if not topic.source or each.message.retain or overtaken:
                continue
            if each.reason in _ABOUT_TIME:
                self._count_bad_stamp(topic.source, topic, each, now)
            elif topic.source.topic not in sources:
                self._count_unread(topic.source, topic, each, now)

    def _count_bad_stamp(self, source: Source, topic: _Topic, refused: RejectedMessage, now: int) -> None:
        topic.bad_stamps += 1
        if topic.bad_stamps >= (1 if self._brief else 60 if topic.was_read else _FEWEST_REFUSALS):
            advice = f"has no usable time: {refused.detail[:250]}"
            self._note(source, Cause.STAMPS, shown(refused.message.topic), advice, now)

    def _count_unread(self, source: Source, topic: _Topic, refused: RejectedMessage, now: int) -> None:
        """A gateway's other channels go on while its anemometer is out. That is for `silent` to report."""
        other_channel = refused.reason is Reason.NO_WIND
        if source.topic in self._was_read and ((other_channel and source.format != "json") or not topic.was_read):
            return
        count, since = self._unread.get(source.topic, (0, refused.message.arrival))
        self._unread[source.topic] = count + 1, since
        patience = (30 if other_channel and source.format != "json" else 2) + source.hold * other_channel
        patience += 120 * (self._has_run_before or source.topic in self._was_read)
        burst = count >= 4 * _FEWEST_REFUSALS and patience <= 2
        if count + 1 >= _FEWEST_REFUSALS and (burst or now - since >= patience * SECOND):
            where = f"on {shown(refused.message.topic)}: {refused.detail[:250]}"
            self._note(source, Cause.UNREAD, "the source", f"gives no wind. Check format and speed. Last {where}", now)

    def _look(self, source: Source, message: Message, now: int) -> bool:
        """Read a payload again, for what its readings do not show. Returns whether it has a time that is not used."""
        record = None
        if source.format not in _NO_LOOK:
            with contextlib.suppress(Unusable):
                items = make_format(source, self._limits, DecoderState({})).read(message.topic, message.payload)
                record = next((item for item in items if isinstance(item, FieldSet)), None)
        advice = SOUND
        if record:
            stamp = record.fields.get(source.time) if source.time else record.time
            if is_local(stamp, source.time_format):
                self._local.add(source.topic)
            if stamp is None and not source.time and (name := time_field(record.fields, message.arrival)):
                advice = f"is stamped on arrival. Set time = {json.dumps(name, ensure_ascii=False)}"
        self._note(source, Cause.TIME_FIELD, shown(message.topic), advice, now)
        return bool(advice)
