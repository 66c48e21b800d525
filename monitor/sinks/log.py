"""Every alert as one line of the log."""

import logging
import time

import msgspec

from monitor.core.records import Level
from monitor.core.units import iso
from monitor.sinks.base import Batch, Clock, Written
from monitor.sinks.names import one_line
from monitor.sinks.notification import is_old, marks
from monitor.sinks.settings import DEFAULT_NOTIFY, Notify

log = logging.getLogger("monitor.alerts")


class LogSink:
    name = "log"

    def __init__(self, notify: Notify = DEFAULT_NOTIFY, clock: Clock = time.time) -> None:
        self._old_after = notify.old_after
        self._clock = clock

    def check(self) -> str:
        return "alerts go to the log"

    def write(self, batch: Batch) -> Written:
        for alert in batch.alerts:
            old = is_old(alert.raised, self._clock(), self._old_after)
            line = f"{alert.level} {alert.kind} at {alert.site}/{alert.sensor}, {iso(alert.time)}: {alert.message}"
            # Errors are for trouble with the monitor itself, so even a critical gust is logged as a warning.
            level = logging.WARNING if alert.level in (Level.WARNING, Level.CRITICAL) else logging.INFO
            fields = msgspec.to_builtins(alert) | {"old": old}
            log.log(level, "%s%s", marks(old, alert.synthetic), one_line(line), extra={"alert": fields})
        return Written(len(batch.alerts))

    def close(self) -> None:
        pass
