"""A sensor's frames: summaries over periods from 10 minutes to all time.

Data arrives in pieces as long as the shortest frame, and each frame is the sum of the pieces that fall in it.

Invariants:

- A frame is emitted at most once, even if the sensor's time goes back into it.
- A piece counts at most once.
- A frame that has closed can still be read until the first piece of the next one.

Times in this module are whole seconds since 1970.
"""

from bisect import bisect_right
from calendar import monthrange
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self, TypeAlias

import msgspec
import numpy as np

from monitor.core.records import Rows
from monitor.core.statistics.records import FRAMES
from monitor.core.statistics.summaries import AXES, add, empty
from monitor.quantities.times import DAY_S, HOUR_S, INTERVAL_S, SECOND, to_datetime

_LENGTHS = (INTERVAL_S, HOUR_S, 12 * HOUR_S, 2 * DAY_S, 7 * DAY_S, 14 * DAY_S)
_FIRST_MONDAY = 4 * DAY_S
_ALL = FRAMES.index("all")
_FOR_EVER = 1 << 62
_MOST_SPANS = 32

# Takes a quantity, one summary, the record's time, the frame's index, and whether it is partial and a snapshot.
Collect: TypeAlias = Callable[[str, Rows, int, int, bool, bool], None]


@dataclass(frozen=True, slots=True)
class Frame:
    """A copy of one frame as it stands. `start` is in microseconds."""

    quantity: str
    start: int
    summary: Rows


@lru_cache(maxsize=256)
def bounds(time: int) -> tuple[tuple[int, int], ...]:
    """The start and end of each of FRAMES that holds this time."""
    starts = [time - (time - _FIRST_MONDAY) % length for length in _LENGTHS]
    date = to_datetime(time * SECOND)
    month = time - time % DAY_S - (date.day - 1) * DAY_S
    return (
        *((start, start + length) for start, length in zip(starts, _LENGTHS, strict=True)),
        (month, month + monthrange(date.year, date.month)[1] * DAY_S),
        (-_FOR_EVER, _FOR_EVER),
    )


class SeenTimes:
    """The stretches of time seen so far, as sorted starts and ends. Past a limit, the shortest gap counts as seen."""

    __slots__ = ("edges",)

    def __init__(self, edges: list[int]) -> None:
        self.edges = edges

    def overlaps(self, start: int, end: int) -> bool:
        place = bisect_right(self.edges, start)
        return place % 2 == 1 or (place < len(self.edges) and self.edges[place] < end)

    def add(self, start: int, end: int) -> None:
        """Add a stretch that overlaps none."""
        edges = self.edges
        place = bisect_right(edges, start)
        edges[place:place] = start, end
        for joint in (place + 1, place - 1):
            if 0 < joint < len(edges) - 1 and edges[joint] == edges[joint + 1]:
                del edges[joint : joint + 2]
        if len(edges) > 2 * _MOST_SPANS:
            # Close the shortest gap, but not the two beside the new stretch, where data is likely to come.
            here = bisect_right(edges, start)
            gaps = (gap for gap in range(1, len(edges) - 1, 2) if gap not in (here, here - 2))
            shortest = min(gaps, key=lambda gap: edges[gap + 1] - edges[gap])
            del edges[shortest : shortest + 2]


class SavedFrameSet(msgspec.Struct, rename={"pending": "due"}):
    starts: list[int | None]
    pending: list[bool]
    first: int | None
    end: int | None
    seen: list[int]
    # For each quantity: which 32-bit words of its summaries are not 0, and those words.
    summaries: dict[str, tuple[memoryview, memoryview]]


class FrameSet:
    """One current frame of each length from `shortest` up, for quantities that arrive together."""

    __slots__ = ("_end", "_first", "_pending", "_seen", "_shortest", "_starts", "_summaries")

    def __init__(self, quantities: tuple[str, ...], shortest: str) -> None:
        self._shortest = FRAMES.index(shortest)
        count = len(FRAMES) - self._shortest
        self._summaries = {quantity: empty(quantity, count) for quantity in quantities}
        self._starts: list[int | None] = [None] * count
        self._pending = [False] * count  # whether each frame is yet to be emitted
        self._first: int | None = None
        self._end: int | None = None
        self._seen = SeenTimes([])

    def add(self, time: int, pieces: dict[str, Rows], complete: bool, open_every: int, collect: Collect) -> None:
        """Add the piece that starts at `time`, and emit the frames that it closes.

        A piece that is not `complete` may be a recording's last, so the frames that end with it stay open.
        """
        frames = bounds(time)[self._shortest :]
        end = frames[0][1]
        if self._seen.overlaps(time, end):
            return
        if self._first is None:
            self._first = time
        for index, frame in enumerate(frames):
            if frame[0] != self._starts[index]:
                self._close(index, False, collect)
                self._starts[index], self._pending[index] = frame[0], not self._seen.overlaps(*frame)
                for quantity, summaries in self._summaries.items():
                    summaries[index] = _empty_row(quantity)
        self._seen.add(time, end)
        for quantity, summaries in self._summaries.items():
            add(summaries, pieces[quantity])
        for index, frame in enumerate(frames):
            if complete and frame[1] == end:
                self._close(index, False, collect)

        before, self._end = time if self._end is None else min(self._end, time), end
        if open_every and before // open_every != end // open_every:
            for index in range(1, len(frames)):
                if self._pending[index]:
                    for quantity, summaries in self._summaries.items():
                        collect(quantity, summaries[index], end, self._shortest + index, True, True)

    def finish(self, collect: Collect) -> None:
        for index in range(len(self._pending)):
            self._close(index, True, collect)

    def frame(self, quantity: str, name: str, time: int | None = None) -> Frame | None:
        """The latest frame of that name, provided that it holds `time`."""
        number = FRAMES.index(name)
        index = number - self._shortest
        if index < 0 or self._first is None or (time is not None and bounds(time)[number][0] != self._starts[index]):
            return None
        return Frame(quantity, self._start(index) * SECOND, self._summaries[quantity][index : index + 1].copy())

    def save(self) -> SavedFrameSet:
        packed = {}
        for quantity, summaries in self._summaries.items():
            words = summaries.view(np.uint32)
            used = words != 0
            packed[quantity] = np.packbits(used).data, words[used].view(np.uint8).data
        return SavedFrameSet(self._starts, self._pending, self._first, self._end, self._seen.edges, packed)

    def load(self, saved: SavedFrameSet) -> Self:
        if not len(saved.starts) == len(saved.pending) == len(self._pending):
            raise ValueError("wrong number of frames")
        self._starts, self._pending, self._first, self._end = saved.starts, saved.pending, saved.first, saved.end
        self._seen = SeenTimes(saved.seen)
        for quantity, summaries in self._summaries.items():
            used, values = saved.summaries[quantity]
            words = summaries.view(np.uint32)
            words[:] = 0
            words[np.unpackbits(np.frombuffer(used, np.uint8))[: len(words)].view(bool)] = np.frombuffer(
                values, np.uint32
            )
        return self

    def _start(self, index: int) -> int:
        start = self._first if self._shortest + index == _ALL else self._starts[index]
        assert start is not None
        return start

    def _close(self, index: int, partial: bool, collect: Collect) -> None:
        if self._pending[index]:
            self._pending[index] = False
            for quantity, summaries in self._summaries.items():
                collect(quantity, summaries[index], self._start(index), self._shortest + index, partial, False)


@lru_cache(maxsize=len(AXES))
def _empty_row(quantity: str) -> Rows:
    row: Rows = empty(quantity, 1)[0]
    return row
