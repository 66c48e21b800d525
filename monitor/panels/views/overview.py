"""Every sensor with its state, wind and last alert, and the health of feed and sinks."""

import math
from collections import Counter
from typing import Any

from monitor.panels import wording
from monitor.panels.messages import LiveTable, Parts, ShowRequest
from monitor.panels.status import MonitorStatus, SensorState, is_stale, silence
from monitor.panels.views.common import incident_table, paged
from monitor.quantities.times import to_datetime
from monitor.words import counted

_RANK = {state: rank for rank, state in enumerate(SensorState)}
_WELL = (SensorState.LIVE, SensorState.MUTED)


class Overview:
    def __init__(self, show: ShowRequest) -> None:
        self._show = show
        self._terms = show.search.casefold().split()

    def parts(self, board: MonitorStatus) -> Parts:
        return board.shared(
            ("overview", self._show.search, self._show.only, self._show.page), lambda: self._build(board)
        )

    def _build(self, board: MonitorStatus) -> Parts:
        found = [index for members in board.masts.values() for index in members if self._matches(board, index)]
        found.sort(key=lambda index: _RANK[board.states[index]])
        shown, paging = paged(found, self._show.page)
        return {
            "tiles": board.shared("tiles", lambda: _tiles(board)),
            "sensors": LiveTable({str(index): _row(board, index) for index in shown}),
            "paging": paging,
            "health": LiveTable({p.name: {"name": p.name, "ok": p.ok, "detail": p.detail} for p in board.health}),
            "alerts": incident_table(board.incidents.recent, 30),
        }

    def _matches(self, board: MonitorStatus, index: int) -> bool:
        state = board.states[index]
        if self._show.only and state in _WELL:
            return False
        return not self._terms or all(term in board.words[index] or term == state for term in self._terms)


def _tiles(board: MonitorStatus) -> LiveTable:
    states = Counter(board.states)
    troubles = ", ".join(f"{states[state]:,} {state}" for state in SensorState if states[state] and state not in _WELL)
    fresh = [status for status in board.statuses if not is_stale(status)]
    top = max((status for status in fresh if not math.isnan(status.speed)), key=lambda s: s.speed, default=None)
    waiting = Counter(i.worst.level.value for i in board.incidents.recent if not i.is_acknowledged)
    failing = [part.name for part in board.health if not part.ok]
    sites = len({site for site, _ in board.masts})
    return LiveTable(
        sensors={
            "label": "Sensors reporting",
            "value": f"{len(fresh):,} of {len(board.sensors):,}",
            "note": troubles or f"{counted(sites, 'site')}, {counted(len(board.masts), 'mast')}",
            "level": "warning" if troubles else "",
        },
        wind={
            "label": "Strongest wind now",
            "value": wording.number(top.speed if top else None, 1, "m/s"),
            "note": f"{wording.place(top.sensor.site, top.sensor.mast)} · {top.sensor.name}"
            if top
            else "no fresh data",
            "level": "",
        },
        alerts={
            "label": "Alerts to acknowledge",
            "value": f"{waiting.total():,}",
            "note": ", ".join(f"{waiting[x]:,} {x}" for x in ("critical", "warning", "notice") if waiting[x]),
            "level": next((level for level in ("critical", "warning") if waiting[level]), ""),
        },
        health={
            "label": "Feed, store and sinks",
            "value": f"{len(failing)} failing" if failing else "Healthy",
            "note": ", ".join(failing or [part.name for part in board.health]),
            "level": "critical" if failing else "",
        },
    )


def _row(board: MonitorStatus, index: int) -> dict[str, Any]:
    status = board.statuses[index]
    sensor, stale = status.sensor, is_stale(status)
    alert = board.incidents.last.get((sensor.site, sensor.name))
    return {
        "site": sensor.site,
        "name": sensor.name,
        "place": wording.place(sensor.site, sensor.mast),
        "height": wording.height(sensor.height),
        "synthetic": sensor.synthetic and board.synthetic < len(board.sensors),
        "state": board.states[index].value,
        "note": silence(status) if stale else "no gust alerts" if status.below_rotor else "",
        "stale": stale,
        "speed": wording.number(status.speed),
        "share": 0 if math.isnan(status.speed) else round(min(1, status.speed / sensor.turbine.cut_out), 2),
        "direction": wording.bearing(status.direction),
        "time": "" if status.time is None else wording.clock(to_datetime(status.time)),
        "alert": alert and [alert.id, alert.level.value, alert.kind.value, wording.clock(alert.time)],
    }
