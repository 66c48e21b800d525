"""One browser tab: what it shows, and what it has been sent."""

from collections.abc import Callable
from datetime import UTC, datetime
from importlib.metadata import version

import msgspec

from monitor.core.records import Kind, Level
from monitor.errors import GustmonError
from monitor.notify.grouping import RANK
from monitor.panels.display import DEFAULT_DISPLAY, Display
from monitor.panels.download import as_csv
from monitor.panels.messages import (
    Acknowledge,
    Download,
    HasTable,
    LiveTable,
    MuteRequest,
    PanelView,
    Parts,
    Request,
    Retire,
    ShowRequest,
)
from monitor.panels.status import MonitorStatus
from monitor.panels.views.common import incident_table

VERSION = version("gust-monitor")
_REQUEST: msgspec.json.Decoder[Request] = msgspec.json.Decoder(Request)


class Tab:
    def __init__(self, defaults: Display = DEFAULT_DISPLAY) -> None:
        self._defaults = self._display = defaults
        self._show: ShowRequest | None = None
        self._view: PanelView | None = None
        self._sent: Parts = {}
        self._answer: Parts = {}

    def receive(self, message: str | bytes, monitor: MonitorStatus) -> None:
        request = _REQUEST.decode(message)
        if isinstance(request, ShowRequest):
            self._show, self._view, self._sent = request, None, {}
            self._display = self._defaults.chosen_in(request)
        elif not isinstance(request, Download):
            try:
                self._answer = {"said": _act(request, monitor)}
            except GustmonError as error:
                self._answer = {"said": f"That was not done: {error}"}
        elif isinstance(self._view, HasTable):
            name = f"gustmon-{self._sent['view']}-{self._display.local(datetime.now(UTC)):%Y%m%d-%H%M%S}.csv"
            self._answer = {"download": {"name": name, "text": as_csv(self._view.table(monitor))}}

    def changes(self, monitor: MonitorStatus) -> bytes:
        """Build a message with all that changed since the last. It always holds the time, as a heartbeat."""
        if self._show is None:
            return b""
        name = self._show.view or ("mast" if len(monitor.masts) == 1 else "overview")
        display = self._display
        if self._view is None or name != self._sent.get("view"):
            self._view, self._sent = _open(name, self._show, display), {}
        changes: Parts = {"serial": self._show.serial, "now": display.moment(datetime.now(UTC))}
        header = monitor.shared(("header", display), lambda: _header(monitor, display))
        for key, part in ({"view": name, "defaults": self._defaults} | header | self._view.parts(monitor)).items():
            before = self._sent.get(key)
            if isinstance(part, LiveTable):
                if before is None or part != before or list(part) != list(before):
                    changes[key] = part.changes(before)
            elif key not in self._sent or part != before:
                changes[key] = part
            self._sent[key] = part
        answer, self._answer = self._answer, {}
        return msgspec.json.encode(changes | answer)


def _act(request: Acknowledge | MuteRequest | Retire, monitor: MonitorStatus) -> str:
    """Do what was asked. Gives what to tell the viewer, if the view will not show it."""
    if isinstance(request, Acknowledge):
        monitor.acknowledge(request.ids, request.name.strip(), request.note.strip())
    elif isinstance(request, MuteRequest):
        monitor.source.mute(request.site, request.mast, request.sensor, request.seconds, request.reason.strip())
        monitor.refresh()
    else:
        return monitor.source.retire(request.site, request.sensor, request.undo)
    return ""


def _open(name: str, show: ShowRequest, display: Display) -> PanelView:
    # Imported late: these load SciPy and the kernels, which the health checks should not wait for.
    from monitor.panels.views import alerts, distributions, mast, overview, turbines

    views: dict[str, Callable[[ShowRequest, Display], PanelView]] = {
        "overview": overview.Overview,
        "mast": mast.MastView,
        "alerts": alerts.AlertsView,
        "turbines": turbines.TurbinesView,
        "distributions": distributions.DistributionsView,
    }
    return views[name](show, display)


def _header(monitor: MonitorStatus, display: Display) -> Parts:
    waiting = [incident for incident in monitor.incidents.recent if incident.is_waiting]
    worst = max([Level.NOTICE, *(incident.worst.level for incident in waiting)], key=RANK.__getitem__)
    notices = [
        f"Source {alert.sensor}: {display.text(alert.message)}"
        for alert in monitor.incidents.feed_notices()
        if (incident := monitor.incidents.find(alert.id)) and incident.is_waiting
    ][:3]
    # A notice about the feed has a banner of its own, so it must not hide a gust.
    latest = (incident for incident in waiting if incident.first.kind is not Kind.FEED)
    synthetic = "Synthetic data" if monitor.synthetic == len(monitor.sensors) else "Some data is synthetic"
    return {
        "version": VERSION,
        "display": display,
        "has_signals": bool(monitor.signals),
        "latest": next(iter(incident_table(latest, display, 1).values()), None),
        "waiting": {"count": len(waiting), "level": worst.value},
        "sound": any(
            alert.level is Level.CRITICAL
            and not any(m.covers(alert.site, alert.mast, alert.sensor) for m in monitor.mutes)
            for alert in (incident.worst for incident in waiting)
        ),
        "trouble": [f"{part.name}: {part.detail}" for part in monitor.health if not part.ok] + notices,
        "synthetic": synthetic if monitor.synthetic else "",
    }
