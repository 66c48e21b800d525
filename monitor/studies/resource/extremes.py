"""The 50-year wind, from a Gumbel distribution of annual or monthly maxima."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

import numpy as np

from monitor.quantities.times import INTERVAL_S, to_datetime
from monitor.series.arrays import Floats
from monitor.studies.missing import Missing
from monitor.studies.wind import Wind, periods

YEARS = 50
LEAST_COVERAGE = 0.8
FEWEST_YEARS, FEWEST_MONTHS = 5, 6
CONFIDENCE = 0.95
_SIMULATIONS = 10_000


@dataclass(frozen=True)
class ReturnLevel:
    speed: float
    low: float
    high: float


@dataclass(frozen=True)
class Extremes:
    """A Gumbel fit at the height of the measurement. Multiply by a shear factor for the speeds at the hub."""

    blocks: str  # "annual" or "monthly"
    averaging_time: float
    start: list[datetime]
    maxima: Floats
    location: float
    scale: float
    warning: str | None

    @property
    def blocks_a_year(self) -> int:
        return 1 if self.blocks == "annual" else 12

    def level(self, years: float, factor: float = 1.0) -> ReturnLevel:
        """The speed that a year exceeds with a chance of one in `years`, and its confidence interval."""
        reduced = -np.log(-np.log1p(-1 / years) / self.blocks_a_year)
        speed = self.location + self.scale * reduced
        # In units of the fitted scale, the estimate's error does not depend on the true parameters, so it is simulated.
        locations, scales = _standard_fits(len(self.maxima))
        errors = np.quantile((reduced - locations) / scales - reduced, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
        return ReturnLevel(*(float(factor * max(speed + self.scale * error, 0)) for error in (0, *errors)))


def extremes(wind: Wind) -> Extremes | Missing:
    """Fits the maxima of the measured values. Faster readings are first averaged over 10 minutes."""
    wind = wind.measured()
    if wind.step <= INTERVAL_S / 2:
        intervals = periods(wind, "10min")
        means = np.where(intervals.coverage >= LEAST_COVERAGE, intervals.mean, np.nan)
        wind = replace(wind, start=int(intervals.edges[0]), step=INTERVAL_S, speed=means)
    blocks, warning = periods(wind, "1y"), None
    kept = blocks.coverage >= LEAST_COVERAGE
    if kept.sum() < FEWEST_YEARS:
        blocks = periods(wind, "1mo")
        kept = blocks.coverage >= LEAST_COVERAGE
        if kept.sum() < FEWEST_MONTHS:
            return Missing(
                f"It takes {FEWEST_YEARS} calendar years, or at the least {FEWEST_MONTHS} months, with 80 % coverage."
            )
        warning = (
            f"The 50-year wind rests on monthly maxima, since fewer than {FEWEST_YEARS} calendar years have 80 % "
            "coverage. Calm and stormy seasons are treated alike, so take it as a first indication, less certain than "
            "its interval suggests."
        )
    starts = [to_datetime(time) for time in blocks.edges[:-1][kept]]
    if warning and (seen := len({start.month for start in starts})) < 12:
        warning += f" Only {seen} of the 12 calendar months are among them."
    maxima = np.fmax.reduceat(wind.speed, blocks.cuts[:-1])[kept]
    if np.ptp(maxima) < 1e-6:
        return Missing("The maxima are all equal, as from a sensor that has reached the end of its range.")
    location, scale = (float(each[0]) for each in fit_gumbel(maxima[None]))
    return Extremes("monthly" if warning else "annual", wind.step, starts, maxima, location, scale, warning)


def fit_gumbel(samples: Floats) -> tuple[Floats, Floats]:
    """Location and scale by maximum likelihood, for each row: SciPy's fit, but for thousands of samples at once.

    Bisection on β = mean(x) - Σ x exp(-x/β) / Σ exp(-x/β).
    """
    least = samples.min(axis=1)
    above = samples - least[:, None]
    mean = above.mean(axis=1)
    scale = mean / 2
    for halving in range(2, 32):
        weights = np.exp(-above / scale[:, None])
        wanted = mean - (above * weights).sum(axis=1) / weights.sum(axis=1)
        scale = scale + np.sign(wanted - scale) * mean / 2**halving
    return least - scale * np.log(np.exp(-above / scale[:, None]).mean(axis=1)), scale


@lru_cache(maxsize=64)
def _standard_fits(count: int) -> tuple[Floats, Floats]:
    return fit_gumbel(np.random.default_rng(count).gumbel(size=(_SIMULATIONS, count)))
