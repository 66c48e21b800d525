"""Brings together the intervals of each mast's sensors, for shear, `stuck` and `drift`.

Invariants:

- A sensor's interval waits until every sensor of its mast has closed that interval or a later one, or until the
  sensor itself closes its next. So it waits by its own clock, and a dead or wrongly set neighbour costs 10 minutes.
- Only intervals that closed on time are compared. One cut short by a hole closes whenever the sensor returns, so
  whether it met its neighbours would depend on the batches. The exception is a whole mast that stops at once.
- A sensor's state changes only as its own intervals are emitted, so the order among sensors makes no difference.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import msgspec
import numpy as np

from monitor.core.alerts.drift import Drift, SavedDrift
from monitor.core.alerts.stuck import Stuck
from monitor.core.records import Alert, Rows
from monitor.core.sensor import Sensor
from monitor.core.statistics.intervals import SensorInterval
from monitor.core.statistics.neighbours import HeightOrder, MastInterval
from monitor.core.statistics.records import INTERVAL
from monitor.quantities.times import SECOND

# A sensor further ahead than this is still waited for: its neighbours have gone back to an older recording.
_FURTHEST_AHEAD = 86400 * SECOND


@dataclass(slots=True)
class _IntervalGroup:
    """The intervals of one mast's sensors for the same 10 minutes. It is kept while any of them waits."""

    intervals: list[SensorInterval] = field(default_factory=list)
    waiting: dict[int, SensorInterval] = field(default_factory=dict)
    # How many of the mast's members, from the first, are known to have passed this interval.
    passed: int = 0
    comparison: tuple[MastInterval, HeightOrder] | None = None


@dataclass(slots=True)
class _Mast:
    members: list[int] = field(default_factory=list)
    groups: dict[int, _IntervalGroup] = field(default_factory=dict)
    # A cache: the cups that last turned and their order by height. They seldom change between intervals.
    order: tuple[set[int], HeightOrder] | None = None


