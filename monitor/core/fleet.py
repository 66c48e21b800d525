"""Any number of sensors, from readings to records.

Invariants:

- All that is remembered of the wind lies in the arrays of `_STATE`, a row of fixed size per sensor.
- A sensor's records depend on its own readings, in their order, and on its settings. They do not depend on how the
  readings are cut into batches, on other sensors' readings, or on a snapshot and restore in between.
- Nothing here does I/O or reads a clock.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from monitor.core import chunk_boundaries, cleaning, snapshots
from monitor.core.alerts.base import DetectorInput
from monitor.core.alerts.kinds import DETECTORS, to_alert
from monitor.core.jit.compiler import is_uncached
from monitor.core.jit.memory import join_rows, scratch
from monitor.core.matching import rarity, ring_buffer
from monitor.core.matching.correlator import Best, correlate, score_series
from monitor.core.matching.events import find_events, list_scores
from monitor.core.matching.templates import bank_for
from monitor.core.records import CLOSED, EVENT, SAMPLE, SCORE, Alert, Mark, Output, Readings, Rows
from monitor.core.resampling import grid, reorder_buffer
from monitor.core.sensor import SETUP, Sensor, setup_of
from monitor.core.settings import Analysis
from monitor.core.stage_rows import HIT, WORK, limits_of
from monitor.core.statistics import interval_buffer
from monitor.quantities.times import SECOND

SNAPSHOT_VERSION = 2
# Readings are worked through in slices that stay in the processor's cache.
SLICE = 1 << 15

_STATE: dict[str, tuple[np.dtype[np.void], tuple[int, ...]]] = {
    "grid": (reorder_buffer.GRID, ()),
    "cleaning": (cleaning.CLEANING, ()),
    "ring": (ring_buffer.RING, ()),
    "tail": (ring_buffer.CONTEXT, (ring_buffer.TAIL,)),
    "intervals": (interval_buffer.OPEN, ()),
    "amplitudes": (rarity.AMPLITUDES, ()),
    **{kind.value: (detector.state, ()) for kind, detector in DETECTORS.items()},
}
_HISTORY = max(detector.history for detector in DETECTORS.values())
# Today's names for the arrays and fields of version 1.
_RENAMED = {"gusts": "gust", "watches": "watch", "ramps": "ramp", "overspeeds": "overspeed"}
_RENAMED |= {"given": "emitted", "given_to": "emitted_to", "same": "unchanged", "seasoned": "mean_is_valid"}
_RENAMED |= {"prints": "fingerprints", "stamp_prints": "stamp_fingerprints", "pull": "resultant"}
_RENAMED |= {"vane_pull": "vane_resultant", "doubts": "unconfirmed", "doubt_streak": "agreeing"}
_RENAMED |= {f"doubt_{name}": f"pending_{name}" for name in ("time", "age", "speed", "direction", "bad")}


class _FleetSnapshot(snapshots.Versioned):
    analysis: Analysis
    sensors: list[Sensor]
    state: dict[str, dict[str, snapshots.SavedColumn]]


class Fleet:
    """Threads may call `update` at once for different sensors; everything else needs one caller at a time."""

    def __init__(
        self, analysis: Analysis | None = None, *, scores: bool = False, intervals: bool = True, alerts: bool = True
    ) -> None:
        """The switches say which records to compute, beside samples and events."""
        self.sensors: list[Sensor] = []
        self._scores, self._intervals, self._alerts = scores, intervals, alerts
        self._state = {name: np.zeros((0, *shape), kind) for name, (kind, shape) in _STATE.items()}
        self._setups = np.zeros(0, SETUP)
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
        """Change a sensor's settings, keeping what is known of its wind."""
        before = self.sensors[index].site, self.sensors[index].mast
        self._masts[before].discard(index)
        self._masts[sensor.site, sensor.mast].add(index)
        self._changed |= {before, (sensor.site, sensor.mast)}
        self.sensors[index] = sensor
        self._longest_hold = max(self._longest_hold, sensor.hold)
        if sensor.rules.gust_score < self._least_gust_score:
            self._least_gust_score = sensor.rules.gust_score
            self.reanalyse(self.analysis)

    def muted(self, index: int) -> bool:
        """Whether the sensor raises no gust, watch or ramp alerts: by its rules, or for being below the rotor."""
        self._apply_changes()
        return bool(self._setups[index]["muted"])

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

    def update(self, readings: Readings) -> Output:
        return join(list(self.steps(readings)))

    def steps(self, readings: Readings) -> Iterator[Output]:
        """`update` in slices, for callers that need not hold all the records at once."""
        readings = Readings.of(readings.sensor, readings.time, readings.speed, readings.direction, readings.mark)
        if len(readings) and not 0 <= readings.sensor.min() <= readings.sensor.max() < len(self.sensors):
            raise IndexError("a reading names a sensor that has not been added")
        self._apply_changes()
        previews = readings.mark & Mark.PREVIEW != 0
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
        state = {}
        for name, rows in self._state.items():
            used = rows[: len(self.sensors)]
            copy, room = room[: used.nbytes], room[used.nbytes :]
            copy[:] = used.reshape(-1).view(np.uint8)
            state[name] = snapshots.to_columns(copy.view(rows.dtype).reshape(used.shape))
        saved = {"version": SNAPSHOT_VERSION, "analysis": self.analysis, "sensors": self.sensors.copy(), "state": state}
        return snapshots.in_pieces(saved)

    @classmethod
    def restore(cls, data: bytes | memoryview, **switches: bool) -> Self:
        with snapshots.opened("state of the sensors", data, _FleetSnapshot, SNAPSHOT_VERSION) as saved:
            fleet = cls(saved.analysis, **switches)
            fleet._make_room(len(saved.sensors))
            for sensor in saved.sensors:
                fleet.add(sensor)
            for name, columns in saved.state.items():
                renamed = {_RENAMED.get(field, field): column for field, column in columns.items()}
                snapshots.fill_from(renamed, fleet._state[_RENAMED.get(name, name)])
        return fleet

    def _make_room(self, sensors: int) -> None:
        def grown(rows: Rows) -> Rows:
            larger = np.zeros((sensors, *rows.shape[1:]), rows.dtype)
            larger[: len(rows)] = rows
            return larger

        self._state = {name: grown(rows) for name, rows in self._state.items()}
        self._setups = grown(self._setups)

    def _apply_changes(self) -> None:
        for mast in list(self._changed):
            members = [(index, self.sensors[index]) for index in self._masts[mast]]
            highest = max((sensor.height or 0.0 for _, sensor in members), default=0.0)
            for index, sensor in members:
                below_rotor = sensor.height is not None and sensor.height < sensor.turbine.lower_tip <= highest
                muted = below_rotor if sensor.rules.gust == "auto" else not sensor.rules.gust
                self._setups[index] = setup_of(sensor, muted)
            self._changed.discard(mast)

    def _slices(self, readings: Readings) -> Iterator[Readings]:
        if (readings.sensor[1:] < readings.sensor[:-1]).any():
            readings = readings[np.argsort(readings.sensor, kind="stable")]
        length = SLICE // (1 + self._longest_hold // 16)
        for start in range(0, len(readings), length):
            yield readings[start : start + length]

    def _preview(self, readings: Readings) -> Output:
        """Give the alerts that follow from held values, and then forget those values, which readings may yet replace.

        Only a detector that raised an alert keeps its new state, so that it raises it once, and ends it.
        """
        indices = np.unique(readings.sensor)
        before = {name: rows[indices] for name, rows in self._state.items()}
        output = self._step(readings)
        for name, rows in before.items():
            raised = {(alert.site, alert.sensor) for alert in output.alerts if alert.kind == name}
            undone = np.array([(self.sensors[i].site, self.sensors[i].name) not in raised for i in indices.tolist()])
            self._state[name][indices[undone]] = rows[undone]
        kept = [n for n, alert in enumerate(output.alerts) if alert.kind in DETECTORS]
        return replace(
            join([]), alerts=[output.alerts[n] for n in kept], precedents=[output.precedents[n] for n in kept]
        )

    def _step(self, readings: Readings) -> Output:
        return self._analyse(*self._clean(readings))

    def _analyse(self, samples: Rows, faults: Rows, repeats: int) -> Output:
        state = self._state
        wind = ring_buffer.take_batch(samples, state["ring"], state["tail"], self._setups, self._bank, _HISTORY)
        best = correlate(wind.speeds, wind.runs, self._bank)
        events, settled = find_events(wind, best, self._bank, self._limits)
        alerts, precedents = (
            self._to_alerts(faults, self._detect(wind, best, len(samples)), events, settled)
            if self._alerts
            else ([], [])
        )
        closed = interval_buffer.gather(samples, state["intervals"]) if self._intervals else np.empty(0, CLOSED)
        scores = list_scores(wind, best, self._bank) if self._scores else np.empty(0, SCORE)
        samples = samples[: cleaning.publish(samples)]
        return Output(samples, events, alerts, closed, scores, repeats, precedents)

    def _clean(self, readings: Readings) -> tuple[Rows, Rows, int]:
        """Cleaned samples, the hits that are about the sensor rather than the wind, and the count of exact repeats."""
        work = np.zeros(1, WORK)
        sensors = min(len(readings), int(readings.sensor[-1] - readings.sensor[0]) + 1)
        # Each reading, also one that was waiting, can bring an end and the values held after it.
        room = (len(readings) + sensors * (reorder_buffer.SLOTS + reorder_buffer.MOST_UNCONFIRMED)) * (
            3 + self._longest_hold
        )
        placed, hits = scratch("placed", room, SAMPLE), scratch("faults", room, HIT)
        columns = readings.sensor, readings.time, readings.speed, readings.direction, readings.mark
        grid.place(*columns, self._state["grid"], self._setups, self._limits, work, placed, hits)
        placed = placed[: work["samples"][0]]
        room = len(placed) * (1 + self.analysis.max_fill) + sensors * cleaning.QUEUE
        samples = scratch("cleaned", room, SAMPLE)
        cleaning.clean(placed, self._state["cleaning"], self._limits, work, samples, hits)
        return join_rows([samples[: work["samples"][0]]], SAMPLE), hits[: work["hits"][0]], int(work["repeats"][0])

    def _detect(self, wind: ring_buffer.WindBatch, best: Best, samples: int) -> Rows:
        batch, count = DetectorInput(wind, best, self._bank, self._setups), 0
        hits = scratch("hits", samples * sum(each.most_hits(self._bank) for each in DETECTORS.values()), HIT)
        for kind, detector in DETECTORS.items():
            count = detector.find(batch, self._state[kind], hits, count)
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
    )


def warm_up(half: Literal["cleaning", "analysis"] | None = None) -> None:
    """Compile the kernels, or load them from the cache, so that the first readings do not wait for that.

    The halves take about equally long to compile, and two processes can take one each.
    """
    fleet = Fleet()
    fleet.add(Sensor(site="", name="", mast=""))
    fleet._apply_changes()
    if half != "analysis":
        fleet._clean(Readings.of(0, 0, 0.0))
    if half != "cleaning":
        fleet._analyse(np.zeros(1, SAMPLE), np.empty(0, HIT), 0)
        score_series([0.0], fleet.analysis)


def awaits_compiling() -> bool:
    """Whether there is a cache, and the kernels are not yet in it."""
    return is_uncached(grid.place)
