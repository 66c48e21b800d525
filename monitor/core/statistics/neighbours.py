"""One mast in one interval: its shear, its direction, and who is next to whom."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence

from monitor.core.settings import Sensor
from monitor.core.statistics.intervals import ENOUGH, SensorInterval, shear

NEAREST = 4


def level_of(sensor: Sensor) -> float:
    """The logarithm of the height. Sensors of unknown height are level with each other, and far from the rest."""
    return math.log(sensor.height) if has_height(sensor) and sensor.height else -100.0


def has_height(sensor: Sensor) -> bool:
    return sensor.height is not None and 0 < sensor.height < math.inf


class Lineup:
    """Sensors in order of height, then of name, which is the same however they came to be numbered."""

    def __init__(self, members: Iterable[int], sensors: Sequence[Sensor]) -> None:
        self._sensors = sensors
        self._order = sorted((level_of(sensors[index]), sensors[index].name, index) for index in members)
        self._nearest: dict[int, list[int]] = {}

    def nearest(self, index: int) -> list[int]:
        """The few others that are closest in height to a sensor, which need not be a member itself."""
        if index not in self._nearest:
            level = level_of(self._sensors[index])
            place = bisect_left(self._order, (level, self._sensors[index].name))
            around = self._order[max(place - NEAREST, 0) : place + NEAREST + 1]
            ranked = sorted((abs(other_level - level), name, other) for other_level, name, other in around)
            self._nearest[index] = [other for _, _, other in ranked if other != index][:NEAREST]
        return self._nearest[index]


class MastInterval:
    """What the reports of one mast for one interval say together. Their order makes no difference."""

    def __init__(self, reports: list[SensorInterval], sensors: Sequence[Sensor]) -> None:
        # Means over very different parts of the interval cannot be compared.
        fullest = max((report.count for report in reports), default=0)
        turning = [report for report in reports if report.cup_moves and 2 * report.count >= fullest]
        placed = [report for report in turning if has_height(sensors[report.sensor])]
        self.shear = shear(
            [sensors[report.sensor].height or 0 for report in placed], [report.mean for report in placed]
        )
        # The mean wind of each cup that can be a witness.
        self.winds = {report.sensor: report.mean for report in turning if report.count >= ENOUGH}

        self.moving_vanes = sum(report.vane_moves is True for report in reports)
        angles = [math.radians(r.direction) for r in reports if r.vane_moves and not math.isnan(r.direction)]
        east, north = math.fsum(map(math.sin, angles)), math.fsum(map(math.cos, angles))
        self.direction = math.degrees(math.atan2(east, north)) % 360 if angles else None
