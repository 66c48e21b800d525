"""What follows from a sensor not being heard: held values, the `silent` alert, and settling.

The clock here runs only while the monitor is subscribed and taking messages, so that its own downtime, or the
broker's, is never blamed on a sensor.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from monitor.core.records import Alert, Kind, Level, Mark, Readings, make_alert
from monitor.core.settings import Sensor
from monitor.quantities.times import SECOND, to_datetime
from monitor.service.intake.state import ACTIVE, ENDED, NEVER, NO_NEWS, CoreState
from monitor.service.settings.model import AlertSettings
from monitor.words import span

# `heard` is when a reading last came and `usable` when one had a speed, on this module's clock.
_WATCH = np.dtype([(name, "f8") for name in ("heard", "usable", "silent_after", "settle_after", "hold")])


class SilenceMonitor:
    def __init__(self, replica: CoreState, newest_alerts: Iterable[Alert]) -> None:
        self._replica = replica
        self._clock = 0.0
        self._watch = np.zeros(0, _WATCH)
        # The machine's time of each sensor's latest reading, in seconds.
        self.arrived = np.zeros(0)
        indices = {(sensor.site, sensor.name): index for index, sensor in enumerate(replica.fleet.sensors)}
        self._silent = {
            indices[alert.site, alert.sensor]: alert
            for alert in newest_alerts
            if alert.kind == Kind.SILENT and alert.level != Level.CLEARED and (alert.site, alert.sensor) in indices
        }

    @property
    def silent(self) -> int:
        return len(self._silent)

    def configure(self, changed: Sequence[tuple[int, Sensor, AlertSettings]]) -> None:
        added = max((index + 1 for index, *_ in changed), default=0) - len(self._watch)
        if added > 0:
            self._watch = np.append(self._watch, np.array([(self._clock, self._clock, 0, 0, 0)] * added, _WATCH))
            self.arrived = np.append(self.arrived, np.full(added, -math.inf))
        for index, sensor, rules in changed:
            # While a value is held, no news is good news.
            watch = self._watch[index]
            watch["silent_after"] = max(rules.silent_after, sensor.hold) if rules.silent_after else math.inf
            watch["settle_after"], watch["hold"] = rules.settle_after + sensor.hold, sensor.hold

    def advance(self, seconds: float) -> None:
        self._clock += seconds

    def hear(self, readings: Readings, now: int) -> list[Alert]:
        """Take note of readings from the feed. Returns the ends of `silent` alerts."""
        news = readings[readings.mark & NO_NEWS == 0] if readings.mark.any() else readings
        self._watch["heard"][news.sensor], self.arrived[news.sensor] = self._clock, now / SECOND
        fastest = self._replica.fleet.analysis.max_speed
        usable = news.sensor[(news.speed >= 0) & (news.speed <= fastest) & (news.mark & Mark.BAD == 0)]
        self._watch["usable"][usable] = self._clock
        ends = []
        for index in sorted(self._silent.keys() & usable.tolist()) if self._silent else ():
            start, sensor = self._silent.pop(index), self._replica.fleet.sensors[index]
            message = f"Readings have resumed after {span((to_datetime(now) - start.time).total_seconds())}."
            ends.append(make_alert(sensor, Kind.SILENT, Level.CLEARED, start.time, to_datetime(now), message))
        return ends

    def mourn(self, indices: Iterable[int], now: int) -> list[Alert]:
        """The feed says that these sensors' gateway is gone, so there is no need to wait."""
        alive = [index for index in indices if index not in self._silent]
        watched = [index for index in alive if math.isfinite(self._watch["silent_after"][index])]
        self._watch["heard"][alive] -= self._watch["hold"][alive] + self._grace
        return [self._raise(index, now, now, "Its gateway has gone offline.") for index in watched]

    def look(self, now: int) -> tuple[Readings, list[Alert]]:
        """About once a second: the ticks and settlings that are due, and new `silent` alerts."""
        watch, replica = self._watch, self._replica
        quiet, useless = self._clock - watch["heard"], self._clock - watch["usable"]
        overdue = np.flatnonzero((useless > watch["silent_after"]) & (replica.rest != ENDED)).tolist()
        alerts = []
        for index in (index for index in overdue if index not in self._silent):
            what = "No reading" if quiet[index] > useless[index] / 2 else "Only invalid readings"
            since = now - int(useless[index] * SECOND)
            alerts.append(self._raise(index, since, now, f"{what} for {span(useless[index])}."))

        active = (replica.rest == ACTIVE) & (replica.stamp != NEVER)
        settle = active & (quiet > watch["settle_after"])
        tick = active & (watch["hold"] > 0) & (quiet < watch["hold"] + self._grace)
        due = np.flatnonzero(settle | tick)
        # The sensor's own clock may be slow or fast. The machine's caps it, in case the last stamp was a wrong one.
        reached = np.minimum(replica.stamp[due] + (quiet[due] * SECOND).astype(np.int64), now)
        time = np.where(settle[due], replica.stamp[due], reached)
        marks = np.where(settle[due], Mark.SETTLE, Mark.TICK).astype(np.uint8)
        nothing = np.full(len(due), np.nan)
        return Readings(due.astype(np.int32), time, nothing, nothing, marks), alerts

    @property
    def _grace(self) -> float:
        """The core gives out a held second only once a reading for it can no longer come."""
        return self._replica.fleet.analysis.reorder + 3.0

    def _raise(self, index: int, since: int, now: int, message: str) -> Alert:
        time, sensor = to_datetime(since // 1000 * 1000), self._replica.fleet.sensors[index]
        self._silent[index] = make_alert(sensor, Kind.SILENT, Level.WARNING, time, to_datetime(now), message)
        return self._silent[index]
