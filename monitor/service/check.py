"""Tries what `run` would need, and disturbs no monitor that is running.

It connects to the broker as a guest, under a client id of its own, and only reads the store.
"""

import math
import os
import secrets
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from enum import StrEnum
from itertools import islice
from pathlib import Path

import msgspec
import polars as pl

from monitor.core.derived import rotor
from monitor.core.records import Mark
from monitor.errors import GustmonError
from monitor.escaping import printable
from monitor.feeds.decoding.decoder import Decoder
from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.diagnosis.sample import FeedSample, SeenSensor
from monitor.feeds.messages import Message, shown
from monitor.feeds.mqtt.consumer import SESSION_LOST, Consumer
from monitor.feeds.mqtt.topics import covers
from monitor.notify.notification import trial
from monitor.quantities.times import iso, to_datetime
from monitor.service.settings.model import Settings
from monitor.service.settings.overrides import Overrides
from monitor.service.shards import plan
from monitor.service.shards.report import split_masts
from monitor.service.shards.shard_counts import ShardCounts
from monitor.sinks.base import Keep, RecordBatch, Sink
from monitor.sinks.mqtt import MqttSink
from monitor.sinks.people import sinks_for_people
from monitor.store import journal
from monitor.store.database import Database, now
from monitor.tables.text import table_lines
from monitor.words import counted

# Enough for an attempt with each version of MQTT.
PATIENCE_S = 20.0
MOST_SENSORS_SHOWN = 40
# Unless told how long to listen. The longer time takes in two readings of a feed that sends one a minute.
LISTEN_S = (3.0, 125.0)
# It gives up after this long with no wind at all.
NO_WIND_S = 62.0


class CheckStatus(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "FAILED"


@dataclass(frozen=True, slots=True)
class Finding:
    verdict: CheckStatus
    subject: str
    text: str
    details: Sequence[str] = ()

    def __str__(self) -> str:
        lines = [f"{self.verdict:<8} {self.subject:<11} {self.text}", *(f"{'':<9}{line}" for line in self.details)]
        return "\n".join(map(printable, lines))


def check(
    settings: Settings, listen: float | None, test_alert: bool = False, shard: str | None = None
) -> Iterator[Finding]:
    """Run the checks, and yield each finding at once. Raises InputError for settings that cannot be used.

    It listens for `listen` seconds or, with None, until it can judge the feed.
    """
    # Unless one shard is named, all of the sources' topics are heard, to find those that no shard takes.
    shards = plan.each_shard(settings) if shard is None else {}
    settings = settings if shard is None else plan.settings_of(settings, shard)
    monitors = list(shards.values()) or [settings]
    aliases = {key: value for each in monitors for key, value in _known_aliases(each).items()}
    decoder = Decoder(settings.source, settings.limits, state=aliases, within=() if shards else settings.topics)
    guest = msgspec.structs.replace(
        settings.mqtt, client_id=f"{settings.mqtt.client_id[:180]}-check-{secrets.token_hex(3)}"
    )
    consumer = Consumer(guest, decoder.filters, settings.limits, trial=True)
    sinks = _sinks(settings)
    parts = counted(len(settings.source), "source")
    if shards:
        parts += f" and {counted(len(shards), 'shard')}"
    yield Finding(CheckStatus.OK, "settings", f"valid, with {parts}")
    yield from (_folder(Path(each.data_dir)) for each in monitors)

    consumer.start()
    try:
        yield await_broker(consumer, settings, decoder.filters)
        yield from (
            Finding(CheckStatus.WARNING, "broker", text) for text in consumer.status.terms.warnings(settings.mqtt)
        )
        yield from (finding for each in monitors for finding in _lost_session(each))
        if consumer.status.connected and listen != 0:
            survey = FeedSample(decoder, settings.source, settings.limits, settings.analysis.max_speed)
            yield from _listen(consumer, survey, listen, settings)
            if shards and survey.seen:
                yield from _shards(ShardCounts(settings.shard, survey.seen.values()))
        if consumer.status.connected and test_alert:
            sent = _try("test alert", _send_trial, MqttSink(consumer.publish, settings.notify))
            unconfirmed = sent.verdict == CheckStatus.OK and not consumer.status.terms.qos
            yield Finding(CheckStatus.WARNING, "test alert", "sent at QoS 0, so unconfirmed") if unconfirmed else sent
    finally:
        consumer.stop()

    yield from _devices(settings)
    for sink in sinks:
        with closing(sink):
            yield _try(sink.name, lambda sink: sink.check(), sink)
            if test_alert and sink.name != "influx":
                yield _try("test alert", _send_trial, sink)


def _known_aliases(settings: Settings) -> dict[str, bytes]:
    """The Sparkplug aliases in the store. Births are sent only once, so a short listen would rarely catch them."""
    with suppress(GustmonError, sqlite3.Error):
        if any(source.format == "sparkplug" for source in settings.source):
            with Database(Path(settings.data_dir)) as database:
                return {key: value for key, value in journal.decoder_state(database).items() if "/sparkplug/" in key}
    return {}


def _lost_session(settings: Settings) -> Iterator[Finding]:
    """A loss that the monitor noted in the last week. Asking the broker would take the session from the monitor."""
    with suppress(GustmonError, sqlite3.Error), Database(Path(settings.data_dir)) as database:
        lost = DecoderState(journal.decoder_state(database)).load("session_lost", int).get("", 0)
        if time.time() - lost / 1e6 < 7 * 86400:
            when = iso(to_datetime(lost).replace(microsecond=0))
            yield Finding(CheckStatus.WARNING, "broker", f"It had lost the monitor's session at {when}. {SESSION_LOST}")


def _devices(settings: Settings) -> Iterator[Finding]:
    if not settings.device:
        return
    from monitor.bridge.output import PORT_IN_USE
    from monitor.bridge.run import TRIAL_S, try_devices

    try:
        outputs = try_devices(settings.device)
    except GustmonError as error:
        # The bridge may run on another machine.
        yield Finding(CheckStatus.WARNING, "device", f"none was tried: {error}")
        return
    filters = [pattern.filter for source in settings.source for pattern in source.patterns()]
    for output in outputs:
        device, last = output.device, output.last
        values = [f"{last[name]:g}{unit}" for name, unit in (("speed", " m/s"), ("direction", "°")) if name in last]
        notes = [note for note in (output.problem, output.advice) if note]
        if not any(covers(wide, device.topic) for wide in filters):
            notes.append(f"no [[source]] here takes its topic, {device.topic}")
        verdict = CheckStatus.WARNING if notes else CheckStatus.OK
        if not last and output.problem != PORT_IN_USE:
            verdict, notes = CheckStatus.FAILED, [output.problem or f"no speed within {TRIAL_S:g} s"]
        yield Finding(verdict, "device", f"{device.name} at {device.url}: {', '.join(values + notes)}")


def _sinks(settings: Settings) -> list[Sink]:
    sinks: list[Sink] = []
    if settings.influx:
        from monitor.sinks.influx import InfluxSink

        sinks.append(InfluxSink(settings.influx))
    return sinks + sinks_for_people(settings.webhook, settings.notify)


def _folder(folder: Path) -> Finding:
    folder = folder.absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.access(path, os.F_OK))
    if not nearest.is_dir():
        return Finding(CheckStatus.FAILED, "data_dir", f"{nearest} is not a folder. Choose another data_dir")
    if not os.access(nearest, os.W_OK | os.X_OK):
        # The service may well run as another user than whoever checks.
        return Finding(CheckStatus.WARNING, "data_dir", f"this user cannot write to {nearest}; the monitor's must")
    return Finding(
        CheckStatus.OK, "data_dir", f"{folder} {'can be written' if nearest == folder else 'will be created'}"
    )


