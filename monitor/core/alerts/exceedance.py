"""What `overspeed` and `limit` share: an alert that stands while the wind is too high, on feeds of any pace."""

import numpy as np

from monitor.core.jit.compiler import Record, helper
from monitor.core.settings import Analysis
from monitor.quantities.times import INTERVAL_S, SECOND

EXCEEDANCE = [
    # The alert that stands, if `level` is not 0. `calm` counts the seconds of safe wind in a row.
    *[("time", "i8"), ("level", "i8"), ("calm", "i8"), ("peak", "f8")],
    # The last sample if a break came before it, else second 0; and for how long all samples have been so.
    *[("lone_second", "i8"), ("lone_speed", "f8"), ("lone_for", "i8")],
]
# Lone samples that lie further apart than this say nothing of the time between them.
_SLOWEST_S = 3600
_LEAP = Analysis().spike


@helper
def follow(alert: Record, second: int, wind: float, safe_s: int) -> None:
    """Take a sample into an alert that stands or starts. `safe_s` is the time it stands for if it is safe, else 0."""
    if not alert.level:
        alert.time, alert.peak = second * SECOND, 0.0
    alert.peak = max(alert.peak, wind)
    alert.calm = alert.calm + safe_s if safe_s else 0


@helper
def lone_reading(alert: Record, second: int, speed: float) -> tuple[float, int]:
    """The wind that the first sample after a break stands for, or NaN, and the seconds since the sample before.

    A feed too slow to be interpolated gives only such samples. They count from the second in a row.
    """
    seconds, before = second - alert.lone_second, alert.lone_speed
    slow = alert.lone_second != 0 and 0 < seconds <= _SLOWEST_S
    alert.lone_second, alert.lone_speed = second, speed
    alert.lone_for = min(alert.lone_for + seconds, INTERVAL_S) if slow else 0
    if not slow:
        return np.nan, 1
    # With no neighbours, cleaning cannot know a spike. So a leap counts only once the next reading confirms it.
    return (speed if speed - before <= _LEAP else before), seconds


def digest(state: Record, recent: int) -> list[float]:
    standing = ["time", "level", "calm", "peak"] * bool(state["level"])
    return [state[name] for name in standing + ["lone_second", "lone_speed", "lone_for"] * bool(state["lone_second"])]
