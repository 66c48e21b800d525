import numpy as np

from monitor.core.matching import rarity
from monitor.core.records import EVENT
from monitor.core.stage_rows import HIT


def test_an_amplitude_is_counted_in_the_bin_that_a_search_of_the_edges_gives():
    edges = 0.1 * 1.05 ** np.arange(128)
    sizes = np.r_[0, 1e-9, 500, edges, np.nextafter(edges, 0), np.nextafter(edges, 99), np.geomspace(0.05, 60, 5000)]
    events, state = np.zeros(len(sizes), EVENT), np.zeros(1, rarity.AMPLITUDES)
    events["amplitude"] = sizes * (-1) ** np.arange(len(sizes))
    rarity.count_in(state, np.empty(0, HIT), events, np.arange(len(sizes)))
    assert state["counts"][0].tolist() == np.bincount(np.searchsorted(edges, sizes)).tolist()
