"""One monitor: its own topics, MQTT session and store. Builds the parts, starts them, and stops them in order."""

import logging
import shutil
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from monitor.core.records import Readings
from monitor.core.sensor import Sensor
from monitor.core.signals.records import SignalReadings
from monitor.core.warm_up import warm_up_live
from monitor.feeds.mqtt.consumer import Consumer
from monitor.notify.notification import Notification
from monitor.panels.server import Server
from monitor.panels.status import MonitorStatus
from monitor.record_kinds import stored_kinds
from monitor.service.intake.loop import Intake
from monitor.service.metrics import Metrics
from monitor.service.settings.model import Settings
from monitor.service.view import ServiceView, limit_reports
from monitor.service.workers import notifier
from monitor.service.workers.base import Worker
from monitor.service.workers.daily_summary import DailySummaryWorker
from monitor.service.workers.delivery import DeliveryWorker
from monitor.service.workers.maintenance import MaintenanceWorker
from monitor.service.workers.statistics import StatisticsWorker
from monitor.sinks.base import Heartbeat, Sink
from monitor.sinks.log import LogSink
from monitor.sinks.mqtt import MqttSink
from monitor.sinks.people import sinks_for_people
from monitor.store import outbox
from monitor.store.database import Database
from monitor.store.outbox import ALERTS, NOTIFICATIONS
from monitor.store.sensors import SensorTable

log = logging.getLogger(__name__)

# Docker kills a container 10 s after asking it to stop. Whatever is unsent by then waits in the outbox.
FLUSH_S = 6.0
_CHECKPOINT_S = 60.0
_STALLED_S = 120.0
_LONGEST_STEP_S = 1800.0


