"""Makes the daily summary, on a thread of its own: for a large fleet that takes seconds, and no alert may wait."""

from collections import Counter
from collections.abc import Callable
from datetime import datetime

import msgspec

from monitor.core.alerts.kinds import LASTING
from monitor.core.jit.memory import join_rows
from monitor.notify import daily
from monitor.notify.notification import Notification, localised
from monitor.quantities.times import DAY, iso, to_datetime, to_microseconds
from monitor.record_kinds import INTERVALS
from monitor.service.settings.model import Settings
from monitor.service.workers.base import Worker
from monitor.store import alerts, history
from monitor.store.database import Database, insert, now, set_state
from monitor.store.sensors import SensorTable
from monitor.words import listed

_LOOK_EVERY_S = 20.0
_SENT = "daily summary"


class DailySummaryWorker(Worker):
    def __init__(
        self, settings: Settings, database: Database, sensor_table: SensorTable, outage: Callable[[], str]
    ) -> None:
        super().__init__("summary")
        self._settings, self._database, self._sensor_table, self._outage = settings, database, sensor_table, outage
        self._has_waited = False

    def step(self) -> float:
        """One that fell due while the monitor was off is sent late, once the feed has had time to connect."""
        site, moment = self._settings.http, to_datetime(now())
        due = daily.last_due(moment, self._settings.notify.daily_summary, site.timezone)
        sent = self._database.state(_SENT)
        if iso(due) != sent and self._has_waited and not self._stopping.is_set():
            made = [localised(self._summary(due, moment), site.unit, site.timezone)] if sent else []
            with self._database.write() as writer:
                rows = [(None, writer.time, msgspec.json.encode(each).decode()) for each in made]
                insert(writer, "INTO notifications", rows)
                set_state(writer, _SENT, iso(due))
        self._has_waited = True
        return _LOOK_EVERY_S

    def _summary(self, end: datetime, moment: datetime) -> Notification:
        database, notify, start = self._database, self._settings.notify, end - daily.SPAN
        reader = history.HistoryReader(database, INTERVALS, to_microseconds(start), to_microseconds(end))
        days = [
            day
            for index, sensor in enumerate(self._sensor_table.sensors.copy())
            if not sensor.derived and (rows := list(reader.of(index)))
            if (day := daily.SensorDay.of(sensor, join_rows(rows, INTERVALS.dtype)))
        ]
        # A day more, for sensors whose clocks are ahead.
        stored = alerts.everything(database, within=to_microseconds(moment) - to_microseconds(start) + DAY)
        recent = (each for each in stored if start <= each.raised < end and notify.notifies(each))
        standing = Counter({each.id: each.kind for each in alerts.standing(database, LASTING)}.values())
        trouble = [f"Standing now: {listed(f'{count:,} {kind}' for kind, count in standing.items())}."] * bool(standing)
        trouble += [f"No wind is coming in: {reason}." for reason in [self._outage()] if reason]
        return daily.summary(self._settings.mqtt.client_id, end, moment, days, recent, trouble)
