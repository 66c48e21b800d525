"""Logs on standard error: one line a record, with repeated lines rate-limited."""

import json
import logging
import sys
import threading
from datetime import UTC, datetime

from monitor.escaping import printable
from monitor.service.settings.model import Log

# Each kind of line may appear so many times in so many seconds.
BURST = 5
WINDOW_S = 300.0
_ALERTS = "monitor.alerts"
_KINDS_REMEMBERED = 1000


class RateLimit(logging.Filter):
    """Limits the lines from each place in the code, except alerts. The next line to pass says how many were dropped."""

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._windows: dict[tuple[str, int, object], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name == _ALERTS:
            return True
        kind = (record.pathname, record.lineno, getattr(record, "kind", None))
        with self._lock:
            if len(self._windows) > _KINDS_REMEMBERED:
                self._windows.clear()
            start, count = self._windows.get(kind, (record.created, 0))
            if abs(record.created - start) >= WINDOW_S:
                record.suppressed = max(count - BURST, 0)
                start, count = record.created, 0
            self._windows[kind] = (start, count + 1)
        return count < BURST


def _time(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class _Formatter(logging.Formatter):
    def __init__(self, shard: str = "") -> None:
        super().__init__()
        self._shard = shard


class TextFormatter(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # A name from the feed must not forge a line or steer the terminal.
        message = printable(record.getMessage())
        if suppressed := getattr(record, "suppressed", 0):
            message += f" ({suppressed:,} more like this were not logged)"
        line = f"{_time(record)} {record.levelname:<7} {f'[{self._shard}] ' if self._shard else ''}{message}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class Json(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "shard": self._shard,
            "message": record.getMessage(),
            "alert": getattr(record, "alert", None),
            "suppressed": getattr(record, "suppressed", None),
            "exception": record.exc_info and self.formatException(record.exc_info),
        }
        return json.dumps({name: value for name, value in fields.items() if value}, default=str)


def configure(settings: Log, shard: str = "") -> None:
    """Set up logging. Other libraries log only warnings and errors, whatever the level."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(Json(shard) if settings.format == "json" else TextFormatter(shard))
    handler.addFilter(RateLimit())
    level = logging.getLevelNamesMapping()[settings.level.upper()]
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.getLogger("monitor").setLevel(level)
    logging.captureWarnings(True)
