"""How many hats chance would give: wind with the same spectrum and random phases (Theiler and others, 1992)."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy import fft

from monitor.core.matching.segments import severity
from monitor.core.settings import FASTEST, Analysis
from monitor.core.turbine import Turbine
from monitor.series.arrays import Floats, Integers, runs
from monitor.studies.hats.finding import (
    FIRST_SEVERE,
    MAIN_BAND,
    SEVERITIES,
    THRESHOLDS,
    at_or_above,
    class_of,
    find,
)
from monitor.studies.missing import Missing

SURROGATES = 19
SHORTEST_RUN_S = 120
# A count stands out once it is this many of the surrogates' deviations from their mean. The page makes a dozen
# comparisons for each sensor, so the customary two would often flag one by chance.
DEVIATIONS = 3.5
SHAPE = (1 + SURROGATES, len(THRESHOLDS), len(SEVERITIES), 2)


class ChanceVerdict(StrEnum):
    MORE = "more"
    FEWER = "fewer"
    CHANCE = "indistinguishable"


@dataclass(frozen=True)
class SurrogateComparison:
    record: int
    mean: float
    lowest: int
    highest: int
    ratio: float | Missing
    verdict: ChanceVerdict


@dataclass(frozen=True)
class Chance:
    hours: float
    by_threshold: dict[float, SurrogateComparison]
    by_severity: dict[float, SurrogateComparison]  # by where the class starts, at the main threshold
    severe: SurrogateComparison
    # Surrogates have as many rises as dips, which real turbulence need not.
    rises: SurrogateComparison
    dips: SurrogateComparison


def randomise(speeds: Floats, count: int, random: np.random.Generator) -> Floats:
    """Rows with the mean, the end-to-end line and, about that line, the spectrum of `speeds`.

    The transform takes the series for periodic. Without the line, the jump from its end to its start would be spread
    over the surrogates as noise, and noise makes hats.
    """
    line = np.linspace(speeds[0], speeds[-1], len(speeds))
    spectrum = fft.rfft(speeds - line)
    turns = np.exp(2j * np.pi * random.random((count, len(spectrum))))
    turns[:, 0] = 1
    if len(speeds) % 2 == 0:
        turns[:, -1] = np.sign(turns[:, -1].real)
    return np.asarray(fft.irfft(spectrum * turns, len(speeds)) + line)


def count(speeds: Floats, seed: list[int], method: str, analysis: Analysis, turbine: Turbine) -> tuple[int, Integers]:
    """The seconds compared, and the hats in one interval and its surrogates, by series, band, severity and sign."""
    seconds, counts, random = 0, np.zeros(SHAPE, np.int64), np.random.default_rng(seed)
    for start, stop in zip(*runs(~np.isnan(speeds)), strict=True):
        if stop - start >= SHORTEST_RUN_S:
            run = speeds[start:stop]
            series = np.full((1 + SURROGATES, len(run) + 1), np.nan)
            series[0, :-1], series[1:, :-1] = run, randomise(run, SURROGATES, random)
            # A surrogate of light wind can fall below 0, which is invalid. Shifting it changes no hat.
            position, score, _, amplitude = find(series.ravel() + FASTEST / 2 - run.mean(), method, analysis)
            size = class_of(severity(amplitude, run.mean(), turbine), SEVERITIES)
            row = position // (2 * series.shape[1])
            cells = np.ravel_multi_index((row, class_of(score, THRESHOLDS), size, score < 0), SHAPE)
            counts += np.bincount(cells, minlength=counts.size).reshape(SHAPE)
            seconds += len(run)
    return seconds, counts


def compare(seconds: int, counts: Integers) -> Chance | Missing:
    if not seconds:
        return Missing(f"Surrogates need {SHORTEST_RUN_S} s without a break within a 10-minute interval.")
    reaching = at_or_above(counts, axis=1)
    main = reaching[:, MAIN_BAND]
    return Chance(
        seconds / 3600,
        dict(zip(THRESHOLDS, map(_comparison, reaching.sum(axis=(2, 3)).T), strict=True)),
        dict(zip(SEVERITIES, map(_comparison, main.sum(axis=2).T), strict=True)),
        _comparison(main[:, FIRST_SEVERE:].sum(axis=(1, 2))),
        *map(_comparison, main.sum(axis=1).T),
    )


def _comparison(counts: Floats) -> SurrogateComparison:
    record, others = counts[0], counts[1:]
    mean = float(others.mean())
    # The deviation is at least one hat, because it is unreliable where the surrogates have almost none.
    margin = DEVIATIONS * max(float(others.std(ddof=1)), 1.0)
    verdict = ChanceVerdict.CHANCE
    if record > max(others.max(), mean + margin):
        verdict = ChanceVerdict.MORE
    elif record < min(others.min(), mean - margin):
        verdict = ChanceVerdict.FEWER
    ratio = float(record / mean) if mean >= 1 else Missing("The surrogates average under one such hat.")
    return SurrogateComparison(int(record), mean, int(others.min()), int(others.max()), ratio, verdict)
