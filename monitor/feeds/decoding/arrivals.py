"""Times for readings that come with none, and the recognition of such a message when it comes again.

A reading's time is its arrival, with two exceptions. Each sensor's times strictly increase, so that none is taken for
a duplicate. And a backlog, which arrives all at once, is laid out at the sensor's usual pace from where its series
stopped, so that it stays a series.
"""

import zlib
from collections import Counter, deque
from collections.abc import Sequence

import msgspec

from monitor.core.records import Mark
from monitor.core.settings import Sensor
from monitor.feeds.decoding.state import DecoderState
from monitor.feeds.messages import Message
from monitor.quantities.times import SECOND

# Only the last few commits can have gone unacknowledged.
_BATCHES_KEPT = 64
# Jitter can bring two readings together, but this many at once were held up somewhere.
_BURST = 3
# Stamps follow this machine's clock back, rather than creep on, once it is so far behind them.
_CLOCK_SET_BACK = 60 * SECOND


class _Series(msgspec.Struct, array_like=True):
    stamp: int
    arrival: int
    # The usual time between readings, smoothed.
    pace: int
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

    def seen(self, message: Message) -> bool:
        """Whether a message that the broker flags as sent before was given a time already."""
        fingerprint = _fingerprint(message)
        return any(fingerprint in batch for batch in self._recent)

    def add(self, row: int, sensor: int, mark: int, message: Message) -> None:
        self._pending.append((row, 2 * sensor + bool(mark & Mark.DIRECTION_ONLY), message))

    def stamps(self, sensors: Sequence[Sensor]) -> list[tuple[int, int, bool]]:
        """For the rows added since the last call: the row, its time, and whether it was part of a backlog."""
        pending, self._pending = self._pending, []
        if not pending:
            return []
        to_come = Counter(key for _, key, _ in pending)
        latest = {key: message.arrival for _, key, message in pending}
        stamps = []
        for row, key, message in pending:
            sensor = sensors[key // 2]
            period = round(SECOND / sensor.rate_hz)
            series = self._series.get(key) or self._series.setdefault(key, _Series(0, 0, period))
            step = period if series.pace < 1.5 * period else series.pace
            # A feed that publishes on change has no pace, and laying it out would invent one.
            bunched = to_come[key] >= _BURST * sensor.rate_hz and latest[key] - message.arrival < step / 2
            stamp = message.arrival if sensor.hold else _place(series, message, step, to_come[key] * bunched)
            if series.stamp - _CLOCK_SET_BACK < stamp <= series.stamp:
                stamp = series.stamp + 1
            series.stamp, series.arrival = stamp, message.arrival
            to_come[key] -= 1
            stamps.append((row, stamp, stamp < message.arrival))

        self._serial += 1
        self._recent.append({_fingerprint(message) for _, _, message in pending if message.mid})
        batch = _Batch(self._serial, self._recent[-1], {key: self._series[key] for key in latest})
        self._state.save(f"arrivals/{self._serial % _BATCHES_KEPT}", batch)
        return stamps


def _place(series: _Series, message: Message, step: int, burst: int) -> int:
    arrival = message.arrival
    pause = arrival - max(series.arrival, message.resumed)
    queued = 0 < series.arrival < message.resumed and arrival - series.stamp > 2 * step
    series.catching_up = (series.catching_up or queued) and pause < step / 2
    if series.catching_up or burst:
        # A burst that no absence of the monitor explains is taken to end at its arrival.
        stamp = series.stamp + step if series.catching_up else max(series.stamp + step, arrival - (burst - 1) * step)
        series.catching_up = stamp < arrival
        return min(stamp, arrival)
    if series.arrival > message.resumed:
        series.pace += (min(max(pause, 0), 4 * series.pace) - series.pace) // 8
        series.pace = max(series.pace, SECOND // 100)
    return arrival
