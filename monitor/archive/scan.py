"""Feeds a recording through the core, piece by piece, with the sensors shared out over cores or over a cluster."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, repeat
from typing import TYPE_CHECKING

from msgspec.structs import replace

from monitor.archive.cluster import Client
from monitor.archive.sensor_scan import ScanResult, collect_wanted, fleet_options, join_results, kinds_from
from monitor.archive.summary import SensorCounts
from monitor.archive.tasks import TASK_READINGS, readings_of, scan_on, series_of
from monitor.core.fleet import Fleet
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.record_kinds import stored_kinds
from monitor.recordings.model import Piece

if TYPE_CHECKING:
    from monitor.core.statistics.records import Results

_PIECE_ROWS = 1 << 20


class Scanner:
    """Scans a recording for the kinds of record in `wanted`, and computes no more than they need.

    `wanted` holds names from `RECORD_KINDS`, "alerts", and "summary", which fills `counts`. The recording has a
    series for each of `sensors`, but for rotor winds, which come last.
    """

    def __init__(
        self, sensors: Sequence[Sensor], analysis: Analysis, wanted: Collection[str], client: Client | None = None
    ) -> None:
        self._wanted = set(wanted)
        if "alerts" in wanted and any(sensor.rules.outlook and sensor.work_limits for sensor in sensors):
            self._wanted.add("outlooks")
        # An outlook learns from all of the past, so a cluster cannot start in the middle.
        self._client = client = None if "outlooks" in self._wanted else client
        self._statistics = None
        if "alerts" in wanted or kinds_from("statistics", wanted):
            from monitor.core.statistics.engine import Statistics

            self._statistics = Statistics(fits="fits" in wanted, open_every=0)
            self._wanted |= {"closed", "events"}
        self.fleet = Fleet(analysis, **fleet_options(self._wanted))
        for sensor in sensors:
            self.fleet.add(sensor)
        self.muted = [self.fleet.muted(index) for index in range(len(sensors))]
        self._groups = self.fleet.groups()
        self.counts = [SensorCounts() for _ in sensors]
        # The size of piece that suits the work; any other gives the same records.
        self.piece_rows = (
            TASK_READINGS * min(len(sensors), 32) // max(map(len, self._groups), default=1) if client else _PIECE_ROWS
        )

    def scan(self, pieces: Iterable[Piece]) -> Iterator[ScanResult]:
        for result in self._on_cluster(pieces) if self._client else self._on_threads(pieces):
            if self._statistics:
                closed = result.rows.pop("closed")
                _add(result, self._statistics.update(closed, result.rows["events"], self.fleet.sensors))
            result.alerts.sort(key=lambda alert: alert.raised)
            yield result
        if self._statistics:
            yield _add(join_results([], self._wanted - {"closed"}), self._statistics.finish(self.fleet.sensors))

    def _on_threads(self, pieces: Iterable[Piece]) -> Iterator[ScanResult]:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            # The threads start on a piece before the previous one is handed on, so that writing overlaps with them.
            result = None
            for piece in chain(pieces, [None]):
                results = pool.map(self._feed, self._groups, repeat(piece))
                if result:
                    yield result
                result = join_results(list(results), self._wanted)
            if result:
                yield result

    def _feed(self, group: list[int], piece: Piece | None) -> ScanResult:
        series = series_of(group, piece)
        counts = {index: self.counts[index] for index in group}
        result = collect_wanted(self.fleet.steps(readings_of(group, series)), self._wanted, counts)
        result.progress = sum(len(each.time) for each in series or ())
        return result

    def _on_cluster(self, pieces: Iterable[Piece]) -> Iterator[ScanResult]:
        # A task sees one group, so who is below the rotor is settled here.
        sensors = [
            replace(sensor, rules=replace(sensor.rules, gust=not muted))
            for sensor, muted in zip(self.fleet.sensors, self.muted, strict=True)
        ]
        return scan_on(self._client, pieces, sensors, self._groups, self.fleet.analysis, self._wanted, self.counts)


def _add(result: ScanResult, results: "Results") -> ScanResult:
    result.rows |= {kind.name: getattr(results, kind.name) for kind in stored_kinds("statistics")}
    result.alerts += results.alerts
    return result
