"""A synthetic mast like FINO1's: steady sheared wind, turbulence, and design gusts at known times."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simulators.series import SECOND, FeedSeries, Floats, Piece
from simulators.turbulence import ACROSS_WIND_M, Turbulence

HEIGHTS = (100.0, 90.0, 80.0, 70.0, 60.0, 50.0, 40.0, 30.0)
START = 1_704_067_200 * SECOND  # 2024-01-01T00:00:00Z
GUST_S = 10.5
# The least mean spacing. It leaves undisturbed wind between any two gusts, and at both ends.
CLOSEST_GUSTS_S = 30
VEER_DEGREES_PER_M = 0.04
ACROSS_WIND_SHARE = 0.8


@dataclass(frozen=True)
class Gust:
    """An Extreme Operating Gust, `peak` seconds after the start. Size 1 is the design gust; below 0 it is a dip."""

    peak: float
    size: float = 1.0
    heights: tuple[float, ...] | None = None  # all of them unless given
    length: float = GUST_S  # at most twice that


def design_speed(mean: float) -> float:
    """Vgust of IEC 61400-1 for class IB, a rotor of 126 m, a hub above 60 m and cut-out at 25 m/s."""
    mean = min(mean, 25.0)
    deviation = 0.14 * (0.75 * mean + 5.6)
    return min(1.35 * (1.12 * 50 - mean), 3.3 * deviation / (1 + 0.1 * 126 / 42))


def gust_shape(from_peak: Floats, length: float = GUST_S) -> Floats:
    """The gust's departure from the mean, as a share of Vgust."""
    phase = np.clip(from_peak / length + 0.5, 0, 1)
    shape: Floats = -0.37 * np.sin(3 * np.pi * phase) * (1 - np.cos(2 * np.pi * phase))
    return shape


def design_gusts(count: int, seconds: int, seed: int = 0) -> list[Gust]:
    """One gust near the middle of each of `count` equal stretches, at a random millisecond."""
    offsets = np.random.default_rng([seed, 2]).uniform(0.4, 0.6, count)
    return [Gust(round(float(index + offset) * seconds / count, 3)) for index, offset in enumerate(offsets)]


def gusts_every(period: float, first: float, seed: int = 0, sizes: Sequence[float] = (1.0,)) -> Iterator[Gust]:
    """An endless series of gusts, one every `period` seconds plus up to a second, cycling through `sizes`."""
    random = np.random.default_rng([seed, 2])
    for index, size in enumerate(itertools.cycle(sizes)):
        yield Gust(round(first + index * period + random.random(), 3), size)


class WindSource(ABC):
    """Synthetic wind without end."""

    @abstractmethod
    def take(self, seconds: int) -> Piece: ...

    def pieces(self, seconds: int | None = None, size: int = 600) -> Iterator[Piece]:
        """The next `seconds`, or wind without end, `size` seconds at a time."""
        left = math.inf if seconds is None else seconds
        while left > 0:
            yield self.take(int(min(size, left)))
            left -= size


class Mast(WindSource):
    """An anemometer and a vane at each height, at 1 Hz.

    `mean`, `turbulence` (the intensity, as logged) and `direction` hold at the top. The mean falls off with the power
    `shear`, and the deviation is the same at every height. `gusts` come in time order, and may be endless. They are
    added to the logged wind, so a seed gives the same turbulence with gusts as without.
    """

    def __init__(
        self,
        *,
        seed: int = 0,
        mean: float = 15.0,
        turbulence: float = 0.08,
        heights: Sequence[float] = HEIGHTS,
        shear: float = 0.1,
        direction: float = 230.0,
        start: int = START,
        gusts: Iterable[Gust] = (),
    ) -> None:
        self.heights, self.start = np.array(heights, float), start
        self.means = mean * (self.heights / max(heights)) ** shear
        self._directions = direction + VEER_DEGREES_PER_M * (self.heights - max(heights))
        self._deviation = mean * turbulence
        self._design_speeds = np.array([design_speed(speed) for speed in self.means])
        self._along = Turbulence(heights, mean, [seed, 0])
        self._across = Turbulence(heights, mean, [seed, 1], ACROSS_WIND_M)
        self._upcoming = iter(gusts)
        self._near: list[Gust] = []
        self._elapsed = 0

    def take(self, seconds: int) -> Piece:
        """The next seconds. The wind is the same however it is cut."""
        elapsed = np.arange(self._elapsed, self._elapsed + seconds)
        speed = self.means + self._deviation * self._along.take(seconds)
        self._add_gusts(speed)
        across = ACROSS_WIND_SHARE * self._deviation * self._across.take(seconds)
        direction = self._directions + np.degrees(np.arctan2(across, self.means))
        speed, direction = speed.clip(0).round(3), (direction % 360).round(1) % 360
        self._elapsed += seconds
        time = self.start + elapsed * SECOND
        return [
            FeedSeries(f"ws{height:g}", time, speed[:, column], direction[:, column], height, synthetic=True)
            for column, height in enumerate(self.heights.tolist())
        ]

    def _add_gusts(self, speed: Floats) -> None:
        begin, end = self._elapsed, self._elapsed + len(speed)
        while (not self._near or self._near[-1].peak < end + GUST_S) and (gust := next(self._upcoming, None)):
            self._near.append(gust)
        for gust in self._near:
            seconds = np.arange(max(begin, int(gust.peak - GUST_S)), min(end, int(gust.peak + GUST_S)))
            affected = True if gust.heights is None else np.isin(self.heights, gust.heights)
            sizes = gust.size * self._design_speeds * affected
            shape = gust_shape(np.subtract(seconds, gust.peak, dtype=float), gust.length)
            speed[seconds - begin] += np.outer(shape, sizes)
        self._near = [gust for gust in self._near if gust.peak > end - GUST_S]
