"""One mast in one interval: its shear, its direction, and each sensor's nearest neighbours."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from monitor.core.statistics.intervals import MIN_SECONDS, SensorInterval, shear

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor

NEAREST = 4


def log_height(sensor: "Sensor") -> float:
    """The logarithm of the height. Sensors of unknown height are level with each other, and far from the rest."""
    return math.log(sensor.height) if has_height(sensor) and sensor.height else -100.0


def has_height(sensor: "Sensor") -> bool:
    return sensor.height is not None and 0 < sensor.height < math.inf


class HeightOrder:
    """Sensors in order of height, then of name, which is the same however they came to be numbered."""

    def __init__(self, members: Iterable[int], sensors: Sequence["Sensor"]) -> None:
        self._sensors = sensors
        self._order = sorted((log_height(sensors[index]), sensors[index].name, index) for index in members)
        self._nearest: dict[int, list[int]] = {}

    def nearest(self, index: int) -> list[int]:
        """The few others that are closest in height to a sensor, which need not be a member itself."""
        if index not in self._nearest:
            level = log_height(self._sensors[index])
            place = bisect_left(self._order, (level, self._sensors[index].name))
            around = self._order[max(place - NEAREST, 0) : place + NEAREST + 1]
            ranked = sorted((abs(other_level - level), name, other) for other_level, name, other in around)
            self._nearest[index] = [other for _, _, other in ranked if other != index][:NEAREST]
        return self._nearest[index]


class MastInterval:
    """The shear, winds and direction of one mast, from its sensors' intervals in any order."""

    def __init__(self, intervals: list[SensorInterval], sensors: Sequence["Sensor"]) -> None:
        # Means over very different parts of the interval cannot be compared.
        fullest = max((interval.count for interval in intervals), default=0)
        turning = [interval for interval in intervals if interval.cup_moves and 2 * interval.count >= fullest]
        placed = [interval for interval in turning if has_height(sensors[interval.sensor])]
        self.shear = shear(
            [sensors[interval.sensor].height or 0 for interval in placed], [interval.mean for interval in placed]
        )
        # The mean wind of each cup that turns and has enough samples to be compared with.
        self.winds = {interval.sensor: interval.mean for interval in turning if interval.count >= MIN_SECONDS}

        self.moving_vanes = sum(interval.vane_moves is True for interval in intervals)
        angles = [math.radians(r.direction) for r in intervals if r.vane_moves and not math.isnan(r.direction)]
        east, north = math.fsum(map(math.sin, angles)), math.fsum(map(math.cos, angles))
        self.direction = math.degrees(math.atan2(east, north)) % 360 if angles else None
