"""Counts the sensors and masts that each shard would get, from the messages that `check` received."""

from collections.abc import Iterable, Sequence

from paho.mqtt.matcher import MQTTMatcher

from monitor.feeds.diagnosis.sample import SeenSensor
from monitor.service.shards.report import Mast
from monitor.service.shards.settings import Shard


class ShardCounts:
    def __init__(self, shards: Sequence[Shard], seen: Iterable[SeenSensor]) -> None:
        self.sensors = {shard.name: 0 for shard in shards}
        self.masts: dict[str, set[Mast]] = {shard.name: set() for shard in shards}
        # Topics with wind that no shard takes.
        self.unclaimed: set[str] = set()
        owners = MQTTMatcher()  # type: ignore[no-untyped-call]
        for shard in shards:
            for topic in shard.filters:
                owners[topic] = shard.name
        for each in seen:
            shard_of = {topic: next(owners.iter_match(topic), None) for topic in each.topics}  # type: ignore[no-untyped-call]
            self.unclaimed.update(topic for topic, name in shard_of.items() if not name)
            for name in filter(None, set(shard_of.values())):
                self.sensors[name] += 1
                self.masts[name].add((each.sensor.site, each.sensor.mast))
