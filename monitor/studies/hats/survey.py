"""Reduces one segment of one sensor's wind to a survey: the counts, sums and samples that the study needs.

`survey` is pure, and what it takes and gives can be sent to another process. Its random choices are keyed to the
sensor and the time, so they do not depend on who does the work.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from monitor.core.jit.memory import join_rows
from monitor.core.matching.segments import MARGIN, Segment, severity
from monitor.core.records import Flag, Rows
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.core.statistics import summaries
from monitor.core.turbine import REFERENCE_SPEED, REFERENCE_TURBULENCE, Turbine
from monitor.quantities.times import INTERVAL_S, SECOND
from monitor.series.arrays import Floats, Integers, Mask
from monitor.series.means import direction_of
from monitor.studies.hats import cycles, surrogates
from monitor.studies.hats.finding import (
    FEATURES,
    FIRST_SEVERE,
    MAIN_BAND,
    SEVERITIES,
    THRESHOLDS,
    class_of,
    find,
    local_maxima,
    random_key,
)

# Quartiles and fits use at most this many hats of a sensor at each threshold.
MOST_SAMPLED = 100_000
# Surrogates are made of about this many 10-minute intervals, over all sensors.
MOST_COMPARED = 2400
STRONGEST, TYPICAL = 8, 2
# The seconds kept on each side of a hat for the gallery.
TRACE_S = 45
IEC_CLASSES = tuple(speed + turbulence for speed in REFERENCE_SPEED for turbulence in REFERENCE_TURBULENCE)

_SAMPLED = [("time", "i8"), *((name, "f8") for name in (*FEATURES, "random_key"))]
SAMPLED = np.dtype(_SAMPLED)
EXAMPLE = np.dtype([*_SAMPLED, ("sensor", "i8"), ("severity", "f8"), ("trace", "f8", 2 * TRACE_S + 1)])
PEAK = np.dtype([("time", "i8"), ("severity", "f8")])  # negative for a dip
INTERVAL = np.dtype(
    [
        ("time", "i8"),
        ("seconds", "i8"),  # that have a speed, and are not frozen
        *((name, "f8") for name in ("mean", "std", "direction")),
        ("hats", "i8"),  # by the study's method, at the main threshold
        ("sums", "f8", len(FEATURES)),  # of their features' magnitudes
        ("gusts", "i2", len(SEVERITIES)),  # by the standard method, which counts each gust once
        ("narrow", "i2"),  # severe ones too narrow to raise an alert
        ("classes", "i2", (len(IEC_CLASSES), 2)),  # severe ones, and those of severity 1 or more
        ("damage", "f8", len(cycles.EXPONENTS)),
    ]
)


@dataclass(frozen=True)
class Plan:
    sensors: Sequence[Sensor]
    analysis: Analysis
    method: str
    samples: int  # about how many the recording holds, over all sensors

    @property
    def compared_share(self) -> float:
        return min(1.0, MOST_COMPARED * INTERVAL_S / max(self.samples, 1))


@dataclass(frozen=True)
class FeatureSums:
    """Exact sums of the features' magnitudes, by band of score, then rises and dips, then feature."""

    count: Floats
    total: Floats
    squares: Floats
    low: Floats
    high: Floats

    def __add__(self, other: "FeatureSums") -> "FeatureSums":
        sums = self.count + other.count, self.total + other.total, self.squares + other.squares
        return FeatureSums(*sums, np.minimum(self.low, other.low), np.maximum(self.high, other.high))


@dataclass(frozen=True)
class HatSurvey:
    sensor: int
    feature_sums: FeatureSums
    classic: FeatureSums  # whatever the method, since the published figures are the classic method's
    wind: Rows  # one summary of the measured speeds
    intervals: Rows  # of INTERVAL
    sample: Rows  # of SAMPLED: for each threshold, the hats of lowest random key
    peaks: Rows  # of PEAK: the hats at the main threshold, each once
    examples: Rows  # of EXAMPLE
    filled: int  # seconds, as are the next two
    frozen: int
    compared: int
    chance: Integers  # as `surrogates.count` gives


