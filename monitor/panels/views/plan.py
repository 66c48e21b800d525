"""A plan of one site: each mast that has a position, in metres from the north-west corner."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from monitor.panels.display import Display
from monitor.panels.limits import limits_at
from monitor.panels.messages import LiveTable, Parts, column
from monitor.panels.status import MonitorStatus, SensorState, is_stale

_METRES_A_DEGREE = 111_195.0


def site_plan(monitor: MonitorStatus, sensors: Iterable[int], display: Display) -> Parts:
    """The plan of the first site among these sensors that has positions."""
    site = next((monitor.sensors[index].site for index in sensors if monitor.sensors[index].position), None)
    if site is None:
        return {"plan": None, "masts": LiveTable()}
    # Sensors that share a mast's name but stand apart get a mark each.
    places: dict[tuple[str, tuple[float, float]], list[int]] = {}
    for index, sensor in enumerate(monitor.sensors):
        if sensor.site == site and sensor.position:
            places.setdefault((sensor.mast, sensor.position), []).append(index)
    latitude, longitude = np.transpose([position for _, position in places])
    east = ((longitude - longitude[0] + 180) % 360 - 180) * _METRES_A_DEGREE * np.cos(np.radians(latitude.mean()))
    x, y = east - east.min(), (latitude.max() - latitude) * _METRES_A_DEGREE
    marks = zip(places.values(), column(x, 1), column(y, 1), strict=True)
    return {
        "plan": {"site": site, "size": column([x.max(), y.max()], 1)},
        "masts": LiveTable({str(here[0]): _mark(monitor, here, display) | {"x": x, "y": y} for here, x, y in marks}),
    }


def _mark(monitor: MonitorStatus, here: list[int], display: Display) -> dict[str, Any]:
    first = monitor.sensors[here[0]]
    chosen = monitor.nearest_hub(here)
    live = [monitor.statuses[index] for index in (chosen, *here) if not is_stale(monitor.statuses[index])]
    limit = max(limits_at(monitor, here), key=lambda each: each.urgency, default=None)
    whole = len(here) > 1 or len(monitor.mast_of(chosen)) == 1
    return {
        "site": first.site,
        "sensor": monitor.sensors[chosen].name,
        "name": first.mast if whole and (len(here) > 1 or first.mast != first.site) else first.name,
        "speed": next((round(each.speed * display.factor, 1) for each in live if not np.isnan(each.speed)), None),
        "direction": next((round(each.direction) for each in live if not np.isnan(each.direction)), None),
        "state": min((monitor.states[index] for index in here), key=list(SensorState).index),
        "limit": limit and limit.state,
    }
