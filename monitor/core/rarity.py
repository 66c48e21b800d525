"""How rare an alert's amplitude is among its sensor's events so far."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.records import Rows
from monitor.core.rows import GUST

# Bins 5 % wide, from 0.1 to 50 m/s.
_EDGES = 0.1 * 1.05 ** np.arange(128)
AMPLITUDES = np.dtype([("counts", "u4", len(_EDGES) + 1)])
FEWEST_EVENTS = 100


def rate(state: Rows, hits: Rows, events: Rows, settled: NDArray[np.int64]) -> list[float | None]:
    """Count a batch's events in, and give each hit the share of those settled before it that are as large.

    The hit counts as one of them. Only gusts have a rarity, and only once there are enough events to tell.
    """
    counts, sensors = state["counts"], np.ascontiguousarray(events["sensor"])
    bins = np.searchsorted(_EDGES, np.abs(events["amplitude"]))
    shares: list[float | None] = []
    for kind, sensor, row, amplitude in hits[["kind", "sensor", "row", "amplitude"]].tolist():
        # Each sensor has its own stretch of the tape, so both columns are in order.
        earlier = bins[np.searchsorted(sensors, sensor) : np.searchsorted(settled, row)]
        known = counts[sensor] + np.bincount(earlier, minlength=counts.shape[1])
        larger = known[np.searchsorted(_EDGES, abs(amplitude)) :].sum()
        shares.append(
            float((larger + 1) / (known.sum() + 1)) if kind == GUST and known.sum() >= FEWEST_EVENTS else None
        )
    np.add.at(counts, (sensors, bins), 1)
    return shares
