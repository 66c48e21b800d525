"""Handles sensors that send nothing: tells the core that time passes, raises `silent`, and settles their records.

The clock here runs only while the monitor is subscribed and taking messages, so that its own downtime, or the
broker's, is never blamed on a sensor.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from monitor.core.records import Alert, Kind, Level, Mark, Readings, make_alert
from monitor.core.sensor import Sensor
from monitor.quantities.times import SECOND, to_datetime
from monitor.service.intake.state import ACTIVE, ENDED, NEVER, NO_NEW_SPEED, CoreState
from monitor.words import span

# `heard` is when a reading last came and `usable` when one had a speed, on this module's clock.
# `previewed` is how far into the present silence the last preview of held values reached.
_WATCH = np.dtype([(name, "f8") for name in ("heard", "usable", "silent_after", "settle_after", "hold", "previewed")])
# Longer than the batches and stalls that are usual, so that an alert seldom rests on values which readings replace.
_PREVIEW_EVERY_S = 25.0
# A slow feed is silent once it has missed two readings.
_PACES = 2.5


class SilenceMonitor:
    def __init__(self, core: CoreState, newest_alerts: Sequence[Alert]) -> None:
        self._core = core
        self._clock = 0.0
        self._watch = np.zeros(0, _WATCH)
        # The machine's time of each sensor's latest reading, in seconds.
        self.arrived = np.zeros(0)
        # The seconds between each slow sensor's readings, as of the last check. Other threads may read this.
        self.paces = core.fleet.paces
        indices = {(sensor.site, sensor.name): index for index, sensor in enumerate(core.fleet.sensors)}
        self._silent = {
            indices[alert.site, alert.sensor]: alert
            for alert in newest_alerts
            if alert.kind == Kind.SILENT and alert.level != Level.CLEARED and (alert.site, alert.sensor) in indices
        }

    @property
    def silent(self) -> int:
        return len(self._silent)

    def configure(self, changed: Sequence[tuple[int, Sensor]]) -> None:
        added = max((index + 1 for index, *_ in changed), default=0) - len(self._watch)
        if added > 0:
            self._watch = np.append(self._watch, np.array([(self._clock, self._clock, 0, 0, 0, 0)] * added, _WATCH))
            self.arrived = np.append(self.arrived, np.full(added, -math.inf))
        for index, sensor in changed:
            # A sensor that publishes only on change is not silent while its value is held.
            watch, rules = self._watch[index], sensor.rules
            if sensor.retired:
                self._silent.pop(index, None)
            elif not math.isfinite(watch["silent_after"]):
                watch["heard"] = watch["usable"] = self._clock
            watch["silent_after"] = (
                max(rules.silent_after, sensor.hold) if rules.silent_after and not sensor.derived else math.inf
            )
            watch["settle_after"], watch["hold"] = rules.settle_after + sensor.hold, sensor.hold

    def advance(self, seconds: float) -> None:
        self._clock += seconds

    def on_readings(self, readings: Readings, now: int) -> list[Alert]:
        """Restart these sensors' timers, and return the alerts that clear `silent`."""
        fresh = readings[readings.mark & NO_NEW_SPEED == 0] if readings.mark.any() else readings
        self._watch["heard"][fresh.sensor], self.arrived[fresh.sensor] = self._clock, now / SECOND
        self._watch["previewed"][fresh.sensor] = 0
        fastest = self._core.fleet.analysis.max_speed
        usable = fresh.sensor[(fresh.speed >= 0) & (fresh.speed <= fastest) & (fresh.mark & Mark.BAD == 0)]
        self._watch["usable"][usable] = self._clock
        ends = []
        for index in sorted(self._silent.keys() & usable.tolist()) if self._silent else ():
            start, sensor = self._silent.pop(index), self._core.fleet.sensors[index]
            message = f"Readings have resumed after {span((to_datetime(now) - start.time).total_seconds())}."
            ends.append(make_alert(sensor, Kind.SILENT, Level.CLEARED, start.time, to_datetime(now), message))
        return ends

    def on_gateway_offline(self, indices: Iterable[int], now: int) -> list[Alert]:
        """Raise `silent` at once for sensors whose gateway the feed reports as offline."""
        alive = [index for index in indices if index not in self._silent]
        watched = [index for index in alive if math.isfinite(self._watch["silent_after"][index])]
        self._watch["previewed"][alive] = math.inf
        return [self._raise(index, now, now, "Its gateway has gone offline.") for index in watched]

    def check(self, now: int) -> tuple[Readings, list[Alert]]:
        """Return the TICK, PREVIEW and SETTLE readings that are due, and new `silent` alerts. Call it each second."""
        watch, core = self._watch, self._core
        quiet, useless = self._clock - watch["heard"], self._clock - watch["usable"]
        self.paces = core.fleet.paces
        silent = useless > np.maximum(watch["silent_after"], _PACES * self.paces)
        overdue = np.flatnonzero(silent & (core.activity != ENDED)).tolist()
        alerts = []
        for index in (index for index in overdue if index not in self._silent):
            what = "No reading" if quiet[index] > useless[index] / 2 else "Only invalid readings"
            since = now - int(useless[index] * SECOND)
            alerts.append(self._raise(index, since, now, f"{what} for {span(useless[index])}."))

        active = (core.activity == ACTIVE) & (core.stamp != NEVER)
        settle = active & (quiet > np.maximum(watch["settle_after"], _PACES * self.paces))
        tick = active & core.fleet.waiting & (quiet > 1) & (quiet < 2 * self._grace)
        held_until = np.where(watch["hold"] > 0, watch["hold"] + self._grace, 0)
        preview = active & (watch["previewed"] < held_until)
        preview &= quiet >= np.minimum(watch["previewed"] + _PREVIEW_EVERY_S, held_until)
        watch["previewed"][preview] = quiet[preview]
        due = np.r_[np.flatnonzero((settle | tick) & ~preview), np.flatnonzero(preview)]
        # The sensor's own clock may be slow or fast. The machine's caps it, in case the last stamp was a wrong one.
        reached = np.minimum(core.stamp[due] + (quiet[due] * SECOND).astype(np.int64), now)
        time = np.where(settle[due] & ~preview[due], core.stamp[due], reached)
        marks = np.select([preview[due], settle[due]], [Mark.PREVIEW, Mark.SETTLE], Mark.TICK).astype(np.uint8)
        nothing = np.full(len(due), np.nan)
        return Readings(due.astype(np.int32), time, nothing, nothing, marks), alerts

    @property
    def _grace(self) -> float:
        """Seconds in which the core may still be waiting for a reading that is out of order."""
        return self._core.fleet.analysis.reorder + 3.0

    def _raise(self, index: int, since: int, now: int, message: str) -> Alert:
        time, sensor = to_datetime(since // 1000 * 1000), self._core.fleet.sensors[index]
        self._silent[index] = make_alert(sensor, Kind.SILENT, Level.WARNING, time, to_datetime(now), message)
        return self._silent[index]