def survey(segment: Segment, plan: Plan) -> HatSurvey:
    sensor, flags = plan.sensors[segment.sensor], segment.flag[segment.own]
    found = {method: _hats(segment, method, plan.analysis) for method in ("standard", "classic")}
    hats, live = found[plan.method], np.where(flags == Flag.FLAT, np.nan, segment.speed[segment.own])
    speeds = live.reshape(-1, INTERVAL_S)
    distinct = hats[_distinct(segment, hats, plan)]
    size = severity(distinct["amplitude"], segment.trailing_mean(_index(segment, distinct)), sensor.turbine)
    main = class_of(distinct["score"], THRESHOLDS) >= MAIN_BAND
    peaks = np.empty(np.count_nonzero(main), PEAK)
    peaks["time"], peaks["severity"] = distinct["time"][main], np.copysign(size, distinct["score"])[main]

    intervals = _intervals(segment, speeds, hats, found["standard"], sensor)
    compared, chance = 0, np.zeros(surrogates.SHAPE, np.int64)
    for row in np.flatnonzero(random_key(intervals["time"]) < plan.compared_share):
        seed = [segment.sensor, int(intervals["time"][row]) % 2**63]
        seconds, counts = surrogates.count(speeds[row], seed, plan.method, plan.analysis, sensor.turbine)
        compared, chance = compared + seconds, chance + counts
    wind = summaries.summarise(np.where(flags < Flag.FILLED, live, np.nan))
    sums_by_method = {method: _sum_features(found[method]) for method in {plan.method, "classic"}}
    return HatSurvey(
        segment.sensor,
        sums_by_method[plan.method],
        sums_by_method["classic"],
        wind,
        intervals[intervals["seconds"] > 0],
        _subsample(hats),
        peaks,
        _examples(segment, distinct, size),
        int(np.sum((flags >= Flag.FILLED) & ~np.isnan(live))),
        int(np.sum(flags == Flag.FLAT)),
        compared,
        chance,
    )


def survey_all(segments: Iterable[Segment], plan: Plan, threads: int) -> Iterator[HatSurvey]:
    """Surveys the segments on threads and yields them in order. Only those being worked on are in memory."""
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[HatSurvey]] = deque()
        for segment in segments:
            running.append(pool.submit(survey, segment, plan))
            if len(running) > threads:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def gather(surveys: Iterable[HatSurvey]) -> dict[int, HatSurvey]:
    """Merges the surveys into one for each sensor. Each sensor's must come in order of time."""
    held: dict[int, list[HatSurvey]] = {}
    for each in surveys:
        parts = held.setdefault(each.sensor, [])
        parts.append(each)
        if sum(len(part.sample) for part in parts[1:]) > MOST_SAMPLED:
            parts[:] = [merge(parts)]
    return {sensor: merge(held.pop(sensor)) for sensor in sorted(held)}


def merge(parts: Sequence[HatSurvey]) -> HatSurvey:
    """Merges one sensor's surveys, which are in order of time."""
    wind = summaries.empty("speed", 1)
    for part in parts:
        summaries.add(wind, part.wind)
    examples = join_rows([part.examples for part in parts], EXAMPLE)
    return HatSurvey(
        parts[0].sensor,
        reduce(FeatureSums.__add__, (part.feature_sums for part in parts)),
        reduce(FeatureSums.__add__, (part.classic for part in parts)),
        wind,
        join_rows([part.intervals for part in parts], INTERVAL),
        _subsample(join_rows([part.sample for part in parts], SAMPLED)),
        join_rows([part.peaks for part in parts], PEAK),
        examples[np.unique(np.concatenate(pick(examples, examples["severity"])))],
        sum(part.filled for part in parts),
        sum(part.frozen for part in parts),
        sum(part.compared for part in parts),
        np.sum([part.chance for part in parts], axis=0),
    )


def pick(hats: Rows, size: Floats) -> list[Integers]:
    """Picks hats for the gallery: the strongest at the main threshold, then a few at random from each band."""
    band = class_of(hats["score"], THRESHOLDS)
    groups = [(band >= MAIN_BAND, -size, STRONGEST)]
    groups += [(band == number, hats["random_key"], TYPICAL) for number in range(len(THRESHOLDS))]
    return [np.flatnonzero(among)[np.argsort(order[among], kind="stable")[:most]] for among, order, most in groups]


def sampled_at(sample: Rows, threshold: float) -> Integers:
    """The rows of a random sample of the hats at this threshold: all of them, up to `MOST_SAMPLED`."""
    rows = np.flatnonzero(abs(sample["score"]) >= threshold)
    if len(rows) <= MOST_SAMPLED:
        return rows
    keys = sample["random_key"][rows]
    return np.asarray(rows[keys <= np.partition(keys, MOST_SAMPLED - 1)[MOST_SAMPLED - 1]])


def _subsample(hats: Rows) -> Rows:
    if len(hats) <= MOST_SAMPLED:
        return hats
    kept = np.zeros(len(hats), bool)
    for threshold in THRESHOLDS:
        kept[sampled_at(hats, threshold)] = True
    return hats.compress(kept)


