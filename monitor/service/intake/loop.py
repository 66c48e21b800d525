"""From messages to committed records. One thread does this, and nothing slow.

A batch is decoded and analysed; its journal entry and all its records then commit in one transaction; only then is
it acknowledged. While that commit fails, nothing else is taken, so the state is never more than one batch ahead of
the store, and a checkpoint is only ever taken when the two agree.
"""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from monitor.core.records import Alert, Mark, Output, Readings
from monitor.core.settings import Analysis, Sensor
from monitor.feeds.decoding.decoder import Decoded, Decoder
from monitor.feeds.mqtt.consumer import Consumer, MessageBatch
from monitor.quantities.times import SECOND
from monitor.record_kinds import FAST, stored_kinds
from monitor.service.intake import repeats
from monitor.service.intake.counters import IntakeCounters
from monitor.service.intake.silence import SilenceMonitor
from monitor.service.intake.state import ACTIVE, SETTLED, Checkpoint, CoreState
from monitor.service.memory import Room
from monitor.service.metrics import Metrics
from monitor.service.settings.model import Settings
from monitor.service.settings.overrides import Overrides
from monitor.store import alerts, journal, outbox, refused
from monitor.store.database import Database, WriteError, insert, now
from monitor.store.journal import Entry, StatisticsInput
from monitor.store.sensors import SensorTable

log = logging.getLogger(__name__)

# A checkpoint is taken early after so many readings, which bounds the time of a restart.
CHECKPOINT_READINGS = 1_000_000
_LOOK_S = 1.0
_RETRY_S = 0.5
# A longer turn of the loop was a stall, in which sensors had no chance to be heard.
_LONGEST_TURN_S = 1.0
# By then every sensor that is alive has been heard.
_UNUSED_AFTER_S = 120.0
_NOTHING = Readings.of(0, 0, 0.0)[:0]


class _AbandonedError(Exception):
    """Told to stop while a batch could not be committed."""


