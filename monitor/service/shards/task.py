"""What runs on a Dask worker: a task that keeps one shard's process going for as long as it is wanted.

The shard is a process of its own so that it has a core, and so that neither it nor the worker can hold up the other.
Task and coordinator talk through the scheduler's metadata, which outlives both.
"""

import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import msgspec

from monitor.archive.cluster import Client
from monitor.service.shards.report import EVERY_S, Mast, ShardReport

STOP_S = 90.0
# A shard is killed after so many passes of the loop with no report. Seconds would also count a frozen worker's time.
_SILENT_TURNS = 180
_PAUSE_TURNS = 5


@dataclass(frozen=True, slots=True)
class SchedulerMetadata:
    """One monitor's entries in the scheduler's metadata."""

    client: Client
    monitor: str

    def get(self, *path: str) -> Any:
        return self.client.get_metadata(["gustmon", self.monitor, *path], None)

    def set(self, *path: str, value: Any) -> None:
        self.client.set_metadata(["gustmon", self.monitor, *path], value)


class PostedReport(msgspec.Struct, frozen=True):
    """A shard's report in the scheduler's metadata. Its masts are many and rarely change, so they are stored apart."""

    key: str
    worker: str
    time: float
    masts_changed: float
    report: ShardReport


@dataclass(frozen=True, slots=True)
class ShardJob:
    monitor: str
    shard: str
    # The Dask task's key. The shard runs while the metadata names this key for it.
    key: str
    folder: str
    # The folder's identity, as `find_folders` gave it.
    store: str
    # Dask logs the arguments of a task that fails, and these hold passwords.
    settings: bytes = field(repr=False)


def find_folders(folders: Sequence[str], create: bool = False) -> dict[str, str]:
    """The folders that exist on this machine, each with an id that tells it from folders of that name elsewhere."""
    try:
        # Containers on one machine differ in their host names, and share this.
        machine = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        machine = socket.gethostname()
    ids = {}
    for folder in folders:
        with suppress(OSError):
            if create:
                Path(folder).mkdir(parents=True, exist_ok=True)
            status = Path(folder).stat()
            ids[folder] = f"{machine}:{status.st_dev}:{status.st_ino}"
    return ids


class Child:
    def __init__(self, settings: bytes) -> None:
        self.report = ShardReport("starting")
        self.silent_turns = 0
        # With its own session, Ctrl-C at the worker's terminal does not count as a first signal.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "monitor.service.shards.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self.process.stdin
        self._input = self.process.stdin
        self._reader = threading.Thread(target=self._read, args=(self.process.stdout,), daemon=True)
        self._reader.start()
        with suppress(OSError):
            self._input.write(settings.hex().encode() + b"\n")
            self._input.flush()

    def _read(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                with suppress(msgspec.DecodeError):
                    self.report, self.silent_turns = msgspec.json.decode(line, type=ShardReport), 0

    def is_running(self) -> bool:
        """Whether it still runs. One that has hung is killed, which loses nothing."""
        self.silent_turns += 1
        if self.silent_turns > _SILENT_TURNS or not self.report.healthy:
            self.process.kill()
        if self.process.poll() is None:
            return True
        status = self.stop()
        if not self.report.trouble.startswith("failed"):
            self.report = ShardReport(f"failed: its process ended with status {status}")
        return False

    def stop(self) -> int:
        with suppress(OSError):
            self._input.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(STOP_S)
        self.process.kill()
        self._reader.join()
        return self.process.wait()


def run_shard(job: ShardJob) -> int:
    """Keep a shard's process running while it is wanted. Returns its exit status, or 0 if none ran at the end."""
    import distributed

    distributed.secede()
    worker = distributed.get_worker()
    metadata = SchedulerMetadata(distributed.get_client(), job.monitor)
    if metadata.get("wanted", job.shard) != job.key:
        return 0
    child: Child | None = None
    report, pause = ShardReport("starting"), 0
    masts: tuple[Mast, ...] | None = None
    masts_changed = 0.0
    try:
        # Go on while the worker is only being retired: Dask would count a return as done, and not move the task.
        while worker.status not in (distributed.Status.closing, distributed.Status.closed):
            if not child and (pause := pause - 1) < 0:
                # An empty folder of the same name would be a second store, with a lock of its own.
                if find_folders([job.folder]).get(job.folder) != job.store:
                    break
                child = Child(job.settings)
            if child:
                running, report = child.is_running(), child.report
                if not running:
                    child, pause = None, _PAUSE_TURNS
            # The shard keeps running even if the scheduler cannot be reached.
            with suppress(OSError):
                if report.masts != masts:
                    metadata.set("masts", job.shard, value=msgspec.json.encode(report.masts))
                    masts, masts_changed = report.masts, time.time()
                brief = msgspec.structs.replace(report, masts=())
                posted = PostedReport(job.key, worker.address, time.time(), masts_changed, brief)
                if metadata.get("wanted", job.shard) != job.key:
                    break
                metadata.set("postings", job.shard, value=msgspec.json.encode(posted))
            time.sleep(EVERY_S)
    finally:
        status = child.stop() if child else 0
    return status
