"""Mean wind by day, week, month, season and hour, and the wind rose."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from monitor.core.statistics.fits.fitting import FEWEST
from monitor.quantities.times import DAY_S, HOUR_S, SECOND, to_datetime
from monitor.series.arrays import Floats, Mask, sector_of
from monitor.series.means import block_means
from monitor.studies.missing import Missing
from monitor.studies.wind import Wind, periods

LEAST_COVERAGE = 0.5
SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
SECTORS = 16
# The lower ends of a rose's classes, in m/s.
CLASSES = (0, 4, 8, 12, 16, 20)
_LEAST_MONTH, _LEAST_SEASON = 14 * DAY_S, 45 * DAY_S


@dataclass(frozen=True)
class PeriodMeans:
    """The periods that are at least half covered."""

    start: list[datetime]
    mean: Floats
    coverage: Floats


@dataclass(frozen=True)
class TimePatterns:
    daily: PeriodMeans | Missing
    weekly: PeriodMeans | Missing
    monthly: PeriodMeans | Missing
    seasonal: dict[str, float | Missing]
    by_month: dict[int, float | Missing]  # all Januaries together, and so on
    by_hour: Floats | Missing
    # The mean of the monthly means, weighted by the months' lengths, so that uneven coverage does not bias it.
    balanced_mean: float | Missing
    seasonal_std: dict[str, float | Missing]


@dataclass(frozen=True)
class Rose:
    vane: str | None
    count: int
    direction: Floats  # the middle of each sector
    share: Floats
    energy_share: Floats
    class_from: tuple[int, ...]
    class_share: Floats  # one row a sector


def time_patterns(wind: Wind) -> TimePatterns:
    months = periods(wind, "1mo")
    number = months.edges[:-1].astype("M8[us]").astype("M8[M]").astype(np.int64) % 12

    def pooled(chosen: Mask, least: int, what: str) -> float | Missing:
        count = months.count[chosen].sum()
        if count * wind.step < least:
            return Missing(f"A {what}'s mean needs {least // DAY_S} days of readings in that {what}.")
        return float(np.nansum(months.mean[chosen] * months.count[chosen]) / count)

    season = (number + 1) // 3 % 4
    seasonal = {name: pooled(season == at, _LEAST_SEASON, "season") for at, name in enumerate(SEASONS)}
    of_reading = np.repeat(season, np.diff(months.cuts))
    by_month = {month + 1: pooled(number == month, _LEAST_MONTH, "month") for month in range(12)}
    known = [mean for mean in by_month.values() if not isinstance(mean, Missing)]
    return TimePatterns(
        _means(wind, "1d", "day"),
        _means(wind, "1w", "week"),
        _means(wind, "1mo", "month"),
        seasonal,
        by_month,
        _by_hour(wind),
        float(np.average(known, weights=(31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)))
        if len(known) == 12
        else Missing(f"It takes all 12 calendar months, and the record has {len(known)}."),
        {
            name: mean if isinstance(mean, Missing) else float(np.nanstd(wind.speed[of_reading == at]))
            for at, (name, mean) in enumerate(seasonal.items())
        },
    )


def _means(wind: Wind, length: str, what: str) -> PeriodMeans | Missing:
    found = periods(wind, length)
    kept = found.coverage >= LEAST_COVERAGE
    if not kept.any():
        return Missing(f"No {what} is at least half covered.")
    return PeriodMeans([to_datetime(time) for time in found.edges[:-1][kept]], found.mean[kept], found.coverage[kept])


def _by_hour(wind: Wind) -> Floats | Missing:
    if wind.step > 6 * HOUR_S:
        return Missing("The readings are too far apart to show the course of a day.")
    valid = np.flatnonzero(~np.isnan(wind.speed))
    if len(valid) * wind.step < 2 * DAY_S:
        return Missing("The course of a day needs two days of readings.")
    return block_means(wind.time(valid) // (HOUR_S * SECOND) % 24, wind.speed[valid], 24)


def rose(wind: Wind) -> Rose | Missing:
    """Each sector's share of the time and of the energy, among readings that have a direction and are above 0."""
    if wind.direction is None:
        return Missing("The recording has no vane for this anemometer.")
    paired = (wind.speed > 0) & ~np.isnan(wind.direction)
    speed, count = wind.speed[paired], int(paired.sum())
    if count < FEWEST:
        return Missing(f"A rose needs {FEWEST} readings with a direction from a moving vane; there are {count}.")
    sector = sector_of(wind.direction[paired], SECTORS)
    cell = sector * len(CLASSES) + np.searchsorted(CLASSES, speed, "right") - 1
    shares = np.bincount(cell, minlength=SECTORS * len(CLASSES)).reshape(SECTORS, -1) / count
    energy = np.bincount(sector, speed**3, SECTORS)
    middles = np.arange(SECTORS) * 360 / SECTORS
    return Rose(wind.vane, count, middles, shares.sum(axis=1), energy / energy.sum(), CLASSES, shares)
