"""Feeds a recording through the core, piece by piece, with the sensors shared out over the processor's cores."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from monitor.archive.summary import Tally
from monitor.core.buffers import join_rows
from monitor.core.fleet import Fleet
from monitor.core.records import CLOSED, EVENT, SAMPLE, SCORE, Alert, Output, Readings, Rows
from monitor.core.settings import Analysis, Sensor
from monitor.recordings.model import Piece, Series

KINDS = {"samples": SAMPLE, "events": EVENT, "scores": SCORE, "closed": CLOSED}


@dataclass(slots=True)
class Found:
    """What one piece decided."""

    rows: dict[str, Rows] = field(default_factory=dict)  # by kind of record
    alerts: list[Alert] = field(default_factory=list)
    progress: int = 0  # rows of the recording


class Scanner:
    """Keeps only the kinds of record in `wanted`, and computes no more than they need.

    The kinds are samples, events, scores, intervals, fits, alerts and summary, which fills `tallies`.
    """

    def __init__(self, sensors: Sequence[Sensor], analysis: Analysis, wanted: Collection[str]) -> None:
        self._wanted = set(wanted)
        self._statistics = None
        if self._wanted & {"intervals", "fits", "alerts"}:
            from monitor.core.statistics.engine import Statistics

            self._statistics = Statistics(fits="fits" in wanted, open_every=0)
            self._wanted |= {"closed", "events"}
        self.fleet = Fleet(analysis, scores="scores" in wanted, intervals=self._statistics is not None)
        for sensor in sensors:
            self.fleet.add(sensor)
        self.muted = [self.fleet.muted(index) for index in range(len(sensors))]
        self.tallies = [Tally() for _ in sensors]

    def scan(self, pieces: Iterable[Piece]) -> Iterator[Found]:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            # The workers start on a piece before the previous one is handed on, so that writing overlaps with them.
            found = None
            for piece in pieces:
                results = pool.map(self._feed, range(len(piece.series)), piece.series)
                if found:
                    yield found
                found = self._gather([output for outputs in results for output in outputs])
                found.progress = piece.rows
            if found:
                yield found
        last = self.fleet.finish()
        if "summary" in self._wanted:
            for index, tally in enumerate(self.tallies):
                tally.add(last.samples[last.samples["sensor"] == index], last.events[last.events["sensor"] == index])
        yield self._gather([self._keep(last)], final=True)

    def _feed(self, index: int, series: Series) -> list[Found]:
        kept = []
        for output in self.fleet.steps(Readings.of(index, series.time, series.speed, series.direction)):
            if "summary" in self._wanted:
                self.tallies[index].add(output.samples, output.events)
            kept.append(self._keep(output))
        return kept

    def _keep(self, output: Output) -> Found:
        return Found({kind: getattr(output, kind) for kind in KINDS if kind in self._wanted}, output.alerts)

    def _gather(self, parts: Sequence[Found], final: bool = False) -> Found:
        rows = {
            kind: join_rows([part.rows[kind] for part in parts], KINDS[kind]) for kind in KINDS.keys() & self._wanted
        }
        alerts = [alert for part in parts for alert in part.alerts]
        if self._statistics:
            results = [self._statistics.update(rows.pop("closed"), rows["events"], self.fleet.sensors)]
            if final:
                results.append(self._statistics.finish(self.fleet.sensors))
            rows["intervals"] = np.concatenate([result.intervals for result in results])
            rows["fits"] = np.concatenate([result.fits for result in results])
            alerts += [alert for result in results for alert in result.alerts]
        return Found(rows, sorted(alerts, key=lambda alert: alert.raised))