def _hats(segment: Segment, method: str, analysis: Analysis) -> Rows:
    position, *columns = find(segment.speed, method, analysis)
    own = slice(*position.searchsorted([2 * segment.own.start, 2 * segment.own.stop]))
    position, (score, width, amplitude) = position[own], (column[own] for column in columns)
    hats = np.empty(len(position), SAMPLED)
    hats["time"] = (2 * segment.first + position) * (SECOND // 2)
    hats["score"], hats["width"], hats["amplitude"] = score, width, amplitude
    before, after = segment.speed[position // 2], segment.speed[(position + 1) // 2]
    hats["peak_speed"] = np.where(score > 0, np.maximum(before, after), np.minimum(before, after))
    hats["random_key"] = random_key(hats["time"] + segment.sensor)
    return hats


def _index(segment: Segment, hats: Rows) -> Integers:
    return np.asarray(hats["time"] // SECOND - segment.first)


def _distinct(segment: Segment, hats: Rows, plan: Plan) -> Mask | slice:
    """Selects each hat once. The classic method counts it in several seconds, of which the best is kept."""
    if plan.method != "classic":
        return slice(None)
    score, seconds = np.zeros(len(segment.speed)), _index(segment, hats)
    score[seconds] = hats["score"]
    return local_maxima(score, int(plan.analysis.event_separation))[seconds]


def _sum_features(hats: Rows) -> FeatureSums:
    cell = 2 * class_of(hats["score"], THRESHOLDS) + (hats["score"] < 0)
    cells = 2 * len(THRESHOLDS)
    sums = np.zeros((5, len(FEATURES), cells))
    sums[0], sums[3] = np.bincount(cell, minlength=cells), np.inf
    for column, name in enumerate(FEATURES):
        values = abs(hats[name])
        sums[1:3, column] = np.bincount(cell, values, cells), np.bincount(cell, values * values, cells)
        np.minimum.at(sums[3, column], cell, values)
        np.maximum.at(sums[4, column], cell, values)
    return FeatureSums(*sums.transpose(0, 2, 1).reshape(5, len(THRESHOLDS), 2, len(FEATURES)))


def _intervals(segment: Segment, speeds: Floats, hats: Rows, standard: Rows, sensor: Sensor) -> Rows:
    rows = np.zeros(len(speeds), INTERVAL)
    rows["time"] = (segment.first + MARGIN + INTERVAL_S * np.arange(len(rows))) * SECOND
    rows["seconds"] = np.count_nonzero(~np.isnan(speeds), axis=1)
    rows["mean"] = np.nansum(speeds, axis=1) / np.maximum(rows["seconds"], 1)
    rows["std"] = np.sqrt(np.nansum((speeds - rows["mean"][:, None]) ** 2, axis=1) / np.maximum(rows["seconds"], 1))
    angles = np.radians(segment.direction[segment.own].astype(np.float32)).reshape(speeds.shape)
    east, north = np.nansum(np.sin(angles), axis=1), np.nansum(np.cos(angles), axis=1)
    rows["direction"] = np.where((east != 0) | (north != 0), direction_of(east, north), np.nan)
    rows["damage"] = cycles.damage(speeds)

    def by_interval(some: Rows, weights: NDArray[np.generic] | None = None) -> Floats:
        counted = None if weights is None else weights.astype(np.float64)
        return np.asarray(np.bincount((_index(segment, some) - MARGIN) // INTERVAL_S, counted, len(rows)))

    hats, gusts = (each.compress(abs(each["score"]) >= THRESHOLDS[MAIN_BAND]) for each in (hats, standard))
    rows["hats"] = by_interval(hats)
    rows["sums"] = np.transpose([by_interval(hats, abs(hats[name])) for name in FEATURES])
    means = segment.trailing_mean(_index(segment, gusts))
    size = class_of(severity(gusts["amplitude"], means, sensor.turbine), SEVERITIES)
    rows["gusts"] = np.transpose([by_interval(gusts, size == number) for number in range(len(SEVERITIES))])
    rows["narrow"] = by_interval(gusts, (size >= FIRST_SEVERE) & (gusts["width"] < sensor.rules.gust_min_width))
    for number, name in enumerate(IEC_CLASSES):
        sizes = severity(gusts["amplitude"], means, _of_class(sensor.turbine, name))
        rows["classes"][:, number] = np.transpose([by_interval(gusts, sizes >= s) for s in SEVERITIES[FIRST_SEVERE:]])
    return rows


def _of_class(turbine: Turbine, name: str) -> Turbine:
    # No turbine cuts out above its class's reference speed.
    cut_out = min(turbine.cut_out, REFERENCE_SPEED[name.rstrip("ABC+")])
    return replace(turbine, iec_class=name, cut_in=0.0, cut_out=cut_out)


def _examples(segment: Segment, hats: Rows, size: Floats) -> Rows:
    chosen = np.unique(np.concatenate(pick(hats, size)))
    examples = np.empty(len(chosen), EXAMPLE)
    for name, _ in _SAMPLED:
        examples[name] = hats[name][chosen]
    examples["sensor"], examples["severity"] = segment.sensor, size[chosen]
    examples["trace"] = segment.speed[_index(segment, examples)[:, None] + np.arange(-TRACE_S, TRACE_S + 1)]
    return examples
