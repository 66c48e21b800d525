"""Checks all that has been read for results that no site has, and mends or refuses them."""

import re
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from statistics import median

from monitor.errors import InputError
from monitor.quantities.names import Quantity
from monitor.recordings.columns.channels import listed
from monitor.recordings.columns.classify import is_requested
from monitor.recordings.columns.plausibility import IDLE
from monitor.recordings.rows.ingest import Collected, CollectedColumn
from monitor.recordings.rows.merge import SortedRun, Timeline
from monitor.recordings.sheet import quoted

_DOZENS = 24
_FEWEST_CONFLICTS = 20
_DATES = re.compile(r"(?<!\d)(19|20)\d\d([-_. T]?\d\d){0,5}(?!\d)")


def refuse_scattered(collected: Collected, where: str) -> None:
    """Refuse dozens of stations with a reading or two each: some other column was taken for the station."""
    rows = {each.origin: sum(run.size for run in each.runs) for each in collected.columns.values() if each.long_form}
    if len(rows) >= _DOZENS and median(rows.values()) <= 2:
        keys = listed(list(dict.fromkeys(collected.key_columns)))
        raise InputError(
            f"{where}: going by {keys}, there are {len(rows):,} stations or sensors, most with only one or two "
            "readings. If that column names none, say what it holds: `gustmon inspect --out` writes a file to "
            "correct and give to --description."
        )


def drop_implausible(collected: Collected) -> list[str]:
    """Take out the speeds and vanes whose values cannot be that. Returns a sentence on each speed."""
    speeds = [each for each in collected.columns.values() if each.column.quantity is Quantity.SPEED]
    all_constant = all(each.evidence.constant for each in speeds if each.evidence.positive)
    reasons = []
    for each in speeds if not collected.options.columns else ():
        column, evidence = each.column, each.evidence
        if column.certain or is_requested(column, collected.options):
            continue
        if evidence.signed:
            share = evidence.negative / (evidence.negative + evidence.positive)
            why = f"{share * 100:.0f} % of its values are negative, as a component's are"
        elif evidence.constant and (all_constant or evidence.high > IDLE):
            why = f"it is {evidence.high:g} throughout"
        else:
            continue
        each.column = replace(column, quantity=Quantity.OTHER)
        place = "".join(f" of {quoted(label)}" for label in each.origin.labels if label and label != column.name)
        reasons.append(f"{quoted(column.name)}{place} is not taken for an anemometer: {why}.")
    return reasons


def split_by_file(collected: Collected, timelines: list[Timeline]) -> list[str]:
    """Make stations of files that give other speeds for the same times, as a farm's do. Returns their names."""
    clashing = [each for each in timelines if each.conflicts >= max(_FEWEST_CONFLICTS, each.rows / 2)]
    labels = _labels({run.source for timeline in clashing for run in timeline.runs})
    if len(set(labels.values())) < 2:
        return []
    columns: dict[Hashable, CollectedColumn] = {}
    for key, each in collected.columns.items():
        by_label: dict[str | None, list[SortedRun]] = defaultdict(list)
        for run in each.runs:
            by_label[labels.get(run.source)].append(run)
        for label, runs in by_label.items():
            origin = replace(each.origin, stations=(label, *each.origin.stations)) if label else each.origin
            columns[label, key] = replace(each, origin=origin, runs=runs)
            for run in runs:
                run.columns[label, key] = run.columns[key]
    collected.columns = columns
    return sorted(set(labels.values()))


def _labels(sources: set[str]) -> dict[str, str]:
    """For each file, the words of its path that not all share, without dates."""
    words = {source: re.findall(r"[^\W_]+", _DATES.sub(" ", source)) for source in sources}
    shared = {word for own in words.values() for word in own if all(word in other for other in words.values())}
    shared |= {"gz", "zip", "tar", "nc", "csv", "txt"}
    labels = {source: "_".join(dict.fromkeys(w for w in own if w not in shared)) for source, own in words.items()}
    return labels if all(labels.values()) else {}
