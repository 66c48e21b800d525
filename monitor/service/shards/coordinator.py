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
from monitor.service.shards.task import Order, Posting, SchedulerMetadata

log = logging.getLogger(__name__)

# A coordinator that shows no life for so long is replaced by the next one to start.
SUCCESSION_S = 5.0
_TURN_S = 0.5
_SURVEY_S = 3.0
_ON_THE_WAY = ("not yet placed", "starting", "not yet subscribed")
_ANOTHER = "Another `gustmon run` with this client_id {} the shards on this cluster."


def coordinate(settings: Settings, address: str, asked: Collection[int]) -> None:
    """Until `asked` holds a signal."""
    roll = ShardRegistry(shard.name for shard in settings.shard)
    with Server(settings.http, None, health=roll.healthy, ready=roll.ready, metrics=roll.metrics) as server:
        log.info("The shards and their panels are listed at %sreadyz", server.url)
        # The workers only watch over the shards' processes, so one and a spare are enough.
        with connect(address, workers=2) as client:
            coordinator = Coordinator(settings, client, roll)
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
    def __init__(self, settings: Settings, client: Client, roll: ShardRegistry) -> None:
        self._client, self._roll = client, roll
        self._board = SchedulerMetadata(client, settings.mqtt.client_id)
        self._shards = plan.each_shard(settings)
        self._token = secrets.token_hex(8)
        self._placed: dict[str, _Placed] = {}
        self._postings: dict[str, Posting] = {}
        self._masts: dict[str, list[Mast]] = {}
        self._logged: dict[str, str] = {}
        self._surveyed = -_SURVEY_S

    def run(self, asked: Collection[int]) -> None:
        self._await_vacancy(asked)
        if asked:
            return
        self._board.set("owner", value=self._token)
        # Shards that an earlier coordinator left running stop, and start again with these settings.
        self._board.set("wanted", value={})
        while not asked:
            if self._board.get("owner") != self._token:
                raise GustmonError(_ANOTHER.format("has taken over"))
            self._board.set("beat", value=time.time())
            workers = set(self._client.nthreads())
            self._listen(workers)
            self._place(workers)
            self._log_changes()
            _wait(lambda: asked, _TURN_S)
        self._stop()

    def _await_vacancy(self, asked: Collection[int]) -> None:
        beat = self._board.get("beat")
        if self._board.get("owner"):
            if _wait(lambda: asked or self._board.get("beat") != beat, SUCCESSION_S) and not asked:
                raise GustmonError(f"{_ANOTHER.format('is running')} Stop that one first.")
            log.warning("The last coordinator did not stop its shards. Taking them over")

    def _listen(self, workers: set[str]) -> None:
        changed = False
        postings = self._board.get("postings") or {}
        for name, placed in self._placed.items():
            standing, before = self._roll.shards[name], self._postings.get(name)
            posting = msgspec.json.decode(postings[name], type=Posting) if name in postings else None
            if posting and posting != before and posting.key == placed.future.key:
                self._postings[name] = posting
                url = seen_from_outside(posting.report.url, self._shards[name].http.address[0], posting.worker)
                standing.hear(msgspec.structs.replace(posting.report, url=url), posting.worker)
                if not before or before.masts_changed != posting.masts_changed:
                    self._masts[name] = msgspec.json.decode(self._board.get("masts", name), type=list[Mast])
                    changed = True
            if standing.worker and (standing.worker not in workers or placed.future.done()):
                standing.hear(ShardReport("its worker was lost"))
        if changed:
            known, self._roll.splits = set(self._roll.splits), split_masts(self._masts)
            for split in self._roll.splits:
                if split not in known:
                    log.warning("The %s", split)

    def _place(self, workers: set[str]) -> None:
        homeless = {name: own for name, own in self._shards.items() if not self._roll.shards[name].worker}
        if not homeless or time.monotonic() - self._surveyed < _SURVEY_S:
            return
        found = self._survey(workers, [own.data_dir for own in homeless.values()])
        for name, own in homeless.items():
            stores = {worker: folders[own.data_dir] for worker, folders in found.items() if own.data_dir in folders}
            hosts = frozenset(map(host_of, stores))
            if len(set(stores.values())) == 1:
                store, placed = next(iter(stores.values())), self._placed.get(name)
                if not placed or placed.future.done() or (placed.store, placed.hosts) != (store, hosts):
                    self._submit(name, store, hosts)
            elif stores:
                where = " and ".join(sorted(hosts))
                self._roll.shards[name].hear(
                    ShardReport(f"workers on {where} each have a folder {own.data_dir}. Keep one")
                )
            elif found or not workers:
                advice = "Start a worker where it is; for a new shard, create it"
                self._roll.shards[name].hear(ShardReport(f"no worker has the folder {own.data_dir}. {advice}"))

    def _survey(self, workers: set[str], folders: list[str]) -> dict[str, dict[str, str]]:
        """Which folders each worker has. A frozen one is not waited for."""
        # Beyond one machine, a folder that no worker has may well be on one that is down.
        create = all(is_loopback(host_of(worker)) for worker in workers)
        futures = {
            worker: self._client.submit(task.find_folders, folders, create, workers=[worker], pure=False, priority=100)
            for worker in workers
        }
        _wait(lambda: all(future.done() for future in futures.values()), _SURVEY_S)
        self._surveyed = time.monotonic()
        found = {}
        for worker, future in futures.items():
            try:
                if future.status == "finished":
                    found[worker] = future.result(timeout=_SURVEY_S)
            except TimeoutError:
                log.debug("The worker at %s did not say which folders it has", worker)
        return found

    def _submit(self, name: str, store: str, hosts: frozenset[str]) -> None:
        from distributed import fire_and_forget

        own, key = self._shards[name], f"gustmon-shard-{name}-{secrets.token_hex(8)}"
        order = Order(self._board.monitor, name, key, own.data_dir, store, msgspec.msgpack.encode(own))
        self._board.set("wanted", name, value=key)
        future = self._client.submit(task.keep, order, key=key, workers=sorted(hosts), priority=100)
        fire_and_forget(future)
        self._placed[name] = _Placed(future, store, hosts)

    def _log_changes(self) -> None:
        for name, standing in self._roll.shards.items():
            trouble = standing.current.trouble
            if trouble not in _ON_THE_WAY and self._logged.get(name) != (line := str(standing)):
                self._logged[name] = line
                log.log(logging.WARNING if trouble else logging.INFO, "Shard %s: %s", name, line, extra={"kind": name})

    def _stop(self) -> None:
        self._roll.stopping = True
        if self._board.get("owner") != self._token:
            return
        self._board.set("wanted", value={})
        futures = {name: placed.future for name, placed in self._placed.items()}

        def running() -> list[str]:
            busy = {key for keys in self._client.processing().values() for key in keys}
            return [name for name, future in futures.items() if future.key in busy]

        _wait(lambda: not running(), task.STOP_S + _SURVEY_S)
        self._board.set("owner", value=None)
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
