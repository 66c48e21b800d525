"""Every alert as one line of the log."""

import logging
import time

import msgspec

from monitor.core.records import Level
from monitor.escaping import one_line
from monitor.notify.notification import is_old, marks
from monitor.notify.settings import DEFAULT_NOTIFY, Notify
from monitor.quantities.times import iso
from monitor.sinks.base import Clock, RecordBatch, Written

log = logging.getLogger("monitor.alerts")


class LogSink:
    name = "log"

    def __init__(self, notify: Notify = DEFAULT_NOTIFY, clock: Clock = time.time) -> None:
        self._old_after = notify.old_after
        self._clock = clock

    def check(self) -> str:
        return "alerts go to the log"

    def write(self, batch: RecordBatch) -> Written:
        for alert in batch.alerts:
            old = is_old(alert.raised, self._clock(), self._old_after)
            line = f"{alert.level} {alert.kind} at {alert.site}/{alert.sensor}, {iso(alert.time)}: {alert.message}"
            # Errors are for trouble with the monitor itself, so even a critical gust is logged as a warning.
            level = logging.WARNING if alert.level in (Level.WARNING, Level.CRITICAL) else logging.INFO
            fields = msgspec.to_builtins(alert) | {"old": old}
            tags = marks(old, alert.synthetic) + "[local] " * alert.local
            log.log(level, "%s%s", tags, one_line(line), extra={"alert": fields})
        return Written(len(batch.alerts))

    def close(self) -> None:
        pass
