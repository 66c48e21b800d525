"""Any number of sensors, from readings to records.

Invariants:

- All that is remembered of the wind lies in the arrays of `state.py`.
- A sensor's records depend on its settings, and on the readings of its group in their order. They do not depend on how
  the readings are cut into batches, on other groups, or on a snapshot and restore in between. A group is a mast that
  has a rotor wind, or else one sensor. For outlooks, a site whose sensors have positions is one group.
- Nothing here does I/O or reads a clock.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from monitor.core import chunk_boundaries, cleaning
from monitor.core.alerts.base import DetectorInput
from monitor.core.alerts.kinds import DETECTORS, to_alert
from monitor.core.alerts.limit import last_mean
from monitor.core.derived import rotor
from monitor.core.derived.join import LINK, SLOTS
from monitor.core.jit.memory import join_rows, scratch
from monitor.core.matching import rarity, ring_buffer
from monitor.core.matching.correlator import correlate
from monitor.core.matching.events import find_events, list_scores
from monitor.core.matching.templates import bank_for
from monitor.core.outlook import stage as outlook
from monitor.core.outlook import upwind
from monitor.core.outlook.odds import Outlook
from monitor.core.records import CLOSED, EVENT, OUTLOOK, SAMPLE, SCORE, Alert, Kind, Mark, Output, Readings, Rows
from monitor.core.resampling import grid, reorder_buffer
from monitor.core.sensor import SETUP, Sensor, setup_of
from monitor.core.settings import Analysis
from monitor.core.stage_rows import HIT, WORK, limits_of
from monitor.core.state import grown, load, new_arrays, place_limits, save
from monitor.core.statistics import interval_buffer
from monitor.quantities.times import SECOND

# Readings are worked through in slices that stay in the processor's cache.
SLICE = 1 << 15

_HISTORY = max(detector.history for detector in DETECTORS.values())


class Fleet:
    """Threads may call `update` at once for different groups; everything else needs one caller at a time."""

    def __init__(
        self,
        analysis: Analysis | None = None,
        *,
        scores: bool = False,
        intervals: bool = True,
        alerts: bool = True,
        outlooks: bool = False,
    ) -> None:
        """The switches say which records to compute, beside samples and events. Outlook alerts need `outlooks`."""
        self.sensors: list[Sensor] = []
        self._scores, self._intervals, self._alerts, self._outlooks = scores, intervals, alerts, outlooks
        self._state = new_arrays(0)
        self._setups, self._links, self._deriving = np.zeros(0, SETUP), np.zeros(0, LINK), False
        self._neighbours, self._positioned = np.zeros(0, upwind.NEIGHBOURS), False
        # Where a sensor's site is one group, the index of its first sensor; else -1.
        self._site_groups = np.zeros(0, np.int32)
        self._masts: defaultdict[tuple[str, str], set[int]] = defaultdict(set)
        self._changed: set[tuple[str, str]] = set()
        self._longest_hold, self._least_gust_score = 0, 1.0
        self.reanalyse(analysis or Analysis())

    def reanalyse(self, analysis: Analysis) -> None:
        """Use other settings from here on."""
        floor = 0.0 if self._scores else min(analysis.event_score, self._least_gust_score)
        self.analysis, self._bank, self._limits = analysis, bank_for(analysis, floor), limits_of(analysis)

    def add(self, sensor: Sensor) -> int:
        """Returns the index by which readings and records name the sensor."""
        index = len(self.sensors)
        if index == len(self._setups):
            self._make_room(index + index // 4 + 8)
        self.sensors.append(sensor)
        self.configure(index, sensor)
        return index

    def configure(self, index: int, sensor: Sensor) -> None:
        """Change a sensor's settings, keeping what is known of its wind unless it is retired."""
        before = self.sensors[index].site, self.sensors[index].mast
        self._masts[before].discard(index)
        self._masts[sensor.site, sensor.mast].add(index)
        self._changed |= {before, (sensor.site, sensor.mast)}
        turned_off = sensor.derived and self.sensors[index].rules.rotor_wind and not sensor.rules.rotor_wind
        for name in self._state if sensor.retired else DETECTORS if turned_off else ():
            self._state[name][index] = 0
        if sensor.work_limits or self.sensors[index].work_limits:
            place_limits(self._state, index, self.sensors[index].work_limits, sensor.work_limits)
        self.sensors[index] = sensor
        self._deriving |= sensor.rules.rotor_wind
        self._positioned |= self._outlooks and sensor.position is not None
        self._longest_hold = max(self._longest_hold, sensor.hold)
        if sensor.rules.gust_score < self._least_gust_score:
            self._least_gust_score = sensor.rules.gust_score
            self.reanalyse(self.analysis)

    def muted(self, index: int) -> bool:
        """Whether the sensor raises no gust, watch or ramp alerts: by its rules, or for being below the rotor."""
        self._apply_changes()
        return bool(self._setups[index]["muted"])

    def groups(self) -> list[list[int]]:
        """The sensors whose readings must come to one call, in their order of arrival."""
        self._apply_changes()
        groups = defaultdict(list)
        for index, group in enumerate(self._group_of(np.arange(len(self.sensors), dtype=np.int32)).tolist()):
            groups[group].append(index)
        return list(groups.values())

    def behind(self, readings: Readings) -> NDArray[np.bool_]:
        """Which readings are for a second that their sensor has passed."""
        state = self._state["grid"]
        cursor, started = state["cursor"][readings.sensor], state["placed"][readings.sensor] > 0
        return np.logical_and(started, readings.time // SECOND < cursor)

    @property
    def paces(self) -> NDArray[np.float64]:
        """The seconds between each sensor's readings where its feed is slow, else 0."""
        return np.asarray(self._state["grid"]["pace"][: len(self.sensors)] / SECOND)

    @property
    def waiting(self) -> NDArray[np.bool_]:
        """Which sensors have readings that wait for later ones, and that a TICK might release."""
        state = self._state["grid"][: len(self.sensors)]
        return np.asarray((state["placed"] > 0) & ((state["unconfirmed"] > 0) | (state["cursor"] <= state["head"])))

    def newest_outlook(self, index: int) -> Outlook:
        """A sensor's newest outlook. Any thread may ask, at any time."""
        return Outlook.of(self._state["outlook_model"][index])

    def limit_winds(self, index: int) -> tuple[dict[str, float], int]:
        """The mean that each work limit was last judged by, and the samples since the speed changed. For any thread."""
        rows = zip(self.sensors[index].work_limits, self._state[Kind.LIMIT][index].copy(), strict=False)
        return {limit.name: last_mean(row) for limit, row in rows}, int(self._state["cleaning"]["unchanged"][index])

    def update(self, readings: Readings) -> Output:
        return join(list(self.steps(readings)))

    def steps(self, readings: Readings) -> Iterator[Output]:
        """`update` in slices, for callers that need not hold all the records at once."""
        readings = Readings.of(readings.sensor, readings.time, readings.speed, readings.direction, readings.mark)
        if len(readings) and not 0 <= readings.sensor.min() <= readings.sensor.max() < len(self.sensors):
            raise IndexError("a reading names a sensor that has not been added")
        self._apply_changes()
        previews = readings.mark & np.uint8(Mark.PREVIEW) != 0
        edges = np.flatnonzero(previews[1:] != previews[:-1]) + 1
        for start, stop in pairwise([0, *edges.tolist(), len(readings)] if len(readings) else []):
            yield from map(self._preview if previews[start] else self._step, self._slices(readings[start:stop]))

    def finish(self) -> Output:
        """The end of a recording: settle all that is pending."""
        return self.update(Readings.of(np.arange(len(self.sensors)), 0, np.nan, mark=Mark.SETTLE))

    def state_digest(self, index: int) -> bytes:
        """Summarise the state that affects this sensor's future records, apart from their rarity.

        A parallel scan compares digests at each chunk boundary, and redoes the chunk if they differ.
        """
        return chunk_boundaries.state_digest({name: rows[index] for name, rows in self._state.items()}, self.analysis)

    def take_amplitudes(self, index: int) -> rarity.Counts:
        """The counts that rarity is judged by. They start again from nothing."""
        counts = self._state["amplitudes"]["counts"]
        taken: rarity.Counts = counts[index].astype(np.int64)
        counts[index] = 0
        return taken

    def snapshot(self) -> bytes:
        return b"".join(self.snapshot_in_pieces())

    @property
    def state_bytes(self) -> int:
        return sum(rows[: len(self.sensors)].nbytes for rows in self._state.values())

    def snapshot_in_pieces(self, room: NDArray[np.uint8] | None = None) -> Iterator[bytes]:
        """The state is copied at once, so the pieces may be taken later, on any thread, while the fleet goes on.

        The copy goes into `room`, if that holds `state_bytes`.
        """
        if room is None or len(room) < self.state_bytes:
            room = np.empty(self.state_bytes, np.uint8)
        return save(self.analysis, self.sensors, self._state, room)

    @classmethod
    def restore(cls, data: bytes | memoryview, **switches: bool) -> Self:
        analysis, sensors, arrays = load(data)
        fleet = cls(analysis, **switches)
        fleet._state = arrays
        fleet._make_room_for_settings(len(sensors))
        for sensor in sensors:
            fleet.add(sensor)
        return fleet

    def _make_room(self, sensors: int) -> None:
        self._state = {name: grown(rows, sensors) for name, rows in self._state.items()}
        self._make_room_for_settings(sensors)

    def _make_room_for_settings(self, sensors: int) -> None:
        self._setups, self._links = grown(self._setups, sensors), grown(self._links, sensors)
        self._neighbours, self._site_groups = grown(self._neighbours, sensors), grown(self._site_groups, sensors)

    def _apply_changes(self) -> None:
        if self._positioned and self._changed:
            self._link_sites()
        for mast in list(self._changed):
            members = [(index, self.sensors[index]) for index in self._masts[mast]]
            highest = max((sensor.height or 0.0 for _, sensor in members if not sensor.retired), default=0.0)
            for index, sensor in members:
                below_rotor = sensor.height is not None and sensor.height < sensor.turbine.lower_tip <= highest
                muted = below_rotor if sensor.rules.gust == "auto" else not sensor.rules.gust
                self._setups[index] = setup_of(sensor, muted)
            rotor.link(dict(members), self._links)
            self._changed.discard(mast)

    def _link_sites(self) -> None:
        sites, changed = defaultdict[str, dict[int, Sensor]](dict), {site for site, _ in self._changed}
        for index, sensor in enumerate(self.sensors):
            sites[sensor.site][index] = sensor
        for name, site in sites.items():
            if name in changed:
                upwind.link(site, self._neighbours)
            self._site_groups[list(site)] = min(site) if self._neighbours["count"][list(site)].any() else -1

    def _group_of(self, sensors: NDArray[np.int32]) -> NDArray[np.int32]:
        if not self._positioned:
            return self._rotor_group_of(sensors)
        sites = self._site_groups[sensors]
        return np.where(sites < 0, self._rotor_group_of(sensors), sites)

    def _rotor_group_of(self, sensors: NDArray[np.int32]) -> NDArray[np.int32]:
        if not self._deriving:
            return sensors
        derived = self._links["derived"][sensors]
        return np.where(derived < 0, sensors, derived).astype(np.int32)

    def _slices(self, readings: Readings) -> Iterator[Readings]:
        groups = self._group_of(readings.sensor)
        if (groups[1:] < groups[:-1]).any():
            readings = readings[np.argsort(groups, kind="stable")]
        length = SLICE // (1 + self._longest_hold // 16)
        for start in range(0, len(readings), length):
            yield readings[start : start + length]

    def _preview(self, readings: Readings) -> Output:
        """Give the alerts that follow from held values, and then forget those values, which readings may yet replace.

        Only a detector that raised an alert keeps its new state, so that it raises it once, and ends it.
        """
        groups = self._rotor_group_of(np.arange(len(self.sensors), dtype=np.int32))
        indices = np.flatnonzero(np.isin(groups, groups[readings.sensor]))
        before = {name: rows[indices] for name, rows in self._state.items()}
        output = self._step(readings, preview=True)
        for name, rows in before.items():
            raised = {(alert.site, alert.sensor) for alert in output.alerts if alert.kind == name}
            undone = np.array([(self.sensors[i].site, self.sensors[i].name) not in raised for i in indices.tolist()])
            self._state[name][indices[undone]] = rows[undone]
        kept = [n for n, alert in enumerate(output.alerts) if alert.kind in DETECTORS]
        return replace(
            join([]), alerts=[output.alerts[n] for n in kept], precedents=[output.precedents[n] for n in kept]
        )

    def _step(self, readings: Readings, preview: bool = False) -> Output:
        work = np.zeros(1, WORK)
        sensors = min(len(readings), int(np.ptp(readings.sensor)) + 1)
        placed, faults = self._place(readings, sensors, work)
        samples, local = self._clean(placed, sensors, work, faults), None
        if self._deriving:
            samples, local = self._derive(samples, sensors, work, faults)
        moments = outlook.NO_MOMENTS
        if self._outlooks and not preview:
            # Each sensor can bring a rotor wind with it.
            moments = outlook.update(samples, self._state, self._neighbours, 2 * sensors, self.analysis.reorder)
        if self._deriving or self._positioned:
            order = np.argsort(np.ascontiguousarray(samples["sensor"]), kind="stable")
            samples, local = samples.take(order), None if local is None else local[order]
            if len(moments):
                moments["row"] = np.argsort(order)[moments["row"]]
        return self._analyse(samples, faults[: work["hits"][0]], int(work["repeats"][0]), local, moments)

    def _place(self, readings: Readings, sensors: int, work: Rows) -> tuple[Rows, Rows]:
        """The readings on whole seconds, and room for the hits that are about a sensor rather than the wind."""
        # Each reading, also one that was waiting, can bring an end and the values held after it.
        waiting = reorder_buffer.SLOTS + reorder_buffer.MOST_UNCONFIRMED
        room = (len(readings) + sensors * waiting) * (3 + self._longest_hold)
        placed, faults = scratch("placed", room, SAMPLE), scratch("faults", room, HIT)
        columns = readings.sensor, readings.time, readings.speed, readings.direction, readings.mark
        grid.place(*columns, self._state["grid"], self._setups, self._limits, work, placed, faults)
        return placed[: work["samples"][0]], faults

    def _clean(self, placed: Rows, sensors: int, work: Rows, faults: Rows) -> Rows:
        samples = scratch("cleaned", len(placed) * (1 + self.analysis.max_fill) + sensors * cleaning.QUEUE, SAMPLE)
        cleaning.clean(placed, self._state["cleaning"], self._limits, work, samples, faults)
        return join_rows([samples[: work["samples"][0]]], SAMPLE)

    def _derive(self, samples: Rows, sensors: int, work: Rows, faults: Rows) -> tuple[Rows, NDArray[np.bool_]]:
        """Add the rotor winds' samples. Also says which have a rotor wind beside them."""
        out, local = scratch("derived", 2 * len(samples) + sensors * SLOTS, SAMPLE), np.zeros(len(samples), bool)
        states = self._state["join"], self._state["rotor"]
        count = rotor.derive(samples, self._links, self._setups, self._limits, *states, out, local)
        samples = join_rows([samples, self._clean(out[:count], sensors, work, faults)], SAMPLE)
        return samples, np.pad(local, (0, len(samples) - len(local)))

    def _analyse(
        self,
        samples: Rows,
        faults: Rows,
        repeats: int,
        local: NDArray[np.bool_] | None = None,
        moments: Rows = outlook.NO_MOMENTS,
    ) -> Output:
        state, earlier = self._state, self._rings_for_limits(samples)
        wind = ring_buffer.take_batch(samples, state["ring"], state["tail"], self._setups, self._bank, _HISTORY)
        best = correlate(wind.speeds, wind.runs, self._bank)
        events, settled = find_events(wind, best, self._bank, self._limits, self._setups)
        alerts: list[Alert] = []
        precedents: list[rarity.Counts] = []
        if self._alerts:
            ahead = (moments, samples, state[Kind.LIMIT].copy()) if len(moments) and earlier else ()
            hits = self._detect(DetectorInput(wind, best, self._bank, self._setups, earlier, ahead), len(samples))
            if local is not None and len(hits):
                brief = (hits["row"] >= 0) & (hits["limit"] < 0)
                hits["local"][brief] = local[wind.samples_at(hits["row"][brief], samples)]
            alerts, precedents = self._to_alerts(faults, hits, events, settled)
        closed = interval_buffer.gather(samples, state["intervals"]) if self._intervals else np.empty(0, CLOSED)
        scores = list_scores(wind, best, self._bank) if self._scores else np.empty(0, SCORE)
        samples = samples[: cleaning.publish(samples)]
        return Output(samples, events, alerts, closed, scores, repeats, precedents, outlook.records(moments))

    def _rings_for_limits(self, samples: Rows) -> tuple[Rows, ...]:
        """A work limit averages over up to 10 minutes, which is more history than a batch holds."""
        if not self._state[Kind.LIMIT].size:
            return ()
        sensors = np.unique(samples["sensor"])
        return sensors, self._state["ring"].take(sensors)

    def _detect(self, batch: DetectorInput, samples: int) -> Rows:
        states = [(detector, self._state[kind]) for kind, detector in DETECTORS.items() if self._state[kind].size]
        most = sum(detector.most_hits(self._bank) * state[0].size for detector, state in states)
        hits, count = scratch("hits", samples * most, HIT), 0
        for detector, state in states:
            count = detector.find(batch, state, hits, count)
        return hits[:count]

    def _to_alerts(
        self, faults: Rows, hits: Rows, events: Rows, settled: NDArray[np.int64]
    ) -> tuple[list[Alert], list[rarity.Counts]]:
        hits = join_rows([faults, hits], HIT)
        if not len(hits) + len(events):
            return [], []
        hits = hits[np.lexsort([hits[name] for name in ("level", "time", "kind", "raised", "sensor")])]
        counts = rarity.count_in(self._state["amplitudes"], hits, events, settled)
        plain = [dict(zip(HIT.names or (), hit, strict=True)) for hit in hits.tolist()]
        alerts = [to_alert(hit, self.sensors[hit["sensor"]]) for hit in plain]
        return list(map(rarity.rated, alerts, counts)), counts


def join(outputs: Sequence[Output]) -> Output:
    """Several outputs, in order, as one."""
    if len(outputs) == 1:
        return outputs[0]
    return Output(
        join_rows([output.samples for output in outputs], SAMPLE),
        join_rows([output.events for output in outputs], EVENT),
        [alert for output in outputs for alert in output.alerts],
        join_rows([output.closed for output in outputs], CLOSED),
        join_rows([output.scores for output in outputs], SCORE),
        sum(output.repeats for output in outputs),
        [counts for output in outputs for counts in output.precedents],
        join_rows([output.outlooks for output in outputs], OUTLOOK),
    )
