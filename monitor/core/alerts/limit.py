"""Limit alerts: the measured wind, averaged over a work limit's time, is over that limit."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import msgspec
import numpy as np

from monitor.core.alerts import exceedance
from monitor.core.alerts.base import AlertKind, Course, Detector, DetectorInput, Hit, where
from monitor.core.alerts.exceedance import EXCEEDANCE, follow, lone_reading
from monitor.core.jit.compiler import Record, helper, kernel
from monitor.core.matching.correlator import Speeds
from monitor.core.matching.ring_buffer import DIRECTION_MEMORY_S, expire
from monitor.core.matching.templates import STEPS
from monitor.core.records import Kind, Level, Rows
from monitor.core.settings import FASTEST, require_within
from monitor.core.stage_rows import CLEARED, LEVELS, kind_code, put_hit
from monitor.errors import InputError
from monitor.quantities.times import INTERVAL_S

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor

_LONGEST_NAME = 80


class WorkLimit(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Speeds are in m/s, times in seconds. A sector runs clockwise from its first direction to its second."""

    name: str
    speed: float
    average: int = 3
    sector: tuple[float, float] | None = None
    level: Literal["notice", "warning", "critical"] = "warning"
    # 90 % of `speed` unless given.
    clear_below: float | None = None
    clear_after: int = 300

    def __post_init__(self) -> None:
        if not (self.name.strip() and self.name.isprintable() and len(self.name) <= _LONGEST_NAME):
            raise InputError(f"name must be one line of 1 to {_LONGEST_NAME} characters")
        require_within(
            self, speed=(0.5, FASTEST), average=(1, INTERVAL_S), clear_below=(0.1, self.speed), clear_after=(1, 86400)
        )
        if self.sector and not (all(0 <= edge <= 360 for edge in self.sector) and self.sector_width):
            raise InputError("sector must be two different directions from 0 to 360, such as [200, 290] or [330, 30]")

    @property
    def safe_speed(self) -> float:
        return self.clear_below or 0.9 * self.speed

    @property
    def sector_width(self) -> float:
        first, last = self.sector or (0, 360)
        return 360 if last - first == 360 else (last - first) % 360

    @property
    def terms(self) -> str:
        """
        >>> WorkLimit(name="lift", speed=12, average=600, sector=(330, 30)).terms
        '12 m/s, 10 min mean, from 330 to 30°'
        """
        time = f"{self.average} s" if self.average % 60 else f"{self.average // 60} min"
        sector = ", from {:g} to {:g}°".format(*self.sector) if self.sector else ""
        return f"{self.speed:g} m/s, {time} mean{sector}"


_CODE = kind_code(Kind.LIMIT)
# A limit's settings. `average` is 0 in the rows that a sensor does not use.
_SETTINGS = [(name, "i8") for name in ("average", "raises", "clear_after")]
_SETTINGS += [(name, "f8") for name in ("speed", "safe_speed", "sector_from", "sector_width")]
# The smoothed direction, and the second in which the vane last gave one.
_VANE = [("east", "f8"), ("north", "f8"), ("vane_second", "i8")]
# `total` and `count` are of the averaging window. They are summed afresh for each run of samples.
_STATE = np.dtype([*_SETTINGS, *EXCEEDANCE, *_VANE, ("total", "i8"), ("count", "i8")])


def write_settings(limits: Sequence[WorkLimit], rows: Rows) -> None:
    for n, limit in enumerate(limits):
        rows[[name for name, _ in _SETTINGS]][n] = (
            *(limit.average, LEVELS.index(Level(limit.level)), limit.clear_after, limit.speed, limit.safe_speed),
            *(limit.sector[0] if limit.sector else 0, limit.sector_width),
        )


def last_mean(row: np.void) -> float:
    """A limit's mean wind at its sensor's newest sample; NaN if too little of the window is known to judge it."""
    count, average = int(row["count"]), int(row["average"])
    known = count and max(count, row["lone_for"]) >= max(min(average, 3), average / 2)
    return (int(row["total"]) - count) / (count * STEPS) if known else math.nan


def _find(batch: DetectorInput, state: Rows, hits: Rows, count: int) -> int:
    wind, (sensors, rings) = batch.wind, batch.earlier
    return _find_exceedances(wind.speeds, wind.context, wind.runs, sensors, rings, state, hits, count)


