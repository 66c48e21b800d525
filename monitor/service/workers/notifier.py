"""Turns stored alerts into notifications for people, heeding the mutes. Also tells them when the feed is down."""

import time
from collections.abc import Callable, Sequence

import msgspec

from monitor.core.records import Alert, Kind, Level, make_alert
from monitor.core.sensor import Sensor
from monitor.notify.grouping import is_rotor, strength
from monitor.notify.notification import Notification, localised
from monitor.notify.policy import Policy
from monitor.notify.responses import largest_changes, responses_to, span_around
from monitor.quantities.times import SECOND, to_datetime
from monitor.record_kinds import RESPONSES
from monitor.service.metrics import Metrics
from monitor.service.settings.model import Settings
from monitor.service.workers.base import Worker
from monitor.store import alerts, history, outbox
from monitor.store.database import Database, WriteError, insert, now, set_state
from monitor.store.sensors import SensorTable
from monitor.words import span

NAME = "notifier"
_IDLE_S = 0.5
_RECORDS = 1000


class Notifier(Worker):
    def __init__(
        self,
        settings: Settings,
        database: Database,
        sensor_table: SensorTable,
        metrics: Metrics,
        outage: Callable[[], str],
        on_notifications: Callable[[Sequence[Notification]], None],
    ) -> None:
        """`outage` says why no wind is being taken in, if so.

        `on_notifications` is called when there are new notifications, with those of them that could not be stored.
        """
        super().__init__(NAME)
        self._settings, self._database, self._metrics = settings, database, metrics
        self._sensor_table = sensor_table
        self._outage, self._on_notifications = outage, on_notifications
        # Loaded here so that an unusable state stops the start. In `step` it would quietly block all notifications.
        self._policy = Policy(settings.notify, database.state("policy"), self._responses)
        self._position, self._unsaved = outbox.positions(database, NAME)[outbox.ALERTS], False
        self._outage_alert: Alert | None = msgspec.json.decode(database.state("outage") or b"null", type=Alert | None)
        self._last_healthy = time.monotonic()

    def step(self) -> float:
        records, position = outbox.take_json(self._database, outbox.ALERTS, self._position, _RECORDS)
        fresh = [alerts.decode(record) for record in records] + self._own_alerts()
        mutes = alerts.mutes(self._database)
        notifications = self._policy.update(
            fresh,
            now() / SECOND,
            lambda alert: any(each.covers(alert.site, alert.mast, alert.sensor) for each in mutes),
        )
        site = self._settings.http
        notifications = [localised(each, site.unit, site.timezone) for each in notifications]
        self._position = position
        self._unsaved |= bool(fresh) or self._policy.changed
        kept = not self._unsaved or self._save(notifications)
        if notifications:
            self._metrics.notifications.inc(len(notifications))
            self._on_notifications([] if kept else notifications)
        return 0.0 if len(records) == _RECORDS else _IDLE_S

    def _responses(self, members: Sequence[Alert]) -> dict[str, str]:
        """The largest changes at each sensor that raised one of these alerts. A rotor wind stands for its mast."""
        lead = max(members, key=strength)
        named = {alert.sensor: alert for alert in members}
        rotor = next(filter(is_rotor, members), None)
        sensors = self._sensor_table.sensors.copy()
        mast = [index for index, each in enumerate(sensors) if each.mast == lead.mast and each.site == lead.site]
        found = {}
        for index in sorted(mast, key=lambda index: sensors[index].name != lead.sensor):
            if alert := named.get(sensors[index].name, rotor):
                start, end = span_around(alert, self._settings.notify.same_gust)
                rows = history.between(self._database, RESPONSES, [index], start, end)
                if changes := largest_changes(responses_to(alert, rows)):
                    found[sensors[index].name] = changes
        return found

    def _save(self, notifications: Sequence[Notification]) -> bool:
        """Store notifications and the state. False on a full disk; the caller then sends them without storing."""
        try:
            with self._database.write() as writer:
                rows = [(None, writer.time, msgspec.json.encode(each).decode()) for each in notifications]
                insert(writer, "INTO notifications", rows)
                set_state(writer, "policy", self._policy.snapshot())
                set_state(writer, "outage", msgspec.json.encode(self._outage_alert))
                outbox.advance(writer, NAME, {outbox.ALERTS: self._position})
        except WriteError:
            return False
        self._unsaved = False
        return True

    def _own_alerts(self) -> list[Alert]:
        """Raise or clear the alert for an outage of the whole feed, during which no sensor counts as silent."""
        reason, moment = self._outage(), to_datetime(now())
        name, patience = self._settings.mqtt.client_id, self._settings.alerts.silent_after
        feed = Sensor(site=name, name="feed", mast=name)
        if not reason:
            self._last_healthy = time.monotonic()
            if start := self._outage_alert:
                self._outage_alert = None
                return [make_alert(feed, Kind.SILENT, Level.CLEARED, start.time, moment, "Wind is coming in again.")]
        elif not self._outage_alert and 0 < patience < (seconds := time.monotonic() - self._last_healthy):
            message = f"The monitor has taken in no wind for {span(seconds)}: {reason}."
            self._outage_alert = make_alert(feed, Kind.SILENT, Level.CRITICAL, moment, moment, message)
            return [self._outage_alert]
        return []
