"""What the compiled stages pass to each other, beside the records that leave the core."""

import msgspec
import numpy as np

from monitor.core.jit.compiler import Record, codes, helper
from monitor.core.records import Flag, Kind, Level, Rows
from monitor.core.settings import Analysis, Sensor
from monitor.core.turbine import design_hat_lines
from monitor.quantities.times import SECOND

# Between stages, the `flag` of a SAMPLE can also be END (no sample: nothing will follow on from what came before) or
# RETRACT (the same, and the one sample so far had a wrong stamp), or have the bit AGAIN (this second has been given
# out before).
END, RETRACT, AGAIN = codes(32, 33, 64)
(FIRST_REFUSED,) = codes(Flag.LATE)

# An alert before it has a name and a message. `row` is where on the tape it was raised.
HIT = np.dtype(
    [(name, "i8") for name in ("sensor", "kind", "level", "time", "raised", "row")]
    + [(name, "f8") for name in ("severity", "amplitude", "peak_speed", "score", "width", "mean_speed", "turn")]
)
KINDS = (Kind.GUST, Kind.WATCH, Kind.RAMP, Kind.OVERSPEED, Kind.STUCK, Kind.CLOCK)
LEVELS = (Level.CLEARED, Level.NOTICE, Level.WARNING, Level.CRITICAL)
GUST, WATCH, RAMP, OVERSPEED, STUCK, CLOCK = codes(*range(len(KINDS)))
CLEARED, NOTICE, WARNING, CRITICAL = codes(*range(len(LEVELS)))

# What the helpers of the grid and of cleaning share: the sensor in hand, settings, and how much has been written.
WORK = np.dtype(
    [(name, "i8") for name in ("sensor", "hold", "reorder", "max_fill", "samples", "hits", "repeats")]
    + [("rate_hz", "f8"), ("max_speed", "f8")]
)

LIMITS = np.dtype([(field.name, "i8" if field.type is int else "f8") for field in msgspec.structs.fields(Analysis)])

_RULE_FIGURES = (
    *("gust_score", "gust_min_width", "gust_warning", "gust_critical", "gust_merge", "watch_score", "watch_severity"),
    *("ramp_warning", "ramp_critical", "overspeed_hysteresis", "overspeed_clear_after"),
)
# One sensor's settings, for compiled code.
SETUP = np.dtype(
    [(name, "f8") for name in (*_RULE_FIGURES, "overspeed_limit", "cut_in", "cut_out", "rate_hz")]
    + [("hold", "i8"), ("design", "f8", (2, 2)), ("factors", "f8", 36)]
    + [(name, "?") for name in ("gust", "watch", "ramp", "overspeed", "calibrated")],
    align=True,
)


def limits_of(analysis: Analysis) -> Rows:
    return np.array([msgspec.structs.astuple(analysis)], LIMITS)


def setup_of(sensor: Sensor, muted: bool) -> tuple[object, ...]:
    rules, turbine = sensor.rules, sensor.turbine
    return (
        *(getattr(rules, name) for name in _RULE_FIGURES),
        *(rules.overspeed_limit or turbine.cut_out, turbine.cut_in, turbine.cut_out, sensor.rate_hz),
        *(sensor.hold, design_hat_lines(turbine), sensor.factors or 1.0),
        *(not muted, rules.watch and not muted, rules.ramp and not muted, rules.overspeed, bool(sensor.factors)),
    )


@helper
def put_sample(out: Rows, n: int, sensor: int, flag: int, time: int, speed: float, direction: float, raw: float) -> int:
    row = out[n]
    row.sensor, row.flag, row.time, row.speed, row.direction, row.raw = sensor, flag, time, speed, direction, raw
    return n + 1


@helper
def put_hit(hits: Rows, n: int, sensor: int, kind: int, level: int, time: int, raised_second: int) -> Record:
    """Start row n with no figures, and return it."""
    hit = hits[n]
    hit.sensor, hit.kind, hit.level, hit.time, hit.raised = sensor, kind, level, time, raised_second * SECOND
    hit.row = -1
    hit.severity = hit.amplitude = hit.peak_speed = hit.score = hit.width = hit.mean_speed = hit.turn = np.nan
    return hit
