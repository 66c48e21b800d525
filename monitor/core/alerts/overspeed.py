"""Overspeed alerts: a warning when the 3 s gust passes the limit, critical when the 10-minute mean does."""

import numpy as np

from monitor.core.jit.compiler import kernel
from monitor.core.matching.correlator import Speeds
from monitor.core.matching.templates import STEPS
from monitor.core.records import Rows
from monitor.core.stage_rows import CLEARED, CRITICAL, OVERSPEED, WARNING, put_hit
from monitor.quantities.times import SECOND

OVERSPEEDS = np.dtype([("time", "i8"), ("level", "i8"), ("calm", "i8"), ("peak", "f8")])


@kernel
def find_overspeeds(x: Speeds, context: Rows, runs: Rows, setups: Rows, state: Rows, hits: Rows, count: int) -> int:
    """Append to `hits`, which has `count` rows so far, and return the new count."""
    for r in range(len(runs)):
        run = runs[r]
        setup, alert = setups[run.sensor], state[run.sensor]
        limit = setup.overspeed_limit if setup.overspeed else np.inf
        safe = limit * (1 - setup.overspeed_hysteresis)
        for end in range(max(run.fresh, run.start + 2), run.stop):
            now = context[end]
            gust = (float(x[end - 2]) + float(x[end - 1]) + float(x[end])) * now.gain / (3 * STEPS)
            mean = now.mean * now.gain if now.seasoned else 0.0
            level = CRITICAL if mean > limit else WARNING if gust > limit else CLEARED
            if not level and not alert.level:
                continue
            if not alert.level:
                alert.time, alert.peak = (run.epoch + end) * SECOND, 0.0
            alert.peak = max(alert.peak, gust)
            alert.calm = alert.calm + 1 if gust < safe else 0
            over = alert.calm >= setup.overspeed_clear_after and mean < safe
            if level > alert.level or over:
                alert.level = level
                hit = put_hit(hits, count, run.sensor, OVERSPEED, level, alert.time, run.epoch + end)
                hit.peak_speed, hit.mean_speed = alert.peak, now.mean * now.gain
                hit.severity = (mean if level == CRITICAL else alert.peak) / setup.overspeed_limit
                count += 1
    return count
