"""A mast's samples, scores and hats, as the pieces that a tab lacks."""

import math
from typing import Any

import numpy as np

from monitor.core.matching.correlator import score_series
from monitor.core.settings import Analysis
from monitor.panels.display import Display
from monitor.panels.messages import Parts, column
from monitor.panels.status import MonitorStatus
from monitor.panels.views.window import LATE_S, SampleWindow, envelope
from monitor.quantities.times import HOUR_S, INTERVAL_S, SECOND

# Seconds kept before the span: the widest template's reach, and the start of a bucket.
MARGIN_S = 80
# The longest span that has the hats of every height.
_ALL_HATS_S = 300


class SampleStream:
    """The last `span` seconds. Of each `bucket` seconds, the lowest and the highest value are drawn."""

    def __init__(self, span: int, bucket: int, display: Display) -> None:
        self._span, self._bucket, self._display = span, bucket, display
        self.window = SampleWindow([], 0, 0)
        self._focus = -1
        self._hats: set[tuple[int, int]] = set()

    def follow(self, monitor: MonitorStatus, members: list[int], focus: int, end: int, afresh: bool = False) -> Parts:
        """Move on to second `end`. Each piece replaces a line from its start on."""
        newest = [(monitor.statuses[index].time or 0) // SECOND + 1 for index in members]
        window = self.window
        reset = afresh or (members, focus) != (window.sensors, self._focus) or not 0 <= end - window.end < self._span
        if reset:
            window = self.window = SampleWindow(members, max(self._span, INTERVAL_S) + MARGIN_S, end)
            self._focus, self._hats = focus, set()
        window.advance(end)
        # Read on from each sensor's last stored sample, because its status can be ahead of the store. For a sensor
        # whose clock is far ahead of the plot, read only the last seconds: it may have no samples here.
        starts_at = np.maximum(
            window.read_to, np.where(np.array(newest) > end + self._span, end - LATE_S, window.start)
        )
        behind = [window.start] if afresh else starts_at[starts_at < np.minimum(newest, end)].tolist()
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
        values = self.window.speed[row, start - self.window.start :] * self._display.factor
        if self._bucket == 1:
            return {"from": start, "step": 1, "y": column(values)}
        return {"from": start, "step": self._bucket / 2, "y": column(envelope(values, self._bucket))}

    def _score(self, monitor: MonitorStatus, row: int, changed: int) -> dict[str, Any]:
        # A new sample alters the score as far back as the widest template reaches.
        reach = math.ceil(2 * monitor.source.analysis.max_width) + 1
        start = max(changed - reach, self.window.end - self._span)
        start -= start % self._bucket
        score, _, _ = score_series(self.window.speed[row, start - reach - self.window.start :], monitor.source.analysis)
        values = np.abs(score[2 * reach :])
        if self._bucket == 1:
            return {"from": start, "step": 0.5, "y": column(values)}
        return {"from": start, "step": self._bucket, "y": column(envelope(values, 2 * self._bucket)[1::2])}

    def _new_hats(self, monitor: MonitorStatus, start: int) -> list[list[float]]:
        # Hats come every 13 s or so. They would hide the lines, so longer spans show one height's, or none.
        if self._span > HOUR_S:
            return []
        sensors = self.window.sensors if self._span <= _ALL_HATS_S else [self._focus]
        events = monitor.source.events(sensors, start * SECOND, self.window.end * SECOND)
        for name in ("peak_speed", "amplitude"):
            events[name] *= self._display.factor
        fields = events[["sensor", "time", "peak_speed", "amplitude", "width", "score"]].tolist()
        new = [event for event in fields if event[:2] not in self._hats]
        if new:
            oldest = (self.window.end - self._span) * SECOND
            self._hats = {hat for hat in self._hats if hat[1] >= oldest} | {event[:2] for event in new}
        return [[self.window.sensors.index(i), time / SECOND, *(round(x, 2) for x in rest)] for i, time, *rest in new]


def _settling_time(analysis: Analysis) -> int:
    """The most seconds from an event's peak until it is stored: the windows of nearby hats must complete first."""
    return math.ceil(2 * analysis.max_width + analysis.event_separation) + analysis.max_fill + LATE_S
