"""How the wind grows with height: the log law and the power law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Literal

import numpy as np

from monitor.core.statistics.fits.fitting import FEWEST
from monitor.core.statistics.intervals import shear
from monitor.quantities.times import INTERVAL_S, SECOND
from monitor.series.arrays import Floats, Integers
from monitor.series.means import block_means
from monitor.studies.missing import Missing
from monitor.studies.wind import Wind

# A roughness length in m. It is the smoothest usual surface, so it does not overstate the wind at the hub.
OPEN_SEA = 0.0002
ROUGHNESS_RANGE = (1e-6, 3.0)
# Between heights closer than this ratio, the cups' own errors outweigh the shear.
_LEAST_SPAN = 1.2


@dataclass(frozen=True)
class ProfilePoint:
    sensor: str
    height: float
    mean: float


@dataclass(frozen=True)
class Profile:
    """One mast's wind profile. `levels` are means over the times at which all of those sensors measured."""

    exponent: float
    exponent_source: Literal["measured", "roughness"]
    roughness: float
    roughness_source: Literal["given", "measured", "assumed"]
    levels: list[ProfilePoint] | Missing

    def factors(self, height: float, hub_height: float) -> dict[str, float]:
        """What each law multiplies a speed by."""
        log = math.log(hub_height / self.roughness) / math.log(height / self.roughness)
        return {"log": log, "power": (hub_height / height) ** self.exponent}


def exponent_of(roughness: float) -> float:
    """Counihan's relation.

    >>> round(exponent_of(0.001), 3)
    0.096
    """
    log = math.log10(roughness)
    return 0.096 * log + 0.016 * log**2 + 0.24


def profile(mast: Sequence[Wind], roughness: float | None) -> Profile:
    levels = _levels(mast)
    source: Literal["given", "measured", "assumed"] = "assumed" if roughness is None else "given"
    roughness = roughness or OPEN_SEA
    if isinstance(levels, Missing):
        return Profile(exponent_of(roughness), "roughness", roughness, source, levels)
    heights, means = [level.height for level in levels], [level.mean for level in levels]
    slope, intercept = np.polyfit(np.log(heights), means, 1)
    low, high = ROUGHNESS_RANGE
    if source == "assumed" and slope > 0 and math.log(low) <= -intercept / slope <= math.log(high):
        roughness, source = math.exp(-intercept / slope), "measured"
    return Profile(shear(heights, means), "measured", roughness, source, levels)


def _levels(mast: Sequence[Wind]) -> list[ProfilePoint] | Missing:
    placed = [(wind, wind.height) for wind in mast if wind.height]
    if len({height for _, height in placed}) < 2:
        return Missing("Shear is measured between heights, and this site has no two that are known.")
    means = concurrent_means([wind.measured() for wind, _ in placed])
    if isinstance(means, Missing):
        return means
    levels = [ProfilePoint(wind.name, height, means[wind.name]) for wind, height in placed if wind.name in means]
    if max(level.height for level in levels) < _LEAST_SPAN * min(level.height for level in levels):
        return Missing("The working sensors are too close in height to show the shear.")
    if min(means.values()) <= 0:
        return Missing("A sensor shows no wind at all, so the shear is unknown.")
    return levels


def concurrent_means(winds: Sequence[Wind]) -> dict[str, float] | Missing:
    """Each sensor's mean over the times that all share. One with under half the best coverage is left out."""
    step = round(max(INTERVAL_S, *(wind.step for wind in winds)) * SECOND)
    blocks = {wind.name: _blocks(wind, step) for wind in winds}
    most = max(len(times) for times, _ in blocks.values())
    blocks = {name: block for name, block in blocks.items() if len(block[0]) >= most / 2}
    shared = reduce(partial(np.intersect1d, assume_unique=True), (times for times, _ in blocks.values()))
    if len(shared) < FEWEST or len(blocks) < 2:
        return Missing(f"The sensors do not share {FEWEST} periods of 10 minutes or more.")
    return {name: float(means[np.isin(times, shared)].mean()) for name, (times, means) in blocks.items()}


def _blocks(wind: Wind, step: int) -> tuple[Integers, Floats]:
    """The numbers and means of the blocks of time that are half covered. They count from 1970, so sensors agree."""
    first = wind.start // step
    block = wind.time(np.arange(len(wind.speed))) // step - first
    means = block_means(block, wind.speed, least=step / (wind.step * SECOND) / 2)
    kept = np.flatnonzero(~np.isnan(means))
    return kept + first, means[kept]
