"""Recent alerts as a person thinks of them: one gust seen at eight heights is one incident."""

import time
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice

from monitor.core.records import Alert, Kind, Level
from monitor.panels.source import PanelSource

MOST_RECORDS = 2000
MOST_INCIDENTS = 1000
# Alerts of one kind on one mast belong together when their times are this close.
TOGETHER_S = 5.0
# So many of a mast's incidents are tried for a sensor whose alert comes late.
LOOK_BACK = 50
# Acknowledging hundreds at once must leave the intake its turns at the store.
BETWEEN_WRITES_S = 0.001
LASTING = (Kind.OVERSPEED, Kind.STUCK, Kind.SILENT)
_RANK = {Level.CLEARED: 0, Level.NOTICE: 1, Level.WARNING: 2, Level.CRITICAL: 3}


@dataclass(eq=False)
class Incident:
    first: Alert
    alerts: dict[str, Alert] = field(default_factory=dict)  # by id, each at its highest level
    ended: dict[str, datetime] = field(default_factory=dict)
    acknowledged: dict[str, datetime] = field(default_factory=dict)

    @property
    def worst(self) -> Alert:
        return max(self.alerts.values(), key=lambda alert: (_RANK[alert.level], alert.severity or 0))

    @property
    def is_acknowledged(self) -> bool:
        return len(self.acknowledged) == len(self.alerts)

    @property
    def is_over(self) -> bool:
        return len(self.ended) == len(self.alerts)

    def add(self, record: Alert) -> None:
        known = self.alerts.get(record.id)
        if known is None or _RANK[record.level] > _RANK[known.level]:
            self.alerts[record.id] = record
        if record.level is Level.CLEARED:
            self.ended[record.id] = record.raised


class Incidents:
    """Follows the stored alerts, in bounded memory."""

    def __init__(self, source: PanelSource) -> None:
        self._source = source
        self._position = 0
        self._clear()

    def _clear(self) -> None:
        self.recent: deque[Incident] = deque()  # the last to begin comes first
        self.last: dict[tuple[str, str], Alert] = {}  # by site and sensor
        self.standing: dict[tuple[str, str], dict[Kind, Alert]] = {}
        self._by_id: dict[str, Incident] = {}
        self._by_place: dict[tuple[str, str, Kind], deque[Incident]] = {}

    def refresh(self) -> None:
        records, position = self._source.alerts_after(self._position, MOST_RECORDS)
        if len(records) >= MOST_RECORDS:
            # Some were skipped, and among them may be the start or end of a state.
            self._clear()
            for record in self._source.latest_alerts():
                self._note(record)
        for record in records:
            self._note(record)
        # A backlog is stored sensor by sensor.
        for record in sorted(records, key=lambda record: record.raised):
            (self._by_id.get(record.id) or self._place(record)).add(record)
        if ids := {record.id for record in records}:
            for id in ids:
                self._by_id[id].acknowledged.pop(id, None)  # a rise to critical voids it
            for id, seen in self._source.acknowledged(ids).items():
                self._by_id[id].acknowledged[id] = seen
        self._position = position
        while len(self.recent) > MOST_INCIDENTS:
            oldest = self.recent.pop()
            self._by_place[_place_of(oldest.first)].pop()
            for id in oldest.alerts:
                del self._by_id[id]

    def find(self, id: str) -> Incident | None:
        """The incident of an alert, however old."""
        if id in self._by_id:
            return self._by_id[id]
        records = self._source.alert(id) if id else []
        if not records:
            return None
        incident = Incident(records[0], acknowledged=self._source.acknowledged([id]))
        for record in records:
            incident.add(record)
        return incident

    def acknowledge(self, ids: Iterable[str]) -> None:
        """All alerts of these alerts' incidents."""
        for incident in filter(None, map(self.find, ids)):
            for member in incident.alerts.keys() - incident.acknowledged.keys():
                self._source.acknowledge(member)
                time.sleep(BETWEEN_WRITES_S)
            incident.acknowledged = self._source.acknowledged(list(incident.alerts))

    def _note(self, record: Alert) -> None:
        key = (record.site, record.sensor)
        if record.level is not Level.CLEARED or key not in self.last:
            self.last[key] = record
        if record.kind in LASTING:
            states = self.standing.setdefault(key, {})
            if record.level is not Level.CLEARED:
                states[record.kind] = record
            elif record.kind in states and states[record.kind].id == record.id:
                del states[record.kind]

    def _place(self, record: Alert) -> Incident:
        here = self._by_place.setdefault(_place_of(record), deque())
        near = (
            other
            for other in islice(here, LOOK_BACK)
            if abs((other.first.time - record.time).total_seconds()) <= TOGETHER_S
        )
        incident = next(near, None)
        if incident is None:
            incident = Incident(record)
            here.appendleft(incident)
            self.recent.appendleft(incident)
        self._by_id[record.id] = incident
        return incident


def _place_of(alert: Alert) -> tuple[str, str, Kind]:
    return alert.site, alert.mast, alert.kind
