"""A shard as the child process of a Dask worker.

Its settings come on standard input, where no list of processes shows their secrets, and its reports go to standard
output. It stops when its input ends, and so never outlives the worker.
"""

import logging
import os
import sys
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING

import msgspec

from monitor.errors import GustmonError
from monitor.service import logs, process
from monitor.service.settings.model import Settings
from monitor.service.shards.report import EVERY_S, ShardReport

if TYPE_CHECKING:
    from monitor.service.service import Service

log = logging.getLogger("monitor.service.shards.child")

_HEARD_WITHIN_S = 600.0


class Reporter:
    def __init__(self) -> None:
        self.trouble = "starting"
        self.service: Service | None = None
        # Held while the service is read, so that its store is not closed meanwhile.
        self.lock = threading.Lock()
        self._began = time.time()
        # Whatever a library prints must not get between the reports.
        self._pipe = os.dup(1)
        os.dup2(2, 1)

    def run(self) -> None:
        while True:
            self.send()
            time.sleep(EVERY_S)

    def send(self) -> None:
        with self.lock:
            report = self._of(self.service) if self.service and self.service.url else ShardReport(self.trouble)
        data = msgspec.json.encode(report) + b"\n"
        with suppress(OSError):
            while data:
                data = data[os.write(self._pipe, data) :]

    def _of(self, service: "Service") -> ShardReport:
        ready, reason = service.ready()
        lately = service.intake.silence.arrived > max(self._began, time.time() - _HEARD_WITHIN_S)
        sensors = zip(service.intake.core.fleet.sensors.copy(), lately.tolist(), strict=False)
        masts = tuple(sorted({(sensor.site, sensor.mast) for sensor, heard in sensors if heard}))
        metrics = service.metrics.text().decode()
        return ShardReport("" if ready else reason, service.healthy()[0], service.url, metrics, masts)


def main() -> int:
    asked = process.prepare()
    if not (line := sys.stdin.buffer.readline()):
        return 0
    settings = msgspec.msgpack.decode(bytes.fromhex(line.decode()), type=Settings)
    logs.configure(settings.log, settings.shard[0].name)
    reporter = Reporter()

    def await_end_of_input() -> None:
        os.read(0, 1)
        asked.append(0)

    for work in (reporter.run, await_end_of_input):
        threading.Thread(target=work, daemon=True).start()
    try:
        if service := _open_service(settings, reporter, asked):
            reporter.service = service

            def withdraw() -> None:
                with reporter.lock:
                    reporter.service, reporter.trouble = None, "stopping"

            process.serve(service, asked, withdraw)
    except (GustmonError, OSError) as error:
        log.error("%s", error)
        reporter.service, reporter.trouble = None, f"failed: {error}"
        reporter.send()
        return 1
    return 0


def _open_service(settings: Settings, reporter: Reporter, asked: list[int]) -> "Service | None":
    """Wait for the store's lock and build the service. The lock keeps a shard from running twice."""
    from monitor.service.service import Service
    from monitor.store.database import FolderBusyError

    log.info("Starting, with the store in %s", settings.data_dir)
    waiting = f"waiting for another gustmon to let go of {settings.data_dir}"
    while not asked:
        try:
            return Service(settings)
        except FolderBusyError:
            if reporter.trouble != waiting:
                log.warning("%s", waiting[0].upper() + waiting[1:])
            reporter.trouble = waiting
    return None


if __name__ == "__main__":
    sys.exit(main())
