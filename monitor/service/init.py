"""Listens to a broker as a guest, and writes settings for the wind that it heard. It publishes nothing."""

import os
import secrets
import time
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from monitor.errors import GustmonError, InputError
from monitor.feeds.diagnosis.sample import FeedSample
from monitor.feeds.discovery.layouts import Setting
from monitor.feeds.discovery.sources import Discovery, discover, sample_of
from monitor.feeds.messages import Message, shown
from monitor.feeds.mqtt.consumer import Consumer
from monitor.feeds.mqtt.topics import TopicPattern, sparkplug_patterns
from monitor.feeds.settings import Limits, Mqtt
from monitor.quantities.names import height_in
from monitor.service.check import NO_WIND_S, CheckStatus, Finding, await_broker, listen_for, sample_findings
from monitor.service.settings.loading import from_tables
from monitor.service.settings.template import settings_text
from monitor.store.database import now
from monitor.words import counted, listed

# Unless told how long to listen: long enough for a gateway that publishes every 10 s.
SHORTEST_S = 12.0
_MOST_MESSAGES = 100_000
_MOST_BYTES = 64 << 20
_MOST_PER_TOPIC = 500
_MOST_OVERRIDES = 100
_OWN_TOPICS = "gustmon/"


class HeardMessages:
    """The messages heard, within bounds. When half of the room is used, only each topic's first few are kept."""

    def __init__(self) -> None:
        self.messages: list[Message] = []
        # The client ids of monitors that have used this broker.
        self.monitors: set[str] = set()
        self.is_full = False
        self._counts: Counter[str] = Counter()
        self._bytes = 0

    def add(self, messages: Sequence[Message]) -> None:
        for message in messages:
            if message.topic.startswith(_OWN_TOPICS):
                if message.topic.startswith(f"{_OWN_TOPICS}status/") and message.payload == b"online":
                    self.monitors.add(message.topic.rpartition("/")[2][:200])
                continue
            used = max(len(self.messages) / _MOST_MESSAGES, self._bytes / _MOST_BYTES)
            self.is_full = used >= 1
            room = self._counts[message.topic] < (_MOST_PER_TOPIC if used < 0.5 else 3)
            if room and not (self.is_full or message.size) and len(message.topic) <= 1024:
                self._counts[message.topic] += 1
                self._bytes += len(message.payload) + len(message.topic)
                self.messages.append(message)


def init(
    url: str, topic: str, listen: float | None, out: Path, environment: Mapping[str, str] = os.environ
) -> Iterator[Finding]:
    """Yield what is found on the way. Raises GustmonError, and writes nothing, unless some wind is recognised."""
    if os.path.lexists(out):
        raise InputError(f"{out} exists, and is left as it is. Give another --out")
    if not os.access(out.parent, os.W_OK) or not out.parent.is_dir():
        raise InputError(f"{out.parent} is no folder that this user can write to. Give another --out")
    filters = [TopicPattern(topic).filter]
    with suppress(InputError):
        filters = [TopicPattern(text).filter for text in sparkplug_patterns(topic)]
    login = {key: value for key, value in environment.items() if key.startswith("GUSTMON_MQTT_")}
    settings = from_tables({"mqtt": {"url": url}}, login | {"GUSTMON_MQTT_URL": ""})
    guest = msgspec.structs.replace(
        settings.mqtt, client_id=f"{settings.mqtt.client_id[:180]}-init-{secrets.token_hex(3)}"
    )
    consumer, kept = Consumer(guest, filters, Limits(), trial=True), HeardMessages()
    started, next_look = time.monotonic(), SHORTEST_S

    def enough() -> bool:
        nonlocal next_look
        if (passed := time.monotonic() - started) < next_look:
            return False
        next_look = 1.3 * passed
        if not (tables := discover(kept.messages, filters[0]).tables):
            return passed > NO_WIND_S
        sample = sample_of(tables, kept.messages)
        return sample.can_judge(now()) or len(kept.messages) >= _MOST_MESSAGES / 2

    consumer.start()
    try:
        broker = await_broker(consumer, settings, filters)
        if broker.verdict is CheckStatus.FAILED:
            advice = ". If the account may read only some topics, name them with --topic" * consumer.status.connected
            raise GustmonError(broker.text + advice)
        yield broker
        seconds = listen_for(consumer, listen, kept.add, enough)
    finally:
        consumer.stop()
    yield from write_settings(kept, settings.mqtt, filters[0], seconds, out)


def write_settings(kept: HeardMessages, mqtt: Mqtt, within: str, seconds: float, out: Path) -> Iterator[Finding]:
    found = discover(kept.messages, within)
    if not found.tables:
        raise GustmonError(_nothing_found(found, within, seconds))
    sample = sample_of(found.tables, kept.messages)
    broker = [Setting("url", mqtt.address)]
    if mqtt.client_id in kept.monitors:
        broker.append(Setting("client_id", f"gustmon-{secrets.token_hex(2)}", "a running monitor has the usual one"))
    text = settings_text(broker, found.tables, _heights(sample))
    settings = from_tables(tomllib.loads(text))
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{out} exists, and is left as it is. Give another --out") from None

    yield from sample_findings(sample, seconds, settings)
    if found.other:
        yield Finding(CheckStatus.OK, "no wind", _topics(found.other))
    if found.doubtful:
        advice = "If that is wind, run init again with --topic"
        yield Finding(CheckStatus.WARNING, "left out", f"{_topics(found.doubtful)}. It may hold a speed. {advice}")
    if kept.is_full:
        yield Finding(CheckStatus.WARNING, "messages", "too many to keep them all. Narrow them with --topic")
    if mqtt.url != mqtt.address:
        advice = "For `run`, set GUSTMON_MQTT_USERNAME and GUSTMON_MQTT_PASSWORD, or GUSTMON_MQTT_URL"
        yield Finding(CheckStatus.WARNING, "login", f"the url's login and query are not written. {advice}")
    guesses = list(dict.fromkeys(line for line in text.splitlines() if "  # GUESS: " in line))
    yield Finding(CheckStatus.WARNING, "guesses", "look over these lines", guesses[:30] + ["..."] * (len(guesses) > 30))
    yield Finding(CheckStatus.OK, "settings", f"written. Next: gustmon run --config {out}")


def _heights(sample: FeedSample) -> list[list[Setting]]:
    """An override for each sensor that gives its height only in its name."""
    sensors = [seen.sensor for seen in sample.seen.values() if seen.sensor.height is None]
    return [
        [Setting("site", sensor.site), Setting("sensor", sensor.name), Setting("height", height, "from the name")]
        for sensor in sensors
        if "*" not in sensor.site + sensor.name
        and (height := height_in(sensor.name.replace("/", " ")))
        and height <= 1000
    ][:_MOST_OVERRIDES]


def _topics(topics: Sequence[str]) -> str:
    return f"{counted(len(topics), 'topic')}: {listed([shown(topic) for topic in topics], 4)}"


def _nothing_found(found: Discovery, within: str, seconds: float) -> str:
    if not found.other:
        advice = "Check --topic and the account's right to read it, or --listen for longer"
        return f"no message came on {shown(within)} in {seconds:g} s, so nothing was written. {advice}"
    advice = "Listen for longer, or write a [[source]] that names the field, as docs/feeds.md shows"
    return f"no wind was recognised in {seconds:g} s on {_topics(found.other)}. Nothing was written. {advice}"
