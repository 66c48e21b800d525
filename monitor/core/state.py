"""All that the core remembers: an array for each stage, with a row of fixed size for each sensor. And its snapshot."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitor.core import cleaning, snapshots
from monitor.core.alerts.kinds import DETECTORS
from monitor.core.derived import join, rotor
from monitor.core.matching import rarity, ring_buffer
from monitor.core.records import Rows
from monitor.core.resampling import reorder_buffer
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.core.statistics import interval_buffer

SNAPSHOT_VERSION = 2
Arrays: TypeAlias = dict[str, Rows]

_STATE: dict[str, tuple[np.dtype[np.void], tuple[int, ...]]] = {
    "grid": (reorder_buffer.GRID, ()),
    "cleaning": (cleaning.CLEANING, ()),
    "join": (join.JOIN, ()),
    "rotor": (rotor.ROTOR, ()),
    "ring": (ring_buffer.RING, ()),
    "tail": (ring_buffer.CONTEXT, (ring_buffer.TAIL,)),
    "intervals": (interval_buffer.OPEN, ()),
    "amplitudes": (rarity.AMPLITUDES, ()),
    **{kind.value: (detector.state, ()) for kind, detector in DETECTORS.items()},
}
# Today's names for the arrays and fields of version 1.
_RENAMED = {"gusts": "gust", "watches": "watch", "ramps": "ramp", "overspeeds": "overspeed"}
_RENAMED |= {"given": "emitted", "given_to": "emitted_to", "same": "unchanged", "seasoned": "mean_is_valid"}
_RENAMED |= {"prints": "fingerprints", "stamp_prints": "stamp_fingerprints", "pull": "resultant"}
_RENAMED |= {"vane_pull": "vane_resultant", "doubts": "unconfirmed", "doubt_streak": "agreeing"}
_RENAMED |= {f"doubt_{name}": f"pending_{name}" for name in ("time", "age", "speed", "direction", "bad")}


class _FleetSnapshot(snapshots.Versioned):
    analysis: Analysis
    sensors: list[Sensor]
    state: dict[str, dict[str, snapshots.SavedColumn]]


def new_arrays(sensors: int) -> Arrays:
    return {name: np.zeros((sensors, *shape), kind) for name, (kind, shape) in _STATE.items()}


def save(analysis: Analysis, sensors: list[Sensor], arrays: Arrays, room: NDArray[np.uint8]) -> Iterator[bytes]:
    """Copy the state into `room` at once, and return the pieces of its snapshot, which are made from that copy."""
    state = {}
    for name, rows in arrays.items():
        used = rows[: len(sensors)]
        copy, room = room[: used.nbytes], room[used.nbytes :]
        copy[:] = used.reshape(-1).view(np.uint8)
        state[name] = snapshots.to_columns(copy.view(rows.dtype).reshape(used.shape))
    saved = {"version": SNAPSHOT_VERSION, "analysis": analysis, "sensors": sensors.copy(), "state": state}
    return snapshots.in_pieces(saved)


def load(data: bytes | memoryview) -> tuple[Analysis, list[Sensor], Arrays]:
    """Read a snapshot of any version. What it lacks starts as zeros."""
    with snapshots.opened("state of the sensors", data, _FleetSnapshot, SNAPSHOT_VERSION) as saved:
        arrays = new_arrays(len(saved.sensors))
        for name, columns in saved.state.items():
            renamed = {_RENAMED.get(field, field): column for field, column in columns.items()}
            snapshots.fill_from(renamed, arrays[_RENAMED.get(name, name)])
    return saved.analysis, saved.sensors, arrays
