"""Turns a recording into a feed for the simulators, which know nothing of the monitor's types."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from monitor.errors import InputError
from monitor.quantities.times import SECOND
from monitor.recordings.recording import Recording
from monitor.words import duration
from simulators.series import FeedSeries, Piece, SignalSeries
from simulators.upsample import LONGEST_STEP_S, SlowSeries, upsample


@dataclass(frozen=True)
class Feed:
    """`pieces` starts afresh at each call. `start` and `end` are the first and last stamps; `note` is for the user."""

    pieces: Callable[[], Iterator[Piece]]
    start: int
    end: int
    sensors: int
    synthetic: bool = False
    upsampled: bool = False
    note: str | None = None


def open_feed(recording: Recording, upsample: bool = False) -> Feed:
    """With `upsample`, a slow recording becomes synthetic 1 Hz wind. A fast one is always left as it is."""
    if recording.slow and upsample:
        return _upsampled(recording)
    synthetic = recording.synthetic

    def pieces() -> Iterator[Piece]:
        for piece in recording.pieces():
            signals: list[list[SignalSeries]] = [[] for _ in piece.series]
            for signal, (time, values) in zip(recording.signals.values(), piece.signals, strict=True):
                signals[signal.sensor].append(SignalSeries(signal.name, time, values, signal.exponent))
            yield [
                FeedSeries(each.name, s.time, s.speed, s.direction, each.height, each.station, synthetic, tuple(own))
                for each, s, own in zip(recording.anemometers, piece.series, signals, strict=True)
            ]

    note = None
    if recording.slow:
        note = f"{_too_slow(recording)}. Pass --upsample for synthetic 1 Hz wind with the same statistics."
    elif upsample:
        note = "The recording has a reading every second, so it is played as it is."
    return Feed(pieces, recording.start, recording.end, len(recording.anemometers), synthetic, note=note)


def _upsampled(recording: Recording) -> Feed:
    records = []
    for sensor in recording.anemometers:
        step = round(sensor.step or recording.step or 1)
        if step > LONGEST_STEP_S:
            raise InputError(f"{sensor.name}: readings more than a day apart cannot be upsampled. Give finer data.")
        names = [sensor.name, sensor.vane, sensor.std, sensor.minimum, sensor.maximum]
        table = recording.table([name for name in names if name])
        valid = ~np.isnan(table[sensor.name])
        direction, deviation, minimum, maximum = (table[name][valid] if name else None for name in names[1:])
        if valid.any():
            means = FeedSeries(
                sensor.name, table.time[valid], table[sensor.name][valid], direction, sensor.height, sensor.station
            )
            records.append(SlowSeries(means, max(step, 1), deviation, minimum, maximum))
    if not records:
        raise InputError("the recording holds no valid wind speed to upsample. See what `gustmon inspect` finds in it.")
    return Feed(
        lambda: upsample(records),
        min(int(record.means.time[0]) for record in records),
        max(int(record.means.time[-1]) + (record.step - 1) * SECOND for record in records),
        len(records),
        synthetic=True,
        upsampled=True,
        note=f"{_too_slow(recording)}. Playing synthetic 1 Hz wind with the same statistics: its gusts are not real.",
    )


def _too_slow(recording: Recording) -> str:
    return f"The recording has a reading every {duration(recording.step or 0)}, in which no hat can be seen"
