"""Measures of a turbine's exposure to each sensor's wind. They come from the wind alone, and are not loads."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from monitor.core.records import Rows
from monitor.core.statistics.frames import bounds
from monitor.core.statistics.records import FRAMES
from monitor.core.turbine import REFERENCE_TURBULENCE
from monitor.quantities.times import SECOND, to_datetime
from monitor.series.arrays import Floats
from monitor.studies.hats.cycles import EXPONENTS
from monitor.studies.hats.features import LEAST_SECONDS, well_covered
from monitor.studies.hats.finding import FIRST_SEVERE, SEVERITIES, class_of
from monitor.studies.hats.survey import IEC_CLASSES
from monitor.studies.missing import Missing

# Where each bin starts.
WINDS = (0.0, 3.0, 6.0, 9.0, 12.0, 15.0, 20.0, 25.0)
TURBULENCES = (0.0, 0.06, 0.10, 0.14, 0.18, 0.25)
LEAST_HOURS = 0.5
_MONDAY, _NEXT_MONDAY = (second * SECOND for second in bounds(0)[FRAMES.index("1w")])
_WEEK = _NEXT_MONDAY - _MONDAY


@dataclass(frozen=True)
class InClass:
    severe: int
    design: int  # of severity 1 or more


@dataclass(frozen=True)
class ExposurePeriod:
    start: datetime
    hours: float
    mean_wind: float
    gusts: dict[float, int]  # by where the class of severity starts
    severe: int
    severe_narrow: int
    equivalent_range: dict[int, float]  # in m/s, by exponent
    iec_classes: dict[str, InClass]


@dataclass(frozen=True)
class Rate:
    wind_from: float
    turbulence_from: float
    hours: float
    severe: int
    per_hour: float | Missing


@dataclass(frozen=True)
class Exposure:
    whole: ExposurePeriod
    weeks: list[ExposurePeriod]
    # By turbulence category: the share of intervals from cut-in up that are rougher than the normal turbulence model.
    over_normal_turbulence: dict[str, float] | Missing
    severe_rates: list[Rate] | Missing


def exposure(intervals: Rows, cut_in: float) -> Exposure:
    mondays = (intervals["time"] - _MONDAY) // _WEEK * _WEEK + _MONDAY
    starts, firsts = np.unique(mondays, return_index=True)
    weeks = [_period(start, rows) for start, rows in zip(starts, np.split(intervals, firsts[1:]), strict=True)]
    covered = well_covered(intervals)
    running = covered.compress(covered["mean"] >= cut_in)
    rougher: dict[str, float] | Missing = Missing("No 10-minute interval has a mean wind of cut-in or more.")
    if len(running):
        # The normal turbulence model of IEC 61400-1: the deviation is this times the reference turbulence.
        normal = 0.75 * running["mean"] + 5.6
        rougher = {name: float(np.mean(running["std"] > i * normal)) for name, i in REFERENCE_TURBULENCE.items()}
    rates = _rates(covered.compress(covered["mean"] > 0)) or Missing(
        f"No 10-minute interval has {LEAST_SECONDS} s of wind."
    )
    return Exposure(_period(intervals["time"][0], intervals), weeks, rougher, rates)


def _period(start: int, rows: Rows) -> ExposurePeriod:
    seconds, gusts = rows["seconds"].sum(), rows["gusts"].sum(axis=0).tolist()
    # The damage-equivalent range: one cycle of it each second would do the same damage.
    ranges = (rows["damage"].sum(axis=0) / seconds) ** (1 / np.array(EXPONENTS))
    return ExposurePeriod(
        to_datetime(start),
        seconds / 3600,
        rows["mean"] @ rows["seconds"] / seconds,
        dict(zip(SEVERITIES, gusts, strict=True)),
        sum(gusts[FIRST_SEVERE:]),
        int(rows["narrow"].sum()),
        dict(zip(EXPONENTS, ranges.tolist(), strict=True)),
        {name: InClass(*pair) for name, pair in zip(IEC_CLASSES, rows["classes"].sum(axis=0).tolist(), strict=True)},
    )


def _rates(rows: Rows) -> list[Rate]:
    cells = class_of(rows["mean"], WINDS) * len(TURBULENCES) + class_of(rows["std"] / rows["mean"], TURBULENCES)
    hours: Floats = np.bincount(cells, rows["seconds"]) / 3600
    severe = np.bincount(cells, rows["gusts"][:, FIRST_SEVERE:].sum(axis=1))
    brief = Missing(f"A rate needs {60 * LEAST_HOURS:g} minutes of such wind.")
    return [
        Rate(
            WINDS[cell // len(TURBULENCES)],
            TURBULENCES[cell % len(TURBULENCES)],
            hours[cell],
            int(severe[cell]),
            severe[cell] / hours[cell] if hours[cell] >= LEAST_HOURS else brief,
        )
        for cell in np.flatnonzero(hours)
    ]
