"""What `scan` tells a reader about each sensor."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from monitor.core.derived import rotor
from monitor.core.records import Alert, Flag, Kind, Level, Rows
from monitor.core.sensor import Sensor
from monitor.escaping import printable
from monitor.notify.grouping import strength
from monitor.tables.text import table_lines
from monitor.words import counted

_MEASURED = (Flag.OK, Flag.FLAT, Flag.HELD)
_FAULTS = {
    Flag.FILLED: "filled in",
    Flag.MISSING: "empty",
    Flag.MARKER: "logger's markers",
    Flag.RANGE: "out of range",
    Flag.SPIKE: "spikes",
    Flag.DROPOUT: "in dropouts",
    Flag.FLAT: "flat",
    Flag.STRAY: "with a stray time",
    Flag.LATE: "late",
    Flag.DUPLICATE: "duplicates",
    Flag.SURPLUS: "surplus",
}
# More than these would scroll the summary off the screen.
MOST_ALERTS = 20


@dataclass(slots=True)
class SensorCounts:
    flags: NDArray[np.int64] = field(default_factory=lambda: np.zeros(max(Flag) + 1, np.int64))
    total: float = 0.0
    highest: float = 0.0
    rises: int = 0
    dips: int = 0

    @property
    def measured(self) -> int:
        return int(self.flags[list(_MEASURED)].sum())

    def add(self, samples: Rows, events: Rows) -> None:
        self.flags += np.bincount(samples["flag"], minlength=len(self.flags))
        speeds = samples["speed"][samples["flag"] <= max(_MEASURED)]
        self.total += float(speeds.sum())
        self.highest = float(speeds.max(initial=self.highest))
        rises = int(np.count_nonzero(events["amplitude"] > 0))
        self.rises += rises
        self.dips += len(events) - rises

    def merge(self, other: "SensorCounts") -> None:
        self.flags += other.flags
        self.total, self.highest = self.total + other.total, max(self.highest, other.highest)
        self.rises, self.dips = self.rises + other.rises, self.dips + other.dips


def summary_lines(
    sensors: Sequence[Sensor], counts: Sequence[SensorCounts], muted: Sequence[bool], alerts: Sequence[Alert]
) -> Iterator[str]:
    # An alert counts once, at the highest level that it reached.
    gravest: dict[str, Alert] = {}
    for alert in alerts:
        if alert.level != Level.CLEARED:
            gravest[alert.id] = alert
    gusts = Counter((alert.sensor, alert.level) for alert in gravest.values() if alert.kind == Kind.GUST)
    others = Counter(alert.sensor for alert in gravest.values() if alert.kind != Kind.GUST)
    yield from table_lines(
        [
            pl.DataFrame(
                {
                    "sensor": sensor.name,
                    "height m": sensor.height if sensor.height is None or sensor.height % 1 else int(sensor.height),
                    "samples": sensor_counts.measured,
                    "mean m/s": sensor_counts.total / sensor_counts.measured if sensor_counts.measured else None,
                    "max m/s": sensor_counts.highest if sensor_counts.measured else None,
                    "hats": sensor_counts.rises + sensor_counts.dips,
                    "rises": sensor_counts.rises,
                    "dips": sensor_counts.dips,
                    "gust alerts": None
                    if off
                    else gusts[sensor.name, Level.WARNING] + gusts[sensor.name, Level.CRITICAL],
                    "critical": None if off else gusts[sensor.name, Level.CRITICAL],
                    "other alerts": others[sensor.name],
                }
                for sensor, sensor_counts, off in zip(sensors, counts, muted, strict=True)
            )
        ]
    )
    if notes := list(_notes(sensors, counts, muted)):
        yield ""
        yield from map(printable, notes)
    yield ""
    listed = [alert for alert in gravest.values() if not alert.local]
    if local := len(gravest) - len(listed):
        yield f"Not listed: {counted(local, 'alert')} at single heights, beside a rotor wind. See --show alerts."
    yield from _alert_lines(listed, "No other alerts." if local else "No alerts.")


def _notes(sensors: Sequence[Sensor], counts: Sequence[SensorCounts], muted: Sequence[bool]) -> Iterator[str]:
    if any(sensor.synthetic for sensor in sensors):
        yield "This is synthetic wind."
    for sensor, sensor_counts in zip(sensors, counts, strict=True):
        if faults := [
            f"{words}: {sensor_counts.flags[flag]:,}" for flag, words in _FAULTS.items() if sensor_counts.flags[flag]
        ]:
            yield f"{sensor.name}, samples {'; '.join(faults)}."
    yield from rotor.describe(sensors)
    silenced = [sensor for sensor, off in zip(sensors, muted, strict=True) if off]
    if low := [sensor for sensor in silenced if sensor.rules.gust == "auto"]:
        yield f"No gust alerts below the rotor's lower tip at {low[0].turbine.lower_tip:g} m, unless --below-rotor:"
        yield f"  {', '.join(sensor.name for sensor in low)}"
    if switched_off := [sensor.name for sensor in silenced if not sensor.rules.gust]:
        yield f"Gust alerts are switched off in the settings for {', '.join(switched_off)}."


def _alert_lines(alerts: Sequence[Alert], if_none: str) -> Iterator[str]:
    if not alerts:
        yield if_none
        return
    shown = sorted(alerts, key=strength)[-MOST_ALERTS:]
    if len(shown) < len(alerts):
        yield f"The gravest {len(shown)} of {len(alerts):,} alerts; --show alerts lists all."
    else:
        yield counted(len(alerts), "alert")
    rows = [
        {"time (UTC)": f"{a.time:%Y-%m-%d %H:%M:%S}", "sensor": a.sensor, "kind": a.kind.value}
        | {"level": a.level.value, "message": a.message}
        for a in sorted(shown, key=lambda alert: alert.time)
    ]
    yield from table_lines([pl.DataFrame(rows)])
