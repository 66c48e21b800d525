"""A running monitor as the panels, the health checks and the heartbeat see it. Nothing here waits for intake."""

import math
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from monitor.core.alerts.limit import WorkLimit
from monitor.core.derived.rotor import is_member
from monitor.core.outlook.odds import Outlook
from monitor.core.records import Alert, Rows
from monitor.core.settings import Analysis
from monitor.feeds.mqtt.consumer import Consumer
from monitor.notify.settings import Notify
from monitor.panels.limits import limits_at
from monitor.panels.source import Busy, PartHealth, SensorStatus
from monitor.panels.status import MonitorStatus
from monitor.quantities.times import SECOND
from monitor.record_kinds import EVENTS, INTERVALS, LOADS, RESPONSES, SAMPLES, SIGNALS
from monitor.service import mutes, rejections, retirement
from monitor.service.intake.loop import Intake
from monitor.service.intake.state import NEVER
from monitor.service.workers.base import Worker
from monitor.service.workers.delivery import DeliveryWorker
from monitor.service.workers.statistics import StatisticsWorker
from monitor.sinks.base import LimitReport
from monitor.sinks.log import LogSink
from monitor.store import alerts, history
from monitor.store.database import Database

if TYPE_CHECKING:
    from monitor.core.statistics.frames import Frame

_SINK_TITLES = {"influx": "InfluxDB", "mqtt": "MQTT alerts"}


@dataclass(frozen=True, slots=True)
class ServiceView:
    database: Database
    intake: Intake
    consumer: Consumer
    statistics_worker: StatisticsWorker
    deliveries: Sequence[DeliveryWorker]
    others: Sequence[Worker]
    notify: Notify

    @property
    def analysis(self) -> Analysis:
        return self.intake.core.fleet.analysis

    def outage(self) -> str:
        """Why no readings are coming in; empty if they are."""
        status = self.consumer.status
        if self.intake.trouble:
            return "the store cannot be written. Is its disk full?"
        return "" if status.subscribed else status.error or "not yet subscribed"

    def backlogs(self) -> dict[str, int]:
        waiting = dict.fromkeys((delivery.name for delivery in self.deliveries), 0)
        for delivery in self.deliveries:
            waiting[delivery.name] += delivery.backlog()
        return waiting

    def sink_troubles(self) -> dict[str, str]:
        troubles: dict[str, str] = {}
        for delivery in self.deliveries:
            troubles[delivery.name] = troubles.get(delivery.name) or delivery.refusal or delivery.trouble
        return troubles

    def health(self) -> Sequence[PartHealth]:
        status, counters = self.consumer.status, self.intake.counters
        feed = f"{counters.messages:,} messages"
        if counters.rejected:
            feed += f", {counters.rejected:,} set aside (last reason: {counters.last_rejection})"
        parts = [
            PartHealth("Feed", status.subscribed, feed if status.subscribed else status.error or "connecting"),
            PartHealth("Store", False, self.outage())
            if self.intake.trouble
            else PartHealth("Store", True, f"{self.database.size() / 1e6:,.0f} MB"),
        ]
        backlogs = self.backlogs()
        for name, trouble in self.sink_troubles().items():
            if name != LogSink.name:
                detail = f"{backlogs[name]:,} records waiting" if backlogs[name] or trouble else "up to date"
                title = _SINK_TITLES.get(name, name.capitalize())
                parts.append(PartHealth(title, not trouble, f"{detail}: {trouble}" if trouble else detail))
        troubled = [worker for worker in (self.statistics_worker, *self.others) if worker.trouble]
        return parts + [PartHealth(worker.name.capitalize(), False, "failing; see the log") for worker in troubled]

    def sensors(self) -> Sequence[SensorStatus]:
        core, below_rotor = self.intake.core, self.intake.below_rotor
        muted, ages = self.mutes(), (time.time() - self.intake.silence.arrived).tolist()
        latest = core.latest.copy()[["flag", "time", "speed", "direction"]].tolist()
        paces = self.intake.silence.paces.tolist() + [0.0] * len(ages)
        # Intake may be adding sensors to one list after another just now; the shortest counts.
        rows = zip(core.fleet.sensors.copy(), latest, ages, paces, strict=False)
        statuses = [
            SensorStatus(
                sensor,
                None if stamp == NEVER else stamp,
                speed,
                direction,
                flag,
                max(age, 0.0),
                pace=pace,
                below_rotor=index < len(below_rotor) and below_rotor[index],
                muted=any(each.covers(sensor.site, sensor.mast, sensor.name) for each in muted),
            )
            for index, (sensor, (flag, stamp, speed, direction), age, pace) in enumerate(rows)
        ]
        return with_rotor_ages(statuses)

    def samples(self, sensors: Sequence[int], start: int, end: int) -> Rows:
        return history.between(self.database, SAMPLES, sensors, start, end)

    def events(self, sensors: Sequence[int], start: int, end: int) -> Rows:
        return history.between(self.database, EVENTS, sensors, start, end)

    def intervals(self, sensors: Sequence[int], start: int, end: int) -> Rows:
        return history.between(self.database, INTERVALS, sensors, start, end)

    def rejections(self, sensors: Sequence[int], seconds: int) -> list[tuple[int, str, int, str]]:
        known = {index: self.intake.core.fleet.sensors[index] for index in sensors}
        return rejections.of_sensors(self.database, self.intake.sources, known, seconds)

    def outlook(self, sensor: int) -> Outlook:
        return self.intake.core.fleet.newest_outlook(sensor)

    def limit_winds(self, sensor: int) -> tuple[dict[str, float], int]:
        return self.intake.core.fleet.limit_winds(sensor)

    def unmatched_limits(self) -> Sequence[WorkLimit]:
        return self.intake.unmatched_limits(self.intake.core.fleet.sensors.copy())

    def signal_names(self) -> Sequence[tuple[int, str]]:
        return self.intake.core.signals.names

    def signals(self, sensor: int, start: int, end: int) -> Rows:
        return history.between(self.database, SIGNALS, [sensor], start, end)

    def responses(self, sensor: int, start: int, end: int) -> Rows:
        return history.between(self.database, RESPONSES, [sensor], start, end)

    def loads(self, sensors: Sequence[int], start: int, end: int) -> Rows:
        return history.between(self.database, LOADS, sensors, start, end)

    def open_frame(self, sensor: int, quantity: str, frame: str) -> "Frame | None":
        """A sensor's open frame. Raises Busy while the statistics are fitting, since waiting would freeze every tab."""
        engine, lock = self.statistics_worker.engine, self.statistics_worker.lock
        if engine is None or not lock.acquire(blocking=False):
            raise Busy
        try:
            return engine.open_frame(sensor, quantity, frame)
        finally:
            lock.release()

    def alerts_after(self, position: int, limit: int) -> tuple[list[Alert], int]:
        return alerts.newest_after(self.database, position, limit)

    def alerts_for_people(self, limit: int) -> list[Alert]:
        return alerts.newest_for_people(self.database, self.notify, limit)

    def latest_alerts(self) -> list[Alert]:
        return alerts.newest_of_each_kind(self.database)

    def standing_alerts(self, kinds: Collection[str]) -> list[Alert]:
        return alerts.standing(self.database, kinds)

    def alert(self, id: str) -> list[Alert]:
        return alerts.with_id(self.database, id)

    def alerts_at(self, site: str, mast: str, start: int, end: int) -> list[Alert]:
        return alerts.at_mast(self.database, site, mast, start, end)

    def search_alerts(self, query: alerts.Query, left: range | None) -> tuple[list[str], range]:
        return alerts.search(self.database, self.notify, query, left)

    def acknowledged(self, ids: Collection[str]) -> dict[str, alerts.Acknowledgement]:
        return alerts.acknowledged(self.database, ids)

    def acknowledge(self, id: str, name: str = "", note: str = "") -> None:
        alerts.acknowledge(self.database, id, name, note)

    def mutes(self) -> list[alerts.Mute]:
        return alerts.mutes(self.database)

    def mute(self, site: str | None, mast: str | None, sensor: str | None, seconds: int, reason: str) -> None:
        if seconds:
            mutes.begin({"": self.database}, seconds, site, mast, sensor, reason)
        else:
            alerts.unmute(self.database, [alerts.Mute(0, site, mast, sensor)])

    def retire(self, site: str, sensor: str, undo: bool) -> str:
        return retirement.retire([self.database], site, sensor, undo)


