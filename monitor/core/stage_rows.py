"""What the compiled stages pass to each other, beside the records that leave the core."""

import msgspec
import numpy as np

from monitor.core.jit.compiler import Record, codes, helper
from monitor.core.records import Flag, Kind, Level, Rows
from monitor.core.settings import Analysis
from monitor.quantities.times import SECOND

# Between stages, the `flag` of a SAMPLE can have these values too:
# - END: no sample, but a break. What is pending for the sensor settles.
# - RETRACT: the same, and the sensor's only sample so far turned out to have a wrong stamp.
# - the bit AGAIN, beside any flag: this second was given out before the sensor's clock was set back.
END, RETRACT, AGAIN = codes(32, 33, 64)
(FIRST_REFUSED,) = codes(Flag.LATE)

# The fields of a hit that go into its alert's record.
FIGURES = ("severity", "amplitude", "peak_speed", "score", "width", "mean_speed", "impact")
# An alert as a kernel raises it, with no names yet. Brief kinds and `limit` set `row`, an index in the batch of wind.
# `limit` is an index into the sensor's work limits, or -1. `detail` is a figure for the message alone.
HIT = np.dtype(
    [(name, "i8") for name in ("sensor", "kind", "level", "time", "raised", "row", "local", "corrected", "limit")]
    + [(name, "f8") for name in (*FIGURES, "detail")]
)
LEVELS = (Level.CLEARED, Level.NOTICE, Level.WARNING, Level.CRITICAL)
CLEARED, NOTICE, WARNING, CRITICAL = codes(*range(len(LEVELS)))

# What the helpers of the grid and of cleaning share: the sensor in hand, settings, and how much has been written.
WORK = np.dtype(
    [(name, "i8") for name in ("sensor", "hold", "reorder", "max_fill", "samples", "hits", "repeats")]
    + [("rate_hz", "f8"), ("max_speed", "f8")]
)

LIMITS = np.dtype([(field.name, "i8" if field.type is int else "f8") for field in msgspec.structs.fields(Analysis)])


def kind_code(kind: Kind) -> int:
    """A hit's `kind`."""
    return codes(list(Kind).index(kind))[0]


def limits_of(analysis: Analysis) -> Rows:
    return np.array([msgspec.structs.astuple(analysis)], LIMITS)


@helper
def put_sample(out: Rows, n: int, sensor: int, flag: int, time: int, speed: float, direction: float, raw: float) -> int:
    """Write row n, and return n + 1."""
    row = out[n]
    row.sensor, row.flag, row.time, row.speed, row.direction, row.raw = sensor, flag, time, speed, direction, raw
    return n + 1


@helper
def put_hit(hits: Rows, n: int, sensor: int, kind: int, level: int, time: int, raised_second: int) -> Record:
    """Start row n with no figures, and return it."""
    hit = hits[n]
    hit.sensor, hit.kind, hit.level, hit.time, hit.raised = sensor, kind, level, time, raised_second * SECOND
    hit.row, hit.limit, hit.local, hit.corrected, hit.impact = -1, -1, 0, 0, np.nan
    hit.severity = hit.amplitude = hit.peak_speed = hit.score = hit.width = hit.mean_speed = hit.detail = np.nan
    return hit
