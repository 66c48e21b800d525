"""The state of each work limit at each of its sensors. Clear needs wind that can be trusted; all doubt is unknown."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from monitor.core.alerts.limit import WorkLimit
from monitor.core.alerts.outlook import LIKELY, UNLIKELY
from monitor.core.outlook.odds import Outlook
from monitor.core.records import Flag, Kind
from monitor.panels.source import SensorStatus
from monitor.panels.status import MonitorStatus, is_stale, silence_text
from monitor.quantities.times import SECOND
from monitor.words import span

# An outlook is made every 10 s, and may then wait a few more for an upwind sensor.
OUTLOOK_LASTS_S = 20
# Sooner than the flag `flat`, since a crew may be working by the tile.
FROZEN_AFTER_S = 120


class LimitState(StrEnum):
    """The most pressing first."""

    OVER = "over"
    WAS_OVER = "unknown, was over"
    LIKELY = "likely"
    UNKNOWN = "unknown"
    CLEAR = "clear"


@dataclass(frozen=True, slots=True)
class LimitStatus:
    index: int  # of the sensor
    limit: WorkLimit
    state: LimitState
    chance: float | None = None  # that it is passed within ten minutes
    wind: float = math.nan  # over the limit's averaging time
    doubt: str = ""  # why it is unknown

    @property
    def urgency(self) -> tuple[int, float, float]:
        share = 0.0 if math.isnan(self.wind) else self.wind / self.limit.speed
        return -_RANK[self.state], self.chance or 0.0, share


_RANK = {state: rank for rank, state in enumerate(LimitState)}


def fresh_outlook(monitor: MonitorStatus, index: int) -> Outlook | None:
    """None unless the sensor has an outlook of its present wind."""
    status, outlook = monitor.statuses[index], monitor.source.outlook(index)
    is_fresh = not is_stale(status) and abs((status.time or 0) - outlook.time) <= OUTLOOK_LASTS_S * SECOND
    return outlook if is_fresh and outlook.quantiles else None


def limits_at(monitor: MonitorStatus, sensors: Iterable[int]) -> list[LimitStatus]:
    return [each for index in sensors if monitor.sensors[index].work_limits for each in _shared(monitor, index)]


def _shared(monitor: MonitorStatus, index: int) -> list[LimitStatus]:
    return monitor.shared(("limits", index), lambda: _judge(monitor, index))


def _judge(monitor: MonitorStatus, index: int) -> list[LimitStatus]:
    sensor, outlook = monitor.sensors[index], fresh_outlook(monitor, index)
    alerts = monitor.incidents.standing.get((sensor.site, sensor.name), {})
    standing = {(alert.kind, alert.limit) for alert in alerts.values()}
    winds, unchanged = monitor.source.limit_winds(index)
    fault = _fault(monitor.statuses[index], (Kind.STUCK, None) in standing, unchanged)
    found = []
    for limit in sensor.work_limits:
        over, wind = (Kind.LIMIT, limit.name) in standing, winds.get(limit.name, math.nan)
        if doubt := fault or "too little wind for its mean" * math.isnan(wind):
            found.append(LimitStatus(index, limit, LimitState.WAS_OVER if over else LimitState.UNKNOWN, doubt=doubt))
            continue
        chance = outlook.chance_of_limit(limit) if outlook else None
        likely = (chance or 0) >= (UNLIKELY if (Kind.OUTLOOK, limit.name) in standing else LIKELY)
        state = LimitState.OVER if over else LimitState.LIKELY if likely else LimitState.CLEAR
        found.append(LimitStatus(index, limit, state, chance, wind))
    return found


def _fault(status: SensorStatus, stuck: bool, unchanged: int) -> str:
    if is_stale(status) or status.time is None:
        return silence_text(status)
    if stuck:
        return "the sensor is stuck"
    if math.isnan(status.speed):
        return "its readings are invalid"
    if status.flag == Flag.FLAT or unchanged > FROZEN_AFTER_S + status.sensor.hold:
        return f"no change for {span(unchanged)}: calm or frozen"
    return ""
