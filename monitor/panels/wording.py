"""Values as the panels write them."""

import math
import re

from monitor.core.sensor import Sensor
from monitor.quantities.directions import COMPASS
from monitor.words import decimal


def number(value: float | None, digits: int = 1, unit: str = "", signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{decimal(value, digits, signed)} {unit}".rstrip()


def bearing(degrees: float) -> str:
    return f"{round(degrees) % 360}° {COMPASS[round(degrees / 22.5) % 16]}" if math.isfinite(degrees) else ""


def height(metres: float | None) -> str:
    return "" if metres is None else f"{metres:g} m"


def place(site: str, mast: str) -> str:
    return site if mast == site else f"{site} / {mast}"


def labels(sensors: list[Sensor]) -> list[str]:
    """Short names for a mast's sensors: the height, and the words of the name that tell it from others there."""
    found = []
    for sensor in sensors:
        words = _words(sensor.name)
        peers = [set(_words(other.name)) for other in sensors if other.height == sensor.height and not other.derived]
        own = [word for word in words if not all(word in peer for peer in peers)]
        label = sensor.name if sensor.height is None else " ".join([height(sensor.height), *own])
        found.append("Rotor" if sensor.derived else label)
    return [label if found.count(label) == 1 else sensor.name for label, sensor in zip(found, sensors, strict=True)]


def _words(name: str) -> list[str]:
    # Spd80mN has the words Spd, 80m and N.
    return re.findall(r"\d+(?:\.\d+)?m?|[^\W\d_]+", name)


def natural_key(name: str) -> list[str]:
    """A key that sorts T2 before T10."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name.casefold())]
