"""Sums up the peak speed, width and amplitude of one sensor's events, by the hour and in longer frames.

An event is final some 20 s after its peak, when its interval may have closed. These frames therefore follow the
events alone: an hour closes with the first event of another hour.
"""

from typing import Self

import msgspec
import numpy as np

from monitor.core.records import Rows
from monitor.core.statistics.frames import Collect, Frame, FrameSet, SavedFrameSet, bounds
from monitor.core.statistics.records import FRAMES, QUANTITIES
from monitor.core.statistics.summaries import Sum, add, summarise
from monitor.quantities.times import HOUR_S, INTERVAL_S, SECOND

FEATURES = QUANTITIES[1:]
# Of a longer pause between events, only this much counts towards their rate: the sensor was probably not measuring.
_LONGEST_PAUSE = INTERVAL_S * SECOND
# The most events kept for one hour. They lie over half a second apart, so more means that the clock repeats the hour.
_MOST_AN_HOUR = 2 * HOUR_S
_BYTES_EACH = 4 * len(FEATURES)


class SavedFeatures(msgspec.Struct, rename={"frames": "ladder", "observed": "watched"}):
    frames: SavedFrameSet
    hour: int | None
    latest: int | None
    observed: int
    values: bytes
    rates: list[float] = []  # unused, but part of version 1 of the snapshot


def pack(events: Rows) -> list[bytes]:
    """Each event's features, as `Features.add` takes them."""
    table = np.stack([events[name] for name in FEATURES], axis=1).astype("<f4")
    packed: list[bytes] = table.view(f"V{_BYTES_EACH}").ravel().tolist()
    return packed


class Features:
    __slots__ = ("_frames", "_hour", "_latest", "_observed", "_values")

    def __init__(self) -> None:
        self._frames = FrameSet(FEATURES, "1h")
        self._hour: int | None = None
        self._latest: int | None = None
        self._observed = 0
        self._values = bytearray()

    def add(self, time: int, values: bytes) -> None:
        """Take an event of the present hour."""
        if len(self._values) < _MOST_AN_HOUR * _BYTES_EACH:
            self._values += values
            if self._latest is not None and time > self._latest:
                self._observed += min(time - self._latest, _LONGEST_PAUSE)
        self._latest = time

    @property
    def hour(self) -> int | None:
        """The start of the present hour, in seconds."""
        return self._hour

    def start_hour(self, hour: int | None, open_every: int, collect: Collect) -> None:
        """Close the present hour and start another. None stands for the end of a recording."""
        if self._hour is not None:
            pieces = {quantity: self._piece(quantity) for quantity in FEATURES}
            self._frames.add(self._hour, pieces, hour is not None, open_every, collect)
        self._hour, self._observed, self._values = hour, 0, bytearray()
        if hour is None:
            self._frames.finish(collect)

    def frame(self, quantity: str, name: str) -> Frame | None:
        frame = self._frames.frame(quantity, name, self._hour)
        if self._hour is None or name == FRAMES[0]:
            return frame
        if frame is None:
            start = self._hour if name == "all" else bounds(self._hour)[FRAMES.index(name)][0]
            return Frame(quantity, start * SECOND, self._piece(quantity))
        add(frame.summary, self._piece(quantity))
        return frame

    def save(self) -> SavedFeatures:
        return SavedFeatures(self._frames.save(), self._hour, self._latest, self._observed, bytes(self._values))

    def load(self, saved: SavedFeatures) -> Self:
        self._frames.load(saved.frames)
        self._hour, self._latest, self._observed = saved.hour, saved.latest, saved.observed
        self._values = bytearray(saved.values)
        return self

    def _column(self, quantity: str) -> Rows:
        return np.frombuffer(bytes(self._values), "<f4")[FEATURES.index(quantity) :: len(FEATURES)]

    def _piece(self, quantity: str) -> Rows:
        piece = summarise(np.abs(self._column(quantity)), quantity)
        amplitudes = self._column("amplitude")
        rises, dips = (amplitudes > 0).sum(), (amplitudes < 0).sum()
        piece["sums"][0, [Sum.RISES, Sum.DIPS, Sum.SECONDS]] = rises, dips, self._observed / SECOND
        return piece
