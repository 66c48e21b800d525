"""Notices a lasting change in a sensor's ratio to its neighbours, such as a wearing bearing makes.

Weather changes that ratio too, so the method allows for each cause:

- Masts and terrain shelter some directions, so the usual ratio is learnt for each sector.
- Ice and storms pass, so intervals are grouped in blocks of about a day, and most of the recent blocks must agree.
- Shear follows the seasons, so a neighbour at another height is allowed more, and the profile through all the
  neighbours, which a change of shear leaves alone, is a reference too.
- A neighbour may be the one that changed, so the change must remain when any one neighbour is left out.

Ratios are logarithms throughout.
"""

import math
from array import array
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Self

import msgspec
import numpy as np

from monitor.core.alerts.base import AlertKind, Course
from monitor.core.records import Alert, Kind, Level, make_alert
from monitor.core.statistics.intervals import SensorInterval
from monitor.core.statistics.neighbours import MastInterval, has_height, log_height
from monitor.core.statistics.summaries import Floats
from monitor.quantities.times import INTERVAL_S, SECOND, to_datetime

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor

# The least wind to compare in, in m/s. Below it, the cups' offsets and stable layers of air dominate the ratio.
WIND = 4.0
BLOCK = 100  # intervals
WINDOW = 10  # blocks
# The least change worth a notice, and how many mean block deviations a change must be.
LEAST_CHANGE = 0.015
_DEVIATIONS = 3.0
# By how much the shear exponent, and the profile's bend, may stay off their usual values for a whole window.
_SHEAR_SWING, _BEND_SWING = 0.1, 0.03
# One more sector stands for "no direction".
_SECTORS = 36
# The intervals that a sector needs before its usual ratio is used, before the ratio from two windows back is
# preferred, and before old intervals start to fade from it.
_LEARNT, _SETTLED, _REMEMBERED = 10, 30, 2000
# A departure this large is ice or a fault, and nothing to learn from.
_OUTLIER = 0.1
# Learning restarts after this many intervals in a row with other neighbours than the learnt ones.
_MOST_MISMATCHES = 500
# It also restarts after this many blocks of a change that a neighbour causes.
_MOST_UNEXPLAINED = 20


class SavedDrift(msgspec.Struct, rename={"mismatches": "strangers"}):
    neighbours: list[int]
    mismatches: int
    unexplained: int
    blocks: int
    block: memoryview
    block_start: int
    usual: memoryview
    window: list[tuple[int, list[float]]]
    noise: list[tuple[float, float]]


