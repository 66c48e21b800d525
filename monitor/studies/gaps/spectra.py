"""The Fourier spectrum of a series with holes, and its dominant periods."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import find_peaks

from monitor.quantities.times import DAY_S
from monitor.series.arrays import Floats
from monitor.series.grid import Grid

# With more than this share missing, the holes or their filling distort the spectrum.
MOST_MISSING = 0.025
DOMINANT = 5
_BY_CHANCE = 0.01
# Holes and seasons put side peaks around a strong cycle, so periods closer than this share count as one.
_APART = 0.05
_LEAST_IN_BAND, _BAND_GROWTH = 12, 1.25


@dataclass(frozen=True)
class AmplitudeSpectrum:
    periods: Floats  # seconds, the longest first
    amplitude: Floats  # m/s
    peaks: list[int]  # the dominant periods: those that stand out, then the largest of the rest
    distinct: set[int]  # the peaks that stand out from the background


def spectrum(values: Floats, grid: Grid) -> AmplitudeSpectrum:
    """Holes count as the mean, and amplitudes are scaled to the known part, so a steady sine keeps its own."""
    known = ~np.isnan(values)
    # Padding to whole days puts the daily cycle on a line of its own.
    day = grid.steps(DAY_S)
    size = -(-grid.size // day) * day if grid.size > 2 * day else grid.size
    amplitude = 2 * np.abs(fft.rfft(np.where(known, values - values[known].mean(), 0), size))[1:] / known.sum()
    periods = size * grid.step / np.arange(1, len(amplitude) + 1)
    found = find_peaks(amplitude)[0]
    # Noise gives exponentially distributed power, whose median is ln 2 of its mean.
    threshold = np.log(len(amplitude) / _BY_CHANCE) / np.log(2)
    distinct = found[amplitude[found] ** 2 > threshold * _background(amplitude**2)[found]]
    waiting, peaks = found[np.lexsort((-amplitude[found], ~np.isin(found, distinct)))], list[int]()
    while len(waiting) and len(peaks) < DOMINANT:
        peaks.append(int(waiting[0]))
        waiting = waiting[np.abs(periods[waiting] / periods[peaks[-1]] - 1) > _APART]
    return AmplitudeSpectrum(periods, amplitude, peaks, set(distinct.tolist()))


def _background(power: Floats) -> Floats:
    """The noise level at each frequency: medians of widening bands, interpolated on logarithmic axes."""
    edges = [0]
    while edges[-1] < len(power):
        edges.append(max(edges[-1] + _LEAST_IN_BAND, int(edges[-1] * _BAND_GROWTH)))
    edges = edges[1 : -2 if len(edges) > 2 else -1]
    lines = np.log(np.arange(1, len(power) + 1))
    centres, medians = ([np.median(band) for band in np.split(each, edges)] for each in (lines, power))
    return np.asarray(np.exp(np.interp(lines, centres, np.log(np.maximum(medians, 1e-300)))))
