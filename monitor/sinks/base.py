"""What every sink is given, and what it answers.

A write ends in one of two ways. `Written`: each record was accepted, or was rejected for good and is accounted for.
`Keep`: the trouble may pass, so the caller waits and hands over the same batch again.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from email.utils import parsedate_to_datetime
from typing import Protocol, TypeAlias

from monitor.core.records import Alert, Rows
from monitor.core.sensor import Sensor
from monitor.notify.notification import Notification

# Unix seconds.
Clock: TypeAlias = Callable[[], float]

FIRST_WAIT_S = 0.5
LONGEST_WAIT_S = 15.0
# A mistaken Retry-After must not stop a sink for days.
LONGEST_TOLD_WAIT_S = 3600.0


@dataclass(frozen=True, slots=True)
class LimitReport:
    """One work limit at one sensor, as the panels show it."""

    sensor: Sensor
    name: str
    speed: float
    state: str
    chance: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Heartbeat:
    """A sign of life. `messages` counts from the start of the process; `backlog` is what the sinks have yet to take."""

    time: datetime
    monitor: str
    ready: bool = True
    sensors: int = 0
    messages: int = 0
    backlog: int = 0
    limits: Sequence[LimitReport] = ()


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class RecordBatch:
    """Records of any kinds. A sink takes those that concern it. The arrays' `sensor` is an index into `sensors`."""

    sensors: Sequence[Sensor] = ()
    rows: Mapping[str, Rows] = field(default_factory=dict)  # by the name of their kind
    alerts: Sequence[Alert] = ()
    notifications: Sequence[Notification] = ()
    heartbeat: Heartbeat | None = None


@dataclass(frozen=True, slots=True)
class RejectedWrite:
    """Records that the receiver will never take. `cause` is one of a few fixed words; `text` is what was sent."""

    cause: str
    count: int
    detail: str
    text: str


@dataclass(frozen=True, slots=True)
class Written:
    accepted: int
    rejected: tuple[RejectedWrite, ...] = ()


@dataclass(frozen=True, slots=True)
class Keep:
    reason: str
    retry_after: float


class Sink(Protocol):
    name: str

    def check(self) -> str:
        """Test the connection without notifying anyone. Describe it, or raise a GustmonError that says what to fix."""

    def write(self, batch: RecordBatch) -> Written | Keep:
        """Send a batch. After a `Keep`, a call with the same batch continues where it stopped."""

    def close(self) -> None: ...


class Backoff:
    """Waits that double with each failure in a row, unless the server names one."""

    def __init__(self) -> None:
        self._wait = FIRST_WAIT_S

    def reset(self) -> None:
        self._wait = FIRST_WAIT_S

    def keep(self, reason: str, retry_after: str | None = None) -> Keep:
        wait, self._wait = self._wait, min(2 * self._wait, LONGEST_WAIT_S)
        told = _seconds(retry_after) if retry_after else math.nan
        return Keep(reason, min(max(told, FIRST_WAIT_S), LONGEST_TOLD_WAIT_S) if told >= 0 else wait)


def _seconds(retry_after: str) -> float:
    """Parse Retry-After, which holds seconds or a date (RFC 9110, 10.2.3)."""
    try:
        return float(retry_after)
    except ValueError:
        try:
            return parsedate_to_datetime(retry_after).timestamp() - time.time()
        except (ValueError, OverflowError):
            return math.nan