class SavedMasts(msgspec.Struct, rename={"groups": "gatherings"}):
    latest: dict[int, int]
    stuck: dict[int, Stuck]
    drift: dict[int, SavedDrift]
    # Site, mast, intervals, and the sensors among them that wait.
    groups: list[tuple[str, str, list[SensorInterval], list[int]]]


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

    def update(self, intervals: list[SensorInterval], sensors: Sequence[Sensor]) -> None:
        self._set_sensors(sensors)
        for interval in self._in_time_order(intervals):
            self._emit(interval.sensor)
            sensor = sensors[interval.sensor]
            mast = self._waits_at[interval.sensor] = self._masts[_mast_of(sensor)]
            self._latest[interval.sensor] = interval.time
            group = mast.groups.setdefault(interval.time, _IntervalGroup())
            group.intervals.append(interval)
            group.waiting[interval.sensor], group.comparison = interval, None
            for time, group in list(mast.groups.items()):
                if self._all_passed(mast, time, group):
                    for index in list(group.waiting):
                        self._emit(index)

    def release(self, indices: Iterable[int], sensors: Sequence[Sensor]) -> None:
        self._set_sensors(sensors)
        for index in indices:
            self._emit(index)
            if sensors[index].retired and index in self._stuck:
                # Its last intervals may have raised an alert after `retire` ended those that it knew of.
                self._alerts += self._stuck[index].end_on_retiring(sensors[index], self._latest.get(index, 0))
            for state in (self._latest, self._stuck, self._drift) if sensors[index].retired else ():
                state.pop(index, None)

    def resume(self, index: int, stuck: Alert) -> None:
        self._stuck[index].resume(stuck)

    def take(self) -> tuple[Rows, list[Alert]]:
        """The intervals and alerts decided since the last call."""
        taken = np.array(self._records, INTERVAL), self._alerts
        self._records, self._alerts = [], []
        return taken

    def save(self) -> dict[str, object]:
        """A SavedMasts, for `in_pieces`."""
        groups = [
            (*name, group.intervals, list(group.waiting))
            for name, mast in self._masts.items()
            for group in mast.groups.values()
        ]
        drift = {index: state.save for index, state in self._drift.items()}
        return {"latest": self._latest, "stuck": self._stuck, "drift": drift, "gatherings": groups}

    def load(self, saved: SavedMasts) -> Self:
        self._latest = saved.latest
        self._stuck.update(saved.stuck)
        self._drift.update({index: Drift().load(state) for index, state in saved.drift.items()})
        for site, name, intervals, waiting in saved.groups:
            mast, by_sensor = self._masts[site, name], {interval.sensor: interval for interval in intervals}
            mast.groups[intervals[0].time] = _IntervalGroup(intervals, {index: by_sensor[index] for index in waiting})
            self._waits_at.update(dict.fromkeys(waiting, mast))
        return self

    def _set_sensors(self, sensors: Sequence[Sensor]) -> None:
        """Note new sensors and changed settings."""
        if self._sensors == (sensors := list(sensors)):
            return
        self._sensors = sensors
        for mast in self._masts.values():
            mast.members, mast.order = [], None
            for group in mast.groups.values():
                group.passed, group.comparison = 0, None
        for index, sensor in enumerate(sensors):
            if not sensor.retired:
                self._masts[_mast_of(sensor)].members.append(index)

    def _in_time_order(self, intervals: list[SensorInterval]) -> list[SensorInterval]:
        """Sort intervals as a live feed would bring them. Where a sensor's time goes back, its own keep their order."""
        latest: dict[int, int] = {}
        steps_back: defaultdict[int, int] = defaultdict(int)
        keys = []
        for interval in intervals:
            previous = latest.get(interval.sensor, self._latest.get(interval.sensor, interval.time))
            steps_back[interval.sensor] += interval.time < previous
            latest[interval.sensor] = interval.time
            keys.append((steps_back[interval.sensor], interval.time))
        return [intervals[number] for number in sorted(range(len(intervals)), key=keys.__getitem__)]

    def _all_passed(self, mast: _Mast, time: int, group: _IntervalGroup) -> bool:
        while group.passed < len(mast.members):
            if not 0 <= self._latest.get(mast.members[group.passed], time - 1) - time <= _FURTHEST_AHEAD:
                return False
            group.passed += 1
        return True

    def _emit(self, index: int) -> None:
        mast = self._waits_at.pop(index, None)
        if mast is None:
            return
        group = mast.groups[self._latest[index]]
        interval = group.waiting.pop(index)
        if not group.waiting:
            del mast.groups[interval.time]
        if group.comparison is None:
            group.comparison = self._compare(mast, group.intervals)
        comparison, order = group.comparison
        if not interval.punctual and not _stopped_together(mast, group.intervals):
            comparison, order = _ALONE

        if interval.record:
            self._records.append((*interval.record[:_SHEAR], comparison.shear, *interval.record[_SHEAR + 1 :]))
        if self._sensors[index].derived:
            return
        nearest = order.nearest(index) if comparison.winds else []
        self._alerts += self._stuck[index].update(interval, comparison, nearest, self._sensors[index])
        if nearest and (notice := self._drift[index].update(interval, comparison, nearest, self._sensors)):
            self._alerts.append(notice)

    def _compare(self, mast: _Mast, intervals: list[SensorInterval]) -> tuple[MastInterval, HeightOrder]:
        compared = intervals if _stopped_together(mast, intervals) else [each for each in intervals if each.punctual]
        comparison = MastInterval(compared, self._sensors)
        if mast.order is None or mast.order[0] != comparison.winds.keys():
            mast.order = set(comparison.winds), HeightOrder(comparison.winds, self._sensors)
        return comparison, mast.order[1]


def _mast_of(sensor: Sensor) -> tuple[str, str]:
    """A rotor wind is no neighbour to its members, so it counts as a mast of its own."""
    return sensor.site, sensor.name if sensor.derived else sensor.mast


def _stopped_together(mast: _Mast, intervals: list[SensorInterval]) -> bool:
    return len(intervals) == len(mast.members) and not any(interval.punctual for interval in intervals)


_ALONE = MastInterval([], []), HeightOrder([], [])
_SHEAR = list(INTERVAL.names or ()).index("shear")