class Drift:
    """One sensor's state."""

    __slots__ = (
        "_block",
        "_block_start",
        "_blocks",
        "_mismatches",
        "_neighbours",
        "_noise",
        "_recent",
        "_unexplained",
        "_usual",
        "_window",
    )

    def __init__(self) -> None:
        self._reset([])

    def _reset(self, neighbours: list[int]) -> None:
        from river import stats

        self._neighbours = list(neighbours)
        self._mismatches = self._unexplained = self._blocks = self._block_start = 0
        # For each interval, its sector and then its ratio to each neighbour.
        self._block = array("f")
        # For each sector, its count and then its mean ratio to each neighbour: now, and as the last two windows ended.
        self._usual = np.zeros((3, _SECTORS + 1, 1 + len(neighbours)), np.float32)
        # For each recent block, its start and its median departure from the usual ratio to each neighbour. It
        # fills from the end.
        self._window = np.zeros(WINDOW, _window_row(len(neighbours)))
        self._recent = 0
        # How far earlier blocks have departed, against each neighbour and against their profile.
        self._noise = [stats.Mean() for _ in range(len(neighbours) + 1)]

    def update(
        self, interval: SensorInterval, mast: MastInterval, nearest: list[int], sensors: Sequence["Sensor"]
    ) -> Alert | None:
        """`nearest` are the closest neighbours whose cups turn."""
        winds = mast.winds
        # The neighbours say whether there is wind: choosing by the sensor's own reading would bias the ratio.
        if interval.sensor not in winds or not nearest or sum([winds[n] for n in nearest]) < WIND * len(nearest):
            return None
        self._mismatches = 0 if nearest == self._neighbours else self._mismatches + 1
        if not self._neighbours or self._mismatches > _MOST_MISMATCHES:
            self._reset(nearest)
        ratios = [math.log(interval.mean / winds[other]) for other in self._neighbours if other in winds]
        if len(ratios) < len(self._neighbours):
            return None
        if not self._block:
            self._block_start = interval.time
        self._block.append(_SECTORS if mast.direction is None else int(mast.direction * _SECTORS / 360) % _SECTORS)
        self._block.extend(ratios)
        if len(self._block) < BLOCK * (1 + len(ratios)):
            return None
        departure = self._learn_block()
        return None if departure is None else self._judge(departure, interval, sensors)

    def save(self) -> SavedDrift:
        noise = [(mean.n, mean.get()) for mean in self._noise]
        counters = self._neighbours, self._mismatches, self._unexplained, self._blocks
        block, usual = memoryview(self._block.tobytes()), memoryview(self._usual.tobytes())
        window = [(int(start), departure.tolist()) for start, departure in self._window[WINDOW - self._recent :]]
        return SavedDrift(*counters, block, self._block_start, usual, window, noise)

    def load(self, saved: SavedDrift) -> Self:
        self._reset(saved.neighbours)
        self._mismatches, self._unexplained, self._blocks = saved.mismatches, saved.unexplained, saved.blocks
        self._block_start, self._recent = saved.block_start, len(saved.window)
        self._window[WINDOW - self._recent :] = np.array(saved.window, self._window.dtype)
        self._block.frombytes(saved.block)
        self._usual[:] = np.frombuffer(saved.usual, np.float32).reshape(self._usual.shape)
        for mean, (count, value) in zip(self._noise, saved.noise, strict=True):
            if count:
                mean.update(value, count)
        return self

    def _learn_block(self) -> list[float] | None:
        """Learn from the full block. Gives its departure from the usual ratios, or None if few sectors are known."""
        table = np.array(self._block, np.float64).reshape(BLOCK, -1)
        del self._block[:]
        sectors, ratios = table[:, 0].astype(np.intp), table[:, 1:]
        learning, _, settled = self._usual
        # Compare with what was usual before the window began, so that the change is not already in the baseline.
        usual = np.where(settled[:, :1] >= _SETTLED, settled, learning)[sectors]
        known = usual[:, 0] >= _LEARNT
        typical = np.median((ratios - usual[:, 1:])[known], axis=0) if 2 * known.sum() >= BLOCK else None

        if typical is None or abs(typical).max() < _OUTLIER:
            steps = ratios - learning[sectors, 1:]
            steps[known] = np.clip(steps[known], -_OUTLIER, _OUTLIER)
            learning[:, 0] = np.minimum(learning[:, 0] + np.bincount(sectors, minlength=len(learning)), _REMEMBERED)
            np.add.at(learning[:, 1:], sectors, steps / learning[sectors, :1])
        self._blocks += 1
        if self._blocks % WINDOW == 0:
            self._usual[1:] = self._usual[:-1].copy()
        return None if typical is None else list(map(float, typical))

    def _judge(self, departure: list[float], interval: SensorInterval, sensors: Sequence["Sensor"]) -> Alert | None:
        oldest = self._window["departure"][0].copy()
        self._window[:-1], self._window[-1] = self._window[1:].copy(), (self._block_start, departure)
        if self._recent < WINDOW:
            self._recent += 1
            return None
        sensor, others = sensors[interval.sensor], [sensors[index] for index in self._neighbours]
        # Offsets in log height: 0 if both heights are unknown, and 1 (far apart) if one is.
        offsets = np.array([log_height(other) - log_height(sensor) for other in others])
        offsets = np.where([has_height(other) == has_height(sensor) for other in others], offsets, 1.0)
        references = np.vstack([np.eye(len(others)), _profile(offsets)])
        for noise, value in zip(self._noise, references @ oldest, strict=True):
            noise.update(min(abs(float(value)), 0.05))
        if self._noise[0].n < WINDOW:
            return None

        recent = self._window["departure"].copy()
        lower, middle, upper = np.quantile(recent @ references.T, (0.25, 0.5, 0.75), axis=0)
        weather = _SHEAR_SWING * abs(references @ offsets) + _BEND_SWING * abs(references @ offsets**2)
        limits = np.maximum(LEAST_CHANGE + weather, [_DEVIATIONS * noise.get() for noise in self._noise])
        evidence = np.maximum(lower, -upper) / limits
        if evidence.max() < 1:
            self._unexplained = 0
            return None
        change = float(middle[evidence.argmax()])
        if not _is_own(change, recent, offsets):
            self._unexplained += 1
            if self._unexplained > _MOST_UNEXPLAINED:
                self._reset(self._neighbours)
            return None

        changed = (recent @ references[evidence.argmax()]) / change > 0.5
        since = to_datetime(self._window["start"][changed.argmax()])
        self._reset(self._neighbours)
        names = ", ".join(other.name for other in others)
        advice = "Check its bearing and mounting." if len(others) > 1 else "Either of the two may have changed."
        reading = f"{abs(math.expm1(change)):.1%} {'lower' if change < 0 else 'higher'}".replace("%", " %")
        message = f"Has read {reading} than usual against {names} since about {since:%Y-%m-%d}. {advice}"
        raised = to_datetime(interval.time + (INTERVAL_S - 1) * SECOND)
        return make_alert(sensor, Kind.DRIFT, Level.NOTICE, to_datetime(interval.time), raised, message)


@cache
def _window_row(neighbours: int) -> np.dtype[np.void]:
    return np.dtype([("start", "i8"), ("departure", "f8", (neighbours,))])


def _profile(offsets: Floats) -> Floats:
    """Each neighbour's weight in the power law through them all, read at the sensor's own height."""
    centred = offsets - offsets.mean()
    spread = float((centred * centred).sum())
    # Neighbours at nearly one height give no slope to go by.
    slope = centred / spread if spread > 0.05 * offsets.mean() ** 2 + 1e-9 else 0 * centred
    return np.asarray(1 / len(offsets) - offsets.mean() * slope)


def _is_own(change: float, recent: Floats, offsets: Floats) -> bool:
    """Whether over half of the change remains, whichever neighbour is left out."""
    if len(offsets) == 1:
        return True
    return all(
        np.median(recent[:, kept] @ _profile(offsets[kept])) / change > 0.5
        for kept in ~np.eye(len(offsets), dtype=bool)
    )


KIND = AlertKind(course=Course.SINGLE)
