"""Example hats for the page, each with the wind around it and its fitted template."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from monitor.core.matching import classic
from monitor.core.matching.templates import ricker
from monitor.core.records import Rows
from monitor.core.sensor import Sensor
from monitor.quantities.times import SECOND, to_datetime
from monitor.series.arrays import Floats
from monitor.studies.hats.finding import THRESHOLDS
from monitor.studies.hats.survey import TRACE_S, pick
from monitor.studies.missing import PLOT_ONLY


@dataclass(frozen=True)
class Example:
    sensor: str
    time: datetime
    score: float
    width: float
    amplitude: float
    peak_speed: float
    severity: float
    # Seconds from the peak, and m/s.
    wind: tuple[Floats, Floats] = field(metadata=PLOT_ONLY)
    template: tuple[Floats, Floats] = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class Gallery:
    strongest: list[Example]
    by_band: dict[float, list[Example]]  # by where the band of scores starts


def gallery(examples: Rows, sensors: Sequence[Sensor], method: str) -> Gallery:
    strongest, *bands = (
        [_example(examples[row], sensors, method) for row in rows] for rows in pick(examples, examples["severity"])
    )
    return Gallery(strongest, dict(zip(THRESHOLDS, bands, strict=True)))


def _example(hat: Rows, sensors: Sequence[Sensor], method: str) -> Example:
    time, b = np.arange(-TRACE_S, TRACE_S + 1) - hat["time"] % SECOND / SECOND, float(hat["width"]) / 2
    if method == "classic":
        half = int(classic.half_window(2 * b))
        # The classic template starts where its window does, so it peaks up to a second after the hat's time.
        window, peak = (time >= -half) & (time < half), 4 * b - half
    else:
        window, peak = abs(time) <= 4 * b + 1e-9, 0.0

    def terms(seconds: Floats) -> Floats:
        return np.stack([ricker(seconds - peak, b), seconds, np.ones(len(seconds))], axis=1)

    factors = np.linalg.lstsq(terms(time[window]), hat["trace"][window])[0]
    fine, shown = np.linspace(time[window][0], time[window][-1], 121), abs(time) <= max(4 * b + 4, 12)
    score, width, amplitude, peak_speed, size = hat[["score", "width", "amplitude", "peak_speed", "severity"]].tolist()
    name, curves = sensors[int(hat["sensor"])].name, ((time[shown], hat["trace"][shown]), (fine, terms(fine) @ factors))
    return Example(name, to_datetime(int(hat["time"])), score, width, amplitude, peak_speed, size, *curves)
