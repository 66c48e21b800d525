"""Writes to InfluxDB. A line that it refuses for good is set aside; after any other failure the write is retried.

A refused request is cut into parts until each part is either taken or refused whole. Parts of it may have been stored
already, which does no harm: the same line written twice is one point.
"""

import re
import time
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from monitor.core.statistics.records import FRAMES, QUANTITIES
from monitor.errors import GustmonError
from monitor.record_kinds import FIT_OPEN, FITS
from monitor.sinks import influx_api as api
from monitor.sinks.base import Backoff, Keep, RecordBatch, RejectedWrite, Written
from monitor.sinks.http import TIMED_OUT, Answer
from monitor.sinks.lines import Lines, point
from monitor.sinks.settings import Influx

# The size of request that InfluxDB's manuals advise.
USUAL_LINES = 5000
# InfluxDB 3 answers after its next flush, once a second, and takes 10 MB at once. So a slow answer earns more lines.
MOST_LINES, SLOW_ANSWER_S = 40_000, 0.5
# Time-outs shrink the requests, for a slow link, but no further than this.
FEWEST_LINES = 100
# Where refused and good lines alternate, telling them apart would take two requests a line. After this many refusals in
# one batch, the server's own count is believed.
MOST_REFUSALS = 64

_ESCAPE_OR_TEXT = re.compile(rb'\\.|(?<==)"(?:[^"\\]|\\.)*"(?=[, ])')
_KEY = re.compile(rb"^[^, ]+|[^, =]+(?==)")


@dataclass
class _Progress:
    batch: RecordBatch
    # A stack: the last part goes next.
    parts: list[list[bytes]]
    accepted: int = 0
    refusals: int = 0
    probed: bool = False
    rejected: dict[str, list[RejectedWrite]] = field(default_factory=lambda: defaultdict(list))


class InfluxSink:
    name = "influx"

    def __init__(self, settings: Influx, few_fits: bool = False) -> None:
        self._settings, self._few_fits = settings, few_fits
        self._api = api.WriteApi(settings)
        self._lines = Lines()
        self._backoff = Backoff()
        self._progress: _Progress | None = None
        self._size, self._largest = USUAL_LINES, MOST_LINES

    def check(self) -> str:
        known, bucket = self._api.databases_of_version_3(), self._settings.bucket
        if known is not None and bucket not in known:
            raise GustmonError(
                f'InfluxDB 3 at {self._settings.url} has no database "{bucket}", and would create it at the first '
                "write. Correct bucket in [influx], or run: influxdb3 create database NAME"
            )
        answer = self._probe()
        if not api.written(answer):
            raise GustmonError(self._api.trouble(answer))
        name = " ".join(filter(None, ("InfluxDB", answer.version)))
        return f'{name} at {self._settings.url} takes writes to "{self._settings.bucket}"'

    def write(self, batch: RecordBatch) -> Written | Keep:
        if not self._progress or self._progress.batch is not batch:
            lines = self._lines.of(_with_few_fits(batch) if self._few_fits else batch).split(b"\n")[:-1]
            self._progress = _Progress(batch, [lines] if lines else [])
        progress = self._progress
        progress.probed = False
        while progress.parts:
            if trouble := self._send_next(progress):
                return self._backoff.keep(self._api.trouble(trouble), trouble.retry_after)
            self._backoff.reset()
        self._progress = None
        return Written(progress.accepted, tuple(map(_merged, progress.rejected.values())))

    def close(self) -> None:
        self._api.close()

    def _send_next(self, progress: _Progress) -> Answer | None:
        """Send the next part, and split it if it is refused. Returns the answer if the write must be retried later."""
        lines = progress.parts[-1]
        if len(lines) > self._size:
            progress.parts[-1:] = lines[self._size :], lines[: self._size]
            lines = progress.parts[-1]
        started = time.monotonic()
        answer = self._api.post(b"\n".join(lines))
        if api.written(answer):
            progress.accepted += len(progress.parts.pop())
            is_slow = SLOW_ANSWER_S < time.monotonic() - started < self._settings.timeout / 3
            self._size = min(2 * self._size, self._largest, MOST_LINES if is_slow else max(self._size, USUAL_LINES))
            return None
        if not api.refused(answer):
            if answer == TIMED_OUT:
                self._size = min(self._size, max(len(lines) // 2, FEWEST_LINES))
            return answer
        # A wrong org gets the same status as a bad line. Setting lines aside for that would lose everything.
        if not progress.probed and api.dropped(answer) is None:
            probe = self._probe()
            if not api.written(probe) and api.dropped(probe) is None:
                return probe
            progress.probed = True
        progress.refusals += 1
        progress.parts[-1:] = reversed(self._handle_refusal(progress, lines, answer))
        return None

    def _handle_refusal(self, progress: _Progress, lines: list[bytes], answer: Answer) -> list[list[bytes]]:
        """Set the refused lines aside if the answer shows which they are. Otherwise return them in smaller parts."""
        count = api.dropped(answer)
        if len(lines) == 1 or count == len(lines):
            count = len(lines)
        elif answer.status == 413:
            self._size = self._largest = max(len(lines) // 2, min(FEWEST_LINES, self._largest))
            return _halves(lines)
        elif len(groups := _by_shape(lines)) > 1:
            return groups
        elif api.is_column_conflict(answer):
            count = len(lines)
        elif not count or count > len(lines) or progress.refusals <= MOST_REFUSALS:
            return _halves(lines)
        cause, advice = api.cause(answer)
        detail = f"InfluxDB answered {answer.status} ({self._api.safe_message(answer)}). {advice}".strip()
        progress.rejected[cause].append(RejectedWrite(cause, count, detail, b"\n".join(lines).decode()))
        progress.accepted += len(lines) - count
        return []

    def _probe(self) -> Answer:
        """Write a point that no working server refuses."""
        return self._api.post(point("gustmon_check", b"", {"ok": True}, datetime.now(UTC)))


def _with_few_fits(batch: RecordBatch) -> RecordBatch:
    """Keep the fits that the dashboards open with: the speed's for each hour and all time, and the hats' best."""
    rows = dict(batch.rows)
    for kind, frame in ((FITS, "1h"), (FIT_OPEN, "all")):
        if (fits := rows.get(kind.name)) is not None:
            shown = (fits["quantity"] == QUANTITIES.index("speed")) | (fits["best"] & (kind is FIT_OPEN))
            rows[kind.name] = fits[shown & (fits["frame"] == FRAMES.index(frame))]
    return replace(batch, rows=rows)


def _halves(lines: list[bytes]) -> list[list[bytes]]:
    return [lines[: len(lines) // 2], lines[len(lines) // 2 :]]


def _by_shape(lines: list[bytes]) -> list[list[bytes]]:
    """Group lines by measurement, tag keys and field keys. A group is mostly accepted or refused as a whole."""
    groups = defaultdict(list)
    for line in lines:
        groups[tuple(_KEY.findall(_ESCAPE_OR_TEXT.sub(b"", line)))].append(line)
    return list(groups.values())


def _merged(alike: list[RejectedWrite]) -> RejectedWrite:
    count = sum(rejection.count for rejection in alike)
    return RejectedWrite(alike[0].cause, count, alike[0].detail, "\n".join(rejection.text for rejection in alike))