class Service:
    def __init__(self, settings: Settings) -> None:
        """Takes the data folder and restores the state. Nothing connects or listens until `start`."""
        self.settings = settings
        # What ended the intake, if anything did.
        self.failure: BaseException | None = None
        self.metrics = Metrics()
        self.database = Database(Path(settings.data_dir), owner=True)
        self._thread = threading.Thread(target=self._run_intake, name="intake", daemon=True)
        self._server: Server | None = None
        self._stopped = False
        with ExitStack() as on_failure:
            on_failure.enter_context(self.database)
            self._build()
            on_failure.pop_all()

    def _build(self) -> None:
        settings, database, metrics = self.settings, self.database, self.metrics
        sensor_table = SensorTable(database)
        self.intake = Intake(settings, database, sensor_table, metrics)
        self._decoder = self.intake.decoder()
        self._consumer = Consumer(
            settings.mqtt,
            self._decoder.filters,
            settings.limits,
            self._decoder.stale_filters,
            had_session=self._decoder.had_session,
        )
        self._deliveries = [
            DeliveryWorker(sink, streams, database, sensor_table, metrics, self._heartbeat if beats else None)
            for sink, streams, beats in self._routes()
        ]
        readers = {notifier.NAME: [ALERTS]}
        for delivery in self._deliveries:
            readers.setdefault(delivery.name, []).extend(delivery.streams)
        for sink, count in outbox.set_readers(database, readers).items():
            log.warning(
                "%s is no longer in the settings, and will never get the %d records it had waiting", sink, count
            )

        self._maintenance = MaintenanceWorker(settings.store, database, sensor_table, metrics)
        self._statistics_worker = StatisticsWorker(settings, database, sensor_table, metrics, self._on_alerts)
        self._notifier = notifier.Notifier(
            settings, database, sensor_table, metrics, self._outage, self._on_notifications
        )
        daily = DailySummaryWorker(settings, database, sensor_table, self._outage)
        self._daily = [daily] if settings.notify.daily_summary else []
        others = [self._maintenance, self._notifier, *self._daily]
        self.view = ServiceView(
            database,
            self.intake,
            self._consumer,
            self._statistics_worker,
            self._deliveries,
            others,
            settings.notify,
        )
        # For the heartbeat's thread; the panels have their own.
        self._status = MonitorStatus(self.view)
        self.intake.on_alerts, self.intake.on_checkpoint = self._on_alerts, self._maintenance.queue_checkpoint
        self.intake.checkpoint_unwritten = self._maintenance.has_checkpoint
        self.intake.on_subscribed = next(each.retry for each in self._deliveries if each.name == MqttSink.name)
        self._add_gauges()
        warm_up_live()

    def _routes(self) -> list[tuple[Sink, list[str], bool]]:
        """Each sink with the streams that it takes, and whether it gets the heartbeat."""
        settings = self.settings
        routes: list[tuple[Sink, list[str], bool]] = [
            (LogSink(settings.notify), [ALERTS], False),
            (MqttSink(self._consumer.publish, settings.notify), [ALERTS, NOTIFICATIONS], False),
        ]
        if settings.influx:
            from monitor.sinks.influx import InfluxSink

            routes.append((InfluxSink(settings.influx), [ALERTS], True))
            rows = InfluxSink(settings.influx, few_fits=settings.statistics.to_influx == "few")
            routes.append((rows, [kind.name for kind in stored_kinds() if kind.measurement], False))
        people = sinks_for_people(settings.webhook, settings.notify)
        return routes + [(sink, [NOTIFICATIONS], False) for sink in people]

    def _add_gauges(self) -> None:
        view, intake, gauge = self.view, self.intake, self.metrics.gauge
        gauge("ready", "1 while subscribed and able to store", lambda: self.ready()[0])
        gauge("sensors", "Sensors known, but for retired ones", self._sensors_in_service)
        gauge("silent_sensors", "Sensors with an open silent alert", lambda: intake.silence.silent)
        gauge("waiting_messages", "Messages received and not yet committed", lambda: self._consumer.waiting)
        gauge("statistics_backlog", "Batches that wait for the statistics", self._statistics_worker.backlog)
        gauge("store_bytes", "Bytes of the store in use", self.database.size)
        gauge(
            "disk_free_bytes", "Free bytes on the store's disk", lambda: shutil.disk_usage(self.settings.data_dir).free
        )
        self.metrics.gauge_by_sink("sink_backlog", "Records that a sink has yet to take", view.backlogs)
        self.metrics.gauge_by_sink(
            "sink_up",
            "0 while a sink refuses writes",
            lambda: {name: not trouble for name, trouble in view.sink_troubles().items()},
        )

    def preload(self, sensors: Sequence[Sensor], readings: Readings, signals: SignalReadings | None = None) -> None:
        """Before `start`: take readings as if they had come from the feed. Their `sensor` indexes `sensors`."""
        self.intake.preload(sensors, readings, signals)
        self._decoder = self.intake.decoder()

    def start(self) -> None:
        try:
            server = Server(
                self.settings.http, self.view, health=self.healthy, ready=self.ready, metrics=self.metrics.text
            )
            server.start()
        except BaseException:
            self.stop()
            raise
        self._server = server
        for worker in self._workers:
            worker.start()
        self._consumer.start()
        self._thread.start()

    @property
    def url(self) -> str:
        """Of the panels, once started."""
        return self._server.url if self._server else ""

    def wait_ready(self, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not self.ready()[0] and not self.failure and time.monotonic() < deadline:
            time.sleep(0.02)
        return self.ready()[0]

    def healthy(self) -> tuple[bool, str]:
        """For /healthz. False only if a restart would help, so not for trouble with a broker, a sink or a disk."""
        if self.failure:
            return False, "the intake has failed"
        if self._thread.is_alive() and time.monotonic() - self.intake.last_pass > _STALLED_S:
            return False, "the intake has stalled"
        return True, "ok"

    def stalled(self) -> bool:
        """Whether a thread has made no headway for longer than its work ever takes."""
        now = time.monotonic()
        longest = max(now - (worker.busy_since or now) for worker in self._workers)
        return now - self.intake.last_pass > _STALLED_S / 4 or longest > _LONGEST_STEP_S

    def ready(self) -> tuple[bool, str]:
        reason = "stopping" if self._stopped else self._outage()
        return not reason, reason or "ready"

    def _outage(self) -> str:
        healthy, reason = self.healthy()
        return self.view.outage() if healthy else reason

    def stop(self) -> None:
        """Commit what has arrived, checkpoint, and give the sinks a few seconds to take what waits."""
        if self._stopped:
            return
        self._stopped = True
        if self._server:
            self._stop_threads()
            self._server.stop()
        self.database.close()

    def _stop_threads(self) -> None:
        self.intake.stop()
        self._thread.join(_CHECKPOINT_S)
        deadline = time.monotonic() + FLUSH_S
        self._maintenance.stop(deadline)
        # Statistics feed the notifier, which feeds the sinks. Stop them in that order, and leave the sinks some time.
        self._statistics_worker.stop(deadline - FLUSH_S / 2)
        self._statistics_worker.join(deadline - FLUSH_S / 3)
        for stage in ([self._notifier, *self._daily], self._deliveries):
            for worker in stage:
                worker.stop(deadline)
            for worker in stage:
                worker.join(deadline)
        self._consumer.stop()
        for checkpointing in (self._maintenance, self._statistics_worker):
            checkpointing.join(deadline + _CHECKPOINT_S)
        for sink, count in self.view.backlogs().items():
            if count:
                log.warning("%s has %d records waiting, which it will get after the next start", sink, count)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def _workers(self) -> list[Worker]:
        return [*self._deliveries, *self._daily, self._notifier, self._maintenance, self._statistics_worker]

    def _run_intake(self) -> None:
        try:
            self.intake.run(self._consumer, self._decoder)
        except BaseException as error:
            log.exception("The intake has failed. Nothing unwritten was acknowledged, so a restart loses nothing")
            self.failure = error

    def _on_alerts(self) -> None:
        self._notifier.wake()
        for delivery in self._deliveries:
            if ALERTS in delivery.streams:
                delivery.wake()

    def _on_notifications(self, unstored: Sequence[Notification]) -> None:
        for delivery in self._deliveries:
            if NOTIFICATIONS in delivery.streams:
                delivery.send_unstored(unstored)

    def _sensors_in_service(self) -> int:
        return sum(not each.retired for each in self.intake.core.fleet.sensors)

    def _heartbeat(self) -> Heartbeat:
        return Heartbeat(
            time=datetime.now(UTC),
            monitor=self.settings.mqtt.client_id,
            ready=self.ready()[0],
            sensors=self._sensors_in_service(),
            messages=self.intake.counters.messages,
            backlog=sum(self.view.backlogs().values()),
            limits=limit_reports(self._status) if self.settings.work_limit else (),
        )
