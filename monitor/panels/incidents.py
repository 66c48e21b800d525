"""Follows the stored alerts and groups the recent ones: one gust seen at eight heights is one incident."""

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice

from monitor.core.alerts.kinds import LASTING
from monitor.core.records import Alert, Kind, Level
from monitor.notify.grouping import find_group, group_key, replaces, strength
from monitor.notify.settings import Notify
from monitor.panels.source import PanelSource
from monitor.quantities.times import SECOND, to_microseconds
from monitor.store.alerts import Acknowledgement

MOST_RECORDS = 2000
# Of those that notify, and as many quiet ones.
MOST_INCIDENTS = 1000
# How many of a mast's latest incidents a late alert may join.
LOOK_BACK = 50
# A pause between acknowledgements, so that hundreds at once do not keep the intake from writing to the store.
BETWEEN_WRITES_S = 0.001


@dataclass(eq=False)
class Incident:
    first: Alert
    alerts: dict[str, Alert] = field(default_factory=dict)  # by id, each at its highest level, as corrected
    members: dict[str, Alert] = field(default_factory=dict)  # the same, by the sensor's name
    ended: dict[str, datetime] = field(default_factory=dict)
    acknowledged: dict[str, Acknowledgement] = field(default_factory=dict)
    notifying: set[str] = field(default_factory=set)  # the ids of the alerts that are for people

    @property
    def worst(self) -> Alert:
        return max(self.alerts.values(), key=lambda each: (each.id in self.notifying, not each.local, strength(each)))

    @property
    def is_acknowledged(self) -> bool:
        """A quiet alert that joins does not make it ask again."""
        return self.acknowledged.keys() >= (self.notifying or self.alerts.keys())

    @property
    def is_waiting(self) -> bool:
        return bool(self.notifying) and not self.is_acknowledged

    @property
    def is_over(self) -> bool:
        return len(self.ended) == len(self.alerts)

    def add(self, record: Alert, notify: Notify) -> None:
        known = self.alerts.get(record.id)
        if known is None or replaces(record, known):
            self.alerts[record.id] = self.members[record.sensor] = record
        if notify.notifies(record):
            self.notifying.add(record.id)
        if record.level is Level.CLEARED:
            self.ended[record.id] = record.raised


class Incidents:
    """The recent incidents, and each sensor's last and standing alerts. `refresh` reads what is new in the store."""

    def __init__(self, source: PanelSource) -> None:
        self._source = source
        self._position = 0
        self.is_complete = True  # `recent` has every alert of the store
        self._clear()

    def _clear(self) -> None:
        self.recent: deque[Incident] = deque()  # the last to begin comes first
        self.last: dict[tuple[str, str], Alert] = {}  # by site and sensor
        self.standing: dict[tuple[str, str], dict[str, Alert]] = {}  # by site and sensor, then by id
        self._by_id: dict[str, Incident] = {}
        self._by_key: dict[tuple[object, ...], deque[Incident]] = {}

    def refresh(self) -> None:
        records, position = self._source.alerts_after(self._position, MOST_RECORDS)
        skipped = []
        if len(records) >= MOST_RECORDS:
            # Older records were skipped. They may start or end a lasting alert, so ask the store what stands.
            self._clear()
            self.is_complete = False
            earlier = [*self._source.standing_alerts(LASTING), *self._source.latest_alerts()]
            for record in sorted(earlier, key=lambda record: record.raised):
                self._track(record)
            # However many quiet records have come, they must not hide one that waits to be acknowledged.
            known = set(records)
            skipped = [each for each in self._source.alerts_for_people(MOST_RECORDS) if each not in known]
        for record in records:
            self._track(record)
        records = skipped + records
        # Sort by time, because a backlog is stored sensor by sensor.
        for record in sorted(records, key=lambda record: record.raised):
            (self._by_id.get(record.id) or self._assign(record)).add(record, self._source.notify)
        if ids := {record.id for record in records}:
            for id in ids:
                self._by_id[id].acknowledged.pop(id, None)  # a rise to critical, or a correction, voids it
            for id, seen in self._source.acknowledged(ids).items():
                self._by_id[id].acknowledged[id] = seen
        self._position = position
        if records and len(self.recent) > MOST_INCIDENTS:
            self._drop_oldest()

    def _drop_oldest(self) -> None:
        kept: deque[Incident] = deque()
        counts = {True: 0, False: 0}
        for incident in self.recent:
            counts[bool(incident.notifying)] += 1
            if counts[bool(incident.notifying)] <= MOST_INCIDENTS:
                kept.append(incident)
                continue
            self.is_complete = False
            self._by_key[group_key(incident.first)].remove(incident)
            for id in incident.alerts:
                del self._by_id[id]
        self.recent = kept

    def find(self, id: str) -> Incident | None:
        """The incident of an alert, however old."""
        if id in self._by_id:
            return self._by_id[id]
        records = self._source.alert(id) if id else []
        if not records:
            return None
        notify, first = self._source.notify, records[0]
        peak, reach = to_microseconds(first.time), round(3 * notify.same_gust + 1) * SECOND
        near = self._source.alerts_at(first.site, first.mast, peak - reach, peak + reach)
        groups: dict[str, Incident] = {}
        for record in sorted(near, key=lambda record: record.raised):
            if record.kind is first.kind and record.id not in self._by_id:
                alike = (each for each in groups.values() if group_key(each.first) == group_key(record))
                incident = groups.get(record.id) or find_group(record, alike, notify.same_gust) or Incident(record)
                incident.add(record, notify)
                groups[record.id] = incident
        if id in groups:
            groups[id].acknowledged = self._source.acknowledged(list(groups[id].alerts))
        return groups.get(id)

    def is_recent(self, incident: Incident) -> bool:
        return incident.first.id in self._by_id

    def feed_notices(self) -> list[Alert]:
        return [alert for alerts in self.standing.values() for alert in alerts.values() if alert.kind is Kind.FEED]

    def acknowledge(self, ids: Iterable[str], name: str, note: str) -> None:
        """Acknowledge every alert in the incidents of these alerts."""
        for incident in filter(None, map(self.find, ids)):
            for member in incident.alerts.keys() - incident.acknowledged.keys():
                self._source.acknowledge(member, name, note)
                time.sleep(BETWEEN_WRITES_S)
            incident.acknowledged = self._source.acknowledged(list(incident.alerts))

    def _track(self, record: Alert) -> None:
        """Update the sensor's last alert, and its standing ones. Several of one kind can stand at once."""
        key = (record.site, record.sensor)
        if record.level is not Level.CLEARED or key not in self.last:
            self.last[key] = record
        if record.level is Level.CLEARED:
            self.standing.get(key, {}).pop(record.id, None)
        elif record.kind in LASTING:
            self.standing.setdefault(key, {})[record.id] = record

    def _assign(self, record: Alert) -> Incident:
        """Put a new alert into the incident that it belongs to, or into a new one."""
        candidates = self._by_key.setdefault(group_key(record), deque())
        incident = find_group(record, islice(candidates, LOOK_BACK), self._source.notify.same_gust)
        if incident is None:
            incident = Incident(record)
            candidates.appendleft(incident)
            self.recent.appendleft(incident)
        self._by_id[record.id] = incident
        return incident
