"""Shards on a real scheduler and worker processes, beside Mosquitto, against the records of an undisturbed run."""

import logging
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import distributed
import polars as pl
import psutil
import pytest

from monitor.service import export
from monitor.service.settings.loading import load
from monitor.service.shards import coordinator, task
from monitor.service.shards.shard_status import ShardRegistry
from monitor.store.database import Database
from simulators.messages import messages
from tests.servers import free_port, wait_for
from tests.system.harness import KINDS, Records, get, metric, publish, reading, tables, wind, write_toml

PASSWORD = "correct-horse-battery"
SITES = ("site", "other")
SHARDS = [{"name": site, "topics": f"wind/{site}/#"} for site in SITES]


class Fleet:
    def __init__(self, folder, broker, stack, **more):
        self.folder, self.stack, self.port = folder, stack, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        more["shard"] = [{"listen": "127.0.0.1:0"} | shard for shard in more["shard"]]
        self.config = write_toml(folder / "fleet.toml", tables(folder, broker, **more))

    def run(self, *options, port=None):
        environment = os.environ | {"GUSTMON_HTTP_LISTEN": f"127.0.0.1:{self.port if port is None else port}"}
        command = [sys.executable, "-m", "monitor", "run", "--config", self.config, *options]
        with (self.folder / "log").open("a") as log:
            process = subprocess.Popen(command, stderr=log, env=environment, start_new_session=True)
        self.stack.callback(lambda: (process.kill(), process.wait()))
        return process

    def log(self):
        return (self.folder / "log").read_text()

    def until(self, pattern, status=200):
        """Wait for /readyz to say so."""
        try:
            return wait_for(lambda: (got := get(f"{self.url}/readyz"))[0] == status and re.search(pattern, got[1]), 120)
        except AssertionError:
            raise AssertionError(f"{get(f'{self.url}/readyz')}\n{self.log()}") from None

    def metric(self, name, **labels):
        return metric(get(f"{self.url}/metrics")[1], name, **labels)

    def stored(self, shard, kind):
        with Database(self.folder / "var" / shard) as database:
            return pl.concat(export.frames([database], kind, export.Selection()))


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "processes": True, "dashboard_address": None, "silence_logs": logging.WARNING}
    # With no failure allowed, Dask gives a task up at its worker's first death, and the coordinator has to step in.
    scheduler = {"dashboard_address": "127.0.0.1:0", "allowed_failures": 0}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def shard_process(worker, name):
    """The one that has the shard's store open."""
    for child in worker.children():
        with suppress(psutil.Error):
            if any(file.path.endswith(f"/{name}/gustmon.sqlite") for file in child.open_files()):
                return child
    raise AssertionError(f"{name} does not run under {worker}")


