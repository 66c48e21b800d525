"""Runs one sensor's readings through the core, keeping only what was asked for."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from monitor.archive.summary import SensorCounts
from monitor.core.jit.memory import join_rows
from monitor.core.matching.rarity import Counts
from monitor.core.records import CLOSED, EVENT, SAMPLE, SCORE, Alert, Output, Rows

KINDS = {"samples": SAMPLE, "events": EVENT, "scores": SCORE, "closed": CLOSED}


@dataclass(slots=True)
class ScanResult:
    """What a piece of a recording decided."""

    rows: dict[str, Rows] = field(default_factory=dict)  # by kind of record
    alerts: list[Alert] = field(default_factory=list)
    precedents: list[Counts] = field(default_factory=list)
    progress: int = 0  # rows of the recording


def switches(wanted: Collection[str]) -> dict[str, bool]:
    """What a Fleet has to compute for these kinds of record."""
    return {"scores": "scores" in wanted, "intervals": "closed" in wanted, "alerts": "alerts" in wanted}


def keep(outputs: Iterable[Output], wanted: Collection[str], tally: SensorCounts) -> ScanResult:
    """The wanted kinds of one sensor's records. If they include "summary", it is added to `tally`."""
    parts = []
    for output in outputs:
        if "summary" in wanted:
            tally.add(output.samples, output.events)
        rows = {kind: getattr(output, kind) for kind in KINDS if kind in wanted}
        parts.append(ScanResult(rows, output.alerts, list(output.precedents)))
    return together(parts, wanted)


def together(parts: Collection[ScanResult], wanted: Collection[str]) -> ScanResult:
    return ScanResult(
        {kind: join_rows([part.rows[kind] for part in parts], KINDS[kind]) for kind in KINDS if kind in wanted},
        [alert for part in parts for alert in part.alerts],
        [counts for part in parts for counts in part.precedents],
        sum(part.progress for part in parts),
    )
