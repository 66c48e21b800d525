"""Marks the readings that were seen before, however long ago.

The core remembers only ten minutes, and treats a run of older readings as a clock that was set back. Looking them up in
the store prevents that mistake when a gateway sends its buffer again, or a broker is restored from an old backup.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from monitor.core.records import Flag, Mark, Readings, Rows
from monitor.quantities.times import HOUR, SECOND
from monitor.record_kinds import FAST, SAMPLES, RecordKind
from monitor.service.intake.state import NEVER
from monitor.store import history
from monitor.store.database import Database
from monitor.store.layouts import FAST_READING

Mask = NDArray[np.bool_]

# These rows keep their reading's own stamp; all others lie on a whole second.
_REFUSED = (Flag.LATE, Flag.STRAY, Flag.DUPLICATE, Flag.SURPLUS)
# Odd, so that multiplying by it spreads sensors over all 64 bits.
_SPREAD = 0x1E3779B97F4A7C15


def mark(database: Database, readings: Readings, suspect: Mask, fast: Mask) -> Readings:
    """Set Mark.DUPLICATE. `suspect` are the readings to look up in the store; `fast` those of sensors over 1 Hz."""
    known = _earlier_in_batch(readings)
    if suspect.any():
        slow = suspect & ~fast & (readings.mark & Mark.DIRECTION_ONLY == 0)
        for rows, look_up in ((slow, _among_samples), (suspect & fast, _among_fast)):
            if rows.any():
                known[rows] |= look_up(database, readings[rows])
    if not known.any():
        return readings
    return replace(readings, mark=readings.mark | known * np.uint8(Mark.DUPLICATE))


def far_ahead(readings: Readings, reached: NDArray[np.int64], step: int) -> Mask:
    """Find readings more than `step` ahead of `reached`, unless near their sensor's previous one in the batch."""
    far: Mask = (readings.time > reached + step) & (reached != NEVER)
    if far.any():
        order = np.argsort(readings.sensor, kind="stable")
        follows = (np.diff(readings.sensor[order]) == 0) & (np.abs(np.diff(readings.time[order])) <= step)
        far[order[1:][follows]] = False
    return far


def fast_rows(readings: Readings) -> Rows:
    """The rows to store for readings of sensors over 1 Hz, by which a repeat is recognised later."""
    rows = np.empty(len(readings), FAST_READING)
    rows["sensor"], rows["time"], rows["value"] = readings.sensor, readings.time, _float32(_value(readings))
    return rows


def _value(readings: Readings) -> NDArray[np.float64]:
    """The value to compare. A direction is made negative, so that it never equals a speed with the same stamp."""
    return np.where(readings.mark & Mark.DIRECTION_ONLY, -1000.5 - readings.direction, readings.speed)


def _float32(values: NDArray[np.floating]) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):
        return np.where(np.isnan(values), np.nan, values + 0.0).astype(np.float32)


def _keys(sensor: NDArray[np.int32], time: NDArray[np.int64], value: NDArray[np.floating]) -> NDArray[np.bytes_]:
    rows = np.empty(len(sensor), FAST_READING)
    rows["sensor"], rows["time"], rows["value"] = sensor, time, _float32(value)
    return rows.view(f"S{FAST_READING.itemsize}")


def _earlier_in_batch(readings: Readings) -> Mask:
    repeated = np.zeros(len(readings), bool)
    # Nearly always no two share a sensor and a stamp, which one sort of integers shows.
    rough = np.sort(readings.time + readings.sensor * np.int64(_SPREAD))
    if (rough[1:] == rough[:-1]).any():
        repeated[:] = True
        repeated[np.unique(_keys(readings.sensor, readings.time, _value(readings)), return_index=True)[1]] = False
    return repeated


def _stored_near(database: Database, kind: RecordKind, readings: Readings) -> Rows:
    """Load the stored rows near these readings, hour by hour, so that one wild stamp does not load years of them."""
    spans: dict[tuple[int, int], tuple[int, int]] = {}
    for sensor, time in zip(readings.sensor.tolist(), readings.time.tolist(), strict=True):
        first, last = spans.get((sensor, time // HOUR), (time, time))
        spans[sensor, time // HOUR] = min(first, time), max(last, time)
    wanted = [(sensor, first - SECOND, last + 2 * SECOND) for (sensor, _), (first, last) in spans.items()]
    return history.around(database, kind, wanted)


def _among_fast(database: Database, readings: Readings) -> Mask:
    stored = _stored_near(database, FAST, readings)
    offered = _keys(readings.sensor, readings.time, _value(readings))
    return np.isin(offered, _keys(stored["sensor"], stored["time"], stored["value"]))


def _among_samples(database: Database, readings: Readings) -> Mask:
    stored = _stored_near(database, SAMPLES, readings)
    stored = stored[stored["flag"] != Flag.HELD]
    if not len(stored):
        return np.zeros(len(readings), bool)
    sensor, time, flag = stored["sensor"], stored["time"], stored["flag"]
    # An empty reading leaves a second that was filled, like no reading at all.
    read = np.where(np.isnan(stored["raw"]) & (flag != Flag.FILLED), stored["speed"], stored["raw"])
    keys, refused = _keys(sensor, time, read), np.isin(flag, _REFUSED)
    second = readings.time // SECOND * SECOND
    known = np.isin(_keys(readings.sensor, readings.time, readings.speed), keys[refused])
    known |= np.isin(_keys(readings.sensor, second, readings.speed), keys[~refused])
    # A reading whose second was taken has moved to the next.
    seconds = _keys(sensor, time, np.zeros(len(stored)))[~refused & (flag != Flag.FILLED)]
    taken = np.isin(_keys(readings.sensor, second, np.zeros(len(readings))), seconds)
    return known | taken & np.isin(_keys(readings.sensor, second + SECOND, readings.speed), keys[~refused])
