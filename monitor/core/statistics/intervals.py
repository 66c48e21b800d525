"""The 10-minute record of one sensor, and what its neighbours need to know of it."""

import math
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.core.records import Rows
from monitor.core.statistics.records import INTERVAL
from monitor.quantities.times import INTERVAL_S, SECOND

# The seconds of data that an interval needs before a cup or vane is judged on it.
MIN_SECONDS = INTERVAL_S // 2
# An interval that closes more than this after its end was cut short by a gap, and is not compared with others.
_GRACE = 60 * SECOND
# Directions whose unit vectors average to less than this cancel out.
_LEAST_RESULTANT = 1e-6


class SensorInterval(msgspec.Struct, gc=False):
    """One sensor's interval, as its mast sees it."""

    sensor: int
    time: int
    count: int
    mean: float
    # It ran to the end of the 10 minutes, so it closed together with its neighbours'.
    punctual: bool
    # True if it changed, false if it stood still for long enough to tell, else None.
    cup_moves: bool | None
    vane_moves: bool | None
    direction: float
    record: tuple[Any, ...] = ()  # a row of INTERVAL


def measure(closed: Rows) -> Rows:
    """Rows of INTERVAL, with no shear yet. Moments are those of the population, and kurtosis is 0 for a Normal."""
    speeds = closed["speeds"]
    valid = speeds == speeds
    rows = np.zeros(len(closed), INTERVAL)
    for name in ("sensor", "time", "flat"):
        rows[name] = closed[name]
    rows["count"] = count = valid.sum(axis=1)
    rows["calms"] = (speeds == 0).sum(axis=1)
    rows["min"], rows["max"] = np.fmin.reduce(speeds, axis=1), np.fmax.reduce(speeds, axis=1)
    steady = rows["min"] == rows["max"]
    with np.errstate(invalid="ignore", divide="ignore"):
        rows["mean"] = mean = np.where(steady, rows["min"], np.where(valid, speeds, 0.0).sum(axis=1) / count)
        offsets = np.where(valid, speeds - mean[:, None], 0.0)
        squares = offsets * offsets
        variance = squares.sum(axis=1) / count
        rows["std"] = deviation = np.sqrt(variance)
        rows["ti"] = deviation / mean
        rows["skewness"] = (squares * offsets).sum(axis=1) / (count * variance * deviation)
        rows["kurtosis"] = (squares * squares).sum(axis=1) / (count * variance * variance) - 3
        rows["gust_3s"] = np.fmax.reduce(speeds[:, :-2] + speeds[:, 1:-1] + speeds[:, 2:], axis=1) / 3
        rows["gust_factor"] = rows["gust_3s"] / mean
    east, north = closed["east"], closed["north"]
    # Round first, or a direction just west of north would read 360.
    direction = np.degrees(np.arctan2(east.copy(), north.copy())).round(9) % 360
    rows["direction"] = np.where(np.hypot(east, north) > _LEAST_RESULTANT * closed["directions"], direction, np.nan)
    rows["shear"] = np.nan
    return rows


def punctual(closed: Rows) -> NDArray[np.bool_]:
    """Which intervals ran to their end, and closed then."""
    lateness = closed["closed"] - closed["time"] - (INTERVAL_S - 1) * SECOND
    return np.asarray((lateness >= 0) & (lateness <= _GRACE))


def sensor_intervals(closed: Rows) -> list[SensorInterval]:
    rows = measure(closed)
    cups = _movement(rows["max"] > rows["min"], rows["count"] + rows["flat"])
    vanes = _movement(closed["direction_changes"] > 0, closed["directions"])
    columns = (rows[name].tolist() for name in ("sensor", "time", "count", "mean"))
    return list(
        map(SensorInterval, *columns, punctual(closed).tolist(), cups, vanes, rows["direction"].tolist(), rows.tolist())
    )


def shear(heights: list[float], means: list[float]) -> float:
    """The power law's exponent: the least-squares slope of log speed on log height, whatever their order."""
    if len(set(heights)) < 2:
        return math.nan
    logs = [math.log(height) for height in heights]
    centre = math.fsum(logs) / len(logs)
    rise = math.fsum([(log - centre) * math.log(mean) for log, mean in zip(logs, means, strict=True)])
    return rise / math.fsum([(log - centre) ** 2 for log in logs])


def _movement(changed: NDArray[np.bool_], seconds: Rows) -> list[bool | None]:
    return [
        moved or (False if seen >= MIN_SECONDS else None)
        for moved, seen in zip(changed.tolist(), seconds.tolist(), strict=True)
    ]
