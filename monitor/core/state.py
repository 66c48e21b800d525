"""All that the core remembers: an array for each stage, with a row of fixed size for each sensor. And its snapshot."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitor.core import cleaning, snapshots
from monitor.core.alerts.kinds import DETECTORS
from monitor.core.alerts.limit import WorkLimit, write_settings
from monitor.core.derived import join, rotor
from monitor.core.matching import rarity, ring_buffer
from monitor.core.outlook import stage as outlook
from monitor.core.records import Kind, Rows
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
    **{name: (kind, ()) for name, kind in outlook.STATE.items()},
    **{kind.value: (detector.state, (0,) * detector.per_limit) for kind, detector in DETECTORS.items()},
}
_PER_LIMIT = [kind.value for kind, detector in DETECTORS.items() if detector.per_limit]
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


def place_limits(arrays: Arrays, index: int, before: Sequence[WorkLimit], after: Sequence[WorkLimit]) -> None:
    """Give a sensor the rows for its new work limits. One that keeps its name keeps its state."""
    places = {each.name: n for n, each in enumerate(before)}
    for kind in _PER_LIMIT:
        if len(after) > arrays[kind].shape[1]:
            arrays[kind] = grown(arrays[kind], len(arrays[kind]), len(after))
        rows, old = arrays[kind][index], arrays[kind][index].copy()
        rows[:] = 0
        for n, each in enumerate(after):
            if each.name in places:
                rows[n] = old[places[each.name]]
    write_settings(after, arrays[Kind.LIMIT][index])


def grown(rows: Rows, *sizes: int) -> Rows:
    """A copy whose first axes have these sizes, filled up with zeros."""
    larger = np.zeros((*sizes, *rows.shape[len(sizes) :]), rows.dtype)
    larger[tuple(map(slice, rows.shape))] = rows
    return larger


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
        # Every array that has a row for each limit is as wide as that of the limits themselves.
        width = saved.state[Kind.LIMIT]["average"].shape[1] if Kind.LIMIT in saved.state else 0
        arrays |= {kind: grown(arrays[kind], len(saved.sensors), width) for kind in _PER_LIMIT}
        for name, columns in saved.state.items():
            renamed = {_RENAMED.get(field, field): column for field, column in columns.items()}
            snapshots.fill_from(renamed, arrays[_RENAMED.get(name, name)])
    return saved.analysis, saved.sensors, arrays
