"""Chances, read from an outlook's three quantiles."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from monitor.core.jit.compiler import Record, shared
from monitor.core.outlook.features import HORIZONS
from monitor.core.outlook.model import PART_S, PARTS, QUANTILES
from monitor.quantities.times import SECOND

if TYPE_CHECKING:
    from monitor.core.alerts.limit import WorkLimit

# The quantiles' places on a Gumbel plot, on which the maxima of turbulence lie nearly on a line.
_G50, _G90, _G99 = (-math.log(-math.log(quantile)) for quantile in QUANTILES)
# A wind this many degrees outside a sector may well turn into it within ten minutes.
SECTOR_MARGIN = 20


@shared
def chance_above(speed: float, q50: float, q90: float, q99: float) -> float:
    """
    >>> [round(chance_above(speed, 10, 12, 15), 3) for speed in (8, 10, 12, 15)]
    [0.99, 0.5, 0.1, 0.01]
    """
    if speed > q90:
        place = _G90 + (_G99 - _G90) * (speed - q90) / max(q99 - q90, 1e-3)
    else:
        place = _G50 + (_G90 - _G50) * (speed - q50) / max(q90 - q50, 1e-3)
    return 1 - math.exp(-math.exp(min(-place, 10.0)))


@shared
def as_gust(speed: float, average: int, q50: float, deviation: float) -> float:
    """The 3 s gust that is as likely within ten minutes as `speed` is for a mean over `average` seconds.

    A longer mean peaks lower, by 2.5 σ for ten minutes, and its peak varies half as much. Both go with the logarithm of
    the averaging time. Turbulence has little energy between 1 and 3 s, so that step counts half.
    """
    longer = math.log(average / 3) * (1.0 if average > 3 else 0.5)
    return q50 + (speed - q50 + 0.47 * longer * deviation) / (1 - 0.1 * longer)


@shared
def near_sector(direction: float, sector_from: float, sector_width: float) -> bool:
    """True also for a direction that is NaN."""
    return not (direction - sector_from + SECTOR_MARGIN) % 360 > sector_width + 2 * SECTOR_MARGIN


@dataclass(frozen=True, slots=True)
class Outlook:
    """A sensor's newest outlook. The dicts are by horizon, 60 or 600."""

    # Of the last sample used, in microseconds; 0 before the first. It stands still while the sensor is silent.
    time: int
    # The 50, 90 and 99 % lines in m/s. Empty if there is too little to go on.
    quantiles: dict[int, tuple[float, float, float]]
    # Of the outlooks of the last 7 days that could be scored: how often the 90 % line held, and how many there were.
    held: dict[int, tuple[int, int]]
    # The last ten minutes' standard deviation, and the last two minutes' direction or NaN.
    deviation: float
    direction: float

    @classmethod
    def of(cls, model: Record) -> Self:
        """From a row of MODEL. Another thread may be writing it, so the lines are sorted."""
        model = model.copy()
        lines, age = np.sort(model["quantiles"]), model["time"] // (PART_S * SECOND) - model["part"]
        known, week = model["time"] and np.isfinite(lines).all(), (age >= 0) & (age < PARTS)
        counts = zip(model["held"][week].sum(0).tolist(), model["scored"][week].sum(0).tolist(), strict=True)
        return cls(
            int(model["time"]),
            dict(zip(HORIZONS, map(tuple, lines.tolist()), strict=True)) if known else {},
            dict(zip(HORIZONS, counts, strict=True)),
            float(model["deviation"]),
            float(model["direction"]),
        )

    def chance(self, speed: float, horizon: int) -> float | None:
        """That a 3 s gust passes `speed` within `horizon` seconds."""
        return chance_above(speed, *self.quantiles[horizon]) if self.quantiles else None

    def chance_of_limit(self, limit: "WorkLimit") -> float | None:
        """That a work limit is passed within ten minutes, as the `outlook` alert judges it."""
        if not self.quantiles:
            return None
        if not near_sector(self.direction, limit.sector[0] if limit.sector else 0, limit.sector_width):
            return 0.0
        return self.chance(as_gust(limit.speed, limit.average, self.quantiles[600][0], self.deviation), 600)
