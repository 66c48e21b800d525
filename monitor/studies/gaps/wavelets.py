"""Morlet wavelet power, to compare the variability of filled values with that of measured wind."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pywt
from scipy.ndimage import maximum_filter
from scipy.signal import resample_poly

from monitor.series.arrays import Floats, Mask, runs
from monitor.series.grid import Grid
from monitor.studies.gaps.names import FillMethod
from monitor.studies.gaps.study import Filling

# A Gaussian envelope of unit width, and six radians to that width.
_CYCLES = 6 / (2 * math.pi)
_WAVELET = f"cmor2.0-{_CYCLES:.6f}"
# The cone of influence, in periods: an edge's effect on the power falls by e² over √2 widths.
CONE = math.sqrt(2) * _CYCLES
VOICES = 4
_SHORTEST, _BASE = 4, 8  # periods, in steps
_COLUMNS = 720
LEAST_STEPS = 64


@dataclass(frozen=True)
class Scalogram:
    periods: Floats  # seconds
    power: Floats  # m²/s², a row for each period, the record cut into equal columns; NaN in holes


@dataclass(frozen=True)
class Contrast:
    """Mean power inside the holes that one method fills, over that in the measured wind."""

    count: int  # of filled values
    periods: Floats
    ratios: Floats
    overall: float  # of the sums over the periods


def bridged(values: Floats) -> Floats:
    """The series less its mean, with straight lines across the holes, since those add the least power."""
    known = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known] - values[known].mean()))


def octaves(values: Floats, longest: float) -> Iterator[tuple[Floats, int, Floats]]:
    """Periods in steps, the steps between columns, and the power. A sine of amplitude A peaks at its variance, A²/2.

    The series is halved for each octave. That keeps the cost linear, and the scales where PyWavelets is accurate.
    """
    series, stride, low = bridged(values), 1, _SHORTEST
    while low * stride <= longest:
        periods = low * 2 ** (np.arange(VOICES) / VOICES)
        periods = periods[periods * stride <= longest]
        scales = periods * _CYCLES
        found = pywt.cwt(series, scales, _WAVELET, method="conv")[0]
        # PyWavelets differences the wavelet's integral, which damps short periods by this sinc.
        yield periods * stride, stride, 2 * np.abs(found) ** 2 / (scales * np.sinc(1 / periods) ** 2)[:, None]
        if low == _BASE:
            series, stride = resample_poly(series, 1, 2), stride * 2
        low = _BASE


def scalogram(values: Floats, grid: Grid) -> Scalogram:
    columns = min(_COLUMNS, grid.size)
    edges = np.linspace(0, grid.size, columns + 1)
    periods, rows = [], []
    for own, stride, power in octaves(values, grid.size / (2 * CONE)):
        bounds = np.arange(power.shape[1] + 1) * stride
        sums = (np.interp(edges, bounds, np.append(0, np.cumsum(row))) for row in power)
        rows += [np.diff(each) * stride / np.diff(edges) for each in sums]
        periods.append(own)
    empty = np.add.reduceat(np.isnan(values), edges[:-1].astype(np.int64)) > np.diff(edges) / 2
    return Scalogram(np.concatenate(periods) * grid.step, np.where(empty, np.nan, rows))


def most_active(found: Scalogram, grid: Grid, count: int = 3) -> list[tuple[int, int]]:
    """The row and column of the strongest peaks of power, clear of the cone of influence and of each other."""
    rows, columns = np.arange(len(found.periods))[:, None], np.arange(found.power.shape[1])
    width = grid.size * grid.step / found.power.shape[1]
    reach = CONE * found.periods / width
    clear = np.minimum(columns + 0.5, columns[::-1] + 0.5) >= reach[:, None]
    power = np.nan_to_num(found.power)
    left = np.where(clear & (power == maximum_filter(power, 3)), power, 0)
    peaks: list[tuple[int, int]] = []
    while len(peaks) < count and left.max() > 1e-9:
        row, column = map(int, np.unravel_index(left.argmax(), left.shape))
        peaks.append((row, column))
        left[(abs(rows - row) <= VOICES) & (abs(columns - column) <= max(2 * reach[row], power.shape[1] / 20))] = 0
    return peaks


def contrasts(filling: Filling) -> dict[str, Contrast]:
    """Compares each method's power in the real holes with the measured wind's, at periods up to the longest hole."""
    holes, grid = filling.holes, filling.grid
    candidates: dict[str, Floats] = {"as filled": filling.speed[holes]}
    candidates |= {str(method): filling.estimates[method] for method in FillMethod}
    found = {}
    for name, estimates in candidates.items():
        inside, series = holes.copy(), filling.speed.copy()
        inside[holes] = ~np.isnan(estimates)
        series[inside] = estimates[~np.isnan(estimates)]
        starts, ends = runs(inside)
        if len(starts):
            longest = min(max(int((ends - starts).max()), _BASE), grid.size / 8)
            periods, filled, measured = mean_powers(series, inside, ~holes, longest)
            if (kept := ~np.isnan(filled) & (measured > 0)).any():
                ratios, overall = filled[kept] / measured[kept], float(filled[kept].sum() / measured[kept].sum())
                found[name] = Contrast(int(inside.sum()), periods[kept] * grid.step, ratios, overall)
    return found


def mean_powers(values: Floats, one: Mask, other: Mask, longest: float) -> tuple[Floats, Floats, Floats]:
    """The periods, and the mean power in each of two sets of times, clear of the cone of influence."""
    rows = []
    for periods, stride, power in octaves(values, longest):
        firsts = np.arange(0, len(values), stride)
        clear = np.minimum(firsts, len(values) - 1 - firsts) >= CONE * periods[:, None]
        weights = [np.add.reduceat(mask, firsts) * clear for mask in (one, other)]
        totals = [np.where(each.any(axis=1), each.sum(axis=1), np.nan) for each in weights]
        rows.append(
            [periods, *((power * each).sum(axis=1) / total for each, total in zip(weights, totals, strict=True))]
        )
    periods, first, second = np.concatenate(rows, axis=1)
    return periods, first, second
