"""What the hats are like: by threshold, beside FINO1's, and by mean wind and direction."""

from dataclasses import dataclass, field

import numpy as np

from monitor.core.records import Rows
from monitor.core.statistics import histograms
from monitor.core.statistics.fits import fitting
from monitor.core.statistics.records import FAMILIES
from monitor.core.statistics.summaries import AXES, Sum, mean_and_deviation
from monitor.series.arrays import Floats, Integers, sector_of
from monitor.studies.hats.finding import FEATURES, THRESHOLDS, at_or_above
from monitor.studies.hats.survey import FeatureSums, HatSurvey, sampled_at
from monitor.studies.missing import PLOT_ONLY, Missing

SIGNS = {"both": [0, 1], "rises": [0], "dips": [1]}
WIND_STEP, SECTOR = 2.0, 30
# An interval with less than this says too little about its mean wind and turbulence to be sorted by them.
LEAST_SECONDS = 300
FEWEST_IN_BIN = 10
NO_HATS = Missing("No hat reaches this threshold.")


@dataclass(frozen=True)
class Spread:
    """Of magnitudes, so that rises and dips can be pooled."""

    mean: float
    std: float | Missing
    min: float
    q1: float | Missing
    median: float | Missing
    q3: float | Missing
    max: float


@dataclass(frozen=True)
class Described:
    count: int
    sampled: int  # how many of them the quartiles rest on
    score: Spread | Missing = NO_HATS
    width: Spread | Missing = NO_HATS
    amplitude: Spread | Missing = NO_HATS
    peak_speed: Spread | Missing = NO_HATS


@dataclass(frozen=True)
class FeatureMeans:
    """The figures that were published for each threshold."""

    count: int
    share: float | Missing  # of the count at the lowest threshold
    score: float | Missing
    width: float | Missing
    amplitude: float | Missing


# Marasuli 2023 (OsloMet): FINO1 at 100 m and 1 Hz, classic method, rises and dips pooled.
FINO1_MEAN_WIND = 15.3
FINO1 = {
    threshold: FeatureMeans(count, count / 742_307, score, width, amplitude)
    for threshold, count, score, width, amplitude in (
        (0.5, 742_307, 0.700, 4.09, 0.947),
        (0.6, 569_541, 0.745, 3.98, 0.951),
        (0.7, 364_879, 0.797, 3.77, 0.943),
        (0.8, 163_628, 0.857, 3.42, 0.914),
        (0.85, 81_992, 0.890, 3.18, 0.895),
        (0.9, 27_037, 0.925, 2.88, 0.870),
    )
}


@dataclass(frozen=True)
class WindFit:
    mean: float
    std: float
    weibull_k: float
    weibull_c: float
    kl: float
    calms: int
    edges: Floats = field(metadata=PLOT_ONLY)
    density: Floats = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class HatBin:
    """The hats, at the main threshold, of the 10-minute intervals around one mean wind or direction."""

    centre: float
    hours: float
    count: int
    per_hour: float
    score: float | Missing
    width: float | Missing
    amplitude: float | Missing
    peak_speed: float | Missing


def describe(survey: HatSurvey) -> dict[float, dict[str, Described]]:
    described = {}
    for band, threshold in enumerate(THRESHOLDS):
        hats = survey.sample.take(sampled_at(survey.sample, threshold))
        samples = {"both": hats, "rises": hats.compress(hats["score"] > 0), "dips": hats.compress(hats["score"] < 0)}
        described[threshold] = {
            sign: _described(survey.feature_sums, band, SIGNS[sign], samples[sign]) for sign in SIGNS
        }
    return described


def _described(feature_sums: FeatureSums, band: int, signs: list[int], sample: Rows) -> Described:
    count = int(feature_sums.count[band:, signs, 0].sum())
    spreads = {}
    for column, name in enumerate(FEATURES if count else ()):
        cells = slice(band, None), signs, column
        mean = feature_sums.total[cells].sum() / count
        squares = max(feature_sums.squares[cells].sum() - count * mean * mean, 0.0)
        std = np.sqrt(squares / (count - 1)) if count > 1 else Missing("One hat has no deviation.")
        unsampled = [Missing("None of these hats fell into the sample.")] * 3
        q1, median, q3 = np.quantile(abs(sample[name]), (0.25, 0.5, 0.75)).tolist() if len(sample) else unsampled
        spreads[name] = Spread(mean, std, feature_sums.low[cells].min(), q1, median, q3, feature_sums.high[cells].max())
    return Described(count, len(sample), **spreads)


def means(feature_sums: FeatureSums) -> dict[float, FeatureMeans]:
    counts, totals = at_or_above(feature_sums.count.sum(axis=1))[:, 0], at_or_above(feature_sums.total.sum(axis=1))
    return {
        threshold: FeatureMeans(
            int(count),
            count / counts[0] if counts[0] else NO_HATS,
            *(value / count if count else NO_HATS for value in total[:3]),
        )
        for threshold, count, total in zip(THRESHOLDS, counts, totals, strict=True)
    }


def wind(summary: Rows) -> WindFit | Missing:
    fits = fitting.fit(summary)
    weibull = fits[fits["family"] == FAMILIES.index("weibull")]
    if not len(weibull):
        return Missing(f"A Weibull needs {fitting.FEWEST} speeds above 0 that are not all alike.")
    (edges,), (shares,) = histograms.cells(summary, AXES["speed"])
    used = np.diff(edges) > 0
    edges = np.append(edges[:-1][used], edges[-1])
    # Calms count in the mean and the deviation, but a Weibull has no room for them.
    with_calms = summary.copy()
    with_calms["sums"][:, Sum.COUNT] += summary["sums"][:, Sum.CALMS]
    mean, std = (float(values[0]) for values in mean_and_deviation(with_calms))
    shape, scale, kl, calms = weibull[["shape", "scale", "kl", "calms"]][0].tolist()
    return WindFit(mean, std, shape, scale, kl, int(calms), edges, shares[used] / np.diff(edges))


def well_covered(intervals: Rows) -> Rows:
    return intervals.compress(intervals["seconds"] >= LEAST_SECONDS)


def by_wind(intervals: Rows) -> list[HatBin] | Missing:
    rows = well_covered(intervals)
    bins = _bins(rows, (rows["mean"] // WIND_STEP + 0.5) * WIND_STEP)
    return bins or Missing(f"No 10-minute interval has {LEAST_SECONDS} s of wind.")


def by_direction(intervals: Rows) -> list[HatBin] | Missing:
    rows = well_covered(intervals)
    rows = rows.compress(~np.isnan(rows["direction"]))
    bins = _bins(rows, SECTOR * sector_of(rows["direction"], 360 // SECTOR))
    return bins or Missing(f"No 10-minute interval has a direction and {LEAST_SECONDS} s of wind.")


def _bins(intervals: Rows, centres: Floats | Integers) -> list[HatBin]:
    bins, few = [], Missing(f"A mean needs {FEWEST_IN_BIN} hats.")
    for centre in np.unique(centres):
        rows = intervals.compress(centres == centre)
        hours, count = rows["seconds"].sum() / 3600, int(rows["hats"].sum())
        averages = (total / count if count >= FEWEST_IN_BIN else few for total in rows["sums"].sum(axis=0))
        bins.append(HatBin(float(centre), hours, count, count / hours, *averages))
    return bins
