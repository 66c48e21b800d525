"""One mast, live: speed per height, hats, the score, the profile and the rose."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor import theme
from monitor.core.matching.correlator import score_series
from monitor.core.settings import Analysis
from monitor.panels import wording
from monitor.panels.display import Display
from monitor.panels.messages import LiveTable, Parts, ShowRequest, column
from monitor.panels.status import MonitorStatus, is_stale, silence_text
from monitor.panels.views import shapes
from monitor.panels.views.common import incident_parts, no_sensor_parts, seen_by, sensor_parts, title
from monitor.panels.views.outlook import fan, limit_lines, limit_tiles
from monitor.panels.views.window import LATE_S, SampleWindow, envelope
from monitor.quantities.times import INTERVAL_S, SECOND, to_datetime, to_microseconds

# For each span: the seconds shown, and the seconds in a bucket, of which the lowest and highest value are drawn.
SPANS = {"2min": (120, 1), "5min": (300, 1), "15min": (900, 1), "1h": (3600, 4), "6h": (21600, 24)}
DEFAULT_SPAN = "5min"
# Seconds kept before the span: the widest template's reach, and the start of a bucket.
MARGIN_S = 80
SUMMARY_EVERY_S = 5


class MastView:
    def __init__(self, show: ShowRequest, display: Display) -> None:
        self._show, self._display = show, display
        self._name = show.span if show.span in SPANS else DEFAULT_SPAN
        self._span, self._bucket = SPANS[self._name]
        self._window = SampleWindow([], 0, 0)
        self._focus = -1
        self._hats: set[tuple[int, int]] = set()
        self._summary: Parts = {}
        self._summarised = 0

    def parts(self, monitor: MonitorStatus) -> Parts:
        focus = monitor.choose(self._show.site, self._show.sensor, self._show.mast)
        if focus is None:
            return no_sensor_parts(monitor, self._show)
        members = monitor.neighbours(focus)
        sensor, status = monitor.sensors[focus], monitor.statuses[focus]
        stream = self._stream(monitor, members, focus)
        window, row, display = self._window, members.index(focus), self._display
        labels = wording.labels([monitor.sensors[index] for index in members])
        derived = monitor.sensors[members[0]].derived
        colours = [display.colour(theme.INK)] * derived + theme.ramp(len(members) - derived, display.dark)[::-1]
        if stream["reset"] or window.end - self._summarised >= SUMMARY_EVERY_S:
            self._summarised = window.end
            speed = window.speed * display.factor
            self._summary = {
                "recent": _recent(
                    "across the rotor" if sensor.derived else f"at {labels[row]}",
                    speed[row, -INTERVAL_S:],
                    display.unit,
                ),
                "profile": shapes.profile([monitor.sensors[i] for i in members], speed[:, -INTERVAL_S:], colours),
                "rose": shapes.rose(
                    speed[:, -self._span :], window.direction[:, -self._span :], row, labels, display.dark
                ),
            }
        here = [i for i in monitor.incidents.recent if (i.first.site, i.first.mast) == (sensor.site, sensor.mast)]
        freshest = min((monitor.statuses[index] for index in members), key=lambda status: status.age)
        stale = all(is_stale(monitor.statuses[index]) for index in members)
        # The plot runs on into the silence, but not so far that the last data leaves it.
        shown_end = window.end + (round(min(freshest.age, self._span / 5)) if stale else 0)
        remarks = [f"{labels[row]} raises no gust alerts."] if status.below_rotor else []
        if hidden := len(monitor.mast_of(focus)) - len(members):
            remarks.append(f"{hidden:,} more sensors share this mast; open them from the overview.")
        rotor = monitor.statuses[monitor.mast_of(focus)[0]]
        no_rotor = rotor.sensor.derived and is_stale(rotor) and not stale
        return sensor_parts(monitor, focus) | {
            "span": self._name,
            "heights": LiveTable(
                {str(i): _chip(monitor, i, focus, labels[n], colours[n], display) for n, i in enumerate(members)}
            ),
            "style": {"colours": colours, "focus": row, "label": labels[row]},
            "threshold": monitor.source.analysis.event_score,
            "remark": " ".join(remarks),
            "stale": silence_text(freshest).capitalize() if stale else "",
            "warning": "The rotor wind has no value, so each height notifies" if no_rotor else "",
            "day": f"{display.local(to_datetime(window.end * SECOND)):%Y-%m-%d}" if freshest.time is not None else "",
            "range": [shown_end - self._span, shown_end],
            "stream": stream,
            "fan": fan(monitor, focus, display),
            "limits": limit_tiles(monitor, monitor.mast_of(focus), display),
            "limit_lines": limit_lines(monitor, members, labels, display),
            "marks": [
                {
                    "id": a.id,
                    "x": x,
                    "y": a.peak_speed * display.factor,
                    "level": a.level.value if i.notifying else "faint",
                    "text": f"{title(i, display)}, {seen_by(i)}",
                }
                for i in here
                if (a := i.worst).peak_speed is not None
                and 0 <= window.end - (x := to_microseconds(a.time) / SECOND) <= self._span
            ],
            **self._summary,
            **incident_parts(here, display, 20, sensor.mast),
        }

    def _stream(self, monitor: MonitorStatus, members: list[int], focus: int) -> Parts:
        """Collect the samples, scores and hats that the tab lacks. Each piece replaces a line from its start on."""
        newest = [(monitor.statuses[index].time or 0) // SECOND + 1 for index in members]
        live = [second for second, index in zip(newest, members, strict=True) if not is_stale(monitor.statuses[index])]
        end = max(live or newest) if is_stale(monitor.statuses[focus]) else newest[members.index(focus)]
        window = self._window
        reset = (members, focus) != (window.sensors, self._focus) or not 0 <= end - window.end < self._span
        if reset:
            window = self._window = SampleWindow(members, max(self._span, INTERVAL_S) + MARGIN_S, end)
            self._focus, self._hats = focus, set()
        window.advance(end)
        # Read on from each sensor's last stored sample, because its status can be ahead of the store. For a sensor
        # whose clock is far ahead of the plot, read only the last seconds: it may have no samples here.
        starts_at = np.maximum(
            window.read_to, np.where(np.array(newest) > end + self._span, end - LATE_S, window.start)
        )
        behind = starts_at[starts_at < np.minimum(newest, end)].tolist()
        if not behind:
            return {"reset": reset}
        first_shown = end - self._span
        changed = window.read(monitor.source, min(behind))
        # A line is resent from the point before its change, which is empty where a gap has to show.
        starts = {
            row: max(int(second) - self._bucket, first_shown) for row, second in enumerate(changed) if second < end
        }
        row = members.index(focus)
        return {
            "reset": reset,
            "lines": {row: self._line(row, start) for row, start in starts.items()},
            "score": self._score(monitor, row, starts[row]) if row in starts else None,
            "hats": self._new_hats(monitor, max(min(behind) - _settling_time(monitor.source.analysis), first_shown)),
        }

    def _line(self, row: int, start: int) -> dict[str, Any]:
        start -= start % self._bucket
        values = self._window.speed[row, start - self._window.start :] * self._display.factor
        if self._bucket == 1:
            return {"from": start, "step": 1, "y": column(values)}
        return {"from": start, "step": self._bucket / 2, "y": column(envelope(values, self._bucket))}

    def _score(self, monitor: MonitorStatus, row: int, changed: int) -> dict[str, Any]:
        # A new sample alters the score as far back as the widest template reaches.
        reach = math.ceil(2 * monitor.source.analysis.max_width) + 1
        start = max(changed - reach, self._window.end - self._span)
        start -= start % self._bucket
        score, _, _ = score_series(
            self._window.speed[row, start - reach - self._window.start :], monitor.source.analysis
        )
        values = np.abs(score[2 * reach :])
        if self._bucket == 1:
            return {"from": start, "step": 0.5, "y": column(values)}
        return {"from": start, "step": self._bucket, "y": column(envelope(values, 2 * self._bucket)[1::2])}

    def _new_hats(self, monitor: MonitorStatus, start: int) -> list[list[float]]:
        # Hats come every 13 s or so. They would hide the lines, so longer spans show one height's, or none.
        if self._span > SPANS["1h"][0]:
            return []
        sensors = self._window.sensors if self._span <= SPANS[DEFAULT_SPAN][0] else [self._focus]
        events = monitor.source.events(sensors, start * SECOND, self._window.end * SECOND)
        for name in ("peak_speed", "amplitude"):
            events[name] *= self._display.factor
        fields = events[["sensor", "time", "peak_speed", "amplitude", "width", "score"]].tolist()
        new = [event for event in fields if event[:2] not in self._hats]
        if new:
            oldest = (self._window.end - self._span) * SECOND
            self._hats = {hat for hat in self._hats if hat[1] >= oldest} | {event[:2] for event in new}
        return [[self._window.sensors.index(i), time / SECOND, *(round(x, 2) for x in rest)] for i, time, *rest in new]


def _settling_time(analysis: Analysis) -> int:
    """The most seconds from an event's peak until it is stored: the windows of nearby hats must complete first."""
    return math.ceil(2 * analysis.max_width + analysis.event_separation) + analysis.max_fill + LATE_S


def _recent(where: str, speeds: NDArray[np.float64], unit: str) -> str:
    valid = speeds[~np.isnan(speeds)]
    if len(valid) < 2:
        return ""
    turbulence = f", turbulence {100 * valid.std() / valid.mean():.0f} %" if valid.mean() > 0 else ""
    return f"Last 10 min {where}: mean {valid.mean():.1f} {unit}, highest {valid.max():.1f} {unit}{turbulence}."


def _chip(monitor: MonitorStatus, index: int, focus: int, label: str, colour: str, display: Display) -> dict[str, Any]:
    status = monitor.statuses[index]
    return {
        "name": status.sensor.name,
        "label": label,
        "colour": colour,
        "speed": wording.number(status.speed * display.factor),
        "state": monitor.states[index].value,
        "stale": is_stale(status),
        "focus": index == focus,
    }
