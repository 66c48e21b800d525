"""The intake thread, which turns messages into committed records and does nothing slow.

It decodes and analyses a batch, commits the journal entry and all records in one transaction, and only then
acknowledges the messages. While a commit fails it takes no new batch. So the state in memory is at most one batch
ahead of the store, and a checkpoint is taken only when the two agree.
"""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from monitor.core.derived import rotor
from monitor.core.records import Alert, Mark, Readings, Rows
from monitor.core.sensor import Sensor, as_retired
from monitor.core.settings import Analysis
from monitor.core.signals.records import SignalReadings
from monitor.feeds.decoding.decoder import Decoded, Decoder
from monitor.feeds.diagnosis.sources import FeedDiagnosis
from monitor.feeds.mqtt.consumer import Consumer, MessageBatch
from monitor.feeds.settings import Source
from monitor.quantities.times import SECOND
from monitor.record_kinds import FAST, RecordKind, stored_kinds
from monitor.service import retirement
from monitor.service.intake import repeats
from monitor.service.intake.counters import IntakeCounters
from monitor.service.intake.notices import FeedNotices
from monitor.service.intake.silence import SilenceMonitor
from monitor.service.intake.state import ACTIVE, SETTLED, Checkpoint, CoreState
from monitor.service.memory import CheckpointBuffer
from monitor.service.metrics import Metrics
from monitor.service.settings.model import Settings
from monitor.service.settings.overrides import Overrides
from monitor.store import alerts, journal, outbox, refused, retired
from monitor.store.database import Database, WriteError, insert, now
from monitor.store.journal import Entry, StatisticsInput
from monitor.store.sensors import SensorTable

log = logging.getLogger(__name__)

# A checkpoint is taken early after so many readings, which bounds the time of a restart.
CHECKPOINT_READINGS = 1_000_000
_CHECK_SILENCE_S = 1.0
_RETRY_S = 0.5
# A pass of the loop counts as silence for at most this long. In a longer one the monitor stalled, not the sensors.
_LONGEST_PASS_S = 1.0
# Overrides that match no sensor are logged after this long, when every working sensor has sent something.
_UNUSED_AFTER_S = 120.0
_NOTHING = Readings.of(0, 0, 0.0)[:0]
_NO_READING = Mark.DUPLICATE | Mark.TICK | Mark.PREVIEW | Mark.SETTLE


class _AbandonedError(Exception):
    """Told to stop while a batch could not be committed."""