def await_broker(consumer: Consumer, settings: Settings, filters: Sequence[str]) -> Finding:
    deadline = time.monotonic() + PATIENCE_S
    while not ((status := consumer.status).subscribed or status.error):
        if time.monotonic() > deadline:
            return Finding(CheckStatus.FAILED, "broker", f"{settings.mqtt.address}: no answer within {PATIENCE_S:g} s")
        time.sleep(0.01)
    if status.error:
        return Finding(CheckStatus.FAILED, "broker", status.error)
    text = f"{settings.mqtt.address}, MQTT {status.version}, subscribed to {', '.join(filters)}"
    if status.downgraded:
        return Finding(CheckStatus.WARNING, "broker", f"{text}, but only at QoS 0, so messages can be lost")
    return Finding(CheckStatus.OK, "broker", text, [f"It takes {status.terms.summary()}"] * (status.version == "5"))


def listen_for(
    consumer: Consumer, seconds: float | None, add: Callable[[list[Message]], None], enough: Callable[[], bool]
) -> float:
    """Take messages for so many seconds or, with None, until there are `enough`. Returns how long it was."""
    shortest, longest = LISTEN_S if seconds is None else (seconds, seconds)
    start = time.monotonic()
    end = shortest
    while True:
        while (left := start + end - time.monotonic()) > 0:
            batch = consumer.take(left)
            add(batch.messages)
            consumer.acknowledge(batch)
        if end >= longest or enough() or not consumer.status.connected:
            return end
        end = min(math.ceil(time.monotonic() - start + 0.5), longest)


