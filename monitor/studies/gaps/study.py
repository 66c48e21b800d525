"""Fills a target's holes, and keeps the trials that justify each choice of method."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from monitor.errors import InputError
from monitor.quantities.times import DAY_S, HOUR_S
from monitor.series.arrays import Floats, Integers, Mask, runs
from monitor.series.grid import Grid
from monitor.series.stuck import stuck, without_flat
from monitor.studies.gaps import neighbours, trials
from monitor.studies.gaps.methods import estimate
from monitor.studies.gaps.names import MEASURED, UNFILLED, FillMethod
from monitor.studies.power import PowerCurve

LABELS = (MEASURED, UNFILLED, *FillMethod)
# Holes between two of these lengths, in seconds, share a trial.
BANDS = (10, 60, 600, HOUR_S, 3 * HOUR_S, 12 * HOUR_S, 2 * DAY_S, 7 * DAY_S, 30 * DAY_S, 90 * DAY_S, 365 * DAY_S)
_SINGLE_STATION = (FillMethod.LINEAR, FillMethod.CALENDAR, FillMethod.ANALOGUE)
_SHOWN_WITHOUT_HOLES = (HOUR_S, DAY_S, 30 * DAY_S)


@dataclass(frozen=True)
class Station:
    """Series on one grid. `vane_of` names the vane beside a speed."""

    name: str
    grid: Grid
    speed: Floats
    others: Mapping[str, Floats] = field(default_factory=dict)
    vanes: Mapping[str, Floats] = field(default_factory=dict)
    vane_of: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Band:
    """A class of holes of similar length, in steps. It includes the parts of longer holes that neighbours left."""

    holes: int  # not counting the remains of longer ones
    shortest: int
    longest: int
    trial: trials.FillTrial | None
    used: dict[str, int]  # values by label, the most first


@dataclass(frozen=True)
class Filling:
    name: str
    predictors: neighbours.Predictors
    measured: Floats  # without what was stuck
    stuck: Mask
    speed: Floats
    label: Integers  # into LABELS
    estimates: dict[FillMethod, Floats]  # every method's, for the holes in order
    neighbours: list[neighbours.Neighbour]
    vane: str | None
    bands: list[Band]
    only: FillMethod | None
    keep_variance: bool

    @property
    def grid(self) -> Grid:
        return self.predictors.grid

    @property
    def holes(self) -> Mask:
        return np.isnan(self.measured)

    def counts(self, part: slice = slice(None)) -> dict[str, int]:
        return _counts(self.label[part])


def fill(
    station: Station,
    curve: PowerCurve,
    *,
    only: FillMethod | None = None,
    keep_variance: bool = False,
    advance: Callable[[float], None] = lambda share: None,
) -> Filling:
    """Each value of a hole comes from the best-ranked method that has one for it."""
    grid = station.grid
    frozen = stuck(station.speed, grid.step, [without_flat(each, grid.step) for each in station.others.values()])
    target = np.where(frozen, np.nan, station.speed)
    holes = np.isnan(target)
    if holes.all():
        raise InputError(
            f'"{station.name}" never changes, so it is stuck throughout and there is nothing to learn from. '
            "Give a period in which it worked as well."
        )
    found, predictors = neighbours.choose_neighbours(target, station.others, grid)
    # Prefer the best neighbour's vane, because the target's own vane tends to fail when the target does.
    order = [
        station.vane_of[name] for name in (*(each.name for each in found), station.name) if name in station.vane_of
    ]
    vanes = {name: station.vanes[name] for name in (*order, *station.vanes)}
    vane, predictors = neighbours.choose_vane(vanes, holes, predictors)

    filler = _Filler(target, predictors, curve, only, keep_variance)
    filler.fill(neighbours_only=True, advance=advance)
    # What the neighbours leave of a hole is a shorter hole, between the values that they gave.
    filler.fill(neighbours_only=False, advance=advance)
    bands = [filler.bands[band] for band in sorted(filler.bands)]
    if not bands:
        for length in sorted({grid.steps(seconds) for seconds in _SHOWN_WITHOUT_HOLES}):
            if 4 * length < grid.size and (trial := trials.try_methods(target, predictors, length, curve)):
                bands.append(Band(0, length, length, trial, {}))
    made = filler.speed, filler.label, filler.estimates
    return Filling(station.name, predictors, target, frozen, *made, found, vane, bands, only, keep_variance)


class _Filler:
    def __init__(
        self,
        target: Floats,
        predictors: neighbours.Predictors,
        curve: PowerCurve,
        only: FillMethod | None,
        keep_variance: bool,
    ) -> None:
        self._target, self._predictors, self._curve = target, predictors, curve
        self._only, self._keep_variance = only, keep_variance
        self._holes = np.flatnonzero(np.isnan(target))
        self.speed, self.label = target.copy(), np.isnan(target) * LABELS.index(UNFILLED)
        self.estimates = estimate(target, predictors, self._holes)
        self.bands: dict[int, Band] = {}

    def fill(self, neighbours_only: bool, advance: Callable[[float], None]) -> None:
        """Fills what is still empty. `neighbours_only` uses only the methods ranked above every single-station one."""
        empty = np.isnan(self.speed)
        wanted, (starts, ends) = np.flatnonzero(empty), runs(empty)
        estimates = {method: values[empty[self._holes]] for method, values in self.estimates.items()}
        if 0 < len(wanted) < len(self._holes):
            estimates |= estimate(self.speed, self._predictors, wanted, _SINGLE_STATION)
        band_of = np.searchsorted(BANDS, (ends - starts) * self._predictors.grid.step)
        for key in (keys := np.unique(band_of).tolist()):
            band = self.bands.get(key) or self._new_band((ends - starts)[band_of == key], whole=neighbours_only)
            ranking = [self._only] if self._only else trials.ranking(band.trial, self._keep_variance)
            if neighbours_only:
                ranking = list(takewhile(lambda method: method not in _SINGLE_STATION, ranking))
            inside = np.repeat(band_of == key, ends - starts)
            for method in reversed(ranking):
                taken = inside & ~np.isnan(estimates[method])
                self.speed[wanted[taken]], self.label[wanted[taken]] = estimates[method][taken], LABELS.index(method)
            used = Counter(_counts(self.label[wanted[inside]]))
            if neighbours_only:
                del used[UNFILLED]
            self.bands[key] = replace(band, used=dict((used + Counter(band.used)).most_common()))
            advance(0.5 / len(keys))

    def _new_band(self, lengths: Integers, whole: bool) -> Band:
        lengths = np.sort(lengths)
        # The length of the hole that the median missing value lies in.
        typical = int(lengths[np.cumsum(lengths).searchsorted(lengths.sum() / 2)])
        trial = trials.try_methods(self._target, self._predictors, typical, self._curve)
        return Band(len(lengths) if whole else 0, int(lengths[0]), int(lengths[-1]), trial, {})


def _counts(labels: Integers) -> dict[str, int]:
    counts = np.bincount(labels, minlength=len(LABELS))
    return {LABELS[index]: int(counts[index]) for index in np.argsort(-counts, kind="stable") if counts[index]}
