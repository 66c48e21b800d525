"""The monitor as a process of its own: logs, signals, and the exit status."""

import gc
import logging
import signal
import sys
import time
from pathlib import Path

from monitor.errors import GustmonError

log = logging.getLogger(__name__)

# Intake gives up the interpreter many times a batch, and each time waits this long for a busy thread to give it back.
_SWITCH_INTERVAL_S = 0.0005


def run(config: Path) -> None:
    """Until Ctrl-C or SIGTERM. A second one ends the process at once, which loses nothing."""
    asked: list[int] = []

    def on_signal(number: int, _: object) -> None:
        asked.append(number)
        signal.signal(number, signal.SIG_DFL)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)

    # Loaded only now, so that a signal meanwhile is heard, and a mistake in the settings is told without a wait.
    from monitor.service import logs
    from monitor.service.config import load

    settings = load(config)
    logs.configure(settings.log)
    log.info("Starting, with the store in %s", settings.data_dir)

    from monitor.service.service import Service

    service = Service(settings)
    if asked:
        service.stop()
        return
    # What has been loaded so far lives for good, and would make each full collection stop every thread for long.
    gc.freeze()
    with service:
        log.info("Panels at %s", service.url)
        while not asked and not service.failure:
            time.sleep(0.1)
    if service.failure:
        raise GustmonError(f"The intake failed: {service.failure}") from service.failure
    log.info("Stopped")
