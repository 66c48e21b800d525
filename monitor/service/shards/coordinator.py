"""`run --cluster`: hands each shard to Dask as a task, and watches them.

Dask picks the worker, and picks another when that one dies. The coordinator only tells it which machine has each
store. No wind passes through it, and the shards go on without it.
"""

import logging
import secrets
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import msgspec

from monitor.archive.cluster import LOCAL, Client, connect
from monitor.errors import GustmonError
from monitor.panels.server import Server
from monitor.panels.settings import is_loopback
from monitor.service.settings.model import Settings
from monitor.service.shards import plan, task
from monitor.service.shards.report import Mast, ShardReport, split_masts
from monitor.service.shards.shard_status import ShardRegistry, host_of, seen_from_outside
from monitor.service.shards.task import PostedReport, SchedulerMetadata, ShardJob

log = logging.getLogger(__name__)

# A coordinator with no heartbeat for so long is replaced by the next one to start.
TAKEOVER_S = 5.0
_POLL_S = 0.5
_FIND_FOLDERS_S = 3.0
_STARTING = ("not yet placed", "starting", "not yet subscribed")
_ANOTHER = "Another `gustmon run` with this client_id {} the shards on this cluster."


def coordinate(settings: Settings, address: str, asked: Collection[int]) -> None:
    """Run the shards on a cluster until `asked` holds a signal."""
    registry = ShardRegistry(shard.name for shard in settings.shard)
    with Server(settings.http, None, health=registry.healthy, ready=registry.ready, metrics=registry.metrics) as server:
        log.info("The shards and their panels are listed at %sreadyz", server.url)
        # The workers only watch over the shards' processes, so one and a spare are enough.
        with connect(address, workers=2) as client:
            coordinator = Coordinator(settings, client, registry)
            try:
                coordinator.run(asked)
            except OSError:
                where = "on this machine" if address == LOCAL else f"at {address}"
                raise GustmonError(f"The Dask scheduler {where} was lost. Messages wait at the broker.") from None
    log.info("Stopped")


@dataclass(frozen=True, slots=True)
class _Placed:
    future: Any
    store: str
    hosts: frozenset[str]


