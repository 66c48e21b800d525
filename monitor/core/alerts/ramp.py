"""Ramp alerts: wind that rises within 10 s, and stays, by a share of the extreme coherent gust of IEC 61400-1."""

import math
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from monitor.core.alerts.base import AlertKind, Course, Detector, Hit, where
from monitor.core.jit.compiler import codes, helper, kernel
from monitor.core.matching.correlator import Speeds
from monitor.core.matching.templates import STEPS
from monitor.core.records import Flag, Kind, Level, Rows
from monitor.core.settings import require_within
from monitor.core.stage_rows import AGAIN, CRITICAL, WARNING, kind_code, put_hit
from monitor.quantities.times import SECOND

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor


class RampSettings(msgspec.Struct):
    ramp: bool = True
    # Shares of the extreme coherent gust, 15 m/s in 10 s.
    ramp_warning: float = 0.5
    ramp_critical: float = 0.9

    def __post_init__(self) -> None:
        require_within(self, ramp_warning=(0.05, 10), ramp_critical=(self.ramp_warning, 10))


_CODE = kind_code(Kind.RAMP)
COHERENT_GUST = 15.0
RISE_S = 10
# The rise is the least speed in the seconds after it, over the mean of those before. A design gust's peak lasts
# 3.5 s, so it is no ramp.
BEFORE_S = 10
AFTER_S = 5
SPAN_S = BEFORE_S + RISE_S + AFTER_S - 1
# A rise with this share in one second is a sensor coming back to life. The standard's own has 16 %.
STEP_SHARE = 0.6

# The latest ramp: its time, the last second at which it showed, and its level.
_STATE = np.dtype([("time", "i8"), ("seen", "i8"), ("level", "i8")])
(_FLAT,) = codes(Flag.FLAT)


@kernel
def _find_ramps(x: Speeds, context: Rows, runs: Rows, setups: Rows, state: Rows, hits: Rows, count: int) -> int:
    """At each sample, compare the least of the last AFTER_S seconds with the mean before the rise."""
    for r in range(len(runs)):
        run = runs[r]
        setup, ramp = setups[run.sensor], state[run.sensor]
        first = max(run.fresh, run.start + SPAN_S - 1)
        if setup.muted or not setup.ramp or first >= run.stop:
            continue
        total = 0
        for k in range(first - SPAN_S + 1, first - SPAN_S + BEFORE_S):
            total += x[k]
        for end in range(first, run.stop):
            begin = end - SPAN_S + 1
            total += x[begin + BEFORE_S - 1]
            before, share = total / BEFORE_S, context[end].gain / (COHERENT_GUST * STEPS)
            total -= x[begin]
            if (x[end] - before) * share < setup.ramp_warning:
                continue
            lowest, highest, step = x[end], x[end], 0
            for k in range(end - AFTER_S + 1, end):
                lowest, highest = min(lowest, x[k]), max(highest, x[k])
            for k in range(begin, end):
                step = max(step, x[k + 1] - x[k])
            rise, second = lowest - before, run.epoch + end
            thawed = context[begin].flag & ~AGAIN == _FLAT
            if rise * share < setup.ramp_warning or step > STEP_SHARE * rise or thawed:
                continue
            if not (ramp.level and abs(second - ramp.seen) <= SPAN_S):
                ramp.time, ramp.level = (second - AFTER_S + 1) * SECOND, 0
            ramp.seen = second
            level = CRITICAL if rise * share >= setup.ramp_critical else WARNING
            if level > ramp.level:
                ramp.level = level
                hit = put_hit(hits, count, run.sensor, _CODE, level, ramp.time, second)
                hit.severity, hit.amplitude, hit.peak_speed = rise * share, rise / STEPS, highest / STEPS
                hit.row, hit.mean_speed = end, context[end].mean
                turn = _direction(context, end - AFTER_S + 1, end + 1) - _direction(context, begin, begin + BEFORE_S)
                hit.detail = (turn + 540) % 360 - 180
                count += 1
    return count


@helper
def _direction(context: Rows, start: int, stop: int) -> float:
    east = north = 0.0
    for k in range(start, stop):
        if context[k].direction >= 0:
            east += math.sin(math.radians(float(context[k].direction)))
            north += math.cos(math.radians(float(context[k].direction)))
    return math.degrees(math.atan2(east, north)) if east or north else np.nan


def _describe(hit: Hit, level: Level, sensor: "Sensor") -> str:
    turn = "" if math.isnan(hit["detail"]) else f", turning {hit['detail']:+.0f}°"
    rise = f"{hit['amplitude']:.1f} m/s within 10 s to {hit['peak_speed']:.1f} m/s{where(sensor)}"
    return f"Wind up {rise}{turn}: {hit['severity']:.2f} of design"


KIND = AlertKind(
    course=Course.BRIEF,
    settings=RampSettings,
    detector=Detector(
        state=_STATE,
        find=lambda batch, state, hits, count: _find_ramps(*batch.columns, state, hits, count),
        digest=lambda state, recent: state if state["seen"] * SECOND > recent else 0,
        history=SPAN_S,
    ),
    describe=_describe,
    plot_s=40,
)
