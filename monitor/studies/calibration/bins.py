"""The baseline: flow-correction factors in 10° direction bins, after IEC 61400-12-1 (2005)."""

from dataclasses import dataclass

import numpy as np

from monitor.core.calibration_factors import SECTORS
from monitor.quantities.times import DAY_S, HOUR_S, SECOND
from monitor.series.arrays import Floats, Integers, sector_of
from monitor.series.means import block_means
from monitor.studies.missing import Missing

# A bin with fewer records takes the factor of all directions together.
LEAST_RECORDS = 3
# A bin is complete with 24 hours of records, of which 6 lie on each side of 8 m/s.
COMPLETE_HOURS, SIDE_HOURS, SIDE_SPEED = 24, 6, 8.0
# Where the factor changes by more than this between neighbouring bins, a small error of the vane matters.
ABRUPT = 0.02


@dataclass(frozen=True)
class DirectionBin:
    direction: int
    count: int
    hours: float
    hours_below: float
    hours_above: float
    complete: bool
    abrupt: bool
    factor: float | Missing
    std: float | Missing
    uncertainty: float | Missing  # as if the records were independent
    uncertainty_by_day: float | Missing  # as if only the days were


def day_of(time: Integers) -> Integers:
    """Numbers the UTC days that have records, from 0."""
    return np.unique(time // (DAY_S * SECOND), return_inverse=True)[1]


def counts(direction: Floats) -> Integers:
    return np.bincount(sector_of(direction, SECTORS), minlength=SECTORS)


def factors(direction: Floats, ratio: Floats) -> Floats:
    """The mean ratio of target to reference in each bin. A bin with too few records gets the mean of all."""
    means = block_means(sector_of(direction, SECTORS), ratio, SECTORS, LEAST_RECORDS)
    return np.where(np.isnan(means), ratio.mean(), means)


def describe(time: Integers, reference: Floats, direction: Floats, ratio: Floats, step: float) -> list[DirectionBin]:
    index, means = sector_of(direction, SECTORS), factors(direction, ratio)
    known = np.where(counts(direction) >= LEAST_RECORDS, means, np.nan)
    abrupt = (abs(known - np.roll(known, 1)) > ABRUPT) | (abs(known - np.roll(known, -1)) > ABRUPT)
    found = []
    for k in range(SECTORS):
        here = index == k
        count, slow = int(here.sum()), int((reference[here] < SIDE_SPEED).sum())
        hours, below, above = (records * step / HOUR_S for records in (count, slow, count - slow))
        figures: tuple[float | Missing, float | Missing, float | Missing, float | Missing]
        figures = (Missing(f"The bin has under {LEAST_RECORDS} records, and takes the factor of all directions."),) * 4
        if count >= LEAST_RECORDS:
            std = float(ratio[here].std(ddof=1))
            figures = (float(means[k]), std, std / count**0.5, _error_by_day(time[here], ratio[here] - means[k]))
        complete = hours >= COMPLETE_HOURS and min(below, above) >= SIDE_HOURS
        found.append(DirectionBin(k * 360 // SECTORS, count, hours, below, above, complete, bool(abrupt[k]), *figures))
    return found


def _error_by_day(time: Integers, residual: Floats) -> float | Missing:
    """The standard error of a mean, clustered by day. It is kept from falling below the ordinary one by chance."""
    sums = np.bincount(day_of(time), residual)
    if len(sums) < 3:
        return Missing("The bin's records come from under 3 days.")
    by_day = np.sqrt(len(sums) / (len(sums) - 1) * (sums**2).sum()) / len(residual)
    return float(max(by_day, residual.std(ddof=1) / len(residual) ** 0.5))
