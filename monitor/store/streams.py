"""The frequent records, stored as arrays: first a row per batch in the outbox, later per sensor in history."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.core.records import EVENT, SAMPLE, Rows
from monitor.core.statistics.records import FIT, INTERVAL
from monitor.quantities.times import DAY, HOUR, SECOND


@dataclass(frozen=True, slots=True)
class Stream:
    name: str
    dtype: np.dtype[Any]
    # No chunk of history crosses a multiple of this time, which bounds the search for a span. 0: no history is kept.
    slot: int = 0
    # Batches wait at most this long to be sorted into history.
    gather: int = 0

    def rows(self, blobs: list[bytes]) -> Rows:
        """The batches of the outbox as one array."""
        return np.frombuffer(bytearray().join(blobs), self.dtype)

    def pack(self, rows: Rows) -> bytes:
        """One sensor's rows, a field after another and the times as steps, since that is what compresses."""
        columns = [rows[name] for name in self._values]
        steps = rows["time"].copy()
        steps[1:] -= rows["time"][:-1]
        return zlib.compress(b"".join(column.tobytes() for column in (steps, *columns)), 1)

    def unpack(self, sensor: int, count: int, packed: bytes) -> Rows:
        data = zlib.decompress(packed)
        rows = np.zeros(count, self.dtype)
        rows["sensor"] = sensor
        rows["time"] = np.frombuffer(data, np.int64, count).cumsum()
        offset = 8 * count
        for name in self._values:
            rows[name] = np.frombuffer(data, self.dtype[name], count, offset)
            offset += self.dtype[name].itemsize * count
        return rows

    @property
    def _values(self) -> list[str]:
        return [name for name in self.dtype.names or () if name not in ("sensor", "time")]


# A sample of a source faster than 1 Hz is a mean, so a repeated reading can only be told by the readings themselves.
FAST_READING = np.dtype([("sensor", "i4"), ("value", "f4"), ("time", "i8")])

SAMPLES = Stream("samples", SAMPLE, HOUR, 600 * SECOND)
EVENTS = Stream("events", EVENT, DAY, HOUR)
INTERVALS = Stream("intervals", INTERVAL, 30 * DAY, DAY)
FITS = Stream("fits", FIT, 30 * DAY, 6 * HOUR)
FIT_OPEN = Stream("fit_open", FIT)
FAST = Stream("fast", FAST_READING, HOUR, 600 * SECOND)

STREAMS = (SAMPLES, EVENTS, INTERVALS, FITS, FIT_OPEN, FAST)