def test_through_a_dead_worker_a_frozen_one_and_a_dead_coordinator_the_records_are_an_undisturbed_run_s(
    tmp_path, start_mosquitto, client, stack
):
    broker = start_mosquitto(users={"monitor": PASSWORD})
    login = {"username": "monitor", "password": PASSWORD}
    fleet = Fleet(tmp_path, broker, stack, shard=SHARDS, mqtt=login, alerts={"silent_after": 0})
    address, series = client.scheduler.address, wind(700)
    feed = sorted((each for site in SITES for each in messages([series], site)), key=lambda each: each.time)
    parts = (feed[at : at + len(feed) // 4 + 1] for at in range(0, len(feed), len(feed) // 4 + 1))
    status = broker.listen("gustmon/status/gustmon-site")

    def worker_of_site(other_than=None):
        worker = fleet.until(rf"\nsite: ready; worker (?!{other_than};)(\S+);")[1]
        return worker, psutil.Process(client.run(os.getpid, workers=[worker])[worker])

    first = fleet.run("--cluster", address)
    worker, process = worker_of_site()
    assert get(fleet.until(r"\nother: .* panels at (\S+)")[1])[0] == 200
    second = fleet.run("--cluster", address, port=0)
    publish(broker, next(parts))
    wait_for(lambda: all(fleet.metric("messages_total", shard=site) for site in SITES), what="both shards' metrics")
    assert second.wait(120) == 1
    assert "Stop that one first" in fleet.log()

    # As when the power fails: the shard has no chance to flush.
    victim = shard_process(process, "site")
    assert PASSWORD not in str((victim.cmdline(), victim.environ()))
    victim.suspend()
    publish(broker, next(parts))
    for each in (victim, process):
        each.kill()
    worker, process = worker_of_site(other_than=worker)

    # Dask gives a frozen worker up and starts the task anew, while the shard's first process still exists.
    frozen = [process, shard_process(process, "site")]
    client.wait_for_workers(2)
    for each in frozen:
        each.suspend()
        stack.callback(lambda each=each: each.is_running() and each.resume())
    client.sync(client.cluster.scheduler.remove_worker, worker, stimulus_id="frozen")
    fleet.until(r"\nsite: waiting for another gustmon", 503)
    assert (fleet.metric("shard_up", shard="site"), get(f"{fleet.url}/healthz")[0]) == (0, 200)
    publish(broker, next(parts))
    for each in frozen:
        each.resume()
    worker_of_site(other_than=worker)

    first.kill()
    first.wait()
    publish(broker, next(parts))
    for site in SITES:
        wait_for(lambda site=site: len(fleet.stored(site, "samples")) == 1400, what="shards to go on alone")
    client.cluster.scheduler.allowed_failures = 3
    third = fleet.run("--cluster", address)
    fleet.until("^ready")
    said = client.run_on_scheduler(lambda dask_scheduler: str([t.run_spec for t in dask_scheduler.tasks.values()]))
    assert "gustmon-shard-site" in said
    third.terminate()
    assert third.wait(120) == 0, fleet.log()

    assert PASSWORD not in f"{said}{client.get_scheduler_logs()}{client.get_metadata('gustmon')}{fleet.log()}"
    # A second connection under the shard's id would show as "online" twice in a row.
    assert [each.payload for each in status.wait(8)] == [b"online", b"offline", *[b"online", b"stopped"] * 3]
    expected = Records.undisturbed(series)
    assert len(expected.alerts) > 0
    expected.assert_equal(Records(*(fleet.stored("site", kind) for kind in KINDS)))
    assert fleet.stored("other", "samples")["speed"].equals(fleet.stored("site", "samples")["speed"])


def test_a_local_cluster_reports_a_split_mast_and_flushes_on_ctrl_c_and_a_shard_goes_on_as_a_plain_process(
    tmp_path, mosquitto, stack
):
    shards = [{"name": name, "topics": f"wind/site/{name}"} for name in ("low", "high")]
    fleet = Fleet(tmp_path, mosquitto, stack, shard=shards, source=[{"mast": "{mast}"}])
    status = mosquitto.listen("gustmon/status/#")
    process = fleet.run("--cluster", "local")
    fleet.until("^ready")
    mosquitto.publish_all((f"wind/site/{name}", reading(0, mast="m1")) for name in ("low", "high"))
    wait_for(lambda: fleet.metric("split_masts") == 1, what="the split to show")
    family = psutil.Process(process.pid).children(recursive=True)

    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(120) == 0, fleet.log()
    assert "mast 'm1' of site 'site' is split over the shards" in fleet.log()
    assert "Traceback" not in fleet.log()
    assert [each.payload for each in status.wait(4)[2:]] == [b"stopped"] * 2
    wait_for(lambda: all(has_ended(each) for each in family), what="every process to end")

    mosquitto.publish("wind/site/low", reading(1, mast="m1", last=True))
    process = fleet.run("--shard", "low")
    wait_for(lambda: len(fleet.stored("low", "samples")) == 2, 120, "what the session had queued")
    process.terminate()
    assert process.wait(120) == 0


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_beyond_one_machine_a_missing_folder_is_reported_and_not_created(
    tmp_path, mosquitto, client, stack, monkeypatch
):
    monkeypatch.setattr(coordinator, "is_loopback", lambda host: False)
    settings, registry = load(Fleet(tmp_path, mosquitto, stack, shard=SHARDS).config, {}), ShardRegistry(SITES)
    coordinator.Coordinator(settings, client, registry)._place(set(client.nthreads()))
    assert f"site: no worker has the folder {tmp_path}/var/site" in registry.ready()[1]
    assert not (tmp_path / "var").exists()


def test_a_worker_that_is_being_retired_keeps_its_shard_until_it_closes(tmp_path, client):
    """A task that returned would count as done, and Dask would start it on no other worker."""

    def set_status(name):
        client.run(lambda dask_worker: setattr(dask_worker, "status", distributed.Status[name]))

    folder, board = str(tmp_path), task.SchedulerMetadata(client, "retiring")
    board.set("wanted", "a", value="key")
    order = task.ShardJob("retiring", "a", "key", folder, task.find_folders([folder])[folder], b"no settings")
    future = client.submit(task.run_shard, order)
    wait_for(lambda: board.get("postings"))
    set_status("closing_gracefully")
    try:
        postings = set()
        wait_for(lambda: postings.add(board.get("postings", "a")) or len(postings) == 3 or future.done())
        assert not future.done()
    finally:
        set_status("running")
        board.set("wanted", value={})
        future.result(120)


def test_a_worker_with_another_folder_of_the_same_name_does_not_start_the_shard(tmp_path, client):
    order = task.ShardJob("elsewhere", "a", "key", str(tmp_path), "another machine's", PASSWORD.encode())
    board = task.SchedulerMetadata(client, order.monitor)
    board.set("wanted", "a", value="key")
    assert client.submit(task.run_shard, order).result(60) == 0
    assert board.get("postings") is None
    assert PASSWORD not in repr(order)
