"""Parts that several views share."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TypeVar

from monitor.notify.grouping import is_rotor
from monitor.notify.notification import name_of
from monitor.panels import wording
from monitor.panels.display import Display
from monitor.panels.incidents import Incident
from monitor.panels.messages import LiveTable, Parts, ShowRequest
from monitor.panels.status import MonitorStatus
from monitor.quantities.times import to_datetime
from monitor.store.alerts import Mute
from monitor.words import counted

PAGE = 100

T = TypeVar("T")


def no_sensor_parts(monitor: MonitorStatus, show: ShowRequest) -> Parts:
    if not monitor.sensors:
        return {"empty": "No sensor has been heard yet. This page fills as soon as one is."}
    name = f"“{show.sensor or show.mast}” at the " if show.sensor or show.mast else ""
    return {"empty": f"There is no {name}site “{show.site}”. The overview lists all."}


def sensor_parts(monitor: MonitorStatus, index: int) -> Parts:
    sensor = monitor.sensors[index]
    place = sensor.site, sensor.mast
    return {
        "empty": "",
        "places": monitor.places + [(*place, f"{wording.place(*place)} (retired)")] * (place not in monitor.masts),
        "chosen": {"site": sensor.site, "mast": sensor.mast, "sensor": sensor.name},
    }


def paginate(found: Sequence[T], wanted: int, more: bool = False) -> tuple[Sequence[T], Parts]:
    """Give the rows of the wanted page (or of the last one), and the state of the paging controls."""
    last = max(0, (len(found) - 1) // PAGE)
    page = min(wanted, last)
    first, end = page * PAGE, min((page + 1) * PAGE, len(found))
    text = f"{first + 1:,}–{end:,} of {len(found):,}{'+' * more}" if found else "None found"
    return found[first:end], {"page": page, "last": last, "text": text}


def mute_table(mutes: Iterable[Mute], display: Display) -> LiveTable:
    table = LiveTable()
    for mute in mutes:
        scope = {"site": mute.site, "mast": mute.mast, "sensor": mute.sensor}
        names = ", ".join(f"{what} {name}" for what, name in scope.items() if name is not None)
        text = f"Muted until {display.moment(to_datetime(mute.until))}: {names or 'every sensor'}"
        table[str(scope)] = {"scope": scope, "text": text + f" · {mute.reason}" * bool(mute.reason)}
    return table


def incident_parts(incidents: Iterable[Incident], display: Display, limit: int = PAGE, search: str = "") -> Parts:
    """List the incidents that notify people, with a link to the quiet ones. `search` narrows that link."""
    incidents = list(incidents)
    quiet = sum(not incident.notifying for incident in incidents)
    return {
        "alerts": incident_table((incident for incident in incidents if incident.notifying), display, limit),
        "quiet": {"text": f"{quiet:,} quiet" if quiet else "", "search": f"quiet {search}".strip()},
    }


def incident_table(incidents: Iterable[Incident], display: Display, limit: int = PAGE) -> LiveTable:
    table = LiveTable()
    for incident in islice(incidents, limit):
        worst = incident.worst
        figure = worst.severity if worst.impact is None else worst.impact
        table[incident.first.id] = {
            "id": worst.id,
            "level": worst.level.value,
            "title": title(incident, display),
            "time": display.clock(worst.time),
            "where": f"{wording.place(worst.site, worst.mast)} · {seen_by(incident)}",
            "size": "" if figure is None else f"{'severity' if worst.impact is None else 'impact'} {figure:.2f}",
            "quiet": not incident.notifying,
            "acknowledged": incident.is_acknowledged,
        }
    return table


def title(incident: Incident, display: Display) -> str:
    worst = incident.worst
    size = "" if worst.amplitude is None else " " + display.speed(worst.amplitude, signed=True)
    return f"{name_of(worst).capitalize()}{size}{', ended' if incident.is_over else ''}"


def seen_by(incident: Incident) -> str:
    """Say whether it filled the rotor. Where that is not known, name its sensor, or count them and give heights."""
    alerts = incident.members.values()
    if any(map(is_rotor, alerts)):
        return "across the rotor"
    heights = sorted({alert.height for alert in alerts if alert.height is not None})
    span = f"{heights[0]:g}–{heights[-1]:g} m" if len(heights) > 1 else ""
    if heights and all(alert.local for alert in alerts):
        return f"at {span or wording.height(heights[0])} only"
    if len(alerts) == 1:
        return incident.first.sensor
    return counted(len(alerts), "sensor") + f", {span}" * bool(span)
