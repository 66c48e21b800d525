"""Puts each signal's readings in order of time.

A reading waits until its signal's newest stamp, the `head`, is `reorder` seconds later. One that comes later than that
is dropped. One that is further ahead is a `suspect` until the next reading bears it out, since a single wrong stamp
would otherwise make all that follow look late.
"""

import numpy as np

from monitor.core.jit.compiler import Record, helper, kernel
from monitor.core.records import Rows

ORDER = [("head", "i8"), ("suspect_time", "i8"), ("suspect_value", "f8"), ("has_suspect", "i8")]
NO_HEAD = -(1 << 62)


@kernel
def admit(readings: Rows, state: Rows, reorder: int, out: Rows) -> tuple[int, int]:
    """Copy the readings that can be put in order to `out`. Returns their number, and that of the dropped ones."""
    count = dropped = 0
    for n in range(len(readings)):
        signal, time, value = readings[n].signal, readings[n].time, readings[n].value
        row = state[signal]
        if row.has_suspect and time == row.suspect_time:
            continue
        if row.has_suspect and time > row.head:
            row.has_suspect = 0
            if time > row.suspect_time - reorder:
                count = _accept(row, out, count, signal, row.suspect_time, row.suspect_value)
            else:
                dropped += 1
        if time > row.head + reorder:
            row.suspect_time, row.suspect_value, row.has_suspect = time, value, 1
        elif time > row.head - reorder:
            count = _accept(row, out, count, signal, time, value)
        else:
            dropped += 1
    return count, dropped


@helper
def _accept(row: Record, out: Rows, n: int, signal: int, time: int, value: float) -> int:
    out[n].signal, out[n].time, out[n].value = signal, time, value
    row.head = max(row.head, time)
    return n + 1


def in_order(readings: Rows) -> Rows:
    """By signal, then by time. Equal stamps keep their order."""
    signal, time = readings["signal"], readings["time"]
    if (signal[1:] < signal[:-1]).any():
        return in_order(readings.take(np.argsort(signal, kind="stable")))
    if ((time[1:] < time[:-1]) & (signal[1:] == signal[:-1])).any():
        return readings.take(np.lexsort((time, signal)))
    return readings
