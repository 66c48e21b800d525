"""Welch spectra, the von Kármán form, and integral scales. No segment spans a long hole."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import fft, optimize

from monitor.quantities.times import INTERVAL_S
from monitor.series.arrays import Floats, Integers, Mask, interpolated, runs
from monitor.studies.missing import PLOT_ONLY, Missing
from monitor.studies.wind import Wind

# With a slower step, in seconds, eddies the size of a rotor pass between two readings.
TURBULENT_STEP = 5.0
LONGEST_BRIDGE = 4
_SHORTEST_SEGMENT, _LONGEST_SEGMENT, _FEWEST_SEGMENTS = 32, 1 << 18, 3
_BANDS = 120
_CELLS = 1 << 21


@dataclass(frozen=True)
class VonKarman:
    """S(f) = 4 σ² T / (1 + 70.8 (f T)²)^(5/6), where T is the length over the mean speed."""

    std: float
    time: float
    length: float
    # The root-mean-square ratio between spectrum and form: 1 is a perfect fit.
    misfit: float

    def at(self, frequency: Floats) -> Floats:
        return self.std**2 * _von_karman_shape(frequency, self.time)


@dataclass(frozen=True)
class Integral:
    """The autocorrelation first falls to 1/e at `lag`. `time` is the area under it up to there."""

    lag: float
    time: float
    length: float
    lag_length: float  # the mean speed times the first whole lag that is at or under 1/e
    lags: Floats = field(metadata=PLOT_ONLY)
    correlation: Floats = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class PowerSpectrum:
    frequency: Floats  # Hz
    density: Floats  # (m/s)² / Hz, one-sided, averaged in bands
    segment: float  # seconds
    segments: int
    von_karman: VonKarman | Missing


@dataclass(frozen=True)
class Scales:
    spectrum: PowerSpectrum | Missing
    integral: Integral | Missing


def of_record(wind: Wind) -> Scales:
    """The spectrum and integral scale of the whole record. They mostly describe weather."""
    speed = interpolated(wind.speed, LONGEST_BRIDGE)
    valid = ~np.isnan(speed)
    if valid.sum() < 2 * _SHORTEST_SEGMENT or np.nanstd(speed) < 1e-6:
        reason = Missing(f"It takes {2 * _SHORTEST_SEGMENT} measured readings that vary.")
        return Scales(reason, reason)
    mean = float(np.nanmean(speed))
    spectrum: PowerSpectrum | Missing = Missing(
        f"The record has too few unbroken runs of {_SHORTEST_SEGMENT} readings."
    )
    # The longest segments that still take in half of the readings.
    size = min(1 << int(np.log2(valid.sum() / 4)), _LONGEST_SEGMENT)
    while size >= _SHORTEST_SEGMENT:
        starts = _segment_starts(valid, size)
        if len(starts) >= _FEWEST_SEGMENTS and len(starts) * size >= valid.sum():
            spectrum = _welch(speed, starts, size, wind.step, mean)
            break
        size //= 2
    # Each lag is averaged over the pairs that exist, so that holes do not lower the correlation.
    most = min(len(speed) // 4, _CELLS)
    pairs = _lagged(valid.astype(np.float64), most).round()
    covariance = _lagged(np.where(valid, speed - mean, 0), most) / np.where(pairs >= 10, pairs, np.nan)
    return Scales(spectrum, _integral(covariance, wind.step, mean))


def of_turbulence(wind: Wind) -> Scales | Missing:
    """The spectrum and integral scale of turbulence, from detrended segments of 10 minutes."""
    if wind.step > TURBULENT_STEP:
        return Missing(
            f"The step is too slow to describe turbulence, which takes a reading every {TURBULENT_STEP:g} s or faster. "
            "The record's spectrum and scales describe weather."
        )
    speed, size = interpolated(wind.speed, LONGEST_BRIDGE), round(INTERVAL_S / wind.step)
    starts = _segment_starts(~np.isnan(speed), size)
    if not len(starts):
        return Missing("Turbulence is judged in unbroken stretches of 10 minutes, and the record has none.")
    covariance, mean = np.zeros(size // 2), 0.0
    for segments in _segments(speed, starts, size):
        covariance += _lagged(_detrended(segments), size // 2).sum(axis=0)
        mean += segments.mean(axis=1).sum() / len(starts)
    if covariance[0] < 1e-12 * size * len(starts):
        return Missing("The readings do not vary about their trend.")
    covariance /= size - np.arange(size // 2)
    return Scales(_welch(speed, starts, size, wind.step, mean), _integral(covariance, wind.step, mean))


def _segment_starts(valid: Mask, size: int) -> Integers:
    """The starts of segments that overlap by half and contain no hole."""
    starts, ends = runs(valid)
    long = ends - starts >= size
    each = (np.arange(start, end - size + 1, size // 2) for start, end in zip(starts[long], ends[long], strict=True))
    return np.concatenate([np.zeros(0, np.int64), *each])


def _segments(speed: Floats, starts: Integers, size: int) -> Iterator[Floats]:
    windows, at_once = np.lib.stride_tricks.sliding_window_view(speed, size), _CELLS // size
    for first in range(0, len(starts), at_once):
        yield windows[starts[first : first + at_once]]


def _detrended(segments: Floats) -> Floats:
    ramp = np.linspace(-1, 1, segments.shape[1])
    return np.asarray(segments - segments.mean(axis=1, keepdims=True) - np.outer(segments @ ramp, ramp) / (ramp @ ramp))


def _welch(speed: Floats, starts: Integers, size: int, step: float, mean: float) -> PowerSpectrum | Missing:
    total = np.zeros(size // 2 + 1)
    # As `scipy.signal.periodogram`, which takes longer to import than a small record takes to assess.
    hann = np.hanning(size + 1)[:-1]
    for segments in _segments(speed, starts, size):
        total += (np.abs(fft.rfft(_detrended(segments) * hann)) ** 2).sum(axis=0) * 2 * step / (hann @ hann)
    # Detrending takes power from the first line, and the last has half the weight of the others.
    lines = np.arange(2, (size + 1) // 2)
    band = np.unique((np.log(lines) / np.log(size / 2) * _BANDS).astype(np.int64), return_inverse=True)[1]
    count = np.bincount(band)
    frequency, density = np.bincount(band, lines) / count / (size * step), np.bincount(band, total[lines]) / count
    if density.min() < 1e-18:
        return Missing("The readings do not vary about their trend.")
    density /= len(starts)
    return PowerSpectrum(frequency, density, size * step, len(starts), _von_karman(frequency, density, mean))


def _von_karman_shape(frequency: Floats, time: float) -> Floats:
    return 4 * time / (1 + 70.8 * (frequency * time) ** 2) ** (5 / 6)


def _von_karman(frequency: Floats, density: Floats, mean: float) -> VonKarman | Missing:
    """Fits the logarithm of the spectrum. The top octave is left out, since averaging and aliasing bend it."""
    used = frequency <= frequency[-1] / 2

    def residuals(log_time: float) -> Floats:
        return np.asarray(np.log(density[used] / _von_karman_shape(frequency[used], np.exp(log_time))))

    # The form bends at f = 0.12 / T. Only a bend in or near the measured band says what T is.
    low, high = np.log(0.12 / frequency[used][-1]), np.log(0.36 / frequency[0])
    best = optimize.minimize_scalar(lambda log_time: residuals(log_time).var(), bounds=(low, high), method="bounded").x
    if not low + 0.05 < best < high - 0.05:
        return Missing("The spectrum does not bend within the measured frequencies, so it shows no von Kármán scale.")
    left, time = residuals(best), float(np.exp(best))
    return VonKarman(float(np.exp(left.mean() / 2)), time, time * mean, float(np.exp(left.std())))


def _lagged(values: Floats, most: int) -> Floats:
    """Sums of products at lags from 0 to `most` - 1, along the last axis."""
    size = fft.next_fast_len(values.shape[-1] + most, real=True)
    return np.asarray(fft.irfft(np.abs(fft.rfft(values, size)) ** 2, size)[..., :most])


def _integral(covariance: Floats, step: float, mean: float) -> Integral | Missing:
    known = np.flatnonzero(~np.isnan(covariance))
    lags, correlation = known.astype(np.float64) * step, covariance[known] / covariance[0]
    below = np.flatnonzero(correlation <= 1 / np.e)
    if not len(below):
        return Missing("The autocorrelation stays above 1/e for as long as the record can tell.")
    after = int(below[0])
    if after == 1:
        return Missing("The autocorrelation falls below 1/e from one reading to the next, so the step hides its scale.")
    lag = float(np.interp(1 / np.e, correlation[[after, after - 1]], lags[[after, after - 1]]))
    time = float(np.trapezoid(np.append(correlation[:after], 1 / np.e), np.append(lags[:after], lag)))
    return Integral(lag, time, time * mean, float(lags[after]) * mean, lags[: 4 * after], correlation[: 4 * after])
