"""Makes synthetic 1 Hz wind that has the statistics of a slow record, such as FINO1's 10-minute files.

Each interval starts as turbulence on a straight line between its two ends. A monotonic curve then maps its extremes
to the recorded minimum and maximum, and the curve's two parameters are fitted to the recorded mean and deviation.
Between rounds of that fit, both ends are moved to values shared with the neighbouring intervals, to avoid jumps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulators.series import SECOND, FeedSeries, Floats, Piece
from simulators.turbulence import ACROSS_WIND_M, Turbulence

LONGEST_STEP_S = 86_400
# Where a record gives neither a deviation nor an extreme.
ASSUMED_TURBULENCE = 0.08
# How many deviations the extremes of ten minutes usually lie from their mean.
_PEAK_FACTOR = 2.8
_PIECE_S = 7200
_ROUNDS, _NEWTON_STEPS = 4, 40


@dataclass(frozen=True)
class SlowSeries:
    """One anemometer's slow readings. Each stamp starts `step` seconds, whose mean is `means.speed`."""

    means: FeedSeries
    step: int
    deviation: Floats | None = None
    minimum: Floats | None = None
    maximum: Floats | None = None


def upsample(records: Sequence[SlowSeries], seed: int = 0) -> Iterator[Piece]:
    """The records as pieces of 1 Hz wind. An interval with no mean stays a hole."""
    sensors = [sensor for record in records if len((sensor := _Sensor(record)).start)]
    if not sensors:
        return
    masts: dict[object, list[_Sensor]] = {}
    for index, sensor in enumerate(sensors):
        masts.setdefault(index if sensor.means.height is None else sensor.means.mast, []).append(sensor)
    noises = [_Noise(group, [seed, index]) for index, group in enumerate(masts.values())]
    step = max(sensor.step for sensor in sensors)
    length = max(_PIECE_S // step, 1) * step
    # Skip stretches with no reading, so that one wrong date decades away costs only one piece.
    for begin in np.unique(np.concatenate([sensor.start // length for sensor in sensors])) * length:
        piece = []
        for group, noise in zip(masts.values(), noises, strict=True):
            along, across = noise.around(begin, length + step + 2)
            for column, sensor in enumerate(group):
                rows = slice(*np.searchsorted(sensor.start, [begin, begin + length]))
                if rows.start < rows.stop:
                    piece.append(sensor.make(rows, begin, along[:, column], across[:, column]))
        yield piece


class _Sensor:
    """A record's usable intervals, with each statistic either plausible or NaN."""

    def __init__(self, record: SlowSeries) -> None:
        self.means, self.step = record.means, record.step
        rows = np.flatnonzero(np.isfinite(record.means.speed) & (record.means.speed >= 0))
        rows = rows[_non_overlapping(record.means.time[rows] // SECOND, self.step)]

        def column(values: Floats | None) -> Floats:
            return np.full(len(rows), np.nan) if values is None else np.where(np.isfinite(values), values, np.nan)[rows]

        self.start = record.means.time[rows] // SECOND
        self.mean = mean = column(record.means.speed)
        low, high, deviation = column(record.minimum), column(record.maximum), column(record.deviation)
        self.low = np.where((low >= 0) & (low <= mean), low, np.nan)
        self.high = np.where(high >= mean, high, np.nan)
        self.deviation = np.where(deviation >= 0, deviation, np.nan)
        self.direction = column(record.means.direction)
        reach = np.fmax(self.high - mean, mean - self.low) / _PEAK_FACTOR
        self.scale = _first_known(self.deviation, reach, ASSUMED_TURBULENCE * mean)
        self.joined = np.diff(self.start) == self.step

    def make(self, rows: slice, begin: int, along: Floats, across: Floats) -> FeedSeries:
        """`along` and `across` are noise from the second before `begin`."""
        own = np.arange(rows.start, rows.stop)
        seconds = self.start[own, None] + np.arange(self.step)
        where = seconds - begin + 1
        # Each interval's previous and next one. Next to a gap, the interval itself stands in.
        joined = np.concatenate([[False], self.joined, [False]])
        neighbours = np.stack([own - joined[own], own + joined[own + 1]], axis=1)
        speed = self._speed(own, neighbours, along[where])
        direction = None if self.means.direction is None else self._direction(own, neighbours, across[where]).ravel()
        means = self.means
        return FeedSeries(
            means.name, seconds.ravel() * SECOND, speed.ravel(), direction, means.height, means.mast, True
        )

    def _speed(self, own: NDArray[np.intp], neighbours: NDArray[np.intp], noise: Floats) -> Floats:
        mean, low, high, deviation, scale = (
            values[own, None] for values in (self.mean, self.low, self.high, self.deviation, self.scale)
        )
        # Two neighbours compute their shared end from the same figures and noise, so they agree on it.
        middle = (mean + self.mean[neighbours]) / 2
        ends = middle + np.minimum(scale, self.scale[neighbours]) * noise[:, [0, -1]]
        floor, ceiling = np.fmax(np.fmax(low, self.low[neighbours]), 0), np.fmin(high, self.high[neighbours])
        margin = np.nan_to_num(ceiling - floor).clip(0) / 10
        ends = np.fmin(np.fmax(ends, floor + margin), ceiling - margin)
        ends = np.fmin(np.fmax(ends, low), high)

        wind = _with_mean(_line(middle, self.step) + scale * noise, mean)
        for round_ in range(_ROUNDS):
            wind = _with_ends(wind, ends)
            # What the record does not give is taken from the wind as it is.
            departure = wind - wind.mean(axis=1, keepdims=True)
            spread = np.maximum(departure.std(axis=1, keepdims=True), 1e-9)
            wanted = _first_known(deviation, spread)
            lowest = _first_known(low, (mean + departure.min(axis=1, keepdims=True) * wanted / spread).clip(0))
            highest = _first_known(high, mean + departure.max(axis=1, keepdims=True) * wanted / spread)
            wind = _fit_curve(wind, mean, wanted, lowest, highest, 1e-5 if round_ == _ROUNDS - 1 else 1e-2)
        return wind.round(3)

    def _direction(self, own: NDArray[np.intp], neighbours: NDArray[np.intp], noise: Floats) -> Floats:
        mean = self.direction[own, None]
        turn = np.nan_to_num((self.direction[neighbours] - mean + 180) % 360 - 180)
        # The fluctuation has a fixed size, so that it is continuous from one interval to the next.
        sway = np.degrees(0.8 * ASSUMED_TURBULENCE) * noise
        return (_with_mean(_line(mean + turn / 2, self.step) + sway, mean) % 360).round(1) % 360


class _Noise:
    """One mast's turbulence, asked for in stretches that move forward and may overlap."""

    def __init__(self, sensors: list[_Sensor], seed: list[int]) -> None:
        heights = [sensor.means.height or 0.0 for sensor in sensors]
        mean = float(np.median(np.concatenate([sensor.mean for sensor in sensors])))
        self._sources = [Turbulence(heights, mean, [*seed, 0]), Turbulence(heights, mean, [*seed, 1], ACROSS_WIND_M)]
        self._kept = [source.take(0) for source in self._sources]
        self._begin: int | None = None

    def around(self, begin: int, seconds: int) -> list[Floats]:
        passed, self._begin = 0 if self._begin is None else begin - self._begin, begin
        self._kept = [
            np.concatenate([kept[passed:], source.take(seconds - len(kept[passed:]))])
            for kept, source in zip(self._kept, self._sources, strict=True)
        ]
        return self._kept


def _non_overlapping(starts: NDArray[np.int64], step: int) -> NDArray[np.bool_]:
    """Which intervals do not overlap one kept before them."""
    keep, free = np.ones(len(starts), bool), -np.inf
    if (np.diff(starts) < step).any():
        for index, start in enumerate(starts.tolist()):
            keep[index] = start >= free
            free = start + step if keep[index] else free
    return keep


def _first_known(*choices: Floats) -> Floats:
    return choices[0] if len(choices) == 1 else np.where(np.isnan(choices[0]), _first_known(*choices[1:]), choices[0])


def _line(ends: Floats, count: int) -> Floats:
    return ends[:, :1] + np.diff(ends) * (np.arange(count) + 0.5) / count


def _with_mean(rows: Floats, mean: Floats) -> Floats:
    """Give each row its mean by adding a parabola that is zero at both ends."""
    position = (np.arange(rows.shape[1]) + 0.5) / rows.shape[1]
    arch = position * (1 - position)
    moved: Floats = rows + (mean - rows.mean(axis=1, keepdims=True)) * arch / arch.mean()
    return moved


def _with_ends(rows: Floats, ends: Floats) -> Floats:
    """Moves each row's first and last value to `ends`, by a shift that fades over a tenth of the row or so."""
    fade = (1 - np.linspace(0, 1, rows.shape[1])) ** 16
    moved: Floats = rows + (ends[:, :1] - rows[:, :1]) * fade + (ends[:, 1:] - rows[:, -1:]) * fade[::-1]
    return moved


def _fit_curve(rows: Floats, mean: Floats, deviation: Floats, low: Floats, high: Floats, tolerance: float) -> Floats:
    """Each row through the rising curve logistic(a logit(x) + b), scaled to run from `low` to `high`.

    Rounded or faulty statistics can contradict each other. The deviation then gives way, and the mean never does.
    """
    count, span = rows.shape[1], np.maximum(high - low, 1e-9)
    # No series that touches both extremes has its mean nearer to one than this.
    centre = ((mean - low) / span).clip(1.01 / count, 1 - 1.01 / count) if count > 2 else np.full_like(mean, 0.5)
    least, most = (centre**2 + (1 - centre) ** 2) / count, centre * (1 - centre)
    square = centre**2 + np.minimum(np.maximum((deviation / span) ** 2, 1.2 * least), 0.9 * most)

    place = (rows - rows.min(axis=1, keepdims=True)) / np.maximum(np.ptp(rows, axis=1, keepdims=True), 1e-12)
    inner = (place > 0) & (place < 1)
    logit = np.log(np.where(inner, place, 1) / np.where(inner, 1 - place, 1))
    log_slope, offset = np.zeros_like(mean), np.zeros_like(mean)
    for _ in range(_NEWTON_STEPS):
        stretched = np.exp(log_slope) * logit
        bent = np.where(inner, 0.5 + 0.5 * np.tanh((stretched + offset) / 2), place)
        errors = np.stack([centre - _average(bent), square - _average(bent**2)])
        if np.abs(errors).max() < tolerance:
            break
        gain = bent * (1 - bent)
        # One Newton step. [[a, b], [2c, 2d]] is the Jacobian of the mean and mean square by log_slope and offset.
        a, b, c, d = (_average(term) for term in (gain * stretched, gain, gain * stretched * bent, gain * bent))
        determinant = np.minimum(2 * (a * d - b * c), -1e-15)
        moves = np.stack([2 * d * errors[0] - b * errors[1], a * errors[1] - 2 * c * errors[0]]) / determinant
        moves /= np.maximum(np.abs(moves).max(axis=0) / 0.7, 1)
        log_slope, offset = (log_slope + moves[0]).clip(-5, 5), offset + moves[1]

    # Remove any remaining error in the mean by shrinking towards one extreme.
    wind = low + (high - low) * bent
    anchor = np.where(_average(wind) > mean, low, high)
    distance = _average(wind) - anchor
    fitted: Floats = anchor + (wind - anchor) * np.divide(
        mean - anchor, distance, out=np.zeros_like(mean), where=distance != 0
    )
    return fitted


def _average(rows: Floats) -> Floats:
    mean: Floats = rows.mean(axis=1, keepdims=True)
    return mean
