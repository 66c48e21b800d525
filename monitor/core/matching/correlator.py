"""Scores every position of a stretch of wind against every template.

`correlate` finds each position's best template in float32, 32 positions at a time. `fit` then gives one template's
score and amplitude in float64, for the few positions that become records. Both see only the samples in the window,
so no record depends on how the stream was cut or how long it has run.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.core.jit.compiler import Record, helper, kernel
from monitor.core.jit.simd import LANES, any_above, if_above, load, multiply_add, spread, store, to_floats
from monitor.core.matching.templates import MOST_PAIRS, STEPS, Bank, bank_for
from monitor.core.records import Rows
from monitor.core.settings import FASTEST, Analysis

# The kernel reads and writes whole vectors, so it needs this much room on both sides of the samples.
PADDING = MOST_PAIRS + LANES

# Unbroken seconds of one sensor, as indices into an array of speeds.
RUN = np.dtype(
    [
        ("sensor", "i8"),
        ("start", "i8"),
        ("fresh", "i8"),  # the samples before this one were seen in an earlier batch
        ("stop", "i8"),
        ("decide_from", "i8"),  # the positions whose events this batch settles
        ("decide_to", "i8"),
        ("epoch", "i8"),  # an index plus this is its second since 1970
    ]
)

Floats = NDArray[np.float32]
Speeds = NDArray[np.int32]
# In the scratch, the sums of pairs come first, and the sums of squares from here.
_SQUARES = (MOST_PAIRS + 1) * LANES
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)


@dataclass(frozen=True, slots=True)
class Best:
    """By phase and index. Only a run's positions from `decide_from`, less the bank's `rivals`, are filled in."""

    # Where the best score is below the bank's floor, these may describe a lesser template, or none.
    squared_score: Floats  # 0 where there is no score
    template: Floats  # -1 where there is no score
    squared_amplitude: Floats  # no template here has a larger squared amplitude


def correlate(speeds: Speeds, runs: Rows, bank: Bank) -> Best:
    best = Best(*np.empty((3, 2, len(speeds)), np.float32))
    scratch = np.empty((2 * (MOST_PAIRS + 1) + 1) * LANES, np.float32)
    # Vectors that straddle cache lines load at half speed.
    scratch = scratch[-scratch.ctypes.data % 64 // 4 :]
    for phase in (0, 1):
        results = best.squared_score[phase], best.template[phase], best.squared_amplitude[phase]
        tables = bank.groups[phase], bank.probes[phase], bank.growth[phase]
        _correlate(speeds, runs, bank.rivals, phase, *tables, scratch, *results)
    return best


@kernel
def _correlate(
    x: Speeds,
    runs: Rows,
    rivals: int,
    phase: int,
    groups: Rows,
    probes: Rows,
    growth: Rows,
    scratch: Floats,
    scores: Floats,
    templates: Floats,
    squared_amplitude: Floats,
) -> None:
    """For one phase, write each position's best squared score, its template, and a bound on its squared amplitude.

    For LANES positions at once, it first grows the window pair by pair, keeping the sum of each pair and the detrended
    sum of squares at each size. A template's score is then one dot product over those sums. A group of templates is
    skipped where their mean, the probe, shows that none can reach the bank's floor.
    """
    zero = spread(0.0)
    store(scratch, 0, zero)
    for r in range(len(runs)):
        run = runs[r]
        for i in range(max(run.start, run.decide_from - rivals), run.stop, LANES):
            centre = load(x, i) + load(x, i + phase)
            # The even and the odd part of the window in turn: together they would not fit in the registers.
            mean = squares = zero
            for k in range(1, groups[-1].pairs + 1):
                even = to_floats(load(x, i + k) + load(x, i + phase - k) - centre)
                off = even - mean
                mean = multiply_add(off, spread(growth[k].mean_gain), mean)
                squares = multiply_add(off * spread(growth[k].mean_weight), off, squares)
                store(scratch, k * LANES, even)
                store(scratch, _SQUARES + k * LANES, squares)
            slope = squares = zero
            for k in range(1, groups[-1].pairs + 1):
                odd = to_floats(load(x, i + k) - load(x, i + phase - k))
                off = multiply_add(slope, spread(growth[k].minus_time), odd)
                slope = multiply_add(off, spread(growth[k].slope_gain), slope)
                squares = multiply_add(off * spread(growth[k].slope_weight), off, squares)
                store(scratch, _SQUARES + k * LANES, squares + load(scratch, _SQUARES + k * LANES))

            # One more than the pairs that fit between each lane and the nearer end of the run.
            lane = load(_LANE_NUMBERS, 0)
            behind, ahead = spread(i + phase + 1 - run.start) + lane, spread(run.stop - i) - lane
            room = if_above(behind, ahead, ahead, behind)
            at_edge = i - run.start < groups[-1].pairs or run.stop - i < groups[-1].pairs + LANES

            # A bit for each group. Probes go three at a time, which shares their loads.
            skipped = 0
            for p in range(len(probes)):
                probe = probes[p]
                a, b, c = _products(scratch, probe.taps, probe.pairs[2])
                skipped |= _rules_out(scratch, probe, 0, a) | _rules_out(scratch, probe, 1, b)
                skipped |= _rules_out(scratch, probe, 2, c)

            best = largest = zero
            winner = spread(-1.0)
            for g in range(len(groups)):
                if skipped >> g & 1:
                    continue
                group = groups[g]
                if group.size == 3:
                    a, b, c = _products(scratch, group.taps, group.pairs)
                else:
                    a = b = c = zero
                    for k in range(1, group.pairs + 1):
                        even = load(scratch, k * LANES)
                        a = multiply_add(even, spread(group.taps[k, 0]), a)
                        b = multiply_add(even, spread(group.taps[k, 1]), b)
                # Comparisons are strict, so on a tie the narrowest stays.
                a, b, c = a * a, b * b, c * c
                which = if_above(b, a, spread(group.first + 1), spread(group.first))
                a = if_above(b, a, b, a)
                which = if_above(c, a, spread(group.first + 2), which)
                a = if_above(c, a, c, a)
                squares = load(scratch, _SQUARES + group.pairs * LANES)
                if at_edge:
                    squares = if_above(room, spread(group.pairs), squares, zero)
                score = if_above(spread(group.quiet), squares, zero, a / squares)
                winner = if_above(score, best, which, winner)
                best = if_above(score, best, score, best)
                bound = score * squares * spread(group.squared_amplitude)
                largest = if_above(bound, largest, bound, largest)
            store(scores, i, best)
            store(templates, i, winner)
            store(squared_amplitude, i, largest)


@helper
def _products(sums: Floats, taps: Floats, pairs: int) -> tuple[Any, Any, Any]:
    """The dot products of the sums of pairs with three columns of taps."""
    a = b = c = spread(0.0)
    for k in range(1, pairs + 1):
        even = load(sums, k * LANES)
        a = multiply_add(even, spread(taps[k, 0]), a)
        b = multiply_add(even, spread(taps[k, 1]), b)
        c = multiply_add(even, spread(taps[k, 2]), c)
    return a, b, c


@helper
def _rules_out(scratch: Floats, probe: Record, n: int, product: Any) -> int:
    """The bit of the nth probe's group, unless a lane passes its gate."""
    least = spread(probe.gate[n]) * load(scratch, _SQUARES + probe.pairs[n] * LANES)
    return int((not any_above(product * product, least)) << (probe.first + n))


