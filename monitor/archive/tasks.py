"""Scans on a cluster: a task for each group of sensors and piece, with the same records as one process gives.

A task first warms up on the readings just before its piece. If its state digest then differs from the one that the
previous task ended with, as in a long overspeed, it is run again from the previous task's snapshot.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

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
_COLUMNS = ("time", "speed", "direction")
_NOTHING = Series(np.empty(0, np.int64), np.empty(0), np.empty(0))


@dataclass(frozen=True, slots=True)
class Task:
    # A group's indices in the scan, and its sensors. In the task's own fleet they count from 0.
    group: list[int]
    sensors: list[Sensor]
    analysis: Analysis
    wanted: frozenset[str]
    # The readings to warm up on, or a snapshot to go on from.
    before: list[Series] | bytes
    # None is the recording's end.
    series: list[Series] | None


@dataclass(frozen=True, slots=True)
class Scanned:
    result: ScanResult
    counts: list[SensorCounts]
    amplitudes: list[rarity.Counts]
    digest_before: list[bytes]
    digest_after: list[bytes]
    snapshot: bytes


def run_task(task: Task) -> Scanned:
    """Scan one group's piece. This runs on a Dask worker."""
    options, own = fleet_options(task.wanted), range(len(task.group))
    if isinstance(task.before, bytes):
        fleet = Fleet.restore(task.before, **options)
    else:
        fleet = Fleet(task.analysis, **options)
        for sensor in task.sensors:
            fleet.add(sensor)
        fleet.update(readings_of(own, task.before))
    for index in own:
        fleet.take_amplitudes(index)
    before, counts = list(map(fleet.state_digest, own)), [SensorCounts() for _ in own]
    result = collect_wanted(fleet.steps(readings_of(own, task.series)), task.wanted, dict(enumerate(counts)))
    for rows in result.rows.values():
        rows["sensor"] = np.take(task.group, rows["sensor"])
    amplitudes, after = list(map(fleet.take_amplitudes, own)), list(map(fleet.state_digest, own))
    return Scanned(result, counts, amplitudes, before, after, fleet.snapshot())


def series_of(group: Sequence[int], piece: Piece | None) -> list[Series] | None:
    """A rotor wind has none."""
    return None if piece is None else [piece.series[index] for index in group if index < len(piece.series)]


def readings_of(group: Sequence[int], series: Sequence[Series] | None) -> Readings:
    """In order of time, as a live feed would bring them."""
    if series is None:
        return Readings.of(group, 0, np.nan, mark=Mark.SETTLE)
    if len(series) == 1:
        return Readings.of(group[0], series[0].time, series[0].speed, series[0].direction)
    series = series or [_NOTHING]
    sensor = np.repeat(group[: len(series)], [len(each.time) for each in series])
    time, speed, direction = (np.concatenate([getattr(each, name) for each in series]) for name in _COLUMNS)
    return Readings.of(sensor, time, speed, direction)[np.argsort(time, kind="stable")]


def scan_on(
    client: Client,
    pieces: Iterable[Piece],
    sensors: Sequence[Sensor],
    groups: Sequence[list[int]],
    analysis: Analysis,
    wanted: Collection[str],
    counts: Sequence[SensorCounts],
) -> Iterator[ScanResult]:
    """The records of each piece, and last those that were pending at the recording's end."""
    previous: dict[int, Scanned] = {}
    amplitudes = {(each.site, each.name): np.zeros(rarity.AMPLITUDES["counts"].shape, np.int64) for each in sensors}
    parts: list[ScanResult] = []
    for task, scanned in in_order(client, run_task, _cut(pieces, sensors, groups, analysis, frozenset(wanted))):
        earlier = previous.get(task.group[0])
        if earlier and earlier.digest_after != scanned.digest_before:
            scanned = run_task(replace(task, before=earlier.snapshot))
        result = scanned.result
        result.alerts = [
            rarity.rated(alert, amplitudes[alert.site, alert.sensor] + own)
            for alert, own in zip(result.alerts, result.precedents, strict=True)
        ]
        result.progress = sum(len(each.time) for each in task.series or ())
        for own, index in enumerate(task.group):
            amplitudes[sensors[index].site, sensors[index].name] += scanned.amplitudes[own]
            counts[index].merge(scanned.counts[own])
        previous[task.group[0]] = replace(scanned, result=ScanResult())
        parts.append(result)
        if len(parts) == len(groups):
            yield join_results(parts, wanted)
            parts = []


def _cut(
    pieces: Iterable[Piece],
    sensors: Sequence[Sensor],
    groups: Sequence[list[int]],
    analysis: Analysis,
    wanted: frozenset[str],
) -> Iterator[Task]:
    leads, length = Piece([_NOTHING] * sum(not each.derived for each in sensors)), chunk_boundaries.lead_in(analysis)

    def tail(lead: Series, series: Series) -> Series:
        return Series(*(np.append(getattr(lead, name), getattr(series, name)[-length:])[-length:] for name in _COLUMNS))

    for piece in chain(pieces, [None]):
        for group in groups:
            members = [sensors[index] for index in group]
            yield Task(group, members, analysis, wanted, series_of(group, leads) or [], series_of(group, piece))
        if piece:
            leads = Piece(list(map(tail, leads.series, piece.series)))
