"""Stuck alerts: a cup or vane stands still while its neighbours show wind, or a cup has dropped to zero for good.

The statistics apply the first rule to each interval. `cleaning.py` finds the dropouts.
"""

from statistics import median
from typing import TYPE_CHECKING

import msgspec

from monitor.core.alerts.base import AlertKind, Course, Hit
from monitor.core.records import Alert, Kind, Level, make_alert
from monitor.core.statistics.intervals import SensorInterval
from monitor.core.statistics.neighbours import MastInterval
from monitor.quantities.times import INTERVAL_S, SECOND, to_datetime, to_microseconds

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor

# Cups and vanes start below 1 m/s. The margin is for a calm near the ground under a breeze aloft.
WIND = 3.0
# A coarse vane can rest on one value in a steady wind, so it takes this many intervals in a row.
_VANE_INTERVALS, _LONE_VANE_INTERVALS = 2, 6
# The valid samples that clear a cup's alert, so that a brief movement does not.
_TURNING_SAMPLES = 60
_ADVICE = "Check it for ice."


class Stuck(msgspec.Struct, gc=False):
    """One sensor's state. `cup` and `vane` are the times of the alerts that stand."""

    cup: int | None = None
    vane: int | None = None
    vane_still: int = 0

    def update(self, interval: SensorInterval, mast: MastInterval, nearest: list[int], sensor: "Sensor") -> list[Alert]:
        """`nearest` are the closest neighbours whose cups turn."""
        if interval.cup_moves and self.cup is None and interval.vane_moves is not False and self.vane is None:
            self.vane_still = 0
            return []
        wind = median(mast.winds[other] for other in nearest) if nearest else 0.0
        changes = (
            self._judge_cup(interval, wind),
            self._judge_vane(interval, mast, mast.winds.get(interval.sensor, wind)),
        )
        raised = to_datetime(interval.time + (INTERVAL_S - 1) * SECOND)
        return [
            make_alert(sensor, Kind.STUCK, level, to_datetime(time), raised, message)
            for level, time, message in filter(None, changes)
        ]

    def resume(self, alert: Alert) -> None:
        """Take over a standing alert, unless it is a dropout's."""
        if alert.message.endswith(_ADVICE):
            time = to_microseconds(alert.time)
            self.cup, self.vane = (self.cup, time) if time % (INTERVAL_S * SECOND) else (time, self.vane)

    def end_on_retiring(self, sensor: "Sensor", last_interval: int) -> list[Alert]:
        raised = to_datetime(last_interval + INTERVAL_S * SECOND)
        message = "The sensor was retired."
        times = [to_datetime(time) for time in (self.cup, self.vane) if time is not None]
        return [make_alert(sensor, Kind.STUCK, Level.CLEARED, time, raised, message) for time in times]

    def _judge_cup(self, interval: SensorInterval, wind: float) -> tuple[Level, int, str] | None:
        if self.cup is None and interval.cup_moves is False and wind >= WIND:
            self.cup = interval.time
            message = f"The anemometer stands at one value while its neighbours show {wind:.1f} m/s. {_ADVICE}"
            return Level.WARNING, self.cup, message
        if self.cup is not None and interval.cup_moves and interval.count >= _TURNING_SAMPLES:
            since, self.cup = self.cup, None
            return Level.CLEARED, since, f"The anemometer turns again, at {interval.mean:.1f} m/s."
        return None

    def _judge_vane(self, interval: SensorInterval, mast: MastInterval, wind: float) -> tuple[Level, int, str] | None:
        others_move = mast.moving_vanes > 0
        suspect = interval.vane_moves is False and wind >= WIND
        self.vane_still = self.vane_still + 1 if suspect else 0
        if self.vane is None and self.vane_still >= (_VANE_INTERVALS if others_move else _LONE_VANE_INTERVALS):
            # The time makes the alert's id, and ice often takes cup and vane at once.
            self.vane = interval.time + SECOND
            others = ", while other vanes move" if others_move else ""
            message = f"The vane stands at {interval.direction:.0f}° in {wind:.1f} m/s of wind{others}. {_ADVICE}"
            return Level.WARNING, self.vane, message
        if self.vane is not None and interval.vane_moves:
            since, self.vane = self.vane, None
            return Level.CLEARED, since, "The vane moves again."
        return None


def _describe_dropout(hit: Hit, level: Level, sensor: "Sensor") -> str:
    if level == Level.CLEARED:
        return "The anemometer reads wind again"
    return "The anemometer fell to zero within a second and has stayed there for 10 minutes"


KIND = AlertKind(course=Course.LASTING, describe=_describe_dropout)
