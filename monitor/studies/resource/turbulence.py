"""Turbulence intensity and gust factor per 10 minutes, and the IEC 61400-1 class that they point to."""

from dataclasses import dataclass

import numpy as np

from monitor.core.statistics.fits.fitting import FEWEST
from monitor.core.turbine import REFERENCE_SPEED, REFERENCE_TURBULENCE
from monitor.quantities.times import INTERVAL_S, SECOND
from monitor.series.arrays import Floats, sector_of
from monitor.series.means import block_directions, block_means
from monitor.studies.missing import Missing
from monitor.studies.resource.extremes import LEAST_COVERAGE
from monitor.studies.resource.spectrum import TURBULENT_STEP
from monitor.studies.wind import Wind

SECTORS = 12
# Ratios to a mean under this many m/s say more about the calm than about the site.
LEAST_SPEED = 4.0
_GUST_S = 3
_FEWEST_BINS = 3
SPECIAL = "S"  # beyond every standard class


@dataclass(frozen=True)
class SpeedBin:
    speed: int
    count: int
    mean: float
    p90: float


@dataclass(frozen=True)
class SectorBin:
    direction: float
    count: int
    mean: float
    p90: float


@dataclass(frozen=True)
class GustFactor:
    """The highest speed of 10 minutes over their mean. A logger's maximum has no known `averaging_time`."""

    averaging_time: float | None
    mean: float
    p90: float
    by_speed: list[SpeedBin]


@dataclass(frozen=True)
class Intervals:
    """The 10-minute intervals that have wind. Without a vane or a peak, those are NaN."""

    mean: Floats
    intensity: Floats
    direction: Floats
    peak: Floats
    peak_time: float | None


@dataclass(frozen=True)
class SiteClass:
    """The least class that covers the site, and whether the turbine's is lower in either part."""

    wind: str | Missing
    turbulence: str | Missing
    speeds: tuple[int, int] | Missing  # the bins by which the turbulence was judged
    above_turbine: bool


def intervals(wind: Wind) -> Intervals | Missing:
    wind = wind.measured()
    if wind.step > 1.01 * INTERVAL_S or (wind.deviation is None and wind.step > TURBULENT_STEP):
        return Missing(
            f"Turbulence takes a deviation for each 10 minutes, or a reading every {TURBULENT_STEP:g} s or faster."
        )
    speed, unknown = wind.speed, np.full(len(wind.speed), np.nan)
    block = wind.time(np.arange(len(speed))) // (INTERVAL_S * SECOND) - wind.start // (INTERVAL_S * SECOND)
    least = LEAST_COVERAGE * INTERVAL_S / wind.step
    mean = block_means(block, speed, least=least)
    # Variance within the logger's steps adds to that between them.
    own = 0 if wind.deviation is None else wind.deviation**2
    deviation = np.sqrt(block_means(block, (speed - mean[block]) ** 2 + own, least=least))
    peaks, peak_time = unknown if wind.peak is None else np.where(wind.peak >= speed, wind.peak, np.nan), None
    if wind.peak is None and wind.step <= TURBULENT_STEP:
        readings = max(round(_GUST_S / wind.step), 1)
        peaks = np.convolve(speed, np.full(readings, 1 / readings))[readings // 2 :][: len(speed)]
        peak_time = readings * wind.step
    peak = np.full(len(mean), np.nan)
    np.fmax.at(peak, block, peaks)
    direction = block_directions(block, unknown if wind.direction is None else wind.direction)
    if not (kept := (mean >= 0.5) & ~np.isnan(deviation)).any():
        return Missing("No 10 minutes have wind, a deviation and 80 % coverage.")
    return Intervals(mean[kept], deviation[kept] / mean[kept], direction[kept], peak[kept], peak_time)


def _figures(values: Floats) -> tuple[int, float, float]:
    return len(values), float(values.mean()), float(np.percentile(values, 90))


def by_speed(mean: Floats, values: Floats) -> list[SpeedBin]:
    """Bins of 1 m/s, centred on whole speeds."""
    speed = np.floor(mean + 0.5)
    return [SpeedBin(int(each), *_figures(values[speed == each])) for each in np.unique(speed)]


def by_sector(found: Intervals) -> list[SectorBin] | Missing:
    if not (kept := (found.mean >= LEAST_SPEED) & ~np.isnan(found.direction)).any():
        return Missing(f"No 10 minutes have a direction and {LEAST_SPEED:g} m/s or more.")
    sector, values = sector_of(found.direction[kept], SECTORS), found.intensity[kept]
    return [SectorBin(float(at * 360 / SECTORS), *_figures(values[sector == at])) for at in np.unique(sector)]


def gust_factor(found: Intervals) -> GustFactor | Missing:
    known, ratio = ~np.isnan(found.peak), found.peak / found.mean
    if not (windy := known & (found.mean >= LEAST_SPEED)).any():
        return Missing(f"No 10 minutes have a maximum and a mean of {LEAST_SPEED:g} m/s or more.")
    return GustFactor(found.peak_time, *_figures(ratio[windy])[1:], by_speed(found.mean[known], ratio[known]))


def design_intensity(category: str, speed: float) -> float:
    """The Normal Turbulence Model's 90th percentile.

    >>> round(design_intensity("B", 15), 3)
    0.157
    """
    return REFERENCE_TURBULENCE[category] * (0.75 + 5.6 / speed)


def site_class(bins: list[SpeedBin] | Missing, extreme: float | Missing, turbine: str) -> SiteClass:
    """`extreme` is the 50-year wind at the hub. Turbulence is judged from 0.2 to 0.4 of the class's reference speed."""
    own_wind = turbine.rstrip("ABC+")
    wind: str | Missing = extreme if isinstance(extreme, Missing) else SPECIAL
    if not isinstance(extreme, Missing):
        wind = next((name for name in ("III", "II", "I") if extreme <= REFERENCE_SPEED[name]), SPECIAL)
    above = isinstance(wind, str) and REFERENCE_SPEED.get(wind, np.inf) > REFERENCE_SPEED[own_wind]
    if isinstance(bins, Missing):
        return SiteClass(wind, bins, bins, above)
    reference = REFERENCE_SPEED.get(wind if isinstance(wind, str) else own_wind, REFERENCE_SPEED["I"])
    low, high = 0.2 * reference, 0.4 * reference
    judged = [each for each in bins if low <= each.speed <= high and each.count >= FEWEST]
    if len(judged) < _FEWEST_BINS:
        few = Missing(f"A category takes {_FEWEST_BINS} bins of {FEWEST} intervals from {low:g} to {high:g} m/s.")
        return SiteClass(wind, few, few, above)
    covering = [
        name for name in REFERENCE_TURBULENCE if all(each.p90 <= design_intensity(name, each.speed) for each in judged)
    ]
    category = min(covering, key=REFERENCE_TURBULENCE.__getitem__, default=SPECIAL)
    above |= turbine.removeprefix(own_wind) not in covering
    return SiteClass(wind, category, (judged[0].speed, judged[-1].speed), above)
