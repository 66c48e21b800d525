"""Values as the panels write them."""

import math
import re
from datetime import datetime

from monitor.core.settings import Sensor

_POINTS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")


def number(value: float | None, digits: int = 1, unit: str = "", sign: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:{sign},.{digits}f} {unit}".replace("-", "−").rstrip()


def count(amount: int, thing: str) -> str:
    return f"{amount:,} {thing}{'' if amount == 1 else 's'}"


def clock(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit}"
    return f"{seconds:.0f} s"


def bearing(degrees: float) -> str:
    return f"{round(degrees) % 360}° {_POINTS[round(degrees / 22.5) % 16]}" if math.isfinite(degrees) else ""


def height(metres: float | None) -> str:
    return "" if metres is None else f"{metres:g} m"


def place(site: str, mast: str) -> str:
    return site if mast == site else f"{site} / {mast}"


def labels(sensors: list[Sensor]) -> list[str]:
    """Heights, where they tell a mast's sensors apart, and otherwise names."""
    heights = [sensor.height for sensor in sensors]
    return [height(s.height) if s.height is not None and heights.count(s.height) == 1 else s.name for s in sensors]


def natural(name: str) -> list[str]:
    """A key that sorts T2 before T10."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name.casefold())]
