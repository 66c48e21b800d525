"""Every sensor with its state, wind and last alert, and the health of feed and sinks."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from monitor import theme
from monitor.panels import wording
from monitor.panels.display import Display
from monitor.panels.messages import LiveTable, Parts, ShowRequest, column
from monitor.panels.status import MonitorStatus, SensorState, is_stale, silence_text
from monitor.panels.views.common import incident_parts, mute_table, paginate
from monitor.panels.views.outlook import limit_tiles
from monitor.panels.views.plan import site_plan
from monitor.quantities.times import to_datetime
from monitor.words import counted

_RANK = {state: rank for rank, state in enumerate(SensorState)}
_HEALTHY = (SensorState.LIVE, SensorState.MUTED, SensorState.RETIRED)


class Overview:
    def __init__(self, show: ShowRequest, display: Display) -> None:
        self._show, self._display = show, display
        self._terms = show.search.casefold().split()

    def parts(self, monitor: MonitorStatus) -> Parts:
        return monitor.shared(
            ("overview", self._show.search, self._show.only, self._show.page, self._display),
            lambda: self._build(monitor),
        )

    def table(self, monitor: MonitorStatus) -> Iterator[Sequence[object]]:
        display = self._display
        yield "site", "mast", "sensor", "height (m)", "state", f"wind ({display.unit})", "from (°)", "time", "synthetic"
        for index in self._found(monitor):
            status, sensor = monitor.statuses[index], monitor.sensors[index]
            time = None if status.time is None else display.iso(to_datetime(status.time))
            wind = *display.speeds([status.speed]), *column([status.direction], 1)
            yield (
                sensor.site,
                sensor.mast,
                sensor.name,
                sensor.height,
                monitor.states[index],
                *wind,
                time,
                sensor.synthetic,
            )

    def _found(self, monitor: MonitorStatus) -> list[int]:
        masts = monitor.all_masts if SensorState.RETIRED in self._terms else monitor.masts
        return [index for members in masts.values() for index in members if self._matches(monitor, index)]

    def _build(self, monitor: MonitorStatus) -> Parts:
        display = self._display
        found, retired = self._found(monitor), monitor.states.count(SensorState.RETIRED)
        plan = site_plan(monitor, found if self._terms else range(len(monitor.sensors)), display)
        found.sort(key=lambda index: _RANK[monitor.states[index]])
        shown, paging = paginate(found, self._show.page)
        return {
            "tiles": monitor.shared(("tiles", display), lambda: _tiles(monitor, display)),
            "limits": limit_tiles(monitor, range(len(monitor.sensors)), display),
            **plan,
            "sensors": LiveTable({str(index): _row(monitor, index, display) for index in shown}),
            "paging": paging,
            "retired": f"{retired:,} retired" if retired else "",
            "mutes": mute_table(monitor.mutes, display),
            "health": LiveTable({p.name: {"name": p.name, "ok": p.ok, "detail": p.detail} for p in monitor.health}),
            **incident_parts(monitor.incidents.recent, display, 30),
        }

    def _matches(self, monitor: MonitorStatus, index: int) -> bool:
        state = monitor.states[index]
        if self._show.only and state in _HEALTHY:
            return False
        return not self._terms or all(term in monitor.search_texts[index] or term == state for term in self._terms)


def _tiles(monitor: MonitorStatus, display: Display) -> LiveTable:
    states = Counter(monitor.states)
    troubles = ", ".join(f"{states[each]:,} {each}" for each in SensorState if states[each] and each not in _HEALTHY)
    fresh = [status for status in monitor.statuses if not (is_stale(status) or status.sensor.retired)]
    top = max((status for status in fresh if not math.isnan(status.speed)), key=lambda s: s.speed, default=None)
    waiting = Counter(i.worst.level.value for i in monitor.incidents.recent if i.is_waiting)
    failing = [part.name for part in monitor.health if not part.ok]
    doubted = [alert.sensor for alert in monitor.incidents.feed_notices()]
    sites = len({site for site, _ in monitor.masts})
    return LiveTable(
        sensors={
            "label": "Sensors reporting",
            "value": f"{len(fresh):,} of {len(monitor.sensors) - states[SensorState.RETIRED]:,}",
            "note": troubles or f"{counted(sites, 'site')}, {counted(len(monitor.masts), 'mast')}",
            "level": "warning" if troubles else "",
        },
        wind={
            "label": "Strongest wind now",
            "value": display.speed(top.speed if top else None),
            "note": f"{wording.place(top.sensor.site, top.sensor.mast)} · {top.sensor.name}"
            if top
            else "no fresh data",
            "level": "",
        },
        alerts={
            "label": "Alerts to acknowledge",
            "value": f"{waiting.total():,}",
            "note": ", ".join(f"{waiting[x]:,} {x}" for x in theme.LEVELS if waiting[x]),
            "level": next((level for level in ("critical", "warning") if waiting[level]), ""),
        },
        health={
            "label": "Feed, store and sinks",
            "value": f"{len(failing)} failing" if failing else "Check the feed" if doubted else "Healthy",
            "note": ", ".join(failing or doubted or [part.name for part in monitor.health]),
            "level": "critical" if failing else "warning" if doubted else "",
        },
    )


def _row(monitor: MonitorStatus, index: int, display: Display) -> dict[str, Any]:
    status = monitor.statuses[index]
    sensor, stale = status.sensor, is_stale(status)
    alert = monitor.incidents.last.get((sensor.site, sensor.name))
    note = silence_text(status) if stale else "no gust alerts" if status.below_rotor else ""
    return {
        "site": sensor.site,
        "name": sensor.name,
        "place": wording.place(sensor.site, sensor.mast),
        "height": "rotor" if sensor.derived else wording.height(sensor.height),
        "synthetic": sensor.synthetic and monitor.synthetic < len(monitor.sensors),
        "state": monitor.states[index].value,
        "note": "" if sensor.retired else "no value; each height notifies" if stale and sensor.derived else note,
        "stale": stale,
        "speed": wording.number(status.speed * display.factor),
        "share": 0 if math.isnan(status.speed) else round(min(1, status.speed / sensor.turbine.cut_out), 2),
        "direction": wording.bearing(status.direction),
        "time": "" if status.time is None else display.clock(to_datetime(status.time)),
        "alert": alert and [alert.id, alert.level.value, alert.kind.value, display.clock(alert.time)],
    }
