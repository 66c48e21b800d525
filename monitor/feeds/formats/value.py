"""A bare number, with no time. The topic's last level is the field's name."""

from monitor.feeds.decoding.fields import recognise
from monitor.feeds.formats.base import FieldSet, PayloadFormat, text


class Reader(PayloadFormat):
    def read(self, topic: str, payload: bytes) -> list[FieldSet]:
        name = topic.rpartition("/")[2]
        # A topic that the settings give in full holds its signal or a speed, whatever its last level is called.
        if not (self._last_level_is_open or self.source.speeds or self.source.directions or recognise(name)):
            name = next((field for field, _ in self.source.named_signals.values()), "speed")
        return [FieldSet({name: text(payload).strip().strip('"')})]

    def labels(self, from_topic: dict[str, str]) -> dict[str, str]:
        """The labels without the last level, so that `m1/speed` and `m1/direction` are one sensor."""
        labels = dict(from_topic)
        if self._last_level_is_open and labels:
            key, levels = labels.popitem()
            if parents := levels.rpartition("/")[0]:
                labels[key] = parents
        return labels

    @property
    def _last_level_is_open(self) -> bool:
        return self.source.topic.endswith(("+", "#"))
