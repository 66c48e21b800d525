"""Overspeed alerts: a warning when the 3 s gust passes the limit, critical when the 10-minute mean does."""

from typing import TYPE_CHECKING

import msgspec
import numpy as np

from monitor.core.alerts.base import AlertKind, Course, Detector, Hit
from monitor.core.alerts.exceedance import EXCEEDANCE, digest, follow, lone_reading
from monitor.core.jit.compiler import kernel
from monitor.core.matching.correlator import Speeds
from monitor.core.matching.templates import STEPS
from monitor.core.records import Kind, Level, Rows
from monitor.core.settings import FASTEST, require_within
from monitor.core.stage_rows import CLEARED, CRITICAL, WARNING, kind_code, put_hit
from monitor.quantities.times import INTERVAL_S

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


@kernel
def _find_overspeeds(x: Speeds, context: Rows, runs: Rows, setups: Rows, state: Rows, hits: Rows, count: int) -> int:
    """At each sample, compare the wind at the turbine with the limit, and give a hit for each change of level."""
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
                gust, seconds = lone_reading(alert, run.epoch + end, x[end] / STEPS * now.gain)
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
            follow(alert, run.epoch + end, gust, seconds * (gust < safe))
            over = alert.calm >= setup.overspeed_clear_after and mean < safe
            if level > alert.level or over:
                alert.level = level
                hit = put_hit(hits, count, run.sensor, _CODE, level, alert.time, run.epoch + end)
                hit.peak_speed, hit.mean_speed = alert.peak, now.mean * now.gain
                hit.severity = (mean if level == CRITICAL else alert.peak) / stated
                count += 1
    return count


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
        state=np.dtype(EXCEEDANCE),
        find=lambda batch, state, hits, count: _find_overspeeds(*batch.columns, state, hits, count),
        digest=digest,
        history=2,
    ),
    describe=_describe,
)
