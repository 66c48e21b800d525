"""Synthetic wind with changing weather, for the outlook's benchmarks and tests."""

import numpy as np
from scipy.signal import lfilter

from simulators.turbulence import Turbulence


def _wander(random, seconds, memory_s):
    """Red noise of unit variance."""
    keep = np.exp(-1 / memory_s)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=seconds), zi=[random.normal()])[0]


def weather(hours, seed, mean=9.0, intensity=0.13, height=80.0, scale=340.2):
    """Kaimal turbulence on a mean that wanders over hours and over minutes, with a front about every six hours.

    The turbulence intensity wanders too. `scale` is the turbulence's length in metres; it is shorter near the ground.
    """
    random, seconds = np.random.default_rng(seed), round(hours * 3600)
    level = 0.35 * _wander(random, seconds, 12 * 3600) + 0.05 * _wander(random, seconds, 1200)
    for start in random.integers(0, seconds, random.poisson(hours / 6)):
        since = np.arange(seconds - start)
        rise = np.minimum(since / random.uniform(30, 600), 1)
        level[start:] += random.normal(0.1, 0.3) * rise * np.exp(-since / 7200)
    share = intensity * np.exp(0.3 * _wander(random, seconds, 2 * 3600))
    turbulence = Turbulence([height], mean, seed, scale).take(seconds)[:, 0]
    return np.abs(mean * np.exp(level) * (1 + share * turbulence)).round(2)
