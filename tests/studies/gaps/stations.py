"""Synthetic stations whose truth is known."""

import numpy as np
from scipy.signal import lfilter

from monitor.series.grid import Grid
from monitor.studies.gaps.neighbours import Predictors
from monitor.studies.gaps.study import LABELS, Station, fill
from monitor.studies.power import BUILT_IN

START = 1_609_459_200_000_000  # 2021-01-01
CURVE = BUILT_IN["sg-10.0-193"]


def grid(size, step=3600):
    return Grid(START, step, size)


def noise(size, seed, phi=0.0):
    """AR(1), of unit variance."""
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], np.random.default_rng(seed).normal(size=size))


def weather(size, seed=0, phi=0.9):
    return np.abs(10 + 2.5 * noise(size, seed, phi))


def without(values, *spans):
    holed = values.copy()
    for start, end in spans:
        holed[start:end] = np.nan
    return holed


def holes(values):
    return np.flatnonzero(np.isnan(values))


def scene(*speeds, r=None, direction=None, step=3600):
    return Predictors(grid(len(speeds[0]), step), np.array(speeds), np.array(r or [0.9] * len(speeds)), direction)


def filled(target, others=None, step=3600, vanes=None, **options):
    return fill(Station("mast", grid(len(target), step), target, others or {}, vanes or {}), CURVE, **options)


def methods(filling, start, end):
    return {LABELS[label] for label in filling.label[start:end]}


def rmse(one, other):
    return np.sqrt(np.mean((one - other) ** 2))
