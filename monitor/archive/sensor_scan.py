"""Runs one group of sensors through the core, keeping only what was asked for."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from monitor.archive.summary import SensorCounts
from monitor.core.jit.memory import join_rows
from monitor.core.matching.rarity import Counts
from monitor.core.records import Alert, Output, Rows
from monitor.record_kinds import RECORD_KINDS, RecordKind


@dataclass(slots=True)
class ScanResult:
    """The records from one piece of a recording."""

    rows: dict[str, Rows] = field(default_factory=dict)  # by kind of record
    alerts: list[Alert] = field(default_factory=list)
    precedents: list[Counts] = field(default_factory=list)
    progress: int = 0  # rows of the recording


def kinds_from(made_by: str, wanted: Collection[str]) -> list[RecordKind]:
    return [kind for kind in RECORD_KINDS if kind.made_by == made_by and kind.name in wanted]


def fleet_options(wanted: Collection[str]) -> dict[str, bool]:
    """What a Fleet has to compute for these kinds of record."""
    return {
        "scores": "scores" in wanted,
        "intervals": "closed" in wanted,
        "alerts": "alerts" in wanted,
        "outlooks": "outlooks" in wanted,
    }


def collect_wanted(
    outputs: Iterable[Output], wanted: Collection[str], counts: Mapping[int, SensorCounts]
) -> ScanResult:
    """The wanted kinds of one group's records. If they include "summary", it is added to each sensor's `counts`."""
    parts = []
    for output in outputs:
        for index in counts if "summary" in wanted else ():
            both = output.samples, output.events
            counts[index].add(*(rows[rows["sensor"] == index] if len(counts) > 1 else rows for rows in both))
        rows = {kind.name: getattr(output, kind.name) for kind in kinds_from("core", wanted)}
        parts.append(ScanResult(rows, output.alerts, list(output.precedents)))
    return join_results(parts, wanted)


def join_results(parts: Collection[ScanResult], wanted: Collection[str]) -> ScanResult:
    return ScanResult(
        {
            kind.name: join_rows([part.rows[kind.name] for part in parts], kind.dtype)
            for kind in kinds_from("core", wanted)
        },
        [alert for part in parts for alert in part.alerts],
        [counts for part in parts for counts in part.precedents],
        sum(part.progress for part in parts),
    )
