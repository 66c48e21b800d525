"""Ties rejected messages to sensors. Their payloads could not be read, so only their topics can name one."""

from collections.abc import Mapping, Sequence

from monitor.core.sensor import Sensor
from monitor.feeds.mqtt.topics import PLACEHOLDER, TopicPattern
from monitor.feeds.settings import Source
from monitor.quantities.times import SECOND
from monitor.store.database import Database

# Junk can come on any number of topics.
_MOST_GROUPS = 2000


def of_sensors(
    database: Database, sources: Sequence[Source], sensors: Mapping[int, Sensor], seconds: int
) -> list[tuple[int, str, int, str]]:
    """The sensor's index, the reason, the count and the last detail, for messages of the last seconds."""
    patterns = [(pattern, source) for source in sources for pattern in source.patterns()]
    rows = database.query(
        """SELECT topic, reason, count(*), detail, max(position) FROM rejected WHERE stored > ?
        GROUP BY topic, reason ORDER BY count(*) DESC LIMIT ?""",
        *(database.time() - seconds * SECOND, _MOST_GROUPS),
    )
    return [
        (index, reason, count, detail)
        for topic, reason, count, detail, _ in rows
        for site, name in _named_by(topic, patterns)
        for index, sensor in sensors.items()
        # A message with several speeds gives sensors such as `lidar.40m`.
        if site in ("", sensor.site) and f"{sensor.name}.".startswith(f"{name}.") and not sensor.derived
    ]


def _named_by(topic: str, patterns: Sequence[tuple[TopicPattern, Source]]) -> set[tuple[str, str]]:
    """The site (empty if unknown) and sensor, for each source that reads this topic and finds the sensor there."""

    def filled(template: str, labels: dict[str, str]) -> str:
        known = set(PLACEHOLDER.findall(template)) <= labels.keys()
        return PLACEHOLDER.sub(lambda match: labels[match[1]], template) if known else ""

    matches = [(source, labels) for pattern, source in patterns if (labels := pattern.match(topic)) is not None]
    return {
        (filled(source.site or "{site}", labels), name)
        for source, labels in matches
        if source.topic == matches[0][0].topic and (name := filled(source.sensor or "{sensor}", labels))
    }
