"""What the sensors upwind have measured of the wind that is still on its way.

Air is taken to travel at the mean speed, along the present direction. A neighbour counts less the further it is off
that line, the more the direction wanders, and the more of its samples are missing. So it fades out smoothly.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from monitor.core.jit.compiler import Record, helper
from monitor.core.outlook.blocks import BLOCK_S, MINUTE, summary
from monitor.core.records import Rows

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor

MOST_NEIGHBOURS = 12
# Sensors closer than this stand in one place. Wind from further than that takes too long to come.
SAME_PLACE_M, FURTHEST_M = 5.0, 6000.0
LONGEST_TRAVEL_S = 300
# Two sensors' means are compared over so many blocks, to scale one's speeds to the other's height and exposure.
_COMPARED = 40
_METRES_A_DEGREE = 111_195.0

# `east` and `north` lead from the sensor to each neighbour, in metres.
NEIGHBOURS = np.dtype(
    [("count", "i4"), ("sensor", "i4", MOST_NEIGHBOURS)] + [(name, "f4", MOST_NEIGHBOURS) for name in ("east", "north")]
)


def link(site: Mapping[int, "Sensor"], neighbours: Rows) -> None:
    """Give each sensor of a site its nearest other places, and in each the sensor that is nearest in height."""
    neighbours["count"][list(site)] = 0
    places: dict[tuple[float, float], list[int]] = {}
    for index, sensor in sorted(site.items(), key=lambda item: item[1].name):
        if sensor.position and not sensor.derived:
            places.setdefault(sensor.position, []).append(index)
    members, (latitudes, longitudes) = list(places.values()), np.reshape(list(places), (-1, 2)).T
    for (latitude, longitude), here in places.items():
        north = (latitudes - latitude) * _METRES_A_DEGREE
        east = ((longitudes - longitude + 180) % 360 - 180) * _METRES_A_DEGREE * math.cos(math.radians(latitude))
        distance = np.hypot(east, north)
        near = np.flatnonzero((distance >= SAME_PLACE_M) & (distance <= FURTHEST_M))
        near = near[np.argsort(distance[near], kind="stable")[:MOST_NEIGHBOURS]]
        for index in here:
            row, height = neighbours[index], site[index].height or 0.0
            row["count"], row["east"][: len(near)], row["north"][: len(near)] = len(near), east[near], north[near]
            row["sensor"][: len(near)] = [
                min(members[place], key=lambda other: abs((site[other].height or 0.0) - height)) for place in near
            ]


@helper
def bearing_on(near: Record, k: int, east: float, north: float, speed: float) -> tuple[float, float]:
    """The weight of neighbour k, from 0 to 1, and its travel time, for wind from (`east`, `north`)."""
    steadiness = math.hypot(east, north)
    along = (near.east[k] * east + near.north[k] * north) / max(steadiness, 1e-9)
    travel = along / max(speed, 0.1)
    if along <= 0 or travel >= LONGEST_TRAVEL_S:
        return 0.0, 0.0
    across = (near.east[k] * north - near.north[k] * east) / steadiness
    # The weight is down to 1/e at 27° off the wind.
    weight = steadiness * math.exp(-((2 * across / along) ** 2)) * min(3 - 3 * travel / LONGEST_TRAVEL_S, 1.0)
    return max(weight - 0.02, 0.0), travel


@helper
def coming(
    blocks: Rows, sensor: int, near: Record, last: int, east: float, north: float, ahead: int
) -> tuple[float, float, float]:
    """The wind that has passed the neighbours by block `last`, and is due here within `ahead` blocks.

    Returns a weight from 0 to 1, and that wind's mean and highest gust, scaled to this sensor.
    """
    speed, usual = summary(blocks[sensor], last, 2 * MINUTE)[1], summary(blocks[sensor], last, _COMPARED)[1]
    weights = means = gusts = 0.0
    for k in range(near.count):
        weight, travel = bearing_on(near, k, east, north, speed)
        if weight > 0:
            other, length = blocks[near.sensor[k]], max(round(travel / BLOCK_S), 1)
            compared, theirs, _, _ = summary(other, last - length, _COMPARED)
            # Gusts often run faster than the mean wind, so the stretch reaches further than `ahead`.
            seen = min(length, ahead + length // 3)
            count, mean, _, gust = summary(other, last - length + seen, seen)
            weight *= count / (seen * BLOCK_S) * min(2 * compared / (_COMPARED * BLOCK_S), 1.0)
            if weight > 0 and usual < 3 * theirs:
                weights += weight
                means += weight * mean * usual / theirs
                gusts += weight * gust * usual / theirs
    return min(weights, 1.0), means / max(weights, 1e-9), gusts / max(weights, 1e-9)
