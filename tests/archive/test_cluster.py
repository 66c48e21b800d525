import os
import signal
import sys

import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.archive import cluster, tasks
from monitor.archive.scan import Scanner
from monitor.core.alerts.kinds import Rules
from monitor.core.derived import rotor
from monitor.core.jit.memory import join_rows
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.errors import GustmonError
from monitor.recordings.model import Piece, Series
from tests.core.feeding import T0, assert_same_rows, wind
from tests.servers import free_port

LENGTH = 30_000
KINDS = ["samples", "events", "scores", "intervals"]
SENSORS = [
    Sensor(site="s", name="low", mast="s", height=10),
    Sensor(site="s", name="high", mast="s", height=80, rules=Rules(watch=True), factors=(1.1, 0.9) * 18),
]
MAST = [Sensor(site="s", name=f"ws{z}", mast="m", height=z, rules=Rules(rotor_wind=True)) for z in (50, 90, 130)]
WITH_ROTOR = [*MAST[:2], SENSORS[0], MAST[2], *rotor.missing(MAST)]


def recording(seed, boundaries, sensors=SENSORS):
    """Rough wind with a gale, a dropout, a frozen cup and a hole, each longer than a stretch's warm-up."""
    rng, columns = np.random.default_rng(seed), []
    for _ in (each for each in sensors if not each.derived):
        speeds, kept = wind(LENGTH, 14, 2.4, rng.integers(1000)), np.ones(LENGTH, bool)
        gale, dropout, frozen, hole = (slice(at, at + 5500) for at in rng.integers(0, LENGTH, 4))
        speeds[gale] += 13
        speeds[dropout], speeds[frozen], kept[hole] = 0, 7.7, False
        speeds[rng.integers(0, LENGTH, 60)] = rng.choice([np.nan, 60, -999], 60)
        columns.append((np.flatnonzero(kept), speeds[kept], rng.uniform(200, 230, LENGTH)[kept]))
    for start, stop in zip([0, *boundaries], [*boundaries, LENGTH], strict=True):
        cuts = [slice(*np.searchsorted(seconds, [start, stop])) for seconds, *_ in columns]
        yield Piece([Series((T0 + t[k]) * 10**6, v[k], d[k]) for (t, v, d), k in zip(columns, cuts, strict=True)])


def assert_same_as_one_process(client, seed, pieces, sensors=SENSORS):
    scanners = [Scanner(sensors, Analysis(), [*KINDS, "alerts", "summary"], each) for each in (client, None)]
    got, expected = list(scanners[0].scan(pieces)), list(scanners[1].scan(recording(seed, [], sensors)))
    for kind in KINDS:
        dtype = expected[0].rows[kind].dtype
        assert_same_rows(*(join_rows([part.rows[kind] for part in parts], dtype) for parts in (got, expected)))
    alerts = [sorted((alert for part in parts for alert in part.alerts), key=repr) for parts in (got, expected)]
    assert alerts[0] == alerts[1]
    assert any(alert.rarity for alert in alerts[0])
    assert [each.measured for each in scanners[0].counts] == [each.measured for each in scanners[1].counts]
    assert all(each.measured for each in scanners[0].counts)


@pytest.fixture(scope="module")
def client():
    with cluster.connect("local", workers=2) as connected:
        yield connected


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), boundaries=st.lists(st.integers(0, LENGTH), min_size=3, max_size=6).map(sorted))
def test_the_records_are_a_single_process_s_wherever_the_boundaries_fall(client, seed, boundaries):
    assert_same_as_one_process(client, seed, recording(seed, boundaries))


@settings(max_examples=3)
@given(seed=st.integers(0, 1000), boundaries=st.lists(st.integers(0, LENGTH), min_size=3, max_size=6).map(sorted))
def test_so_are_those_of_a_mast_with_a_rotor_wind(client, seed, boundaries):
    assert_same_as_one_process(client, seed, recording(seed, boundaries, WITH_ROTOR), WITH_ROTOR)


def test_in_ordinary_wind_the_warm_up_is_enough():
    speeds = wind(LENGTH, 14, 2.4)
    time, direction = (T0 + np.arange(LENGTH)) * 10**6, wind(LENGTH, 200, 20)
    pieces = [
        Piece([Series(time[k : k + 5003], speeds[k : k + 5003], direction[k : k + 5003])])
        for k in range(0, LENGTH, 5003)
    ]
    results = list(
        map(tasks.run_task, tasks._cut(pieces, SENSORS[1:], [[0]], Analysis(), frozenset({"closed", "alerts"})))
    )
    assert [result.digest_after for result in results[:-1]] == [result.digest_before for result in results[1:]]


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    listening = {c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN}
    assert listening == {"127.0.0.1"}


def test_a_killed_worker_changes_nothing(client):
    def pieces():
        for number, piece in enumerate(recording(1, list(range(2000, LENGTH, 2000)))):
            if number == 6:
                os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)
            yield piece

    assert_same_as_one_process(client, 1, pieces())


def test_an_address_with_no_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    address = f"tcp://127.0.0.1:{free_port()}"
    with pytest.raises(GustmonError, match=address), cluster.connect(address):
        pass


def test_without_dask_the_extra_is_named_and_it_is_no_fault_of_the_input(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(GustmonError, match=r'pip install "\.\[cluster\]"') as caught, cluster.connect("local"):
        pass
    assert caught.value.exit_status == 1
