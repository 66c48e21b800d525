"""Endless Gaussian turbulence at 1 Hz, as a mast's cup anemometers would log it.

The spectrum is Kaimal's and the coherence between heights the exponential model, both as in IEC 61400-1. A cup follows
the wind with a first-order lag, and its logger counts turns over each second. White noise goes through one fixed
filter with that cross-spectrum, so the wind never repeats and has no jumps between blocks.

Points may also lie `downwind` of each other. They then get the same air, changed by its way there but not delayed.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from simulators.series import Floats

# Integral scales in metres above 60 m: 8.1 and 2.7 times the scale parameter of 42 m.
ALONG_WIND_M = 340.2
ACROSS_WIND_M = 113.4
# The run of air in which a cup takes up 63 % of a step. Cups for wind measurement have 2 to 5 m.
DISTANCE_CONSTANT_M = 3.0
# How fast coherence falls with distance: across the wind as in IEC 61400-1, and along it by our own choice.
_DECAY_ACROSS, _DECAY_ALONG = 12, 1.5

_TAPS = 2048
# Sampling at 1 Hz folds these multiples of 1 Hz onto the band; the one-second mean leaves little beyond them.
_FOLDS = range(-3, 4)


class Turbulence:
    """Fluctuations of unit variance, a column for each height. `take` gives the same wind however it is cut."""

    def __init__(
        self,
        heights: Sequence[float],
        mean: float,
        seed: int | Sequence[int],
        scale: float = ALONG_WIND_M,
        downwind: Sequence[float] = (0.0,),
    ) -> None:
        self._random = np.random.default_rng(seed)
        self._response = _response(tuple(heights), tuple(downwind), max(mean, 1.0), scale)
        self._noise = self._random.standard_normal((_TAPS, len(heights)))
        self._ready: Floats = np.empty((0, len(heights)))

    def take(self, seconds: int) -> Floats:
        blocks = [self._block() for _ in range(len(self._ready), seconds, _TAPS)]
        ready = np.concatenate([self._ready, *blocks]) if blocks else self._ready
        self._ready = ready[seconds:]
        return ready[:seconds]

    def _block(self) -> Floats:
        # Overlap-save: the first half of the circular convolution wraps round, and is dropped.
        earlier, self._noise = self._noise, self._random.standard_normal(self._noise.shape)
        spectrum = np.fft.rfft(np.concatenate([earlier, self._noise]), axis=0)
        return np.fft.irfft(np.einsum("fij,fj->fi", self._response, spectrum), axis=0)[_TAPS:]


@lru_cache(2)
def _response(
    heights: tuple[float, ...], downwind: tuple[float, ...], mean: float, scale: float
) -> NDArray[np.complex128]:
    """The filter [frequency, output point, noise column] whose outputs have unit variance."""
    across, along = np.subtract.outer(heights, heights), np.subtract.outer(downwind, downwind)
    apart = np.hypot(_DECAY_ACROSS * across, _DECAY_ALONG * along)
    cross = np.zeros((_TAPS // 2 + 1, *apart.shape))
    for fold in _FOLDS:
        frequency = np.abs(np.fft.rfftfreq(_TAPS) + fold)[:, None, None]
        kaimal = (1 + 6 * frequency * scale / mean) ** (-5 / 3)
        cup = np.sinc(frequency) ** 2 / (1 + (2 * np.pi * frequency * DISTANCE_CONSTANT_M / mean) ** 2)
        coherence = np.exp(-apart * np.hypot(frequency / mean, 0.12 / ALONG_WIND_M))
        cross += kaimal * cup * coherence
    # The symmetric root is unique and smooth in frequency, and exists for two sensors at one height too.
    values, vectors = np.linalg.eigh(cross)
    root = (vectors * np.sqrt(values.clip(0))[:, None, :]) @ vectors.swapaxes(1, 2)
    taps = np.fft.fftshift(np.fft.irfft(root, axis=0), axes=0)
    return np.fft.rfft(taps / np.sqrt((taps**2).sum(axis=(0, 2), keepdims=True)), 2 * _TAPS, axis=0)
