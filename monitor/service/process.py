"""The monitor as a process of its own: logs, signals, and the exit status."""

import gc
import logging
import signal
import sys
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.errors import GustmonError, InputError
from monitor.service.watchdog import Watchdog

if TYPE_CHECKING:
    from monitor.service.service import Service

log = logging.getLogger(__name__)

# Intake releases the GIL many times a batch, and each time waits up to this long to get it back from a busy thread.
_SWITCH_INTERVAL_S = 0.0005
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def prepare() -> list[int]:
    """Handle Ctrl-C and SIGTERM: the first is added to the returned list, and a second ends the process at once."""
    asked: list[int] = []

    def on_signal(number: int, _: object) -> None:
        asked.append(number)
        for each in _STOP_SIGNALS:
            signal.signal(each, signal.SIG_DFL)

    for number in _STOP_SIGNALS:
        signal.signal(number, on_signal)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    return asked


def run(config: Path, shard: str | None, cluster: str | None, load_kernels: Callable[[], None]) -> None:
    """Run the monitor, one shard or the coordinator, until Ctrl-C or SIGTERM."""
    asked = prepare()

    # Loaded only now, so that a signal meanwhile is heard, and a mistake in the settings is told without a wait.
    from monitor.service import logs
    from monitor.service.settings.loading import load
    from monitor.service.shards import plan

    settings = load(config)
    logs.configure(settings.log, shard or "")
    if cluster is not None:
        if not settings.shard:
            raise InputError(f"--cluster places shards, and {config} has no [[shard]] table. Add one for each.")
        from monitor.service.shards.coordinator import coordinate

        coordinate(settings, cluster, asked)
        return
    if shard is not None:
        settings = plan.settings_of(settings, shard)
    elif settings.shard:
        choice = "Run one with --shard NAME, or all with --cluster ADDRESS|local"
        raise InputError(f"{config} has the shards {plan.names(settings)}. {choice}.")
    log.info("Starting, with the store in %s", settings.data_dir)
    load_kernels()
    if asked:
        return

    from monitor.service.service import Service

    serve(Service(settings), asked)


def serve(service: "Service", asked: Collection[int], before_stop: Callable[[], None] = lambda: None) -> None:
    if asked:
        service.stop()
        return
    # The objects loaded so far are never freed. Freezing them keeps full garbage collections short.
    gc.freeze()
    with Watchdog() as watchdog, service:
        log.info("Panels at %s", service.url)
        while not (asked or service.failure or service.database.damaged):
            time.sleep(0.25)
            if not service.stalled():
                watchdog.beat()
        before_stop()
    if service.database.damaged:
        raise service.database.damaged
    if service.failure:
        raise GustmonError(f"The intake failed: {service.failure}") from service.failure
    log.info("Stopped")