class Intake:
    def __init__(self, settings: Settings, database: Database, sensor_table: SensorTable, metrics: Metrics) -> None:
        self.on_alerts: Callable[[], None] = lambda: None
        self.on_subscribed: Callable[[], None] = lambda: None
        self.on_checkpoint: Callable[[Checkpoint], None] = lambda checkpoint: checkpoint.write(database)
        self.checkpoint_unwritten: Callable[[], bool] = lambda: False
        # Why the store cannot be written; empty if it can.
        self.trouble = ""
        self.last_pass = time.monotonic()
        self.below_rotor: list[bool] = []
        self.counters = IntakeCounters(metrics)
        self.core = CoreState.recover(database)
        self.silence = SilenceMonitor(self.core, alerts.newest_of_each_kind(database))
        self._settings, self._database, self._sensor_table, self._metrics = settings, database, sensor_table, metrics
        self._overrides = Overrides(settings)
        self.unmatched_limits = self._overrides.unmatched_limits
        self._stopping = threading.Event()
        self._buffer = CheckpointBuffer()
        self._fast = np.zeros(0, bool)
        self._retired: set[int] = set()
        self._sensors_changed = self._starting = True
        self._silence_checked = self._checkpointed = time.monotonic()
        self._subscribed, self._subscribed_s = False, 0.0
        # Each sensor's height as the feed gave it, which applies again once an override is removed. A store of format 1
        # did not keep these, so its sensors keep their heights until their next message shows what the feed says.
        self._feed_heights: dict[int, float | None] = dict(database.query("SELECT sensor, height FROM feed_heights"))
        self._unsaved_heights: list[tuple[int, float | None]] = []

        # The journal was replayed under the settings of its time. Today's apply from here on.
        known = enumerate(self.core.fleet.sensors)
        changed = self._configure([(index, self._without_override(index, each, each.height)) for index, each in known])
        if changed or self.core.fleet.analysis != settings.analysis or not self.core.position:
            self._process(_NOTHING, changed, analysis=settings.analysis)
        self.follow_retirements()
        self._starting = False

    @property
    def sources(self) -> Sequence[Source]:
        return self._settings.source

    def decoder(self) -> Decoder:
        known = [self._without_override(index, sensor) for index, sensor in enumerate(self.core.fleet.sensors)]
        settings, state = self._settings, journal.decoder_state(self._database)
        decoder = Decoder(settings.source, settings.limits, known, state, settings.topics, self.core.signals.names)
        self._diagnosis = FeedDiagnosis(decoder, settings.source, settings.limits, settings.analysis.max_speed)
        newest = alerts.newest_of_each_kind(self._database)
        self._notices = FeedNotices(self._diagnosis, settings.mqtt.client_id, newest, now())
        return decoder

    def preload(self, sensors: Sequence[Sensor], readings: Readings, signals: SignalReadings | None = None) -> None:
        """Process readings that do not come from the broker. Their `sensor` is an index into `sensors`."""
        indices = {(sensor.site, sensor.name): index for index, sensor in enumerate(self.core.fleet.sensors)}
        own = [indices.setdefault((sensor.site, sensor.name), len(indices)) for sensor in sensors]
        readings = replace(readings, sensor=np.array(own, np.int32)[readings.sensor])
        if signals:
            signals = replace(signals, signals=[structs.replace(s, sensor=own[s.sensor]) for s in signals.signals])
        self._process(readings, self._from_feed(list(zip(own, sensors, strict=True)), readings), signals=signals)

    def run(self, consumer: Consumer, decoder: Decoder) -> None:
        """Run until `stop`, then checkpoint. Pending records stay pending, so that a restart changes no record."""
        self.last_pass = time.monotonic()
        try:
            while not self._stopping.is_set():
                self._take(consumer, decoder, consumer.take(timeout=0.2))
                self._run_timers(consumer.status.subscribed, decoder)
            # What has arrived is taken too, since at QoS 0 it would not come again.
            last = self.counters.messages + consumer.waiting
            while self.counters.messages < last:
                self._take(consumer, decoder, consumer.take(timeout=0))
        except _AbandonedError:
            log.warning("Stopped with a batch unwritten. It was not acknowledged, so the broker still has it")
            return
        self.checkpoint()

    def stop(self) -> None:
        self._stopping.set()

    def checkpoint(self) -> None:
        self._checkpointed = time.monotonic()
        if self.core.uncheckpointed:
            self.on_checkpoint(self.core.checkpoint(self._buffer.take()))

    def check_silence(self) -> None:
        """Record what is due for sensors that send nothing."""
        due, silent = self.silence.check(now())
        if len(due) or silent:
            self._record(Entry(due), silent)

    def _take(self, consumer: Consumer, decoder: Decoder, batch: MessageBatch) -> None:
        if batch.messages:
            decoded = decoder.decode(batch.messages)
            self._process(decoded.readings, self._from_feed(decoded.sensors, decoded.readings), decoded=decoded)
            decoder.reserve(self.core.fleet.sensors)
            consumer.acknowledge(batch)
            self.counters.count_messages(batch.messages, decoded, now())
            self._diagnosis.add(batch.messages, decoded)
            for request in decoded.requests:
                consumer.request(*request)

    def _run_timers(self, subscribed: bool, decoder: Decoder) -> None:
        moment = time.monotonic()
        passed, self.last_pass = min(moment - self.last_pass, _LONGEST_PASS_S) * subscribed, moment
        self.silence.advance(passed)
        if subscribed and not self._subscribed:
            self.on_subscribed()
        self._subscribed = subscribed
        self._subscribed_s += passed
        if self._subscribed_s - passed < _UNUSED_AFTER_S <= self._subscribed_s and (unused := self._overrides.unused()):
            # An entry may well be for another shard's sensors.
            level = logging.DEBUG if self._settings.shard else logging.WARNING
            log.log(level, "No sensor so far matches %s", " or ".join(unused))
        if moment - self._silence_checked >= _CHECK_SILENCE_S:
            self._silence_checked = moment
            decoder.replace(self.follow_retirements())
            if subscribed:
                self.check_silence()
            if notices := self._notices.check(now()):
                self._record(Entry(_NOTHING), notices)
            if self._sensors_changed:
                self._copy_below_rotor()
        overdue = moment - self._checkpointed >= self._settings.store.checkpoint_every
        # Each checkpoint holds a copy of the state, so the next one waits until the last is on disk.
        due = (overdue or self.core.uncheckpointed >= CHECKPOINT_READINGS) and not self.checkpoint_unwritten()
        if due and (not self.core.uncheckpointed or self._buffer.prepare(self.core.fleet.state_bytes)):
            self.checkpoint()

    def follow_retirements(self) -> list[tuple[int, Sensor]]:
        """Retire the sensors that the store lists, and bring back the others. Returns those that changed."""
        known, wanted = self.core.fleet.sensors, retired.indices(self._database.reader)
        if wanted == self._retired and not self._sensors_changed:
            return []
        self._retired, wanted = wanted, retirement.with_rotor_winds(wanted, known)
        turning = [index for index, each in enumerate(known) if each.retired != (index in wanted)]
        if leaving := [index for index in turning if index in wanted and not known[index].derived]:
            self._record(Entry(Readings.of(leaving, self.core.stamp[leaving].clip(0), np.nan, mark=Mark.SETTLE)), [])
        plain = {n: structs.replace(self._without_override(n, known[n]), retired=False) for n in turning}
        sensors = [(index, as_retired(known[index]) if index in wanted else plain[index]) for index in turning]
        if sensors:
            self._process(_NOTHING, self._configure(sensors))
        if (sensors or self._starting) and (ends := retirement.ends_of_orphans(self._database, known)):
            self._record(Entry(_NOTHING), ends)
        return sensors

    def _copy_below_rotor(self) -> None:
        """Copy which sensors are below the rotor, for the panels, whose thread must not call the core."""
        fleet, self._sensors_changed = self.core.fleet, False
        self.below_rotor = [fleet.muted(index) for index in range(len(fleet.sensors))]

    def _without_override(self, index: int, sensor: Sensor, if_unknown: float | None = None) -> Sensor:
        return structs.replace(sensor, height=self._feed_heights.get(index, if_unknown))

    def _from_feed(self, sensors: Sequence[tuple[int, Sensor]], readings: Readings) -> list[tuple[int, Sensor]]:
        """Remember the heights of sensors that the feed has just described, then `_configure` them."""
        known = self.core.fleet.sensors
        if len(self._feed_heights) < len(known):
            heard = set(readings.sensor[readings.mark & Mark.DIRECTION_ONLY == 0].tolist())
            unstated = heard - self._feed_heights.keys() - dict(sensors).keys()
            sensors = [*((index, self._without_override(index, known[index])) for index in sorted(unstated)), *sensors]
        self._unsaved_heights = [(index, sensor.height) for index, sensor in sensors]
        self._feed_heights.update(self._unsaved_heights)
        return self._configure(sensors)

    def _configure(self, sensors: Sequence[tuple[int, Sensor]]) -> list[tuple[int, Sensor]]:
        """Give sensors their settings, and masts their rotor winds. Returns those that are new or changed."""
        if not sensors:
            return []
        known = self.core.fleet.sensors
        applied = [(index, self._overrides.apply(sensor)) for index, sensor in dict(sensors).items()]
        if any(sensor.rules.rotor_wind for _, sensor in applied):
            everyone = dict(enumerate(known)) | dict(applied)
            applied += enumerate(map(self._overrides.apply, rotor.missing(everyone.values())), len(everyone))
        self._feed_heights |= {index: None for index, sensor in applied if sensor.derived}
        self.silence.configure(applied)
        self._fast = np.append(self._fast, np.zeros(len(self.silence.arrived) - len(self._fast), bool))
        for index, sensor in applied:
            self._fast[index] = sensor.rate_hz > 1
        self._sensors_changed = True
        return [(index, sensor) for index, sensor in applied if index >= len(known) or known[index] != sensor]

    def _process(
        self,
        readings: Readings,
        sensors: Sequence[tuple[int, Sensor]],
        analysis: Analysis | None = None,
        decoded: Decoded | None = None,
        signals: SignalReadings | None = None,
    ) -> None:
        entry = Entry(readings, sensors, analysis)
        self.core.configure(entry)
        self._sensor_table.update(sensors)
        # Look for repeats among old stamps, and among those far ahead, which may be stored already as strays.
        reached, step = self.core.latest["time"][readings.sensor], self.core.fleet.analysis.reorder * SECOND
        suspect = self.core.fleet.behind(readings) | repeats.far_ahead(readings, reached, step)
        suspect |= decoded is not None and decoded.redelivered
        readings = repeats.mark(self._database, readings, suspect, self._fast[readings.sensor])
        moment = now()
        silences = self.silence.on_readings(readings, moment)
        if decoded is not None and decoded.deaths:
            silences += self.silence.on_gateway_offline(decoded.deaths, moment)
        signals = decoded.signals if decoded else signals or SignalReadings()
        self._record(Entry(readings, sensors, analysis, signals), silences, decoded)

    def _record(self, entry: Entry, silences: list[Alert], decoded: Decoded | None = None) -> None:
        output, of_signals = self.core.update(entry)
        made = {"core": output, "signals": of_signals}
        records = {kind: getattr(made[stage], kind.name) for stage in made for kind in stored_kinds(stage)}
        raised, leaving = silences + output.alerts, [index for index, each in entry.sensors if each.retired]
        for_statistics = StatisticsInput(output.closed, output.events, self._released(entry.readings) + leaving)
        while True:
            try:
                self._commit(entry, records, raised, for_statistics, decoded)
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
        self.counters.count_signals(of_signals)
        self.counters.count_output(output, self.core.fleet.sensors, decoded is not None and decoded.redelivered)

    def _commit(
        self,
        entry: Entry,
        records: dict[RecordKind, Rows],
        raised: list[Alert],
        for_statistics: StatisticsInput,
        decoded: Decoded | None,
    ) -> None:
        readings, revision, position = entry.readings, self._sensor_table.revision, self.core.position
        with self._database.write() as writer:
            if entry:
                position = journal.append(writer, entry)
            self._sensor_table.save(writer, entry.sensors)
            if entry.sensors and len(entry.readings):
                retired.change(writer, returned=[index for index, each in entry.sensors if not each.retired])
            insert(writer, "OR REPLACE INTO feed_heights", self._unsaved_heights)
            for kind, rows in records.items():
                outbox.append(writer, kind, rows, revision)
            journal.append_statistics_input(writer, for_statistics, revision)
            alerts.add(writer, raised)
            if self._fast.any():
                fresh = self._fast[readings.sensor] & (readings.mark & _NO_READING == 0)
                outbox.append(writer, FAST, repeats.fast_rows(readings[fresh]), revision)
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
        self.core.position, self._unsaved_heights = position, []

    def _await_space(self, error: WriteError) -> None:
        self.trouble, self.last_pass = str(error), time.monotonic()
        log.error("%s. Messages wait at the broker until it can. Free some space on that disk", error)
        if self._stopping.wait(_RETRY_S):
            raise _AbandonedError

    def _released(self, readings: Readings) -> list[int]:
        """The sensors that have stopped, so that the statistics need not hold their last intervals for their mast."""
        if not (readings.mark & (Mark.LAST | Mark.SETTLE)).any():
            return []
        sensors, activity = self.core.fleet.sensors, self.core.activity.tolist()
        stopped = set(readings.sensor[readings.mark & (Mark.LAST | Mark.SETTLE) != 0].tolist())
        masts = {(sensors[index].site, sensors[index].mast) for index in stopped}
        active = (each for each, state in zip(sensors, activity, strict=True) if state == ACTIVE and not each.derived)
        masts -= {(sensor.site, sensor.mast) for sensor in active}
        return [
            index
            for index, sensor in enumerate(sensors)
            if (sensor.site, sensor.mast) in masts or (index in stopped and activity[index] == SETTLED)
        ]
