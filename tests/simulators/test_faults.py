from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from monitor.core.fleet import Fleet
from monitor.core.records import Flag
from monitor.feeds.decoding.decoder import Decoder
from monitor.feeds.messages import Message
from monitor.feeds.settings import Limits, Source
from simulators.faults import Faults, disturb
from simulators.mast import START, Mast, design_gusts
from simulators.messages import messages
from simulators.series import SECOND

FAULTS = Faults(duplicates=0.1, swaps=0.1, junk=0.1, bursts=0.002, burst_length=50, future=0.02, respelled=0.2)


@pytest.fixture(scope="module")
def clean():
    piece = Mast(heights=(100, 80), gusts=design_gusts(8, 1500)).take(1500)
    kept = np.setdiff1d(np.arange(1500), [*range(200, 203), *range(500, 540), 900])
    return list(messages([[replace(s, time=s.time[kept], speed=s.speed[kept], direction=None) for s in piece]]))


def monitored(feed):
    arrival = START + 1500 * SECOND
    decoded = Decoder((Source(),), Limits()).decode([Message(m.topic, m.payload, arrival) for m in feed])
    fleet = Fleet()
    for _, sensor in decoded.sensors:
        fleet.add(sensor)
    return fleet.update(decoded.readings), len(decoded.rejections) + len(decoded.ignored)


def rows(array):
    return [str(row) for row in np.sort(array, order=["sensor", "time"]).tolist()]


def test_a_seed_fixes_the_faults_and_no_faults_change_nothing(clean):
    first, again, other = (list(disturb(clean, FAULTS, seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert list(disturb(clean, Faults())) == clean


def test_swaps_only_reorder_and_stay_within_the_window(clean):
    tally = Counter()
    swapped = list(disturb(clean, Faults(swaps=0.2), tally=tally))
    assert sorted(swapped) == sorted(clean)
    times = [np.array([m.time for m in swapped if m.topic.endswith(name)]) // SECOND for name in ("ws100", "ws80")]
    lateness = np.concatenate([np.maximum.accumulate(time) - time for time in times])
    assert set(lateness) == {0, 1, 2, 3, 4}
    assert tally["swaps"] == np.count_nonzero(lateness)


@pytest.mark.parametrize("seed", range(3))
def test_the_faults_leave_the_monitors_records_unchanged(clean, seed):
    tally = Counter()
    (expected, _), (found, refused) = monitored(clean), monitored(disturb(clean, FAULTS, seed, tally))
    assert min(tally[name] for name in ("duplicates", "swaps", "junk", "future", "respelled")) > 20
    assert (refused, found.repeats) == (tally["junk"] + tally["future"], tally["duplicates"])
    assert (rows(found.samples), rows(found.events)) == (rows(expected.samples), rows(expected.events))
    assert set(found.alerts) == set(expected.alerts) != set()


def test_stray_stamps_are_set_aside_and_change_no_event(clean):
    tally = Counter()
    (expected, _), (found, _) = monitored(clean), monitored(disturb(clean, Faults(strays=0.01), 0, tally))
    assert np.count_nonzero(found.samples["flag"] == Flag.STRAY) == tally["strays"] > 0
    assert rows(found.events) == rows(expected.events)
