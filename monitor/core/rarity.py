"""How rare an alert's amplitude is among its sensor's events so far."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.records import Rows

# Bins 5 % wide, from 0.1 to 50 m/s.
_EDGES = 0.1 * 1.05 ** np.arange(128)
AMPLITUDES = np.dtype([("counts", "u4", len(_EDGES) + 1)])
FEWEST_EVENTS = 100


def _bins(amplitudes: NDArray[np.float64]) -> NDArray[np.intp]:
    return np.searchsorted(_EDGES, np.abs(amplitudes))


def count_events(state: Rows, events: Rows) -> None:
    np.add.at(state["counts"], (events["sensor"], _bins(events["amplitude"])), 1)


def rarity(state: Rows, hit: Rows, events: Rows, settled: NDArray[np.int64]) -> float | None:
    """The share of the events settled before the hit, and the hit itself, that are at least as large.

    `events` are those of the hit's batch, not yet counted into `state`.
    """
    earlier = events["amplitude"][(events["sensor"] == hit["sensor"]) & (settled < hit["row"])]
    counts = state["counts"][hit["sensor"]] + np.bincount(_bins(earlier), minlength=len(_EDGES) + 1)
    if counts.sum() < FEWEST_EVENTS:
        return None
    return float((counts[_bins(hit["amplitude"]) :].sum() + 1) / (counts.sum() + 1))
