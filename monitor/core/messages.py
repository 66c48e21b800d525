"""Gives the detectors' hits their names and words."""

import math
from collections.abc import Mapping
from typing import Any

from monitor.core.records import Alert, Kind, Level, make_alert
from monitor.core.settings import Sensor
from monitor.core.stage_rows import KINDS, LEVELS
from monitor.quantities.times import to_datetime
from monitor.words import span

_FIGURES = ("severity", "amplitude", "peak_speed", "score", "width", "mean_speed")


def to_alert(hit: Mapping[str, Any], sensor: Sensor) -> Alert:
    """`hit` has the fields of HIT."""
    kind, level = KINDS[hit["kind"]], LEVELS[hit["level"]]
    known = {name: hit[name] for name in _FIGURES if kind != Kind.CLOCK and not math.isnan(hit[name])}
    time, raised = to_datetime(hit["time"]), to_datetime(hit["raised"])
    return make_alert(sensor, kind, level, time, raised, _message(kind, level, hit, sensor), **known)


def _message(kind: Kind, level: Level, hit: Mapping[str, Any], sensor: Sensor) -> str:
    severity, amplitude, peak, _, width, mean = (hit[name] for name in _FIGURES)
    limit = sensor.rules.overspeed_limit or sensor.turbine.cut_out
    match kind, level:
        case Kind.GUST, _:
            shape = "Gust" if amplitude > 0 else "Dip"
            return f"{shape} of {amplitude:+.1f} m/s to {peak:.1f} m/s, {width:.1f} s wide: {severity:.2f} of design"
        case Kind.WATCH, _:
            return f"Possible gust of {amplitude:+.1f} m/s to {peak:.1f} m/s: {severity:.2f} of design, unconfirmed"
        case Kind.RAMP, _:
            turn = "" if math.isnan(hit["turn"]) else f", turning {hit['turn']:+.0f}°"
            return f"Wind up {amplitude:.1f} m/s within 10 s to {peak:.1f} m/s{turn}: {severity:.2f} of design"
        case Kind.OVERSPEED, Level.WARNING:
            return f"3 s gust of {peak:.1f} m/s is over the limit of {limit:g} m/s"
        case Kind.OVERSPEED, Level.CRITICAL:
            return f"10-minute mean of {mean:.1f} m/s is over the limit of {limit:g} m/s"
        case Kind.OVERSPEED, _:
            return f"Wind is back under the limit of {limit:g} m/s; the highest 3 s gust was {peak:.1f} m/s"
        case Kind.STUCK, Level.CLEARED:
            return "The anemometer reads wind again"
        case Kind.STUCK, _:
            return "The anemometer fell to zero within a second and has stayed there for 10 minutes"
        case _:
            return (
                f"Readings arrive stamped {span(width)} before this sensor's latest: its clock was set back, "
                "or an older recording is being replayed under its name"
            )
