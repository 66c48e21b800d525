"""The classic method over a recording that the core has cleaned."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl

from monitor.archive.cluster import Client, in_order
from monitor.core.jit.memory import join_rows
from monitor.core.matching import classic
from monitor.core.matching.segments import Segment, Segmenter, severity
from monitor.core.records import EVENT, SCORE, Flag, Rows
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.quantities.times import SECOND
from monitor.tables.text import table_lines


def scan_classic(
    samples: Iterable[Rows], sensors: Sequence[Sensor], analysis: Analysis, kind: str, client: Client | None = None
) -> Iterator[Rows]:
    """Rows of "scores" or of "events", some for each batch of cleaned samples and some at the end."""
    cutter, layout = Segmenter(len(sensors)), SCORE if kind == "scores" else EVENT
    work = partial(_records, sensors, analysis, layout)

    def records(stretches: Iterable[Segment]) -> Rows:
        if client:
            return join_rows([rows for _, rows in in_order(client, work, stretches)], layout)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return join_rows(list(pool.map(work, stretches)), layout)

    for batch in samples:
        yield records(cutter.add(batch))
    yield records(cutter.finish())


def _records(sensors: Sequence[Sensor], analysis: Analysis, layout: np.dtype[np.void], stretch: Segment) -> Rows:
    score, width, amplitude = classic.score_series(stretch.speed, analysis)
    least = analysis.event_score if layout == EVENT else 0.0
    seconds = np.flatnonzero(abs(score[stretch.own]) >= least) + stretch.own.start
    rows = np.empty(len(seconds), layout)
    rows["sensor"], rows["time"] = stretch.sensor, (stretch.first + seconds) * SECOND
    rows["score"], rows["width"], rows["amplitude"] = score[seconds], width[seconds], amplitude[seconds]
    if layout == EVENT:
        rows["peak_speed"], rows["mean_speed"] = stretch.speed[seconds], stretch.trailing_mean(seconds)
        height, mean, turbine = rows["amplitude"], rows["mean_speed"], sensors[stretch.sensor].turbine
        rows["severity"] = severity(height, mean, turbine)
        rows["impact"] = abs((mean + height) ** 2 - mean**2) / turbine.rated_pressure_rise
        filled, half = np.cumsum(stretch.flag >= Flag.FILLED), classic.half_window(rows["width"])
        rows["filled"] = filled[seconds + half - 1] - filled[seconds - half - 1]
    return rows


def summary_lines(events: Iterable[Rows], sensors: Sequence[Sensor], analysis: Analysis) -> Iterator[str]:
    sums = np.zeros((5, len(sensors)))
    for rows in events:
        weights = None, rows["score"] > 0, abs(rows["score"]), rows["width"], abs(rows["amplitude"])
        sums += [np.bincount(rows["sensor"], weight, len(sensors)) for weight in weights]
    table = [
        {"sensor": sensor.name, "hats": int(count), "rises": int(rises), "dips": int(count - rises)}
        | {
            title: total / count if count else None
            for title, total in zip(("mean |score|", "mean width s", "mean |amplitude| m/s"), totals, strict=True)
        }
        for sensor, (count, rises, *totals) in zip(sensors, sums.T.tolist(), strict=True)
    ]
    yield from table_lines([pl.DataFrame(table)])
    yield ""
    if any(sensor.synthetic for sensor in sensors):
        yield "This is synthetic wind."
    yield f"The classic method counts every second that scores {analysis.event_score:g} or more, and raises no alerts."
