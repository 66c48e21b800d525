"""Counts, coverage, gaps and flat stretches of every channel, over the files' own readings and in bounded memory."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from monitor.quantities.names import Quantity
from monitor.quantities.times import SECOND, iso, to_datetime
from monitor.recordings.model import Channel, Times, Values
from monitor.recordings.recording import Recording
from monitor.series.stuck import count_lengths, shortest_flat_run


@dataclass
class _Tally:
    channel: Channel
    rows: int = 0
    count: int = 0
    first: int = 0
    last: int = 0
    total: float = 0.0
    east: float = 0.0
    north: float = 0.0
    low: float = math.inf
    high: float = -math.inf
    gap: int = 0
    gap_start: int | None = None
    runs: Counter[int] = field(default_factory=Counter)  # of equal values, by length
    longest_run: int = 0
    longest_run_start: int = 0
    # The latest valid reading, and the stretch of equal values that it ends.
    valid_until: int = 0
    value: float = math.nan
    since: int = 0
    equal: int = 0

    def __post_init__(self) -> None:
        self.step = round((self.channel.step or 0) * SECOND)

    def add(self, time: Times, values: Values) -> None:
        if not len(time):
            return
        if not self.rows:
            self.first, self.valid_until = int(time[0]), int(time[0]) - self.step
        self.rows, self.last = self.rows + len(time), int(time[-1])
        if (missing := np.isnan(values)).any():
            time, values = time[~missing], values[~missing]
        if not len(time):
            return
        self.count += len(time)
        self.total += float(values.sum())
        self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))
        if self.channel.quantity is Quantity.DIRECTION:
            self.east += float(np.sin(np.radians(values)).sum())
            self.north += float(np.cos(np.radians(values)).sum())
        gaps = np.diff(time, prepend=self.valid_until)
        self._note_gap(int(time[gaps.argmax()] - gaps.max()), int(time[gaps.argmax()]))
        self._count_runs(time, values)
        self.valid_until, self.value = int(time[-1]), float(values[-1])

    def _note_gap(self, before: int, after: int) -> None:
        if after - before > 1.5 * self.step and after - before - self.step > self.gap:
            self.gap, self.gap_start = after - before - self.step, before + self.step

    def _count_runs(self, time: Times, values: Values) -> None:
        changes = np.flatnonzero(np.diff(values, prepend=self.value) != 0)
        if not len(changes):
            self.equal += len(values)
            return
        self._note_run(self.since, self.equal + int(changes[0]))
        if len(lengths := np.diff(changes)):
            longest = lengths.argmax()
            self._note_run(int(time[changes[longest]]), int(lengths[longest]))
            self.runs.update(count_lengths(np.delete(lengths, longest)))
        self.since, self.equal = int(time[changes[-1]]), len(values) - int(changes[-1])

    def _note_run(self, start: int, readings: int) -> None:
        if readings:
            self.runs[readings] += 1
        if readings > self.longest_run:
            self.longest_run, self.longest_run_start = readings, start

    def result(self) -> dict[str, Any]:
        self._note_gap(self.valid_until, self.last + self.step)
        self._note_run(self.since, self.equal)
        shortest = shortest_flat_run(self.runs, self.step / SECOND) if self.step else math.inf
        flats = {length: count for length, count in self.runs.items() if length >= shortest}
        expected = round((self.last - self.first) / self.step) + 1 if self.step else self.rows
        mean = self.total / max(self.count, 1)
        if self.channel.quantity is Quantity.DIRECTION:
            mean = math.degrees(math.atan2(self.east, self.north)) % 360
        return asdict(self.channel) | {
            "count": self.count,
            "missing": self.rows - self.count,
            "start": _stamp(self.first),
            "end": _stamp(self.last),
            "mean": mean if self.count else None,
            "min": self.low if self.count else None,
            "max": self.high if self.count else None,
            "coverage": min(self.count / expected, 1.0),
            "longest_gap": self.gap / SECOND,
            "longest_gap_start": _stamp(self.gap_start),
            "flat_stretches": sum(flats.values()),
            "flat_time": sum(length * count for length, count in flats.items()) * self.step / SECOND,
            "longest_flat": max(flats, default=0) * self.step / SECOND,
            "longest_flat_start": _stamp(self.longest_run_start if flats else None),
        }


def _stamp(time: int | None) -> str | None:
    return None if time is None else iso(to_datetime(time))


def summarise(recording: Recording) -> dict[str, Any]:
    """What `gustmon inspect --json` prints."""
    tallies = {channel.name: _Tally(channel) for channel in recording.channels}
    for piece in recording.columns(list(tallies), averaged=False):
        for name, (time, values) in piece.items():
            tallies[name].add(time, values)
    vanes = {anemometer.name: anemometer.vane for anemometer in recording.anemometers}
    return {
        "layout": recording.layout,
        "step": recording.step,
        "zone": recording.zone,
        "start": _stamp(recording.start),
        "end": _stamp(recording.end),
        "synthetic": recording.synthetic,
        "unreadable_rows": recording.unreadable,
        "anemometers": list(vanes),
        "channels": [tally.result() | {"vane": vanes.get(name)} for name, tally in tallies.items()],
        "notes": recording.notes,
        "warnings": recording.warnings,
    }