def limit_reports(monitor: MonitorStatus) -> list[LimitReport]:
    """Refresh `monitor`, and give the state of every work limit."""
    monitor.refresh()
    reports = []
    for index, sensor in enumerate(monitor.sensors):
        for each in limits_at(monitor, [index]):
            reports.append(LimitReport(sensor, each.limit.name, each.limit.speed, each.state.value, each.chance))
        # Thousands of sensors take most of a second. Without pauses, alerts would wait that long for the interpreter.
        if index % 10 == 9:
            time.sleep(0.002)
    return reports


def with_rotor_ages(statuses: list[SensorStatus]) -> list[SensorStatus]:
    """Give each rotor wind, which takes no readings, an age: how far it is behind its second-freshest member."""
    members: dict[tuple[str, str], list[SensorStatus]] = {}
    for status in statuses:
        if is_member(status.sensor):
            members.setdefault((status.sensor.site, status.sensor.mast), []).append(status)

    def aged(rotor: SensorStatus) -> SensorStatus:
        mast = members.get((rotor.sensor.site, rotor.sensor.mast), [])
        if rotor.time is None or len(mast) < 2:
            return replace(rotor, age=math.inf)
        ages = sorted(each.age + max((each.time or 0) - rotor.time, 0) / SECOND for each in mast)
        return replace(rotor, age=ages[1], pace=max(each.sensor.hold for each in mast))

    return [aged(status) if status.sensor.derived else status for status in statuses]