class Intake:
    def __init__(self, settings: Settings, database: Database, catalogue: SensorTable, metrics: Metrics) -> None:
        self.on_alerts: Callable[[], None] = lambda: None
        self.on_subscribed: Callable[[], None] = lambda: None
        self.on_checkpoint: Callable[[Checkpoint], None] = lambda checkpoint: checkpoint.write(database)
        # Why the store takes no writes; empty in health.
        self.trouble = ""
        self.turned = time.monotonic()
        self.below_rotor: list[bool] = []
        self.tally = IntakeCounters(metrics)
        self.replica = CoreState.recover(database)
        self.presence = SilenceMonitor(self.replica, alerts.newest_of_each_kind(database))
        self._settings, self._database, self._catalogue, self._metrics = settings, database, catalogue, metrics
        self._overrides = Overrides(settings)
        self._stopping = threading.Event()
        self._room = Room()
        self._fast = np.zeros(0, bool)
        self._sensors_changed = self._starting = True
        self._looked = self._checkpointed = time.monotonic()
        self._subscribed, self._subscribed_s = False, 0.0
        # Each sensor's height as the feed gave it, which applies again once an override is removed. A store of format 1
        # did not keep these, so its sensors keep their heights until their next message shows what the feed says.
        self._feed_heights: dict[int, float | None] = dict(database.query("SELECT sensor, height FROM feed_heights"))
        self._unsaved_heights: list[tuple[int, float | None]] = []

        # The journal was replayed under the settings of its time. Today's apply from here on.
        known = enumerate(self.replica.fleet.sensors)
        changed = self._configure([(index, self._without_override(index, each, each.height)) for index, each in known])
        if changed or self.replica.fleet.analysis != settings.analysis or not self.replica.position:
            self._process(_NOTHING, changed, analysis=settings.analysis)
        self._starting = False

    def decoder(self) -> Decoder:
        known = [self._without_override(index, sensor) for index, sensor in enumerate(self.replica.fleet.sensors)]
        settings, state = self._settings, journal.decoder_state(self._database)
        return Decoder(settings.source, settings.limits, sensors=known, state=state, within=settings.topics)

    def preload(self, sensors: Sequence[Sensor], readings: Readings) -> None:
        """Take readings that come by no feed. Their `sensor` is an index into `sensors`."""
        indices = {(sensor.site, sensor.name): index for index, sensor in enumerate(self.replica.fleet.sensors)}
        own = [indices.setdefault((sensor.site, sensor.name), len(indices)) for sensor in sensors]
        readings = replace(readings, sensor=np.array(own, np.int32)[readings.sensor])
        self._process(readings, self._from_feed(list(zip(own, sensors, strict=True)), readings))

    def run(self, consumer: Consumer, decoder: Decoder) -> None:
        """Until `stop`. Ends with a checkpoint, and settles nothing: a restart must not show in the records."""
        self.turned = time.monotonic()
        try:
            while not self._stopping.is_set():
                self._take(consumer, decoder, consumer.take(timeout=0.2))
                self._keep_time(consumer.status.subscribed)
            # What has arrived is taken too, since at QoS 0 it would not come again.
            last = self.tally.messages + consumer.waiting
            while self.tally.messages < last:
                self._take(consumer, decoder, consumer.take(timeout=0))
        except _AbandonedError:
            log.warning("Stopped with a batch unwritten. It was not acknowledged, so the broker still has it")
            return
        self.checkpoint()

    def stop(self) -> None:
        self._stopping.set()

    def checkpoint(self) -> None:
        self._checkpointed = time.monotonic()
        if self.replica.uncheckpointed:
            self.on_checkpoint(self.replica.checkpoint(self._room.take()))

    def look(self) -> None:
        """Do what has come due for sensors that are not being heard."""
        due, silent = self.presence.look(now())
        if len(due) or silent:
            self._record(Entry(due), silent)

    def _take(self, consumer: Consumer, decoder: Decoder, batch: MessageBatch) -> None:
        if batch.messages:
            decoded = decoder.decode(batch.messages)
            self._process(decoded.readings, self._from_feed(decoded.sensors, decoded.readings), decoded=decoded)
            consumer.acknowledge(batch)
            self.tally.feed(batch.messages, decoded, now())
            for request in decoded.requests:
                consumer.request(*request)

    def _keep_time(self, subscribed: bool) -> None:
        moment = time.monotonic()
        passed, self.turned = min(moment - self.turned, _LONGEST_TURN_S) * subscribed, moment
        self.presence.advance(passed)
        if subscribed and not self._subscribed:
            self.on_subscribed()
        self._subscribed = subscribed
        self._subscribed_s += passed
        if self._subscribed_s - passed < _UNUSED_AFTER_S <= self._subscribed_s and (unused := self._overrides.unused()):
            # An entry may well be for another shard's sensors.
            level = logging.DEBUG if self._settings.shard else logging.WARNING
            log.log(level, "No sensor so far matches [[override]] number %s", ", ".join(map(str, unused[:20])))
        if moment - self._looked >= _LOOK_S:
            self._looked = moment
            if subscribed:
                self.look()
            if self._sensors_changed:
                self._note_rotor()
        overdue = moment - self._checkpointed >= self._settings.store.checkpoint_every
        due = overdue or self.replica.uncheckpointed >= CHECKPOINT_READINGS
        if due and (not self.replica.uncheckpointed or self._room.prepare(self.replica.fleet.state_bytes)):
            self.checkpoint()

    def _note_rotor(self) -> None:
        """For the panels, whose thread must not ask the core."""
        fleet, self._sensors_changed = self.replica.fleet, False
        self.below_rotor = [fleet.muted(index) for index in range(len(fleet.sensors))]

    def _without_override(self, index: int, sensor: Sensor, if_unknown: float | None = None) -> Sensor:
        return structs.replace(sensor, height=self._feed_heights.get(index, if_unknown))

    def _from_feed(self, sensors: Sequence[tuple[int, Sensor]], readings: Readings) -> list[tuple[int, Sensor]]:
        """Remember the heights of sensors that the feed has just described, then `_configure` them."""
        known = self.replica.fleet.sensors
        if len(self._feed_heights) < len(known):
            heard = set(readings.sensor[readings.mark & Mark.DIRECTION_ONLY == 0].tolist())
            unstated = heard - self._feed_heights.keys() - dict(sensors).keys()
            sensors = [*((index, self._without_override(index, known[index])) for index in sorted(unstated)), *sensors]
        self._unsaved_heights = [(index, sensor.height) for index, sensor in sensors]
        self._feed_heights.update(self._unsaved_heights)
        return self._configure(sensors)

    def _configure(self, sensors: Sequence[tuple[int, Sensor]]) -> list[tuple[int, Sensor]]:
        """Give sensors their settings. Returns those that are new to the core, or differ from what it has."""
        if not sensors:
            return []
        known = self.replica.fleet.sensors
        applied = [(index, *self._overrides.apply(sensor)) for index, sensor in dict(sensors).items()]
        self.presence.configure(applied)
        self._fast = np.append(self._fast, np.zeros(len(self.presence.arrived) - len(self._fast), bool))
        for index, sensor, _ in applied:
            self._fast[index] = sensor.rate_hz > 1
        self._sensors_changed = True
        return [(index, sensor) for index, sensor, _ in applied if index >= len(known) or known[index] != sensor]

    def _process(
        self,
        readings: Readings,
        sensors: Sequence[tuple[int, Sensor]],
        analysis: Analysis | None = None,
        decoded: Decoded | None = None,
    ) -> None:
        entry = Entry(readings, sensors, analysis)
        self.replica.configure(entry)
        self._catalogue.note(sensors)
        # A stamp far ahead is not behind, yet may be stored already, as a stray.
        reached, step = self.replica.latest["time"][readings.sensor], self.replica.fleet.analysis.reorder * SECOND
        suspect = self.replica.fleet.behind(readings) | repeats.leaps(readings, reached, step)
        suspect |= decoded is not None and decoded.redelivered
        readings = repeats.mark(self._database, readings, suspect, self._fast[readings.sensor])
        moment = now()
        silences = self.presence.hear(readings, moment)
        if decoded is not None and decoded.deaths:
            silences += self.presence.mourn(decoded.deaths, moment)
        self._record(Entry(readings, sensors, analysis), silences, decoded)

    def _record(self, entry: Entry, silences: list[Alert], decoded: Decoded | None = None) -> None:
        output = self.replica.update(entry.readings)
        raised = silences + output.alerts
        material = StatisticsInput(output.closed, output.events, self._released(entry.readings))
        while True:
            try:
                self._commit(entry, output, raised, material, decoded)
                break
            except WriteError as error:
                if self._starting:
                    raise
                self._await_space(error)
        if self.trouble:
            self.trouble = ""
            log.info("The store takes writes again")
        if raised:
            self.on_alerts()
            self._metrics.count_alerts(raised)
        self.tally.output(output, self.replica.fleet.sensors, decoded is not None and decoded.redelivered)

    def _commit(
        self, entry: Entry, output: Output, raised: list[Alert], material: StatisticsInput, decoded: Decoded | None
    ) -> None:
        readings, edition, position = entry.readings, self._catalogue.edition, self.replica.position
        with self._database.write() as writer:
            if len(readings) or entry.sensors or entry.analysis is not None:
                position = journal.append(writer, entry)
            self._catalogue.save(writer, entry.sensors)
            insert(writer, "OR REPLACE INTO feed_heights", self._unsaved_heights)
            for kind in stored_kinds("core"):
                outbox.append(writer, kind, getattr(output, kind.name), edition)
            journal.append_material(writer, material, edition)
            alerts.add(writer, raised)
            if self._fast.any():
                fresh = self._fast[readings.sensor] & (readings.mark & (Mark.DUPLICATE | Mark.TICK | Mark.SETTLE) == 0)
                outbox.append(writer, FAST, repeats.fast_rows(readings[fresh]), edition)
            if decoded is not None:
                journal.save_decoder_state(writer, decoded.state)
                refused.reject(
                    writer,
                    [
                        (message.topic, each.reason.value, each.detail, message.size, message.payload)
                        for each in decoded.rejections
                        for message in [each.message]
                    ],
                )
        self.replica.position, self._unsaved_heights = position, []

    def _await_space(self, error: WriteError) -> None:
        self.trouble, self.turned = str(error), time.monotonic()
        log.error("%s. Messages wait at the broker until it can. Free some space on that disk", error)
        if self._stopping.wait(_RETRY_S):
            raise _AbandonedError

    def _released(self, readings: Readings) -> list[int]:
        """The sensors whose last intervals need wait no longer for the rest of their mast."""
        if not (readings.mark & (Mark.LAST | Mark.SETTLE)).any():
            return []
        sensors, rest = self.replica.fleet.sensors, self.replica.rest.tolist()
        stopped = set(readings.sensor[readings.mark & (Mark.LAST | Mark.SETTLE) != 0].tolist())
        masts = {(sensors[index].site, sensors[index].mast) for index in stopped}
        masts -= {(sensor.site, sensor.mast) for sensor, state in zip(sensors, rest, strict=True) if state == ACTIVE}
        return [
            index
            for index, sensor in enumerate(sensors)
            if (sensor.site, sensor.mast) in masts or (index in stopped and rest[index] == SETTLED)
        ]
