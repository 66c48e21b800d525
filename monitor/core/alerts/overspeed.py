"""Overspeed alerts: a warning when the 3 s gust passes the limit, critical when the 10-minute mean does."""

from typing import TYPE_CHECKING

import msgspec
import numpy as np

from monitor.core.alerts.base import AlertKind, Course, Detector, Hit
from monitor.core.jit.compiler import Record, helper, kernel
from monitor.core.matching.correlator import Speeds
from monitor.core.matching.templates import STEPS
from monitor.core.records import Kind, Level, Rows
from monitor.core.settings import FASTEST, Analysis, require_within
from monitor.core.stage_rows import CLEARED, CRITICAL, WARNING, kind_code, put_hit
from monitor.quantities.times import INTERVAL_S, SECOND

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor


class OverspeedSettings(msgspec.Struct):
    overspeed: bool = True
    # In m/s; the turbine's cut-out unless given.
    overspeed_limit: float | None = None
    # An overspeed ends once the wind has stayed this share under the limit for so many seconds.
    overspeed_hysteresis: float = 0.1
    overspeed_clear_after: int = 300

    def __post_init__(self) -> None:
        require_within(
            self, overspeed_limit=(0.5, FASTEST), overspeed_hysteresis=(0, 0.9), overspeed_clear_after=(1, 86400)
        )


_CODE = kind_code(Kind.OVERSPEED)
_STATE = np.dtype(
    [
        # The alert that stands, if `level` is not 0. `calm` counts the seconds under the limit.
        *[("time", "i8"), ("level", "i8"), ("calm", "i8"), ("peak", "f8")],
        # The last sample if a break came before it, else second 0; and for how long all samples have been so.
        *[("lone_second", "i8"), ("lone_speed", "f8"), ("lone_for", "i8")],
    ]
)
# Lone samples that lie further apart than this say nothing of the time between them.
_SLOWEST_S = 3600
_LEAP = Analysis().spike


@kernel
def _find_overspeeds(x: Speeds, context: Rows, runs: Rows, setups: Rows, state: Rows, hits: Rows, count: int) -> int:
    """At each sample, compare the wind at the turbine with the limit, and give a hit for each change of level.

    A feed too slow to be interpolated gives lone samples. From the second in a row, each stands for the gust.
    """
    for r in range(len(runs)):
        run = runs[r]
        setup, alert = setups[run.sensor], state[run.sensor]
        stated = setup.overspeed_limit or setup.cut_out
        limit = stated if setup.overspeed else np.inf
        safe = limit * (1 - setup.overspeed_hysteresis)
        for end in range(run.fresh, run.stop):
            now, seconds = context[end], 1
            if end >= run.start + 2:
                gust = (float(x[end - 2]) + float(x[end - 1]) + float(x[end])) * now.gain / (3 * STEPS)
            elif end == run.start:
                gust, seconds = _lone_gust(alert, run.epoch + end, x[end] / STEPS * now.gain)
            else:
                gust, alert.lone_second, alert.lone_for = np.nan, 0, 0
            if gust != gust:
                continue
            mean = now.mean * now.gain if now.mean_is_valid or 2 * alert.lone_for >= INTERVAL_S else 0.0
            level = (
                CRITICAL if min(mean, gust if seconds > 1 else mean) > limit else WARNING if gust > limit else CLEARED
            )
            if not level and not alert.level:
                continue
            if not alert.level:
                alert.time, alert.peak = (run.epoch + end) * SECOND, 0.0
            alert.peak = max(alert.peak, gust)
            alert.calm = alert.calm + seconds if gust < safe else 0
            over = alert.calm >= setup.overspeed_clear_after and mean < safe
            if level > alert.level or over:
                alert.level = level
                hit = put_hit(hits, count, run.sensor, _CODE, level, alert.time, run.epoch + end)
                hit.peak_speed, hit.mean_speed = alert.peak, now.mean * now.gain
                hit.severity = (mean if level == CRITICAL else alert.peak) / stated
                count += 1
    return count


@helper
def _lone_gust(alert: Record, second: int, speed: float) -> tuple[float, int]:
    """The gust that the first sample after a break stands for, or NaN, and the seconds since the sample before."""
    seconds, before = second - alert.lone_second, alert.lone_speed
    slow = alert.lone_second != 0 and 0 < seconds <= _SLOWEST_S
    alert.lone_second, alert.lone_speed = second, speed
    alert.lone_for = min(alert.lone_for + seconds, INTERVAL_S) if slow else 0
    if not slow:
        return np.nan, 1
    # With no neighbours, cleaning cannot know a spike. So a leap counts only once the next reading confirms it.
    return (speed if speed - before <= _LEAP else before), seconds


def _digest(state: Record, recent: int) -> list[float]:
    standing = [state[name] for name in ("time", "level", "calm", "peak")] if state["level"] else []
    return standing + (
        [state[name] for name in ("lone_second", "lone_speed", "lone_for")] if state["lone_second"] else []
    )


def _describe(hit: Hit, level: Level, sensor: "Sensor") -> str:
    limit = f"the limit of {sensor.rules.overspeed_limit or sensor.turbine.cut_out:g} m/s"
    if level == Level.CLEARED:
        return f"Wind is back under {limit}; the highest 3 s gust was {hit['peak_speed']:.1f} m/s"
    if level == Level.CRITICAL:
        return f"10-minute mean of {hit['mean_speed']:.1f} m/s is over {limit}"
    return f"3 s gust of {hit['peak_speed']:.1f} m/s is over {limit}"


KIND = AlertKind(
    course=Course.LASTING,
    settings=OverspeedSettings,
    detector=Detector(
        state=_STATE,
        find=lambda batch, state, hits, count: _find_overspeeds(*batch.columns, state, hits, count),
        digest=_digest,
        history=2,
    ),
    describe=_describe,
)