class Coordinator:
    def __init__(self, settings: Settings, client: Client, registry: ShardRegistry) -> None:
        self._client, self._registry = client, registry
        self._metadata = SchedulerMetadata(client, settings.mqtt.client_id)
        self._shards = plan.each_shard(settings)
        self._token = secrets.token_hex(8)
        self._placed: dict[str, _Placed] = {}
        self._reports: dict[str, PostedReport] = {}
        self._masts: dict[str, list[Mast]] = {}
        self._logged: dict[str, str] = {}
        self._folders_checked = -_FIND_FOLDERS_S

    def run(self, asked: Collection[int]) -> None:
        self._wait_for_previous_coordinator(asked)
        if asked:
            return
        self._metadata.set("owner", value=self._token)
        # Shards that an earlier coordinator left running stop, and start again with these settings.
        self._metadata.set("wanted", value={})
        while not asked:
            if self._metadata.get("owner") != self._token:
                raise GustmonError(_ANOTHER.format("has taken over"))
            self._metadata.set("beat", value=time.time())
            workers = set(self._client.nthreads())
            self._read_reports(workers)
            self._place(workers)
            self._log_changes()
            _wait(lambda: asked, _POLL_S)
        self._stop()

    def _wait_for_previous_coordinator(self, asked: Collection[int]) -> None:
        beat = self._metadata.get("beat")
        if self._metadata.get("owner"):
            if _wait(lambda: asked or self._metadata.get("beat") != beat, TAKEOVER_S) and not asked:
                raise GustmonError(f"{_ANOTHER.format('is running')} Stop that one first.")
            log.warning("The last coordinator did not stop its shards. Taking them over")

    def _read_reports(self, workers: set[str]) -> None:
        changed = False
        reports = self._metadata.get("postings") or {}
        for name, placed in self._placed.items():
            status, before = self._registry.shards[name], self._reports.get(name)
            posted = msgspec.json.decode(reports[name], type=PostedReport) if name in reports else None
            if posted and posted != before and posted.key == placed.future.key:
                self._reports[name] = posted
                url = seen_from_outside(posted.report.url, self._shards[name].http.address[0], posted.worker)
                status.update(msgspec.structs.replace(posted.report, url=url), posted.worker)
                if not before or before.masts_changed != posted.masts_changed:
                    self._masts[name] = msgspec.json.decode(self._metadata.get("masts", name), type=list[Mast])
                    changed = True
            if status.worker and (status.worker not in workers or placed.future.done()):
                status.update(ShardReport("its worker was lost"))
        if changed:
            known, self._registry.splits = set(self._registry.splits), split_masts(self._masts)
            for split in self._registry.splits:
                if split not in known:
                    log.warning("The %s", split)

    def _place(self, workers: set[str]) -> None:
        unplaced = {name: own for name, own in self._shards.items() if not self._registry.shards[name].worker}
        if not unplaced or time.monotonic() - self._folders_checked < _FIND_FOLDERS_S:
            return
        folders_by_worker = self._find_folders(workers, [own.data_dir for own in unplaced.values()])
        for name, own in unplaced.items():
            stores = {
                worker: folders[own.data_dir]
                for worker, folders in folders_by_worker.items()
                if own.data_dir in folders
            }
            hosts = frozenset(map(host_of, stores))
            if len(set(stores.values())) == 1:
                store, placed = next(iter(stores.values())), self._placed.get(name)
                if not placed or placed.future.done() or (placed.store, placed.hosts) != (store, hosts):
                    self._submit(name, store, hosts)
            elif stores:
                where = " and ".join(sorted(hosts))
                self._registry.shards[name].update(
                    ShardReport(f"workers on {where} each have a folder {own.data_dir}. Keep one")
                )
            elif folders_by_worker or not workers:
                advice = "Start a worker where it is; for a new shard, create it"
                self._registry.shards[name].update(ShardReport(f"no worker has the folder {own.data_dir}. {advice}"))

    def _find_folders(self, workers: set[str], folders: list[str]) -> dict[str, dict[str, str]]:
        """Ask each worker which of the folders it has. One that does not answer in time is left out."""
        # Create folders only on a single machine. With several, a missing one may be on a machine that is down.
        create = all(is_loopback(host_of(worker)) for worker in workers)
        futures = {
            worker: self._client.submit(task.find_folders, folders, create, workers=[worker], pure=False, priority=100)
            for worker in workers
        }
        _wait(lambda: all(future.done() for future in futures.values()), _FIND_FOLDERS_S)
        self._folders_checked = time.monotonic()
        folders_by_worker = {}
        for worker, future in futures.items():
            try:
                if future.status == "finished":
                    folders_by_worker[worker] = future.result(timeout=_FIND_FOLDERS_S)
            except TimeoutError:
                log.debug("The worker at %s did not say which folders it has", worker)
        return folders_by_worker

    def _submit(self, name: str, store: str, hosts: frozenset[str]) -> None:
        from distributed import fire_and_forget

        own, key = self._shards[name], f"gustmon-shard-{name}-{secrets.token_hex(8)}"
        job = ShardJob(self._metadata.monitor, name, key, own.data_dir, store, msgspec.msgpack.encode(own))
        self._metadata.set("wanted", name, value=key)
        future = self._client.submit(task.run_shard, job, key=key, workers=sorted(hosts), priority=100)
        fire_and_forget(future)
        self._placed[name] = _Placed(future, store, hosts)

    def _log_changes(self) -> None:
        for name, status in self._registry.shards.items():
            trouble = status.current.trouble
            if trouble not in _STARTING and self._logged.get(name) != (line := str(status)):
                self._logged[name] = line
                log.log(logging.WARNING if trouble else logging.INFO, "Shard %s: %s", name, line, extra={"kind": name})

    def _stop(self) -> None:
        self._registry.stopping = True
        if self._metadata.get("owner") != self._token:
            return
        self._metadata.set("wanted", value={})
        futures = {name: placed.future for name, placed in self._placed.items()}

        def running() -> list[str]:
            busy = {key for keys in self._client.processing().values() for key in keys}
            return [name for name, future in futures.items() if future.key in busy]

        _wait(lambda: not running(), task.STOP_S + _FIND_FOLDERS_S)
        self._metadata.set("owner", value=None)
        failed = running() + [name for name, each in futures.items() if each.status == "finished" and each.result()]
        if failed:
            raise GustmonError(
                f"These shards did not confirm a clean stop: {', '.join(failed)}. See their workers' logs. "
                "Whatever they had not stored waits at the broker."
            )


def _wait(condition: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True