@kernel
def _find_exceedances(
    x: Speeds, context: Rows, runs: Rows, sensors: Rows, rings: Rows, state: Rows, hits: Rows, count: int
) -> int:
    """Move each sensor's copy of its ring through the new samples, and give a hit where a limit starts or ends."""
    place = 0
    for r in range(len(runs)):
        run = runs[r]
        limits, first = state[run.sensor], run.epoch + run.fresh
        if not limits[0].average or run.fresh == run.stop:
            continue
        while sensors[place] != run.sensor:
            place += 1
        ring = rings[place]
        if first != ring.second + 1:
            expire(ring, first)
        for n in range(len(limits)):
            limit = limits[n]
            limit.total = limit.count = 0
            for second in range(first - limit.average, first):
                limit.total += ring.speeds[second % INTERVAL_S]
                limit.count += ring.speeds[second % INTERVAL_S] > 0
        for end in range(run.fresh, run.stop):
            second = run.epoch + end
            for n in range(len(limits)):
                limit = limits[n]
                if not limit.average:
                    break
                leaving = ring.speeds[(second - limit.average) % INTERVAL_S]
                limit.total, limit.count = limit.total + x[end] + 1 - leaving, limit.count + (leaving == 0)
                wind, seconds = _window_mean(limit, second, x[end], end == run.start)
                applies = _in_sector(limit, second, context[end].direction, seconds)
                over = applies and wind > limit.speed
                if wind != wind or not (over or limit.level):
                    continue
                follow(limit, second, wind * applies, seconds * (wind < limit.safe_speed or not applies))
                if (over and limit.raises > limit.level) or limit.calm >= limit.clear_after:
                    limit.level = limit.raises if over else CLEARED
                    hit = put_hit(hits, count, run.sensor, _CODE, limit.level, limit.time, second)
                    hit.limit, hit.peak_speed, hit.mean_speed = n, limit.peak, context[end].mean
                    hit.row, hit.severity, hit.detail = end, limit.peak / limit.speed, wind
                    count += 1
            ring.second, ring.speeds[second % INTERVAL_S] = second, x[end] + 1
    return count


@helper
def _window_mean(limit: Record, second: int, speed: int, after_break: bool) -> tuple[float, int]:
    """The mean, or NaN if too little of the window is known; and the seconds that its last sample stands for."""
    total, seconds = float(limit.total - limit.count), 1
    if after_break:
        trusted, seconds = lone_reading(limit, second, speed / STEPS)
        total += np.rint(trusted * STEPS) - speed
    else:
        limit.lone_second = limit.lone_for = 0
    known = limit.count * seconds >= max(min(limit.average, 3), limit.average / 2)
    return (total / (limit.count * STEPS) if known else np.nan), seconds


@helper
def _in_sector(limit: Record, second: int, direction: int, seconds: int) -> bool:
    """Follow the vane, and say whether the limit applies. It does while no direction is known."""
    if limit.sector_width == 360:
        return True
    age = second - limit.vane_second
    known = 0 < age <= max(DIRECTION_MEMORY_S, seconds)
    if direction >= 0:
        weight = min(age / min(limit.average, DIRECTION_MEMORY_S), 1.0) if known else 1.0
        limit.east = (1 - weight) * limit.east + weight * math.sin(math.radians(direction))
        limit.north = (1 - weight) * limit.north + weight * math.cos(math.radians(direction))
        limit.vane_second = second
    elif not known:
        return True
    smoothed = np.rint(math.degrees(math.atan2(limit.east, limit.north)))
    return bool((smoothed - limit.sector_from) % 360 <= limit.sector_width)


def _digest(rows: Rows, recent: int) -> list[float]:
    return [value for row in rows for value in (*exceedance.digest(row, recent), *(row[name] for name, _ in _VANE))]


def _describe(hit: Hit, level: Level, sensor: "Sensor") -> str:
    limit = sensor.work_limits[hit["limit"]]
    named = f'the limit "{limit.name}" ({limit.terms})'
    if level != Level.CLEARED:
        return f"Wind of {hit['detail']:.1f} m/s{where(sensor)} is over {named}"
    now = "is back under" if hit["detail"] < limit.safe_speed else "has left the sector of"
    return f"Wind{where(sensor)} {now} {named}; it reached {hit['peak_speed']:.1f} m/s"


KIND = AlertKind(
    course=Course.LASTING,
    detector=Detector(state=_STATE, per_limit=True, find=_find, digest=_digest, history=1),
    describe=_describe,
    plot_s=600,
)
