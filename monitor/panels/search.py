"""Finds incidents in the whole store, a step at a time, so that a long search holds up no tab."""

import time
from collections import deque
from collections.abc import Callable

from monitor.panels.incidents import Incident
from monitor.panels.status import MonitorStatus
from monitor.store.alerts import Query

# The time for one step. There is one each second.
STEP_S = 0.2
MOST_FOUND = 10_000


class AlertSearch:
    """`query` narrows the records in the store, and `matches` decides on their incidents."""

    def __init__(self, query: Query, matches: Callable[[Incident], bool], wanted: int) -> None:
        self._query, self._matches, self._wanted = query, matches, min(wanted, MOST_FOUND)
        self._left: range | None = None
        self._ids: deque[str] = deque()
        self._seen: set[str] = set()
        self._found: list[Incident] = []
        self.has_more = False  # older ones may match

    @property
    def is_running(self) -> bool:
        return self.has_more and len(self._found) <= self._wanted

    def results(self, monitor: MonitorStatus) -> list[Incident]:
        """All recent ones that match, and the older ones found so far; the newest first."""
        recent = list(filter(self._matches, monitor.incidents.recent))
        if monitor.incidents.is_complete:
            return recent
        self._step(monitor)
        older = [each for each in self._found if not monitor.incidents.is_recent(each)]
        seen = monitor.source.acknowledged([id for each in older for id in each.alerts])
        for each in older:
            each.acknowledged = {id: seen[id] for id in each.alerts if id in seen}
        return sorted([*recent, *filter(self._matches, older)], key=lambda each: each.first.raised, reverse=True)

    def _step(self, monitor: MonitorStatus) -> None:
        until = time.monotonic() + STEP_S
        self.has_more = self._left is None or bool(self._left or self._ids)
        while self.is_running and time.monotonic() < until:
            if not self._ids:
                ids, self._left = monitor.source.search_alerts(self._query, self._left)
                self._ids += ids
            elif (id := self._ids.popleft()) not in self._seen and (incident := monitor.incidents.find(id)):
                is_new = self._seen.isdisjoint(incident.alerts)
                self._seen.update(incident.alerts)
                if is_new and self._matches(incident):
                    self._found.append(incident)
            self.has_more = bool(self._left or self._ids)
