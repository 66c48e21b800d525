"""Scans on a cluster: a task for each sensor and piece, with the same records as one process gives.

A task first warms up on the readings just before its piece. If its state digest then differs from the one that the
previous task ended with, as in a long overspeed, it is run again from the previous task's snapshot.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.archive.cluster import Client, in_order
from monitor.archive.sensor_scan import ScanResult, collect_wanted, fleet_options, join_results
from monitor.archive.summary import SensorCounts
from monitor.core import chunk_boundaries
from monitor.core.fleet import Fleet
from monitor.core.matching import rarity
from monitor.core.records import Mark, Readings
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.recordings.model import Piece, Series

# Readings in one task. This keeps it under 10 MB, past which Dask warns.
TASK_READINGS = 300_000
_NOTHING = Series(np.empty(0, np.int64), np.empty(0), np.empty(0))


@dataclass(frozen=True, slots=True)
class Task:
    index: int
    sensor: Sensor
    analysis: Analysis
    wanted: frozenset[str]
    # The readings to warm up on, or a snapshot to go on from.
    before: Series | bytes
    # None is the recording's end.
    series: Series | None


@dataclass(frozen=True, slots=True)
class Scanned:
    result: ScanResult
    sensor_counts: SensorCounts
    amplitudes: rarity.Counts
    digest_before: bytes
    digest_after: bytes
    snapshot: bytes


def run_task(task: Task) -> Scanned:
    """Scan one sensor's piece. This runs on a Dask worker."""
    options = fleet_options(task.wanted)
    if isinstance(task.before, bytes):
        fleet = Fleet.restore(task.before, **options)
    else:
        fleet = Fleet(task.analysis, **options)
        fleet.add(task.sensor)
        fleet.update(readings_of(0, task.before))
    fleet.take_amplitudes(0)
    before, sensor_counts = fleet.state_digest(0), SensorCounts()
    result = collect_wanted(fleet.steps(readings_of(0, task.series)), task.wanted, sensor_counts)
    for rows in result.rows.values():
        rows["sensor"] = task.index
    return Scanned(result, sensor_counts, fleet.take_amplitudes(0), before, fleet.state_digest(0), fleet.snapshot())


def readings_of(index: int, series: Series | None) -> Readings:
    if series is None:
        return Readings.of(index, 0, np.nan, mark=Mark.SETTLE)
    return Readings.of(index, series.time, series.speed, series.direction)


def scan_on(
    client: Client,
    pieces: Iterable[Piece],
    sensors: Sequence[Sensor],
    analysis: Analysis,
    wanted: Collection[str],
    counts: Sequence[SensorCounts],
) -> Iterator[ScanResult]:
    """The records of each piece, and last those that were pending at the recording's end."""
    previous: dict[int, Scanned] = {}
    amplitudes = np.zeros((len(sensors), *rarity.AMPLITUDES["counts"].shape), np.int64)
    parts: list[ScanResult] = []
    for task, scanned in in_order(client, run_task, _cut(pieces, sensors, analysis, frozenset(wanted))):
        index = task.index
        if index in previous and previous[index].digest_after != scanned.digest_before:
            scanned = run_task(replace(task, before=previous[index].snapshot))
        result = scanned.result
        result.alerts = [
            rarity.rated(a, amplitudes[index] + own) for a, own in zip(result.alerts, result.precedents, strict=True)
        ]
        result.progress = len(task.series.time) if task.series else 0
        amplitudes[index] += scanned.amplitudes
        counts[index].merge(scanned.sensor_counts)
        previous[index] = replace(scanned, result=ScanResult())
        parts.append(result)
        if len(parts) == len(sensors):
            yield join_results(parts, wanted)
            parts = []


def _cut(
    pieces: Iterable[Piece], sensors: Sequence[Sensor], analysis: Analysis, wanted: frozenset[str]
) -> Iterator[Task]:
    leads, length = [_NOTHING] * len(sensors), chunk_boundaries.lead_in(analysis)
    for piece in pieces:
        for index, series in enumerate(piece.series):
            lead = leads[index]
            yield Task(index, sensors[index], analysis, wanted, lead, series)
            leads[index] = Series(
                np.append(lead.time, series.time[-length:])[-length:],
                np.append(lead.speed, series.speed[-length:])[-length:],
                np.append(lead.direction, series.direction[-length:])[-length:],
            )
    for index, lead in enumerate(leads):
        yield Task(index, sensors[index], analysis, wanted, lead, None)
