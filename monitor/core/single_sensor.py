"""One sensor, with plain Python values in and out."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from monitor.core.alerts.kinds import Rules
from monitor.core.fleet import Fleet
from monitor.core.records import Alert, Output, Readings
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.core.turbine import Turbine
from monitor.quantities.times import SECOND, to_datetime, to_microseconds


class Reading(NamedTuple):
    """`time` is a datetime (UTC unless it has a zone) or Unix seconds; `speed` is in m/s, or None for an empty one."""

    time: datetime | float
    speed: float | None
    direction: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """A hat, large or small. `time` is its peak; `filled` counts the interpolated samples in its window."""

    time: datetime
    score: float
    width: float
    amplitude: float
    peak_speed: float
    mean_speed: float
    severity: float
    filled: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Records:
    events: list[Event]
    alerts: list[Alert]


class SensorMonitor:
    """Cleans one anemometer's 1 Hz readings and finds their events and alerts, however they are cut into calls.

    >>> import math
    >>> wind = [(t, 15 + 6 * (1 - (t - 60) ** 2 / 4) * math.exp(-((t - 60) ** 2) / 8)) for t in range(120)]
    >>> alert = SensorMonitor(turbine=Turbine(iec_class="IB", rotor=126, hub_height=90)).update(wind).alerts[-1]
    >>> print(alert.time, alert.kind, alert.level)
    1970-01-01 00:01:00+00:00 gust critical
    """

    def __init__(
        self,
        *,
        turbine: Turbine | None = None,
        rules: Rules | None = None,
        analysis: Analysis | None = None,
        site: str = "site",
        sensor: str = "sensor",
    ) -> None:
        self._fleet = Fleet(analysis, intervals=False)
        self._fleet.add(Sensor(site=site, name=sensor, mast=site, turbine=turbine or Turbine(), rules=rules or Rules()))

    def update(self, samples: Iterable[Reading | tuple[datetime | float, float | None]]) -> Records:
        """What these readings decide. An alert comes within seconds of its peak, an event 22 s after it."""
        readings = [Reading(*sample) for sample in samples]
        times = [to_microseconds(t) if isinstance(t, datetime) else round(t * SECOND) for t, _, _ in readings]
        speeds = [float("nan" if speed is None else speed) for _, speed, _ in readings]
        directions = [float("nan" if direction is None else direction) for _, _, direction in readings]
        return _records(self._fleet.update(Readings.of(0, times, speeds, directions)))

    def finish(self) -> Records:
        """Settle what is pending at the end of a recording."""
        return _records(self._fleet.finish())


def _records(output: Output) -> Records:
    figures = [name for name in Event.__slots__ if name != "time"]
    events = [
        Event(time=to_datetime(row["time"]), **{name: row[name].item() for name in figures}) for row in output.events
    ]
    return Records(events=events, alerts=output.alerts)
