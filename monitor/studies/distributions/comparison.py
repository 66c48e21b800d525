"""Compares the families over all frames of each length."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

import numpy as np
from scipy import ndimage

from monitor.core.records import Rows
from monitor.core.statistics.fits.families import Fit
from monitor.core.statistics.fits.fitting import FEWEST
from monitor.core.statistics.frames import bounds
from monitor.core.statistics.records import FRAMES, PARAMETERS
from monitor.core.statistics.summaries import AXES, step_of
from monitor.core.statistics.views import describe_values
from monitor.quantities.times import to_datetime
from monitor.series.arrays import Floats, Integers
from monitor.studies.distributions.frames import FAMILIES, PARTS, FrameFits, fit_frames, margin
from monitor.studies.distributions.moments import Moment, moments
from monitor.studies.missing import PLOT_ONLY, Missing
from monitor.studies.wind import Coverage, Wind, coverage, periods

LENGTHS = tuple(name for name in FRAMES if name != "all")
# The families with two parameters come first.
SIMPLE = FAMILIES[:-1]
LEAST_COVERAGE = 0.5
FEWEST_FRAMES = 5
_TOO_FEW = Missing(f"It takes {FEWEST_FRAMES} frames.")
_NESTED = Missing("The mixture contains the Weibull, so on average it is always the closer of the two.")


@dataclass(frozen=True)
class Lead:
    """A family's divergence minus Weibull's, in bits, as a mean over the frames with its 95 % margin."""

    mean: float
    margin: float | Missing
    verdict: Literal["closer", "further", "indistinguishable"] | Missing
    # Shares of the frames in which it is clearly closer than Weibull, clearly further, or neither.
    closer: float
    further: float
    indistinguishable: float


@dataclass(frozen=True)
class FamilyScore:
    """One family over the frames in which every family fitted. Divergences are in bits."""

    kl_mean: float
    kl_median: float
    kl_quartiles: Floats | Missing
    kl_p10_p90: Floats | Missing
    wins: float
    wins_among_simple: float | None
    against_weibull: Lead | None
    median_parameters: dict[str, float]
    kl_std: float | Missing


@dataclass(frozen=True)
class Sample:
    """Some values with their fits, their histogram and a kernel density estimate."""

    start: datetime | None
    count: int
    fits: dict[str, Fit]
    bandwidth: float
    edges: Floats = field(metadata=PLOT_ONLY)
    density: Floats = field(metadata=PLOT_ONLY)
    grid: Floats = field(metadata=PLOT_ONLY)
    kernel: Floats = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class FamilyComparison:
    compared: int
    too_thin: int  # under half covered, or with too few readings
    unfitted: int  # some family found no fit
    families: dict[str, FamilyScore]
    # Of the families with two parameters, the one with the least median divergence, and those that it does not lead
    # by more than chance.
    closest: str
    tied_with: list[str] | Missing
    # Shares of the frames in which the closest family cannot be told from the next.
    undecided: float
    undecided_among_simple: float
    typical: Sample | Missing
    worst: Sample | Missing
    means: Sample | Missing
    time: Integers = field(metadata=PLOT_ONLY)  # the start of every frame
    number: Integers = field(metadata=PLOT_ONLY)  # which of them were compared
    fits: Rows = field(metadata=PLOT_ONLY)  # by compared frame and family


@dataclass(frozen=True)
class Distributions:
    height: float | None
    coverage: Coverage
    calms: int
    frames: dict[str, FamilyComparison | Missing]
    moments: dict[str, Moment | Missing]


def study(wind: Wind, done: Callable[[], None] = lambda: None) -> Distributions:
    """Compares the families at each of LENGTHS, calling `done` after each. Filled values would bias it and stay out."""
    wind, frames = wind.measured(), {}
    for length in LENGTHS:
        frames[length] = compare(wind, length)
        done()
    return Distributions(wind.height, coverage(wind), int(np.sum(wind.speed == 0)), frames, moments(wind))


def compare(wind: Wind, length: str) -> FamilyComparison | Missing:
    # 1970 begins with a month of 31 days, the longest there is.
    start, end = bounds(0)[FRAMES.index(length)]
    if end - start < FEWEST * wind.step:
        return Missing(f"A fit needs {FEWEST} readings, and at this step the frame holds fewer.")
    frames = periods(wind, length)
    covered = frames.coverage >= LEAST_COVERAGE
    numbers = np.flatnonzero(covered & (frames.count >= FEWEST))
    if not len(numbers):
        return Missing(f"No frame of this length is at least half covered and holds {FEWEST} readings.")
    fitted = fit_frames(wind, frames, numbers)
    whole = ~np.isnan(fitted.fits["kl"]).any(axis=1)
    if not whole.any():
        return Missing("No frame of this length has enough readings above 0 that vary.")
    fitted = FrameFits(numbers[whole], fitted.fits[whole], fitted.distinct[whole])
    kl = fitted.fits["kl"]
    order = fitted.number[np.argsort(kl[:, 0], kind="stable")]

    def example(number: int) -> Sample | Missing:
        values = wind.speed[frames.cuts[number] : frames.cuts[number + 1]]
        return sample(values, to_datetime(frames.edges[number]))

    def undecided(columns: int) -> float:
        first, second = np.argsort(kl[:, :columns], axis=1, kind="stable").T[:2]
        return float(np.mean(~fitted.distinct[np.arange(len(kl)), first, second]))

    best = int(np.median(kl[:, : len(SIMPLE)], axis=0).argmin())
    over_best = {family: kl[:, column] - kl[:, best] for column, family in enumerate(SIMPLE) if column != best}
    return FamilyComparison(
        compared=len(kl),
        too_thin=len(frames.count) - len(numbers),
        unfitted=int(np.sum(~whole)),
        families={family: _score(fitted, column) for column, family in enumerate(FAMILIES)},
        closest=SIMPLE[best],
        tied_with=[family for family, excess in over_best.items() if excess.mean() <= _margin(excess)]
        if len(kl) >= FEWEST_FRAMES
        else _TOO_FEW,
        undecided=undecided(len(FAMILIES)),
        undecided_among_simple=undecided(len(SIMPLE)),
        typical=example(order[(len(order) - 1) // 2]),
        worst=example(order[-1]) if len(order) > 1 else Missing("There is one frame only."),
        means=sample(frames.mean[covered], None)
        if covered.sum() >= FEWEST
        else Missing(f"A fit to the frames' means needs {FEWEST} frames."),
        time=frames.edges[:-1],
        number=fitted.number,
        fits=fitted.fits,
    )


def _score(fitted: FrameFits, column: int) -> FamilyScore:
    kl, own = fitted.fits["kl"], fitted.fits[:, column]
    few = _TOO_FEW if len(kl) < FEWEST_FRAMES else None
    # As in the monitor, the family listed first wins where another has shrunk to it.
    ranked = kl + 1e-12 * np.arange(len(FAMILIES))
    simple = float(np.mean(ranked[:, : len(SIMPLE)].argmin(axis=1) == column))
    return FamilyScore(
        kl_mean=float(own["kl"].mean()),
        kl_median=float(np.median(own["kl"])),
        kl_quartiles=few or np.percentile(own["kl"], [25, 75]),
        kl_p10_p90=few or np.percentile(own["kl"], [10, 90]),
        wins=float(np.mean(ranked.argmin(axis=1) == column)),
        wins_among_simple=simple if column < len(SIMPLE) else None,
        against_weibull=_lead(fitted, column) if column else None,
        median_parameters={name: float(np.median(own[name])) for name in PARAMETERS if not np.isnan(own[name][0])},
        kl_std=few or float(own["kl"].std()),
    )


def _lead(fitted: FrameFits, column: int) -> Lead:
    excess, distinct = fitted.fits["kl"][:, column] - fitted.fits["kl"][:, 0], fitted.distinct[:, column, 0]
    mean = float(excess.mean())
    shares = [float(np.mean(each)) for each in (distinct & (excess < 0), distinct & (excess > 0), ~distinct)]
    if len(excess) < FEWEST_FRAMES:
        return Lead(mean, _TOO_FEW, _TOO_FEW, *shares)
    half = _margin(excess)
    if FAMILIES[column] not in SIMPLE:
        return Lead(mean, half, _NESTED, *shares)
    return Lead(mean, half, "indistinguishable" if abs(mean) <= half else "closer" if mean < 0 else "further", *shares)


def _margin(excess: Floats) -> float:
    return float(margin(np.array([part.mean() for part in np.array_split(excess, min(len(excess), PARTS))])))


def sample(values: Floats, start: datetime | None) -> Sample | Missing:
    view = describe_values(values)
    if not view.fits:
        return Missing(f"No distribution is fitted: {view.reason}.")
    values = values[values > 0]
    # Silverman's rule, but never so narrow that the steps of a cup show.
    spread = min(view.std, float(np.ptp(np.percentile(values, [25, 75]))) / 1.34 or view.std)
    bandwidth = max(0.9 * spread * len(values) ** -0.2, float(step_of(view.summary, AXES["speed"])[0]))
    reach = max(3 * bandwidth, 0.08 * float(np.ptp(values)))
    heights, edges = np.histogram(values, 1024, (max(values.min() - reach, 0), values.max() + reach), density=True)
    # Reflection keeps the mass above 0.
    kernel = ndimage.gaussian_filter1d(heights, bandwidth / (edges[1] - edges[0]), mode="reflect")
    fits = {fit.family: fit for fit in view.fits if fit.family in FAMILIES}
    closest = min(fits, key=lambda family: fits[family].kl)
    fits = {family: replace(fit, best=family == closest) for family, fit in fits.items()}
    grid = (edges[1:] + edges[:-1]) / 2
    return Sample(start, view.count, fits, bandwidth, view.edges, view.density, grid[2::5], kernel[2::5])
