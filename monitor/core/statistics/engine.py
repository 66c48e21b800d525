"""The statistics of any number of sensors, from the core's closed intervals and events.

Invariants:

- Memory is bounded for each sensor, however long it runs.
- A sensor's records do not depend on how the input is cut into batches, nor on a snapshot and restore in between,
  provided that the sensors of a mast are less than 10 minutes apart at each cut.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Self

import msgspec
import numpy as np

from monitor.core.records import Alert, Rows
from monitor.core.sensor import Sensor
from monitor.core.snapshots import Versioned, in_pieces, opened
from monitor.core.statistics import features, intervals
from monitor.core.statistics.features import Features, SavedFeatures
from monitor.core.statistics.fits.fitting import fit
from monitor.core.statistics.frames import Collect, Frame, FrameSet, SavedFrameSet
from monitor.core.statistics.masts import Masts, SavedMasts
from monitor.core.statistics.records import FIT, FRAMES, Results
from monitor.core.statistics.summaries import AXES, summarise
from monitor.errors import InputError
from monitor.quantities.times import HOUR_S, INTERVAL_S, SECOND

SNAPSHOT_VERSION = 1
# How many intervals are measured, and frames fitted, at a time. This bounds the memory of a large batch.
_INTERVALS_AT_ONCE, _FRAMES_AT_ONCE = 128, 2048


class _StatisticsSnapshot(Versioned):
    fits: bool
    masts: SavedMasts
    # A SavedFrameSet and a SavedFeatures for each sensor, decoded one at a time.
    speeds: dict[int, msgspec.Raw]
    features: dict[int, msgspec.Raw]


class _Fitter:
    """Collects frames, to fit many at once."""

    def __init__(self, open_frames: Collection[str] = FRAMES) -> None:
        self._open_frames = {FRAMES.index(name) for name in open_frames}
        self._summaries: defaultdict[str, bytearray] = defaultdict(bytearray)
        self._labels: defaultdict[str, list[tuple[int, ...]]] = defaultdict(list)
        self._closed: list[Rows] = []
        self._open: list[Rows] = []

    def collector(self, sensor: int) -> Collect:
        def collect(quantity: str, summary: Rows, time: int, frame: int, partial: bool, snapshot: bool) -> None:
            if snapshot and frame not in self._open_frames:
                return
            self._summaries[quantity] += summary.tobytes()
            self._labels[quantity].append((sensor, time * SECOND, frame, partial, snapshot))
            if len(self._labels[quantity]) == _FRAMES_AT_ONCE:
                self._fit(quantity)

        return collect

    def take(self) -> tuple[Rows, Rows]:
        """The fits of closed frames and of open ones, by time."""
        for quantity in list(self._labels):
            self._fit(quantity)
        return _by_time(self._closed), _by_time(self._open)

    def _fit(self, quantity: str) -> None:
        rows = fit(np.frombuffer(self._summaries.pop(quantity), AXES[quantity].summary), quantity)
        labels = np.array(self._labels.pop(quantity))[rows["sensor"]]
        rows["sensor"], rows["time"], rows["frame"], rows["partial"], snapshot = labels.T
        self._closed.append(rows[snapshot == 0])
        self._open.append(rows[snapshot == 1])


def _by_time(parts: list[Rows]) -> Rows:
    if not parts:
        return np.zeros(0, FIT)
    rows = np.concatenate(parts)
    return rows[np.lexsort([rows[name] for name in ("family", "quantity", "frame", "sensor", "time")])]


def _speed_frames() -> FrameSet:
    return FrameSet(("speed",), "10min")


class Statistics:
    """Turns closed intervals and events into 10-minute records, fits and alerts. It is not thread-safe.

    With `fits` false it fits nothing. Open frames are fitted every `open_every` s of sample time, or never if 0.
    """

    def __init__(self, *, fits: bool = True, open_every: int = HOUR_S) -> None:
        if open_every < 0 or open_every % INTERVAL_S:
            raise InputError(
                f"Open frames can be fitted every multiple of 600 s, or never (0), not every {open_every} s"
            )
        self.fits, self.open_every = fits, open_every
        # Which frames are fitted while they are open.
        self.open_frames: Collection[str] = FRAMES
        self._masts = Masts()
        self._speeds: defaultdict[int, FrameSet] = defaultdict(_speed_frames)
        self._features: defaultdict[int, Features] = defaultdict(Features)

    def update(self, closed: Rows, events: Rows, sensors: Sequence[Sensor]) -> Results:
        fitter = _Fitter(self.open_frames)
        measured: list[intervals.SensorInterval] = []
        for first in range(0, len(closed), _INTERVALS_AT_ONCE):
            some = closed[first : first + _INTERVALS_AT_ONCE]
            measured += intervals.sensor_intervals(some)
            if self.fits:
                self._add_speeds(some, fitter)
        if measured:
            self._masts.update(measured, sensors)
        if self.fits and len(events):
            self._add_events(events, fitter)
        return self._results(fitter)

    def release(self, indices: Sequence[int], sensors: Sequence[Sensor]) -> Results:
        """Emit the last intervals of stopped sensors, without waiting for their masts. Forget retired ones."""
        self._masts.release(indices, sensors)
        for index in (index for index in indices if sensors[index].retired):
            self._speeds.pop(index, None)
            self._features.pop(index, None)
        return self._results(_Fitter())

    def resume(self, index: int, stuck: Alert) -> None:
        """After a loss of the state, take over a sensor's standing `stuck` alert, so that it will end."""
        self._masts.resume(index, stuck)

    def finish(self, sensors: Sequence[Sensor]) -> Results:
        """End a recording: emit the intervals that still wait, and the open frames as partial."""
        self._masts.release(range(len(sensors)), sensors)
        fitter = _Fitter()
        for sensor, frames in self._speeds.items():
            frames.finish(fitter.collector(sensor))
        for sensor, hats in self._features.items():
            hats.start_hour(None, 0, fitter.collector(sensor))
        return self._results(fitter)

    def open_frame(self, sensor: int, quantity: str, frame: str) -> Frame | None:
        """A copy of the frame that is open, or else of the one that has just closed."""
        held = self._speeds.get(sensor) if quantity == "speed" else self._features.get(sensor)
        return None if held is None else held.frame(quantity, frame)

    def snapshot(self) -> bytes:
        return b"".join(self.snapshot_in_pieces())

    def snapshot_in_pieces(self) -> Iterator[bytes]:
        """Yield the snapshot one sensor at a time. Nothing may be updated until the last piece has been taken."""
        return in_pieces(
            {
                "version": SNAPSHOT_VERSION,
                "fits": self.fits,
                "masts": self._masts.save,
                "speeds": {sensor: frames.save for sensor, frames in self._speeds.items()},
                "features": {sensor: hats.save for sensor, hats in self._features.items()},
            }
        )

    @classmethod
    def restore(cls, data: bytes | memoryview, *, open_every: int = HOUR_S) -> Self:
        restored = cls(open_every=open_every)
        with opened("state of the statistics", data, _StatisticsSnapshot, SNAPSHOT_VERSION) as saved:
            restored.fits = saved.fits
            restored._masts.load(saved.masts)
            for sensor, raw in saved.speeds.items():
                restored._speeds[sensor].load(msgspec.msgpack.decode(raw, type=SavedFrameSet))
            for sensor, raw in saved.features.items():
                restored._features[sensor].load(msgspec.msgpack.decode(raw, type=SavedFeatures))
        return restored

    def _add_speeds(self, closed: Rows, fitter: _Fitter) -> None:
        pieces = summarise(closed["speeds"])
        columns = closed["sensor"].tolist(), (closed["time"] // SECOND).tolist(), intervals.punctual(closed).tolist()
        for sensor, time, complete, piece in zip(*columns, pieces, strict=True):
            self._speeds[sensor].add(time, {"speed": piece}, complete, self.open_every, fitter.collector(sensor))

    def _add_events(self, events: Rows, fitter: _Fitter) -> None:
        hours = events["time"] // (HOUR_S * SECOND) * HOUR_S
        columns = events["sensor"].tolist(), hours.tolist(), events["time"].tolist(), features.pack(events)
        for sensor, hour, time, values in zip(*columns, strict=True):
            hats = self._features[sensor]
            if hour != hats.hour:
                hats.start_hour(hour, self.open_every, fitter.collector(sensor))
            hats.add(time, values)

    def _results(self, fitter: _Fitter) -> Results:
        records, alerts = self._masts.take()
        return Results(records, *fitter.take(), alerts)
