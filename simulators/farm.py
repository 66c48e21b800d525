"""A synthetic wind farm: rows of turbines, through which turbulence, gusts and fronts travel and partly decay.

Air moves at the mean speed, straight down each column of turbines. Columns share gusts and fronts, but not turbulence.
There are no wakes. A rotor feels the mean of three heights, and its anemometer only the middle one.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from simulators.mast import ACROSS_WIND_SHARE, GUST_S, START, Gust, WindSource, design_speed, gust_shape
from simulators.series import SECOND, FeedSeries, Floats, Piece, SignalSeries
from simulators.turbine import LOADS, Design, TurbineModel
from simulators.turbulence import ACROSS_WIND_M, Turbulence

ROWS = 3
ROW_SPACING_M, COLUMN_SPACING_M = 630.0, 500.0
DIRECTION = 230.0
# The first turbine's latitude and longitude, in the North Sea.
ORIGIN = (54.0, 6.6)
# The share of a gust and of a front that is left at the next row.
GUST_LEFT, FRONT_LEFT = 0.7, 0.9
FRONT_RISE_S = 30
HUB_HEIGHT = Design().hub_height
_ROTOR_HEIGHTS = (HUB_HEIGHT, HUB_HEIGHT - 40, HUB_HEIGHT + 40)
_METRES_A_DEGREE = 111_195.0


@dataclass(frozen=True)
class Front:
    """At the first row, `at` seconds after the start, the wind begins to rise by `rise` m/s. It then dies down."""

    at: float
    rise: float = 6.0
    length: float = 900.0

    def shape(self, seconds: Floats) -> Floats:
        since = seconds - self.at
        rising, falling = np.clip(since / FRONT_RISE_S, 0, 1), np.clip(2 - 2 * since / self.length, 0, 1)
        shape: Floats = self.rise * (np.sin(np.pi / 2 * rising) * np.sin(np.pi / 2 * falling)) ** 2
        return shape


def fronts_every(period: float, first: float) -> Iterator[Front]:
    return (Front(at) for at in itertools.count(first, period))


def position(downwind: float, across: float) -> tuple[float, float]:
    """The latitude and longitude of a place so many metres from the first turbine."""
    sine, cosine = math.sin(math.radians(DIRECTION)), math.cos(math.radians(DIRECTION))
    east, north = -downwind * sine - across * cosine, -downwind * cosine + across * sine
    longitude = ORIGIN[1] + east / _METRES_A_DEGREE / math.cos(math.radians(ORIGIN[0]))
    return round(ORIGIN[0] + north / _METRES_A_DEGREE, 5), round(longitude, 5)


class WindFarm(WindSource):
    """`count` turbines in up to three rows. T01 to T03 stand behind each other, T04 is beside T01, and so on.

    `gusts` and `fronts` come in time order, and may be endless. `weather` gives a factor on the wind for each second
    from the start. It travels too, but does not change the travel time.
    """

    def __init__(
        self,
        count: int = 6,
        *,
        seed: int = 0,
        mean: float = 15.0,
        turbulence: float = 0.08,
        start: int = START,
        gusts: Iterable[Gust] = (),
        fronts: Iterable[Front] = (),
        weather: Callable[[Floats], Floats] = np.ones_like,
    ) -> None:
        self.turbines = {f"T{index + 1:02}": TurbineModel() for index in range(count)}
        self.rows = {name: index % ROWS for index, name in enumerate(self.turbines)}
        self.positions = {
            name: position(index % ROWS * ROW_SPACING_M, index // ROWS * COLUMN_SPACING_M)
            for index, name in enumerate(self.turbines)
        }
        self.mean, self.start, self._deviation, self._weather = mean, start, mean * turbulence, weather
        # The seconds that the wind takes from the first row to each.
        self.delays = [round(row * ROW_SPACING_M / mean) for row in range(ROWS)]
        downwind = [row * ROW_SPACING_M for row in range(ROWS)]
        points = np.repeat(downwind, len(_ROTOR_HEIGHTS)).tolist()
        self._columns = [
            (
                Turbulence(_ROTOR_HEIGHTS * ROWS, mean, [seed, 3, column], downwind=points),
                Turbulence([HUB_HEIGHT] * ROWS, mean, [seed, 4, column], ACROSS_WIND_M, downwind),
            )
            for column in range(math.ceil(count / ROWS))
        ]
        self._on_its_way = self._turbulence(self.delays[-1])
        self._gusts, self._fronts = iter(gusts), iter(fronts)
        self._near_gusts: list[Gust] = []
        self._near_fronts: list[Front] = []
        self._elapsed = 0

    def take(self, seconds: int) -> Piece:
        """The next seconds. They are the same however they are cut."""
        longest = self.delays[-1]
        air = np.concatenate([self._on_its_way, self._turbulence(seconds)])
        self._on_its_way = air[seconds:]
        elapsed = np.arange(self._elapsed - longest, self._elapsed + seconds)
        strength, (gusts, fronts) = self._weather(elapsed.astype(float)), self._added(elapsed.astype(float))
        self._elapsed += seconds
        time, piece = self.start + elapsed[longest:] * SECOND, []
        for index, (name, turbine) in enumerate(self.turbines.items()):
            row = self.rows[name]
            now = slice(longest - self.delays[row], len(air) - self.delays[row])
            own, added = air[now, index], gusts[now] * GUST_LEFT**row + fronts[now] * FRONT_LEFT**row
            winds = ((self.mean + own[:, :-1]) * strength[now, None] + added[:, None]).clip(0)
            direction = DIRECTION + np.degrees(np.arctan2(ACROSS_WIND_SHARE * own[:, -1], self.mean))
            signals = tuple(
                SignalSeries(signal, time, values.round(3), LOADS.get(signal, 0.0))
                for signal, values in turbine.run(winds.mean(axis=1)).items()
            )
            speed = winds[:, 0].round(3)
            piece.append(FeedSeries(name, time, speed, direction.round(1), HUB_HEIGHT, name, True, signals))
        return piece

    def _turbulence(self, seconds: int) -> Floats:
        """In m/s, by second and turbine: along the wind at each of the rotor's heights, and then across it."""
        columns = [
            np.dstack([along.take(seconds).reshape(seconds, ROWS, len(_ROTOR_HEIGHTS)), across.take(seconds)])
            for along, across in self._columns
        ]
        air: Floats = self._deviation * np.concatenate(columns, axis=1)
        return air

    def _added(self, seconds: Floats) -> tuple[Floats, Floats]:
        """The gusts and the fronts at the first row, in m/s."""
        gusts, fronts, end = self._near_gusts, self._near_fronts, seconds[-1]
        while (not gusts or gusts[-1].peak < end + GUST_S) and (gust := next(self._gusts, None)):
            gusts.append(gust)
        while (not fronts or fronts[-1].at < end) and (front := next(self._fronts, None)):
            fronts.append(front)
        gusts[:] = [gust for gust in gusts if gust.peak + GUST_S > seconds[0]]
        fronts[:] = [front for front in fronts if front.at + front.length > seconds[0]]
        shapes = (gust.size * gust_shape(seconds - gust.peak, gust.length) for gust in gusts)
        none = np.zeros(len(seconds))
        return design_speed(self.mean) * sum(shapes, none), sum((front.shape(seconds) for front in fronts), none)
