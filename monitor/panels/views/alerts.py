"""The list of alerts, and one alert with the samples behind it at every height."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.alerts.kinds import KINDS
from monitor.core.matching.templates import ricker
from monitor.core.records import Alert
from monitor.core.signals.responses import BASELINE_S
from monitor.core.turbine import DESIGN_GUST_S, HAT_SHARE, design_gust_shape
from monitor.notify.grouping import is_rotor
from monitor.notify.responses import responses_to, span_around
from monitor.panels import wording
from monitor.panels.display import Display
from monitor.panels.incidents import Incident
from monitor.panels.messages import LiveTable, Parts, ShowRequest, column
from monitor.panels.search import AlertSearch
from monitor.panels.status import MonitorStatus
from monitor.panels.views.common import PAGE, incident_parts, incident_table, paginate, seen_by, title
from monitor.panels.views.turbines import RENEW_S, significant
from monitor.panels.views.window import LATE_S, LATE_SIGNALS_S, SampleWindow, SignalWindow
from monitor.quantities.times import INTERVAL_S, SECOND, iso, to_datetime, to_microseconds
from monitor.store.alerts import Acknowledgement, Query
from monitor.words import span

MOST_TERMS = 20
# The mast's history opens with an alert in the middle of its 5 minutes.
_AFTER_S = 150


class AlertsView:
    def __init__(self, show: ShowRequest, display: Display) -> None:
        self._show, self._display = show, display
        self._id = show.id
        self._terms = show.search.lower().split()[:MOST_TERMS]
        words = [term for term in self._terms if term != "quiet"]
        # A search also finds the quiet ones.
        notifying = False if "quiet" in self._terms else None if words else True
        query = Query(words, display.offsets(), notifying=notifying, unacknowledged=bool(show.only))
        self._search = AlertSearch(query, self._matches, (show.page + 1) * PAGE)
        self._found: list[Incident] = []
        self._plotted: object = None
        self._window = SampleWindow([], 0, 0)
        self._plots = LiveTable()
        self._read_to = 0
        self._scale: list[float] = []
        self._traced: object = None
        self._traces: list[dict[str, Any]] = []

    def parts(self, monitor: MonitorStatus) -> Parts:
        display = self._display
        found = self._search.results(monitor)
        quiet = incident_parts([] if self._terms else found, display, 0)["quiet"]
        found = self._found = [incident for incident in found if self._terms or incident.notifying]
        # With no alert named, open the newest and keep it, so that it cannot change just as someone acknowledges it.
        self._id = self._id or (found[0].worst.id if found else "")
        listed, paging = paginate(found, self._show.page, self._search.has_more)
        if self._search.is_running:
            paging["text"] = f"{len(found):,} found, searching…"
        parts: Parts = {"alerts": incident_table(listed, display), "paging": paging, "quiet": quiet}
        incident = monitor.incidents.find(self._id)
        if incident is None:
            gone = "This alert is not in the store. It may have passed its retention, or be another monitor's."
            return parts | {"detail": {"reason": gone if self._id else "No alerts to show."}}
        alert = incident.alerts[self._id]
        self._plot(monitor, incident, alert)
        # An alert about the feed has no sensor, and so no wind to show.
        detail = _detail(incident, alert, display) | {"wind": (alert.site, alert.sensor) in monitor.index}
        return parts | {"detail": detail, "scale": self._scale, "plots": self._plots, "traces": self._traces}

    def table(self, monitor: MonitorStatus) -> Iterator[Sequence[object]]:
        display, unit = self._display, self._display.unit
        yield (
            *("time", "site", "mast", "sensors", "kind", "level", "quiet", f"amplitude ({unit})", f"peak ({unit})"),
            *("severity", "impact", "message", "acknowledged", "acknowledged by", "note", "id", "synthetic"),
        )
        for incident in self._found:
            worst, seen = incident.worst, _acknowledgement(incident)
            yield (
                *(display.iso(worst.time), worst.site, worst.mast, ", ".join(incident.members), worst.kind),
                *(worst.level, not incident.notifying),
                *display.speeds(np.array([worst.amplitude, worst.peak_speed], float)),
                *column(np.array([worst.severity, worst.impact], float)),
                display.text(worst.message),
                *((display.iso(seen.time.replace(microsecond=0)), seen.name, seen.note) if seen else ("", "", "")),
                *(worst.id, worst.synthetic),
            )

    def _matches(self, incident: Incident) -> bool:
        if self._show.only and incident.is_acknowledged:
            return False
        if not self._terms:
            return True
        worst, names = incident.worst, " ".join(incident.members)
        words = f"{worst.site} {worst.mast} {names} {worst.kind} {worst.level} {self._display.clock(worst.time)}"
        return all(term in words.lower() or (term == "quiet" and not incident.notifying) for term in self._terms)

    def _trace(self, monitor: MonitorStatus, alert: Alert, turbine: int | None, around: int, with_wind: bool) -> None:
        """The turbine's signals. Under a grid of heights they get a plot of its wind, to share their time axis."""
        if turbine is None:
            self._traces = []
            return
        peak = to_microseconds(alert.time) / SECOND
        start, end = int(peak) - around, int(peak) + around + 1
        progress = min((monitor.statuses[turbine].time or 0) // SECOND, end + LATE_SIGNALS_S) // RENEW_S
        if (state := (turbine, alert, around, progress)) == self._traced:
            return
        self._traced, source = state, monitor.source
        rows = source.responses(turbine, *span_around(alert, source.notify.same_gust))
        notes = {each.signal: each.text for each in responses_to(alert, rows)}
        x = column(np.arange(start, end) - peak)
        signals = SignalWindow(turbine).read(source, monitor.signals[turbine], start, end)
        self._traces = [
            {"label": name, "note": notes.get(name, ""), "x": x, "y": significant(values)}
            for name, values in signals.items()
        ]
        if with_wind:
            wind = SampleWindow([turbine], end - start, end)
            wind.read(source, start)
            name = monitor.sensors[turbine].name
            y = self._display.speeds(wind.speed[0])
            self._traces.insert(0, {"label": f"Wind at {name}", "speed": True, "x": x, "y": y})

    def _plot(self, monitor: MonitorStatus, incident: Incident, alert: Alert) -> None:
        index = monitor.index.get((alert.site, alert.sensor))
        members = [] if index is None else monitor.neighbours(index, retired=True)
        widest = max(other.width or 0 for other in incident.alerts.values())
        around = max(KINDS[alert.kind].plot_s, round(2 * widest) + 4)
        turbine = None if index is None else _turbine(monitor, incident, index)
        around = around if turbine is None else max(around, -BASELINE_S[0])
        self._trace(monitor, alert, turbine, around, with_wind=len(members) > 1)
        peak = to_microseconds(alert.time) / SECOND
        # How far each sensor's samples have come. Plot again only when that or the alerts change.
        progress = [min((monitor.statuses[i].time or 0) // SECOND, int(peak) + around + LATE_S) for i in members]
        state = (members, progress, list(incident.alerts.values()))
        if not members or state == self._plotted:
            return
        self._plotted = state
        window, end = self._window, int(peak) + around + 1
        if (window.sensors, window.end) == (members, end):
            window.read(monitor.source, max(int(peak) - around, self._read_to - LATE_S))
        else:
            window = self._window = SampleWindow(members, INTERVAL_S + around + 1, end)
            window.read(monitor.source, window.start)
        self._read_to = min(progress)
        seconds = np.arange(window.start, window.end, dtype=np.float64) - peak
        shown = np.abs(seconds) <= around
        labels = wording.labels([monitor.sensors[index] for index in members])
        self._plots, drawn = LiveTable(), []
        for index, label, speeds in zip(members, labels, window.speed, strict=True):
            if np.isnan(speeds[shown]).all():
                continue
            raised = incident.members.get(monitor.sensors[index].name)
            plot: dict[str, Any] = {
                "label": label,
                "level": raised.level.value if raised else "",
                "note": "",
                "samples": {"x": column(seconds[shown]), "y": self._display.speeds(speeds[shown])},
                "hat": {"x": [], "y": []},
                "design": {"x": [], "y": []},
            } | _curves(monitor, index, seconds, speeds, alert, raised, self._display)
            self._plots[str(index)] = plot
            drawn += [y for name in ("samples", "hat", "design") for y in plot[name]["y"] if y is not None]
        low, high = min(drawn, default=0), max(drawn, default=1)
        margin = 0.06 * (high - low) + 0.1
        self._scale = [around, round(low - margin, 1), round(high + margin, 1)]


def _turbine(monitor: MonitorStatus, incident: Incident, index: int) -> int | None:
    """The sensor whose signals go with an alert: its own, or another of its incident. A rotor wind stands for all."""
    whole = any(map(is_rotor, incident.members.values()))
    others = [other for other in monitor.mast_of(index) if whole or monitor.sensors[other].name in incident.members]
    return next((other for other in (index, *others) if other in monitor.signals), None)


def fit_hat(t: NDArray[np.float64], speeds: NDArray[np.float64], width: float) -> tuple[float, float, float] | None:
    """Least squares for level, slope and amplitude of a hat at t = 0, if its window is complete."""
    inside = np.abs(t) <= 2 * width + 1e-6
    if np.isnan(speeds[inside]).any() or inside.sum() < 5:
        return None
    terms = np.column_stack([np.ones(inside.sum()), t[inside], ricker(t[inside], width / 2)])
    level, slope, amplitude = np.linalg.lstsq(terms, speeds[inside])[0]
    return float(level), float(slope), float(amplitude)


def _curves(
    monitor: MonitorStatus,
    index: int,
    seconds: NDArray[np.float64],
    speeds: NDArray[np.float64],
    alert: Alert,
    own: Alert | None,
    display: Display,
) -> dict[str, Any]:
    """The hat and the design gust at one height. A height with no alert gets the time and width of the one shown."""
    model = own or alert
    if model.width is None:
        return {}
    shift = (model.time - alert.time).total_seconds()
    fitted = fit_hat(seconds - shift, speeds, model.width)
    if fitted is None:
        return {"note": "samples missing"}
    level, slope, amplitude = fitted
    if own and own.severity and own.amplitude:
        # Derive the design gust from the alert, because the turbine's settings may have changed since.
        severity, design = own.severity, abs(own.amplitude) / own.severity / HAT_SHARE
    else:
        design = monitor.sensors[index].turbine.design_gust(float(np.nanmean(speeds[seconds <= shift + 1])))
        severity = abs(amplitude) / (HAT_SHARE * design)
    t = np.linspace(-2 * model.width, 2 * model.width, 81)
    u = np.linspace(-DESIGN_GUST_S / 2, DESIGN_GUST_S / 2, 61)
    gust = np.copysign(design, model.amplitude or 1) * np.array([design_gust_shape(second) for second in u])
    return {
        "note": display.speed(amplitude, signed=True) + f", severity {severity:.2f}",
        "hat": {
            "x": column(t + shift),
            "y": display.speeds(level + slope * t + amplitude * ricker(t, model.width / 2)),
        },
        "design": {"x": column(u + shift), "y": display.speeds(level + slope * u + gust)},
    }


def _detail(incident: Incident, alert: Alert, display: Display) -> dict[str, Any]:
    delay = (alert.raised - alert.time).total_seconds()
    facts = {
        "Severity": None if alert.severity is None else wording.number(alert.severity, 2),
        "Impact": None if alert.impact is None else wording.number(alert.impact, 2),
        "Amplitude": None if alert.amplitude is None else display.speed(alert.amplitude, signed=True),
        "Peak": None if alert.peak_speed is None else display.speed(alert.peak_speed),
        "10 min mean": None if alert.mean_speed is None else display.speed(alert.mean_speed),
        "Width": None if alert.width is None else wording.number(alert.width, 1, "s"),
        "Score": None if alert.score is None else wording.number(alert.score, 2),
        "Hats this large": None if alert.rarity is None else _rarity(alert.rarity),
        "Raised after": span(delay) if delay > 0 else None,
        "Ended": display.moment(incident.ended[alert.id]) if alert.id in incident.ended else None,
    }
    seen = _acknowledgement(incident)
    return {
        "id": alert.id,
        "key": incident.first.id,
        "site": alert.site,
        "sensor": alert.sensor,
        "level": incident.worst.level.value,
        "title": title(incident, display),
        "where": f"{display.moment(alert.time)} · {wording.place(alert.site, alert.mast)} · {seen_by(incident)}",
        "message": f"{alert.sensor}: {display.text(alert.message)}"
        + ("" if incident.notifying else f" · Quiet: {_why_quiet(alert)}"),
        "facts": [(name, value) for name, value in facts.items() if value],
        "acknowledged": _acknowledged(seen, display) if seen else "",
        "end": iso(to_datetime((to_microseconds(alert.time) // SECOND + _AFTER_S) * SECOND)),
        "synthetic": alert.synthetic,
        "hat": alert.width is not None,
    }


def _acknowledgement(incident: Incident) -> Acknowledgement | None:
    return max(incident.acknowledged.values()) if incident.is_acknowledged else None


def _acknowledged(seen: Acknowledgement, display: Display) -> str:
    by, note = f" by {seen.name}" * bool(seen.name), f": {seen.note}" * bool(seen.note)
    return f"Acknowledged {display.moment(seen.time)}{by}{note}"


def _why_quiet(alert: Alert) -> str:
    return "the rotor wind speaks for this height" if alert.local else "[notify] keeps it from people"


def _rarity(share: float) -> str:
    return f"1 in {1 / share:,.0f}" if share > 0 else "none before"
