"""Brings together the intervals of each mast's sensors, for shear, `stuck` and `drift`.

Invariants:

- A sensor's interval waits until every sensor of its mast has closed that interval or a later one, or until the
  sensor itself closes its next. So it waits by its own clock, and a dead or wrongly set neighbour costs 10 minutes.
- Only intervals that closed on time are compared. One cut short by a hole closes whenever the sensor returns, so
  whether it met its neighbours would depend on the batches. The exception is a whole mast that stops at once.
- A sensor's state changes only as its own intervals are given out, so the order among sensors makes no difference.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import msgspec
import numpy as np

from monitor.core.records import Alert, Rows
from monitor.core.settings import Sensor
from monitor.core.statistics.drift import Drift, SavedDrift
from monitor.core.statistics.intervals import SensorInterval
from monitor.core.statistics.neighbours import Lineup, MastInterval
from monitor.core.statistics.records import INTERVAL
from monitor.core.statistics.stuck import Stuck
from monitor.quantities.times import SECOND

# A sensor further ahead than this is about to go back, like its neighbours, to an older recording.
_FURTHEST_AHEAD = 86400 * SECOND


@dataclass(slots=True)
class _Gathering:
    """The reports of one mast for one interval. It lasts while any of them waits."""

    reports: list[SensorInterval] = field(default_factory=list)
    waiting: dict[int, SensorInterval] = field(default_factory=dict)
    # How many of the mast's members, from the first, are known to have passed this interval.
    passed: int = 0
    comparison: tuple[MastInterval, Lineup] | None = None


@dataclass(slots=True)
class _Mast:
    members: list[int] = field(default_factory=list)
    gatherings: dict[int, _Gathering] = field(default_factory=dict)
    # The lineup of the cups that last turned, which are mostly the same from one interval to the next.
    lineup: tuple[set[int], Lineup] | None = None


class SavedMasts(msgspec.Struct):
    latest: dict[int, int]
    stuck: dict[int, Stuck]
    drift: dict[int, SavedDrift]
    # Site, mast, reports, and the sensors among them that wait.
    gatherings: list[tuple[str, str, list[SensorInterval], list[int]]]


class Masts:
    def __init__(self) -> None:
        self._sensors: list[Sensor] = []
        self._masts: defaultdict[tuple[str, str], _Mast] = defaultdict(_Mast)
        self._latest: dict[int, int] = {}
        self._waits_at: dict[int, _Mast] = {}
        self._stuck: defaultdict[int, Stuck] = defaultdict(Stuck)
        self._drift: defaultdict[int, Drift] = defaultdict(Drift)
        self._records: list[tuple[Any, ...]] = []
        self._alerts: list[Alert] = []

    def update(self, reports: list[SensorInterval], sensors: Sequence[Sensor]) -> None:
        self._meet(sensors)
        for report in self._in_time_order(reports):
            self._stop_waiting(report.sensor)
            sensor = sensors[report.sensor]
            mast = self._waits_at[report.sensor] = self._masts[sensor.site, sensor.mast]
            self._latest[report.sensor] = report.time
            gathering = mast.gatherings.setdefault(report.time, _Gathering())
            gathering.reports.append(report)
            gathering.waiting[report.sensor], gathering.comparison = report, None
            for time, gathering in list(mast.gatherings.items()):
                if self._all_passed(mast, time, gathering):
                    for index in list(gathering.waiting):
                        self._stop_waiting(index)

    def release(self, indices: Iterable[int], sensors: Sequence[Sensor]) -> None:
        self._meet(sensors)
        for index in indices:
            self._stop_waiting(index)

    def take(self) -> tuple[Rows, list[Alert]]:
        """The intervals and alerts decided since the last call."""
        taken = np.array(self._records, INTERVAL), self._alerts
        self._records, self._alerts = [], []
        return taken

    def save(self) -> dict[str, object]:
        """A SavedMasts, for `in_pieces`."""
        gatherings = [
            (*name, gathering.reports, list(gathering.waiting))
            for name, mast in self._masts.items()
            for gathering in mast.gatherings.values()
        ]
        drift = {index: state.save for index, state in self._drift.items()}
        return {"latest": self._latest, "stuck": self._stuck, "drift": drift, "gatherings": gatherings}

    def load(self, saved: SavedMasts) -> Self:
        self._latest = saved.latest
        self._stuck.update(saved.stuck)
        self._drift.update({index: Drift().load(state) for index, state in saved.drift.items()})
        for site, name, reports, waiting in saved.gatherings:
            mast, by_sensor = self._masts[site, name], {report.sensor: report for report in reports}
            mast.gatherings[reports[0].time] = _Gathering(reports, {index: by_sensor[index] for index in waiting})
            self._waits_at.update(dict.fromkeys(waiting, mast))
        return self

    def _meet(self, sensors: Sequence[Sensor]) -> None:
        """Note new sensors and changed settings."""
        if self._sensors == (sensors := list(sensors)):
            return
        self._sensors = sensors
        for mast in self._masts.values():
            mast.members, mast.lineup = [], None
            for gathering in mast.gatherings.values():
                gathering.passed, gathering.comparison = 0, None
        for index, sensor in enumerate(sensors):
            self._masts[sensor.site, sensor.mast].members.append(index)

    def _in_time_order(self, reports: list[SensorInterval]) -> list[SensorInterval]:
        """As a live feed would have brought them, though each sensor's stay in their order where its time goes back."""
        latest: dict[int, int] = {}
        returns: defaultdict[int, int] = defaultdict(int)
        keys = []
        for report in reports:
            returns[report.sensor] += report.time < latest.get(
                report.sensor, self._latest.get(report.sensor, report.time)
            )
            latest[report.sensor] = report.time
            keys.append((returns[report.sensor], report.time))
        return [reports[number] for number in sorted(range(len(reports)), key=keys.__getitem__)]

    def _all_passed(self, mast: _Mast, time: int, gathering: _Gathering) -> bool:
        while gathering.passed < len(mast.members):
            if not 0 <= self._latest.get(mast.members[gathering.passed], time - 1) - time <= _FURTHEST_AHEAD:
                return False
            gathering.passed += 1
        return True

    def _stop_waiting(self, index: int) -> None:
        mast = self._waits_at.pop(index, None)
        if mast is None:
            return
        gathering = mast.gatherings[self._latest[index]]
        report = gathering.waiting.pop(index)
        if not gathering.waiting:
            del mast.gatherings[report.time]
        if gathering.comparison is None:
            gathering.comparison = self._compare(mast, gathering.reports)
        comparison, lineup = gathering.comparison
        if not report.punctual and not _stopped_together(mast, gathering.reports):
            comparison, lineup = _ALONE

        if report.record:
            self._records.append((*report.record[:_SHEAR], comparison.shear, *report.record[_SHEAR + 1 :]))
        nearest = lineup.nearest(index) if comparison.winds else []
        self._alerts += self._stuck[index].update(report, comparison, nearest, self._sensors[index])
        if nearest and (notice := self._drift[index].update(report, comparison, nearest, self._sensors)):
            self._alerts.append(notice)

    def _compare(self, mast: _Mast, reports: list[SensorInterval]) -> tuple[MastInterval, Lineup]:
        compared = reports if _stopped_together(mast, reports) else [report for report in reports if report.punctual]
        comparison = MastInterval(compared, self._sensors)
        if mast.lineup is None or mast.lineup[0] != comparison.winds.keys():
            mast.lineup = set(comparison.winds), Lineup(comparison.winds, self._sensors)
        return comparison, mast.lineup[1]


def _stopped_together(mast: _Mast, reports: list[SensorInterval]) -> bool:
    return len(reports) == len(mast.members) and not any(report.punctual for report in reports)


_ALONE = MastInterval([], []), Lineup([], [])
_SHEAR = list(INTERVAL.names or ()).index("shear")
