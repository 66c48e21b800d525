"""One sensor's events, gathered by the hour into frames of their features.

An event settles some 20 s after its peak, so after its interval has closed. These frames therefore follow the events
alone: an hour closes with the first event of another hour.
"""

import math
from typing import Self

import msgspec
import numpy as np
from river import stats

from monitor.core.records import Rows
from monitor.core.statistics.frames import Collect, Frame, Ladder, SavedLadder, bounds
from monitor.core.statistics.records import FRAMES, QUANTITIES
from monitor.core.statistics.summaries import Sum, add, summarise
from monitor.quantities.times import HOUR_S, INTERVAL_S, SECOND

FEATURES = QUANTITIES[1:]
# Of a longer pause between events, only this much counts towards their rate: the sensor was probably not measuring.
_LONGEST_PAUSE = INTERVAL_S * SECOND
# Events lie over half a second apart. More than this in an hour are a clock going round in it.
_MOST_AN_HOUR = 2 * HOUR_S
_BYTES_EACH = 4 * len(FEATURES)
# The weight of the latest hour in the recent rates.
_FADING = 0.3


class SavedFeatures(msgspec.Struct):
    ladder: SavedLadder
    hour: int | None
    latest: int | None
    watched: int
    values: bytes
    rates: list[float]


def pack(events: Rows) -> list[bytes]:
    """Each event's features, as `Features.add` takes them."""
    table = np.stack([events[name] for name in FEATURES], axis=1).astype("<f4")
    packed: list[bytes] = table.view(f"V{_BYTES_EACH}").ravel().tolist()
    return packed


class Features:
    __slots__ = ("_hour", "_ladder", "_latest", "_rates", "_values", "_watched")

    def __init__(self) -> None:
        self._ladder = Ladder(FEATURES, "1h")
        self._hour: int | None = None
        self._latest: int | None = None
        self._watched = 0
        self._values = bytearray()
        self._rates: list[stats.EWMean] = []

    def add(self, time: int, values: bytes) -> None:
        """Take an event of the present hour."""
        if len(self._values) < _MOST_AN_HOUR * _BYTES_EACH:
            self._values += values
            if self._latest is not None and time > self._latest:
                self._watched += min(time - self._latest, _LONGEST_PAUSE)
        self._latest = time

    @property
    def hour(self) -> int | None:
        """The start of the present hour, in seconds."""
        return self._hour

    def turn_to(self, hour: int | None, open_every: int, collect: Collect) -> None:
        """Close the present hour and start another. None stands for the end of a recording."""
        if self._hour is not None:
            pieces = {quantity: self._piece(quantity) for quantity in FEATURES}
            self._ladder.add(self._hour, pieces, hour is not None, open_every, collect)
            if self._watched:
                self._update_rates(self._present_rates())
        self._hour, self._watched, self._values = hour, 0, bytearray()
        if hour is None:
            self._ladder.finish(collect)

    def frame(self, quantity: str, name: str) -> Frame | None:
        frame = self._ladder.frame(quantity, name, self._hour)
        if self._hour is None or name == FRAMES[0]:
            return frame
        if frame is None:
            start = self._hour if name == "all" else bounds(self._hour)[FRAMES.index(name)][0]
            return Frame(quantity, start * SECOND, self._piece(quantity))
        add(frame.summary, self._piece(quantity))
        return frame

    def recent_rates(self) -> tuple[float, float]:
        """Rises and dips an hour, over the last few hours that had events."""
        rises, dips = [rate.get() for rate in self._rates] or self._present_rates()
        return rises, dips

    def save(self) -> SavedFeatures:
        rates = [rate.get() for rate in self._rates]
        return SavedFeatures(self._ladder.save(), self._hour, self._latest, self._watched, bytes(self._values), rates)

    def load(self, saved: SavedFeatures) -> Self:
        self._ladder.load(saved.ladder)
        self._hour, self._latest, self._watched = saved.hour, saved.latest, saved.watched
        self._values = bytearray(saved.values)
        # An EWMean starts at its first value, so one update rebuilds it.
        self._update_rates(saved.rates)
        return self

    def _update_rates(self, values: list[float]) -> None:
        self._rates = self._rates or [stats.EWMean(_FADING) for _ in values]
        for rate, value in zip(self._rates, values, strict=True):
            rate.update(value)

    def _column(self, quantity: str) -> Rows:
        return np.frombuffer(bytes(self._values), "<f4")[FEATURES.index(quantity) :: len(FEATURES)]

    def _rises_and_dips(self) -> tuple[int, int]:
        amplitudes = self._column("amplitude")
        return int((amplitudes > 0).sum()), int((amplitudes < 0).sum())

    def _present_rates(self) -> list[float]:
        return [count * HOUR_S * SECOND / (self._watched or math.nan) for count in self._rises_and_dips()]

    def _piece(self, quantity: str) -> Rows:
        piece = summarise(np.abs(self._column(quantity)), quantity)
        piece["sums"][0, [Sum.RISES, Sum.DIPS, Sum.SECONDS]] = *self._rises_and_dips(), self._watched / SECOND
        return piece
