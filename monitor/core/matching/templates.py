"""The Mexican hats that wind is compared with, laid out for the correlator.

A hat and its window are both symmetric about the peak, so the samples are taken in pairs from the peak outwards.
With the peak at second i (phase 0) or at i + 0.5 (phase 1), pair k is the samples i + k and i + phase - k.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.core.records import Rows
from monitor.core.settings import WIDEST_S, Analysis

# Speeds are held as integers in steps of 1e-7 m/s. Their sums and differences are exact, so nothing drifts in a long
# run, and a small hat on 40 m/s is seen as sharply as on 2.
STEPS = 10_000_000
MOST_PAIRS = int(2 * WIDEST_S)
# The correlator keeps this many templates' sums in registers at once.
GROUP_SIZE = 3
# More than float32 can be off by in a squared score or, relatively, in a squared amplitude.
SLACK = 1e-3
# Narrower hats are so common in wind that looking for a reason to skip them costs more than it saves.
_FEWEST_PROBED_PAIRS = 7

TEMPLATE = np.dtype(
    [
        ("phase", "i8"),
        ("pairs", "i8"),
        ("width", "f8"),
        ("norm", "f8"),  # the length of the hat, less its mean, as a vector
        ("taps", "f8", MOST_PAIRS + 1),  # that vector at unit length, by pair
    ]
)

# Templates of one phase and one window, which share its sum of squares.
GROUP = np.dtype(
    [
        ("first", "i8"),
        ("size", "i8"),
        ("pairs", "i8"),
        ("quiet", "f4"),  # no score below this sum of squares
        ("squared_amplitude", "f4"),  # times a squared dot product: a bound on the squared amplitude, in (m/s)²
        ("taps", "f4", (MOST_PAIRS + 1, GROUP_SIZE)),
    ]
)

# The probes of a few groups in a row, from group `first`. A probe is the mean of a group's templates, at unit length.
PROBES = np.dtype(
    [
        ("first", "i8"),
        ("pairs", "i8", GROUP_SIZE),
        ("taps", "f4", (MOST_PAIRS + 1, GROUP_SIZE)),
        # No template of a group reaches the bank's floor unless its probe's squared score is above this.
        ("gate", "f4", GROUP_SIZE),
    ]
)

# How pair k updates a window's mean, slope and detrended sum of squares (Welford's method, and recursive least
# squares). Every term added is a square, so a steep trend costs no precision.
GROWTH = np.dtype([(name, "f4") for name in ("mean_gain", "mean_weight", "minus_time", "slope_gain", "slope_weight")])


def ricker(t: ArrayLike, b: float) -> NDArray[np.float64]:
    """The hat of width 2b, t seconds from its peak."""
    squared = (np.asarray(t, np.float64) / b) ** 2
    return (1 - squared) * np.exp(-squared / 2)


@dataclass(frozen=True, slots=True)
class Bank:
    """Every template of an analysis: phase 0 from narrow to wide, then phase 1."""

    templates: Rows
    groups: tuple[Rows, Rows]  # by phase
    probes: tuple[Rows, Rows]
    growth: tuple[Rows, Rows]
    # Seconds from a position to the end of its widest window, and on to the last position that could outscore it.
    reach: int
    rivals: int


def widths_in_tenths(analysis: Analysis) -> range:
    """Each b, in tenths of a second, so that a window's edge is decided in integers."""
    return range(round(analysis.min_width * 5), round(analysis.max_width * 5) + 1, round(analysis.width_step * 5))


@cache
def bank_for(analysis: Analysis, floor: float = 0.0) -> Bank:
    """Scores below `floor` are of no interest, and the correlator may pass them over."""
    templates = np.array([_template(b, phase) for phase in (0, 1) for b in widths_in_tenths(analysis)], TEMPLATE)
    groups = _groups(templates, 0, analysis.min_rms), _groups(templates, 1, analysis.min_rms)
    return Bank(
        templates,
        groups,
        (_probes(templates, groups[0], floor), _probes(templates, groups[1], floor)),
        (_growth(0), _growth(1)),
        int(templates["pairs"].max()),
        math.ceil(analysis.event_separation),
    )


def _template(tenths: int, phase: int) -> tuple[int, int, float, float, NDArray[np.float64]]:
    pairs = (4 * tenths + 5 * phase) // 10
    hat = ricker(np.arange(phase - pairs, pairs + 1) - phase / 2, tenths / 10)
    hat -= hat.mean()
    norm = float(np.linalg.norm(hat))
    taps = np.zeros(MOST_PAIRS + 1)
    taps[phase : pairs + 1] = hat[pairs:] / norm
    return phase, pairs, tenths / 5, norm, taps


def _groups(templates: Rows, phase: int, min_rms: float) -> Rows:
    groups = []
    for pairs, alike in groupby(np.flatnonzero(templates["phase"] == phase), lambda t: templates["pairs"][t]):
        # A window grows by a pair every 0.25 s of b, so steps of 0.1 s put at most three in a group.
        members = list(alike)
        taps = np.zeros((MOST_PAIRS + 1, GROUP_SIZE))
        taps[:, : len(members)] = templates["taps"][members].T
        quiet = (2 * pairs + 1 - phase) * (min_rms * STEPS) ** 2
        squared_amplitude = 1 / (templates["norm"][members].min() * STEPS) ** 2
        groups.append((members[0], len(members), pairs, quiet, squared_amplitude, taps))
    return np.array(groups, GROUP)


def _probes(templates: Rows, groups: Rows, floor: float) -> Rows:
    """From the widest groups down, as far as they are worth probing."""
    rows = []
    for first in range(len(groups) - GROUP_SIZE, -1, -GROUP_SIZE):
        some = groups[first : first + GROUP_SIZE]
        probes, gates = zip(*(_probe(templates[each["first"] :][: each["size"]], floor) for each in some), strict=True)
        if not all(gates) or some["pairs"][-1] < _FEWEST_PROBED_PAIRS:
            break
        rows.append((first, some["pairs"], np.transpose(probes), gates))
    return np.array(rows, PROBES)


def _probe(members: Rows, floor: float) -> tuple[NDArray[np.float64], float]:
    """A score is the cosine of an angle. A window near to one member is, by the triangle inequality, near the probe."""
    # Each tap stands for a pair of samples, but for the one at the peak.
    weights = np.where(np.arange(MOST_PAIRS + 1), 2, 1)
    probe = members["taps"].sum(axis=0)
    probe /= math.sqrt(weights @ probe**2)
    apart = math.acos(min(1.0, (members["taps"] @ (weights * probe)).min()))
    angle = math.acos(math.sqrt(max(floor**2 - 2 * SLACK, 0))) + apart
    return probe, math.cos(angle) ** 2 if angle < math.pi / 2 else 0.0


def _growth(phase: int) -> Rows:
    growth = np.zeros(MOST_PAIRS + 1, GROWTH)
    k = np.arange(1, MOST_PAIRS + 1)
    count, time = 2 * k + 1 - phase, k - phase / 2
    moment = np.cumsum(time**2)
    growth["mean_gain"][1:] = 2 / count
    growth["mean_weight"][1:] = (count - 2) / (2 * count)
    growth["minus_time"][1:] = -time
    growth["slope_gain"][1:] = time / moment
    growth["slope_weight"][1:] = (moment - time**2) / (2 * moment)
    return growth