def _listen(consumer: Consumer, survey: FeedSample, wanted: float | None, settings: Settings) -> Iterator[Finding]:
    started = time.monotonic()

    def enough() -> bool:
        return survey.can_judge(now()) or (not survey.seen and time.monotonic() - started > NO_WIND_S)

    seconds = listen_for(consumer, wanted, survey.add, enough)
    if not consumer.status.connected or consumer.status.connections > 1:
        yield Finding(CheckStatus.FAILED, "broker", consumer.status.error or "the connection broke while listening")
    if not survey.messages:
        advice = "Check each source's topic and the account's right to read it, or --listen for longer"
        yield Finding(CheckStatus.WARNING, "messages", f"none came in {seconds:g} s. {advice}")
        return
    yield from sample_findings(survey, seconds, settings)


def sample_findings(survey: FeedSample, seconds: float, settings: Settings) -> Iterator[Finding]:
    summary = f"{survey.messages} in {seconds:g} s: {survey.understood} understood"
    verdict = CheckStatus.OK if survey.understood else CheckStatus.WARNING
    yield Finding(
        verdict, "messages", f"{summary}, from {counted(len(survey.seen), 'sensor')}", _table(survey, settings)
    )
    sensors = map(Overrides(settings).apply, (seen.sensor for seen in survey.seen.values()))
    for line in islice(rotor.describe(sensors), MOST_SENSORS_SHOWN):
        yield Finding(CheckStatus.OK, "rotor wind", line)
    for (outcome, reason), count in survey.counts.most_common():
        example = survey.examples[outcome, reason]
        # A gateway's other channels are nothing to worry about, once some wind has been found.
        verdict = CheckStatus.OK if outcome == "ignored" and survey.understood else CheckStatus.WARNING
        details = [f"topic    {example.message.topic[:200]}", f"payload  {_excerpt(example.message.payload)}"]
        yield Finding(verdict, outcome, f"{counted(count, 'message')} ({reason}): {example.detail}", details)
    for hint in survey.hints(now()):
        yield Finding(CheckStatus.WARNING, "sensors", hint)


def _shards(counts: ShardCounts) -> Iterator[Finding]:
    for name, count in counts.sensors.items():
        seen = f"{name} takes {counted(count, 'sensor')} on {counted(len(counts.masts[name]), 'mast')}"
        yield Finding(CheckStatus.OK if count else CheckStatus.WARNING, "shards", seen)
    if topics := sorted(counts.unclaimed):
        text = f"no shard takes the wind on {counted(len(topics), 'topic')}, such as {topics[0][:200]}"
        yield Finding(CheckStatus.WARNING, "shards", text)
    for split in split_masts(counts.masts)[:MOST_SENSORS_SHOWN]:
        yield Finding(CheckStatus.FAILED, "shards", split)


def _table(survey: FeedSample, settings: Settings) -> list[str]:
    if not survey.seen:
        return []
    overrides = Overrides(settings)
    ordered = sorted(survey.seen.values(), key=lambda seen: (seen.sensor.site, seen.sensor.mast, seen.sensor.name))
    rows = [_row(seen, overrides) for seen in islice(ordered, MOST_SENSORS_SHOWN)]
    rest = [f"... and {len(ordered) - len(rows)} more"] * (len(ordered) > len(rows))
    return [*table_lines([pl.DataFrame(rows)]), *rest]


def _row(seen: SeenSensor, overrides: Overrides) -> dict[str, object]:
    sensor = overrides.apply(seen.sensor)
    notes = {
        "stamped on arrival": seen.count and not seen.stamped,
        "bad quality": seen.mark & Mark.BAD,
        "synthetic": sensor.synthetic,
    }
    return {
        "site": sensor.site,
        "mast": sensor.mast,
        "sensor": sensor.name,
        "height": sensor.height,
        "readings": seen.count,
        "last time": iso(to_datetime(seen.time).replace(microsecond=0)) if seen.count else "",
        "m/s": seen.speed if seen.speed == seen.speed else None,
        "direction": seen.direction if seen.direction == seen.direction else None,
        "": ", ".join(note for note, applies in notes.items() if applies),
    }


def _excerpt(payload: bytes) -> str:
    text = payload[:200].decode(errors="replace")
    return shown(payload, 100) if "\ufffd" in text[:-1] or not text else text + "..." * (len(payload) > 200)


def _send_trial(sink: Sink) -> str:
    alert, notification = trial(time.time())
    result = sink.write(RecordBatch(alerts=[alert], notifications=[notification]))
    if isinstance(result, Keep):
        raise GustmonError(result.reason)
    if result.rejected:
        raise GustmonError(result.rejected[0].detail)
    return f"confirmed by the {'broker' if sink.name == 'mqtt' else sink.name}"


def _try(subject: str, action: Callable[[Sink], str], sink: Sink) -> Finding:
    try:
        return Finding(CheckStatus.OK, subject, action(sink))
    except (GustmonError, OSError) as error:
        return Finding(CheckStatus.FAILED, subject, str(error))
