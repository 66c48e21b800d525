"""From a target and its neighbours to the filled series, with the evidence for each choice."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from monitor.errors import InputError
from monitor.studies.gaps import neighbours, trials
from monitor.studies.gaps.grid import DAY, HOUR, Grid, Indices, Mask, Values, runs
from monitor.studies.gaps.methods import estimate
from monitor.studies.gaps.names import MEASURED, UNFILLED, Method
from monitor.studies.gaps.stuck import flat, stuck
from monitor.studies.power import PowerCurve

LABELS = (MEASURED, UNFILLED, *Method)
# Holes between two of these lengths, in seconds, share a trial.
BANDS = (10, 60, 600, HOUR, 3 * HOUR, 12 * HOUR, 2 * DAY, 7 * DAY, 30 * DAY, 90 * DAY, 365 * DAY)
_SHOWN_WITHOUT_HOLES = (HOUR, DAY, 30 * DAY)


@dataclass(frozen=True)
class Station:
    """Series on one grid. `vane_of` names the vane beside a speed."""

    name: str
    grid: Grid
    speed: Values
    others: Mapping[str, Values] = field(default_factory=dict)
    vanes: Mapping[str, Values] = field(default_factory=dict)
    vane_of: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Band:
    """The holes of about one length. Lengths are in steps."""

    holes: int
    shortest: int
    longest: int
    trial: trials.Trial | None
    ranking: list[Method]
    used: dict[str, int]  # values by label, the most first


@dataclass(frozen=True)
class Filling:
    name: str
    scene: neighbours.Scene
    measured: Values  # without what was stuck
    stuck: Mask
    speed: Values
    label: Indices  # into LABELS
    estimates: dict[Method, Values]  # every method's, for the holes in order
    neighbours: list[neighbours.Neighbour]
    vane: str | None
    bands: list[Band]
    only: Method | None
    keep_variance: bool

    @property
    def grid(self) -> Grid:
        return self.scene.grid

    @property
    def holes(self) -> Mask:
        return np.isnan(self.measured)

    def counts(self, part: slice = slice(None)) -> dict[str, int]:
        return _counts(self.label[part])


def fill(
    station: Station,
    curve: PowerCurve,
    *,
    only: Method | None = None,
    keep_variance: bool = False,
    seed: int = 0,
    advance: Callable[[float], None] = lambda share: None,
) -> Filling:
    """Each value of a hole comes from the best-ranked method that has one for it."""
    grid = station.grid
    frozen = stuck(station.speed, grid, [np.where(flat(each, grid), np.nan, each) for each in station.others.values()])
    target = np.where(frozen, np.nan, station.speed)
    holes = np.isnan(target)
    if holes.all():
        raise InputError(
            f'"{station.name}" never changes, so it is stuck throughout and there is nothing to learn from. '
            "Give a period in which it worked as well."
        )
    found, scene = neighbours.survey(target, station.others, grid)
    # The vane of the best neighbour goes first: the target's own tends to fail with it.
    order = [
        station.vane_of[name] for name in (*(each.name for each in found), station.name) if name in station.vane_of
    ]
    vanes = {name: station.vanes[name] for name in (*order, *station.vanes)}
    vane, scene = neighbours.choose_vane(vanes, holes, scene)

    wanted = np.flatnonzero(holes)
    estimates = estimate(target, scene, wanted)
    speed, label = target.copy(), holes.astype(np.int64)
    starts, ends = runs(holes)
    lengths = ends - starts
    band_of = np.searchsorted(BANDS, lengths * grid.step)
    bands = []
    for band in np.unique(band_of):
        own = np.sort(lengths[band_of == band])
        # The length of the hole that the median missing value lies in.
        typical = int(own[np.cumsum(own).searchsorted(own.sum() / 2)])
        trial = trials.try_methods(target, scene, typical, curve, seed)
        ranking = [only] if only else trials.ranking(trial, keep_variance)
        inside = np.repeat(band_of == band, lengths)
        for method in reversed(ranking):
            taken = inside & ~np.isnan(estimates[method])
            speed[wanted[taken]], label[wanted[taken]] = estimates[method][taken], LABELS.index(method)
        bands.append(Band(len(own), int(own[0]), int(own[-1]), trial, ranking, _counts(label[wanted[inside]])))
        advance(1 / len(np.unique(band_of)))
    if not bands:
        for length in sorted({grid.steps(seconds) for seconds in _SHOWN_WITHOUT_HOLES}):
            if 4 * length < grid.size and (trial := trials.try_methods(target, scene, length, curve, seed)):
                bands.append(Band(0, length, length, trial, trials.ranking(trial, keep_variance), {}))
    return Filling(
        station.name, scene, target, frozen, speed, label, estimates, found, vane, bands, only, keep_variance
    )


def _counts(labels: Indices) -> dict[str, int]:
    counts = np.bincount(labels, minlength=len(LABELS))
    return {LABELS[index]: int(counts[index]) for index in np.argsort(-counts, kind="stable") if counts[index]}
