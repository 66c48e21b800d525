"""One mast, live or at an earlier time: speed per height, hats, the score, the profile and the rose."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from monitor import theme
from monitor.panels import wording
from monitor.panels.display import Display
from monitor.panels.incidents import Incident
from monitor.panels.messages import LiveTable, Parts, ShowRequest
from monitor.panels.search import AlertSearch
from monitor.panels.status import MonitorStatus, is_stale, silence_text
from monitor.panels.views import shapes
from monitor.panels.views.common import PAGE, incident_parts, mute_table, no_sensor_parts, seen_by, sensor_parts, title
from monitor.panels.views.intervals import IntervalWindow
from monitor.panels.views.outlook import fan, limit_lines, limit_tiles
from monitor.panels.views.refusals import refusals
from monitor.panels.views.stream import SampleStream
from monitor.quantities.times import DAY_S, HOUR_S, INTERVAL_S, SECOND, to_datetime, to_microseconds
from monitor.store.alerts import Query
from monitor.words import duration

# For each span: the seconds shown, and the seconds in a bucket. From a day on, it is drawn from the intervals.
SPANS = {"2min": (120, 1), "5min": (300, 1), "15min": (900, 1), "1h": (HOUR_S, 4), "6h": (6 * HOUR_S, 24)}
SPANS |= {"1d": (DAY_S, INTERVAL_S), "1w": (7 * DAY_S, INTERVAL_S), "1mo": (30 * DAY_S, HOUR_S)}
SPANS |= {"1y": (365 * DAY_S, 12 * HOUR_S)}
DEFAULT_SPAN = "5min"
SUMMARY_EVERY_S, REFUSALS_EVERY_S = 5, 15
MOST_MARKS = 500


class MastView:
    def __init__(self, show: ShowRequest, display: Display) -> None:
        self._show, self._display = show, display
        self._name = show.span if show.span in SPANS else DEFAULT_SPAN
        self._span, self._bucket = SPANS[self._name]
        self._end = _second(show.end)
        # A view that is not streamed is read whole, and again only when it may have changed.
        self._is_streamed = self._end is None and self._span < DAY_S
        self._samples = SampleStream(self._span, self._bucket, display)
        self._wind: Parts = {}
        self._means: list[float] = []
        self._read: object = None
        self._shown: tuple[list[int], int] = [], 0  # the sensors, and the end
        self._search: AlertSearch | None = None
        self._refused: tuple[float, Parts] = -math.inf, {}

    def parts(self, monitor: MonitorStatus) -> Parts:
        focus = monitor.choose(self._show.site, self._show.sensor, self._show.mast)
        if focus is None:
            return no_sensor_parts(monitor, self._show)
        if self._show.end and self._end is None:
            return {"empty": f"“{self._show.end}” is no time. Write it as in end=2024-03-31T17:00:00Z."}
        display, sensor, past = self._display, monitor.sensors[focus], self._end is not None
        members = monitor.neighbours(focus, retired=not self._is_streamed)
        statuses, row = [monitor.statuses[index] for index in members], members.index(focus)
        labels = wording.labels([status.sensor for status in statuses])
        derived = statuses[0].sensor.derived
        colours = [display.colour(theme.INK)] * derived + theme.ramp(len(members) - derived, display.dark)[::-1]
        live = [status for status in statuses if not is_stale(status)]
        leading = (
            [statuses[row]] if statuses[row].time and (sensor.retired or statuses[row] in live) else live or statuses
        )
        newest = max(status.time or 0 for status in leading) // SECOND + 1
        self._read_wind(monitor, members, row, newest, labels, colours)
        end = self._shown[1]
        freshest = min(statuses, key=lambda status: status.age)
        stale = not (live or past or sensor.retired)
        # The plot runs on into the silence, but not so far that the last data leaves it.
        shown_end = end + (round(min(freshest.age, self._span / 5)) if stale else 0)
        here, remarks = self._incidents(monitor, sensor.site, sensor.mast)
        if statuses[row].below_rotor and not sensor.retired:
            remarks.append(f"{labels[row]} raises no gust alerts.")
        if hidden := len(monitor.mast_of(focus, not self._is_streamed)) - len(members):
            remarks.append(f"{hidden:,} more sensors share this mast; open them from the overview.")
        rotor = monitor.statuses[monitor.mast_of(focus)[0]]
        warning = "The rotor wind has no value, so each height notifies" * (rotor.sensor.derived and is_stale(rotor))
        if time.monotonic() - self._refused[0] > REFUSALS_EVERY_S and not past:
            named = {
                index: label for index, label in zip(members, labels, strict=True) if not monitor.sensors[index].derived
            }
            now = newest + round(min(freshest.age, DAY_S))
            self._refused = time.monotonic(), refusals(monitor.source, named, now)
        mutes = [m for m in monitor.mutes if any(m.covers(sensor.site, sensor.mast, s.sensor.name) for s in statuses)]
        days = (f"{display.local(to_datetime(second * SECOND)):%Y-%m-%d}" for second in (end - self._span, end - 1))
        return sensor_parts(monitor, focus) | {
            "span": self._name,
            "past": past,
            "newest": newest,
            "heights": LiveTable(
                {str(i): self._chip(monitor, i, n, row, labels, colours) for n, i in enumerate(members)}
            ),
            "style": {"colours": colours, "focus": row, "label": labels[row]},
            "service": {"derived": sensor.derived, "retired": sensor.retired},
            "mutes": mute_table(mutes, display),
            "refused": self._refused[1],
            "threshold": monitor.source.analysis.event_score,
            "remark": " ".join(remarks),
            "stale": silence_text(freshest).capitalize() if stale else "",
            "warning": "History: not live" if past else "Retired" if sensor.retired else warning * (not stale),
            "day": " to ".join(dict.fromkeys(days)) if end > 1 else "",
            "range": [shown_end - self._span, shown_end],
            "fan": None if past or sensor.retired else fan(monitor, focus, display),
            "limits": LiveTable() if past else limit_tiles(monitor, monitor.mast_of(focus), display),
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
                and 0 <= end - (x := to_microseconds(a.time) / SECOND) <= self._span
                and (i.notifying or self._span < DAY_S)
            ],
            **self._wind,
            **incident_parts(here, display, 20 if self._is_streamed else PAGE, sensor.mast),
        }

    def table(self, monitor: MonitorStatus) -> Iterator[Sequence[object]]:
        """Every sample of the span, or every interval where the plot is drawn from those."""
        (members, end), display = self._shown, self._display
        start, step, tables = end - self._span, 1, {"": self._samples.window.speed[:, -self._span :]}
        if self._wind.get("averaged"):
            window = IntervalWindow(monitor.source, members, start, end, INTERVAL_S)
            start, step, tables = (
                window.start,
                INTERVAL_S,
                {" mean": window.mean, " min": window.low, " max": window.high},
            )
        sensors = [monitor.sensors[index] for index in members]
        units = [display.unit + ", synthetic" * each.synthetic for each in sensors]
        yield [
            "time",
            *(f"{each.name}{name} ({unit})" for each, unit in zip(sensors, units, strict=True) for name in tables),
        ]
        values = np.stack(list(tables.values()), axis=2).swapaxes(0, 1)
        for place in np.flatnonzero(~np.isnan(values).all(axis=(1, 2))).tolist():
            yield [display.iso(to_datetime((start + place * step) * SECOND)), *display.speeds(values[place].ravel())]

    def _read_wind(
        self, monitor: MonitorStatus, members: list[int], row: int, newest: int, labels: list[str], colours: list[str]
    ) -> None:
        end, display, focus = self._end or newest, self._display, members[row]
        self._shown = members, end
        if self._is_streamed:
            progress = end // SUMMARY_EVERY_S
            self._wind["stream"] = self._samples.follow(monitor, members, focus, end)
        else:
            # The last hats and intervals of a span are stored a while after its end.
            progress = min(newest, end + 2 * INTERVAL_S) // max(SUMMARY_EVERY_S, self._span // 720)
        if (state := (members, row, progress)) == self._read:
            return
        self._read, self._search = state, None
        if not self._is_streamed and self._span < DAY_S:
            self._wind["stream"] = self._samples.follow(monitor, members, focus, end, afresh=True)
        speed, direction = self._samples.window.speed * display.factor, self._samples.window.direction
        sensors = [monitor.sensors[index] for index in members]
        where = "across the rotor" if sensors[row].derived else f"at {labels[row]}"
        if self._is_streamed or not np.isnan(speed[:, -self._span :]).all():
            summarised = speed[:, -INTERVAL_S if self._is_streamed else -self._span :]
            means, lows, highs = shapes.mean_and_range(summarised)
            speed, direction, averaged = speed[:, -self._span :], direction[:, -self._span :], ""
            deviation = np.nanstd(summarised[row]) if means[row] > 0 and summarised.shape[1] <= INTERVAL_S else None
        else:
            bucket = max(self._bucket, INTERVAL_S)
            window = IntervalWindow(monitor.source, members, end - self._span, end, bucket)
            self._wind["stream"], averaged, deviation = window.stream(row, display), duration(bucket), None
            figures = window.means()[:, 0], np.fmin.reduce(window.low, 1), np.fmax.reduce(window.high, 1)
            means, lows, highs = (values * display.factor for values in figures)
            speed, direction = window.mean * display.factor, window.direction
        self._means = means.tolist()
        recent = (
            f"{'Last 10 min' if self._is_streamed else 'This span'} {where}: mean {means[row]:.1f} {display.unit}, "
        )
        recent += f"highest {highs[row]:.1f} {display.unit}"
        recent += "." if deviation is None else f", turbulence {100 * deviation / means[row]:.0f} %."
        self._wind |= {
            "averaged": averaged,
            "recent": "" if np.isnan(means[row]) else recent,
            "profile": shapes.profile(sensors, means, lows, highs, colours),
            "rose": shapes.rose(speed, direction, row, labels, display.dark),
        }

    def _incidents(self, monitor: MonitorStatus, *place: str) -> tuple[list[Incident], list[str]]:
        """The mast's latest incidents, or those of the span if it is not streamed; and a remark if some are missing."""
        if self._is_streamed:
            return [each for each in monitor.incidents.recent if (each.first.site, each.first.mast) == place], []
        start, end = (self._shown[1] - self._span) * SECOND, self._shown[1] * SECOND

        def matches(incident: Incident) -> bool:
            first, moment = incident.first, to_microseconds(incident.first.time)
            return (first.site, first.mast) == place and start <= moment and (moment < end or self._end is None)

        query = Query(place=(place[0], place[1]), times=(start, end), notifying=self._span >= DAY_S or None)
        self._search = self._search or AlertSearch(query, matches, MOST_MARKS)
        found = self._search.results(monitor)
        if self._search.is_running:
            return found, ["Searching for older alerts…"]
        return found, ["Only the span's newest alerts are marked."] * self._search.has_more

    def _chip(
        self, monitor: MonitorStatus, index: int, row: int, focus: int, labels: list[str], colours: list[str]
    ) -> dict[str, Any]:
        """A sensor's wind now. In the past it is the mean of the span, which has no state."""
        status, live = monitor.statuses[index], self._end is None
        return {
            "name": status.sensor.name,
            "label": labels[row],
            "colour": colours[row],
            "speed": wording.number(status.speed * self._display.factor if live else self._means[row]),
            "state": monitor.states[index].value if live else "mean",
            "stale": live and is_stale(status),
            "focus": row == focus,
        }


def _second(text: str) -> int | None:
    """The second of an ISO 8601 time, if it is one that a store can hold. With no zone it is UTC."""
    with suppress(ValueError):
        if 1971 <= (moment := datetime.fromisoformat(text)).year < 9000:
            return to_microseconds(moment) // SECOND
    return None
