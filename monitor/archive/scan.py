"""Feeds a recording through the core, piece by piece, with the sensors shared out over cores or over a cluster."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import TYPE_CHECKING

from msgspec.structs import replace

from monitor.archive.cluster import Client
from monitor.archive.sensor_scan import ScanResult, keep, kinds_from, switches, together
from monitor.archive.summary import SensorCounts
from monitor.archive.tasks import TASK_READINGS, readings_of, scan_on
from monitor.core.fleet import Fleet
from monitor.core.settings import Analysis, Sensor
from monitor.record_kinds import stored_kinds
from monitor.recordings.model import Piece, Series

if TYPE_CHECKING:
    from monitor.core.statistics.records import Results

_PIECE_ROWS = 1 << 20


class Scanner:
    """Keeps only the kinds of record in `wanted`, and computes no more than they need.

    `wanted` holds names from `RECORD_KINDS`, "alerts", and "summary", which fills `tallies`.
    """

    def __init__(
        self, sensors: Sequence[Sensor], analysis: Analysis, wanted: Collection[str], client: Client | None = None
    ) -> None:
        self._wanted, self._client = set(wanted), client
        self._statistics = None
        if "alerts" in wanted or kinds_from("statistics", wanted):
            from monitor.core.statistics.engine import Statistics

            self._statistics = Statistics(fits="fits" in wanted, open_every=0)
            self._wanted |= {"closed", "events"}
        self.fleet = Fleet(analysis, **switches(self._wanted))
        for sensor in sensors:
            self.fleet.add(sensor)
        self.muted = [self.fleet.muted(index) for index in range(len(sensors))]
        self.tallies = [SensorCounts() for _ in sensors]
        # The size of piece that suits the work; any other gives the same records.
        self.piece_rows = TASK_READINGS * min(len(sensors), 32) if client else _PIECE_ROWS

    def scan(self, pieces: Iterable[Piece]) -> Iterator[ScanResult]:
        for found in self._on_cluster(pieces) if self._client else self._here(pieces):
            if self._statistics:
                closed = found.rows.pop("closed")
                _add(found, self._statistics.update(closed, found.rows["events"], self.fleet.sensors))
            found.alerts.sort(key=lambda alert: alert.raised)
            yield found
        if self._statistics:
            yield _add(together([], self._wanted - {"closed"}), self._statistics.finish(self.fleet.sensors))

    def _here(self, pieces: Iterable[Piece]) -> Iterator[ScanResult]:
        everyone = range(len(self.fleet.sensors))
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            # The threads start on a piece before the previous one is handed on, so that writing overlaps with them.
            found = None
            end: Sequence[Series | None] = [None] * len(everyone)
            for series in chain((piece.series for piece in pieces), [end]):
                results = pool.map(self._feed, everyone, series)
                if found:
                    yield found
                found = together(list(results), self._wanted)
            if found:
                yield found

    def _feed(self, index: int, series: Series | None) -> ScanResult:
        found = keep(self.fleet.steps(readings_of(index, series)), self._wanted, self.tallies[index])
        found.progress = len(series.time) if series else 0
        return found

    def _on_cluster(self, pieces: Iterable[Piece]) -> Iterator[ScanResult]:
        # A task sees one sensor, so who is below the rotor is settled here.
        sensors = [
            replace(sensor, rules=replace(sensor.rules, gust=not muted))
            for sensor, muted in zip(self.fleet.sensors, self.muted, strict=True)
        ]
        return scan_on(self._client, pieces, sensors, self.fleet.analysis, self._wanted, self.tallies)


def _add(found: ScanResult, results: "Results") -> ScanResult:
    found.rows |= {kind.name: getattr(results, kind.name) for kind in stored_kinds("statistics")}
    found.alerts += results.alerts
    return found
