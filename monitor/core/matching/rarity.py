"""How rare an alert's amplitude is among its sensor's events so far."""

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.core.records import Alert, Kind, Rows

# Bins 5 % wide, from 0.1 to 50 m/s.
_LEAST, _RATIO = 0.1, 1.05
_EDGES = _LEAST * _RATIO ** np.arange(128)
AMPLITUDES = np.dtype([("counts", "u4", len(_EDGES) + 1)])
FEWEST_EVENTS = 100
Counts = NDArray[np.int64]


def count_in(state: Rows, hits: Rows, events: Rows, settled: NDArray[np.int64]) -> list[Counts]:
    """Add a batch's events to their sensors' counts. Returns, for each hit, the counts as they stood before it."""
    counts, sensors = state["counts"], np.ascontiguousarray(events["sensor"])
    bins = _bins(np.abs(events["amplitude"]))
    before = []
    for sensor, row in hits[["sensor", "row"]].tolist():
        # Each sensor has its own part of the batch, so both columns are in order.
        earlier = bins[np.searchsorted(sensors, sensor) : np.searchsorted(settled, row)]
        before.append(counts[sensor] + np.bincount(earlier, minlength=counts.shape[1]))
    np.add.at(counts, (sensors, bins), np.uint32(1))
    return before


def _bins(amplitudes: NDArray[np.float64]) -> NDArray[np.intp]:
    """As `np.searchsorted(_EDGES, amplitudes)`, several times as fast: only the nearest edge need be compared."""
    steps = np.log(amplitudes.clip(_LEAST, _EDGES[-1]) / _LEAST) / np.log(_RATIO)
    nearest = (steps + 0.5).astype(np.intp)
    return np.asarray(nearest + (amplitudes > _EDGES[nearest]))


def rated(alert: Alert, counts: Counts) -> Alert:
    """A gust alert with the share of these events that are as large, itself counted in, if there are enough."""
    if alert.kind != Kind.GUST or alert.amplitude is None or counts.sum() < FEWEST_EVENTS:
        return alert
    larger = counts[np.searchsorted(_EDGES, abs(alert.amplitude)) :].sum()
    return msgspec.structs.replace(alert, rarity=float((larger + 1) / (counts.sum() + 1)))