@helper
def fit(x: Speeds, i: int, template: Record) -> tuple[float, float]:
    """The score and the amplitude in m/s of one template at index i."""
    centre = float(x[i]) + float(x[i + template.phase])
    product = total = squares = lean = moment = 0.0
    for k in range(1, template.pairs + 1):
        right, left = float(x[i + k]), float(x[i + template.phase - k])
        even, odd, time = right + left - centre, right - left, k - 0.5 * template.phase
        product += template.taps[k] * even
        total += even
        squares += even * even + odd * odd
        lean += odd * time
        moment += time * time
    squares = (squares - lean * lean / moment) / 2 - total * total / (2 * template.pairs + 1 - template.phase)
    score = product / math.sqrt(squares) if squares > 0 else 0.0
    return min(1.0, max(-1.0, score)), product / (template.norm * STEPS)


@helper
def peak_speed(x: Speeds, i: int, phase: int, amplitude: float) -> float:
    """The speed measured at the peak. Of the two samples around a half second, the one that lies further out."""
    return float(max(x[i], x[i + phase]) if amplitude > 0 else min(x[i], x[i + phase])) / STEPS


def lay_out(speeds: ArrayLike) -> tuple[Speeds, Rows]:
    """One series at 1 Hz as the correlator takes it. NaN, and what cannot be a speed, separate the runs."""
    values = np.asarray(speeds, np.float64)
    valid = (values >= 0) & (values <= FASTEST)
    x = np.zeros(len(values) + 2 * PADDING, np.int32)
    x[PADDING:-PADDING] = np.where(valid, values, 0) * STEPS + 0.5
    edges = np.flatnonzero(np.diff(valid, prepend=False, append=False)) + PADDING
    runs = np.zeros(len(edges) // 2, RUN)
    runs["start"] = runs["fresh"] = runs["decide_from"] = edges[::2]
    runs["stop"] = runs["decide_to"] = edges[1::2]
    runs["epoch"] = -PADDING
    return x, runs


def score_series(
    speeds: ArrayLike, analysis: Analysis
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Score, width and amplitude of the best template at every half second of a clean series; NaN where none."""
    x, runs = lay_out(speeds)
    bank = bank_for(analysis)
    results = np.full((3, 2 * len(x)), np.nan)
    fit_best(x, runs, bank.templates, correlate(x, runs, bank).template, results)
    score, width, amplitude = results[:, 2 * PADDING : -2 * PADDING]
    return score, width, amplitude


@kernel
def fit_best(x: Speeds, runs: Rows, templates: Rows, winners: Floats, results: NDArray[np.float64]) -> None:
    """Write score, width and amplitude into the rows of `results`, at twice the index plus the phase."""
    for r in range(len(runs)):
        for position in range(2 * runs[r].decide_from, 2 * runs[r].decide_to):
            winner = int(winners[position & 1, position >> 1])
            if winner >= 0:
                results[0, position], results[2, position] = fit(x, position >> 1, templates[winner])
                results[1, position] = templates[winner].width
