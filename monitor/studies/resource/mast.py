"""Figures that take several sensors of one mast: shadow between paired cups, and shear by sector and by hour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.core.statistics.fits.fitting import FEWEST
from monitor.core.statistics.intervals import shear
from monitor.quantities.times import HOUR_S, INTERVAL_S, SECOND
from monitor.series.arrays import Floats, Integers, sector_of
from monitor.series.means import block_directions, block_means
from monitor.studies.missing import Missing
from monitor.studies.resource import shadow
from monitor.studies.resource.profile import profile
from monitor.studies.resource.turbulence import SECTORS
from monitor.studies.wind import Wind

# Cups whose heights differ by less than this share are a pair.
_SAME_HEIGHT = 0.02
SHEAR_FROM = 3.0  # m/s, at every height


@dataclass(frozen=True)
class Shadow:
    """One cup of a pair. `ratio` is its speed over its partner's, in sectors of 10° from north."""

    partner: str
    ratio: Floats
    sectors: list[float]  # the middles of those in which this cup is shadowed
    free_mean: float


@dataclass(frozen=True)
class Shear:
    """Exponents of the power law, from the free cup of each pair."""

    exponent: float
    by_sector: Floats | Missing
    by_hour: Floats | Missing


def of_mast(mast: Sequence[Wind]) -> tuple[dict[str, Shadow], Shear | Missing]:
    placed = [wind.measured() for wind in mast if wind.height and not np.isnan(wind.speed).all()]
    waiting, levels = _on_one_grid(placed) if len(placed) > 1 else placed, []
    shadows: dict[str, Shadow] = {}
    while waiting:
        one = waiting.pop(0)
        for other in waiting:
            if pair := _pair(one, other):
                waiting.remove(other)
                one, found = pair
                shadows |= found
                break
        levels.append(one)
    return shadows, _shear(levels)


def _on_one_grid(winds: list[Wind]) -> list[Wind]:
    """Means over the same periods, of 10 minutes or more."""
    step = round(max(INTERVAL_S, *(wind.step for wind in winds)) * SECOND)
    first = min(wind.start for wind in winds) // step
    size = int(max(wind.time(len(wind.speed) - 1) for wind in winds) // step - first + 1)
    means = []
    for wind in winds:
        block = wind.time(np.arange(len(wind.speed))) // step - first
        speed = block_means(block, wind.speed, size, step / (wind.step * SECOND) / 2)
        direction = None if wind.direction is None else block_directions(block, wind.direction, size).round(6)
        means.append(Wind(wind.name, first * step, step / SECOND, speed, wind.height, direction=direction))
    return means


def _pair(one: Wind, other: Wind) -> tuple[Wind, dict[str, Shadow]] | None:
    assert one.height and other.height
    direction = other.direction if one.direction is None else one.direction
    if direction is None or abs(one.height / other.height - 1) > _SAME_HEIGHT:
        return None
    ratios = shadow.sector_ratios(one.speed, other.speed, direction)
    known = ratios[~np.isnan(ratios)]
    # The usual ratio takes half the compass to know. Cups that differ nearly everywhere are not on one mast.
    if len(known) < shadow.SECTORS / 2 or np.count_nonzero(sides := shadow.shadowed(ratios)) > len(known) / 2:
        return None
    free = shadow.free_speed(one.speed, other.speed, direction, sides)
    middles, mean = np.arange(shadow.SECTORS) * 360 / shadow.SECTORS, float(np.nanmean(free))
    return replace(one, speed=free, direction=direction), {
        one.name: Shadow(other.name, ratios, middles[sides < 0].tolist(), mean),
        other.name: Shadow(one.name, 1 / ratios, middles[sides > 0].tolist(), mean),
    }


def _shear(winds: list[Wind]) -> Shear | Missing:
    whole = profile(winds, None)
    if isinstance(whole.levels, Missing):
        return whole.levels
    heights = {level.sensor: level.height for level in whole.levels}
    winds = [wind for wind in winds if wind.name in heights]
    windy = np.all([wind.speed > SHEAR_FROM for wind in winds], axis=0)

    def exponents(rows: Integers, group: Integers, groups: int) -> Floats | Missing:
        means = np.array([block_means(group, wind.speed[rows], groups, FEWEST) for wind in winds])
        if np.isnan(means).all():
            return Missing(f"It takes {FEWEST} periods with over {SHEAR_FROM:g} m/s at every height.")
        return np.array([shear([heights[wind.name] for wind in winds], each.tolist()) for each in means.T])

    by_sector: Floats | Missing = Missing("The mast has no vane.")
    if vanes := [wind.direction for wind in winds if wind.direction is not None]:
        rows = np.flatnonzero(windy & ~np.isnan(vanes[0]))
        by_sector = exponents(rows, sector_of(vanes[0][rows], SECTORS), SECTORS)
    rows = np.flatnonzero(windy)
    by_hour = exponents(rows, winds[0].time(rows) // (HOUR_S * SECOND) % 24, 24)
    slow = Missing("The readings are over an hour apart.")
    return Shear(whole.exponent, by_sector, by_hour if winds[0].step <= HOUR_S else slow)
