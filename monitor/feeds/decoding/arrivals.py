"""Gives a time to readings that have none, and recognises such a message when it is redelivered.

A reading's time is its arrival, with two exceptions. Each sensor's times strictly increase, so that none is taken for
a duplicate. And a backlog, which arrives all at once, is spaced at the sensor's usual interval from its last reading,
so that gusts in it keep their shape.
"""

import zlib
from collections import Counter, deque
from collections.abc import Sequence

import msgspec

from monitor.core.records import Mark
from monitor.core.sensor import Sensor
from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.messages import Message
from monitor.quantities.times import SECOND

# Batches whose fingerprints are remembered. Only the last few can be unacknowledged, and so be redelivered.
_BATCHES_KEPT = 64
# This many readings at once count as a delayed burst. Two can be mere jitter.
_BURST = 3
# If the system clock is set back by more than this, stamps jump back with it instead of still increasing.
_CLOCK_SET_BACK = 60 * SECOND


class _Series(msgspec.Struct, array_like=True):
    stamp: int
    arrival: int
    # The usual time between readings, smoothed.
    interval: int
    catching_up: bool = False


class _Batch(msgspec.Struct):
    serial: int
    fingerprints: set[int]
    # Keyed by twice the sensor's index, plus one for its vane.
    series: dict[int, _Series]


def _fingerprint(message: Message) -> int:
    return zlib.crc32(message.payload, zlib.crc32(message.topic.encode(errors="replace"))) << 16 | message.mid


class Arrivals:
    def __init__(self, state: DecoderState) -> None:
        self._state = state
        batches = sorted(state.load("arrivals/", _Batch).values(), key=lambda batch: batch.serial)
        self._serial = batches[-1].serial if batches else 0
        self._series = {key: series for batch in batches for key, series in batch.series.items()}
        self._recent = deque((batch.fingerprints for batch in batches), _BATCHES_KEPT)
        self._pending: list[tuple[int, int, Message]] = []
        self._remembered: set[int] = set()

    def seen(self, message: Message) -> bool:
        """Whether a message that the broker flags as sent before was given a time already."""
        fingerprint = _fingerprint(message)
        return any(fingerprint in batch for batch in self._recent)

    def remember(self, message: Message) -> None:
        """Have `seen` know a message that is given no time here."""
        if message.mid:
            self._remembered.add(_fingerprint(message))

    def add(self, row: int, sensor: int, mark: int, message: Message) -> None:
        self._pending.append((row, 2 * sensor + bool(mark & Mark.DIRECTION_ONLY), message))

    def stamps(self, sensors: Sequence[Sensor]) -> list[tuple[int, int, bool]]:
        """Stamp the rows added since the last call. Returns each row, its time, and whether it is from a backlog."""
        pending, self._pending = self._pending, []
        remembered, self._remembered = self._remembered, set()
        if not pending and not remembered:
            return []
        remaining = Counter(key for _, key, _ in pending)
        latest = {key: message.arrival for _, key, message in pending}
        stamps = []
        for row, key, message in pending:
            sensor = sensors[key // 2]
            period = round(SECOND / sensor.rate_hz)
            series = self._series.get(key) or self._series.setdefault(key, _Series(0, 0, period))
            step = period if series.interval < 1.5 * period else series.interval
            # A feed that publishes on change (`hold`) has no regular interval, so it keeps its arrival times.
            in_burst = remaining[key] >= _BURST * sensor.rate_hz and latest[key] - message.arrival < step / 2
            stamp = message.arrival if sensor.hold else _choose_stamp(series, message, step, remaining[key] * in_burst)
            if series.stamp - _CLOCK_SET_BACK < stamp <= series.stamp:
                stamp = series.stamp + 1
            series.stamp, series.arrival = stamp, message.arrival
            remaining[key] -= 1
            stamps.append((row, stamp, stamp < message.arrival))

        self._serial += 1
        self._recent.append(remembered | {_fingerprint(message) for _, _, message in pending if message.mid})
        batch = _Batch(self._serial, self._recent[-1], {key: self._series[key] for key in latest})
        self._state.save(f"arrivals/{self._serial % _BATCHES_KEPT}", batch)
        return stamps


def _choose_stamp(series: _Series, message: Message, step: int, burst: int) -> int:
    arrival = message.arrival
    pause = arrival - max(series.arrival, message.resumed)
    queued = 0 < series.arrival < message.resumed and arrival - series.stamp > 2 * step
    series.catching_up = (series.catching_up or queued) and pause < step / 2
    if series.catching_up or burst:
        # A backlog continues the series. Any other burst is spaced backwards from its arrival.
        stamp = series.stamp + step if series.catching_up else max(series.stamp + step, arrival - (burst - 1) * step)
        series.catching_up = stamp < arrival
        return min(stamp, arrival)
    if series.arrival > message.resumed:
        series.interval += (min(max(pause, 0), 4 * series.interval) - series.interval) // 8
        series.interval = max(series.interval, SECOND // 100)
    return arrival
