"""What a page says about the recordings that it was made from."""

import os
from collections.abc import Iterable
from datetime import datetime

from monitor.quantities.times import to_microseconds
from monitor.recordings.recording import Recording
from monitor.reports.blocks import Inputs
from monitor.reports.words import elapsed, timestamp
from monitor.words import listed

_MOST_LISTED = 20


def describe(*recordings: Recording) -> Inputs:
    """Names files without their folders, since a client has no use for the analyst's."""

    paths = [path for each in recordings for path in each.paths]
    folders = sorted({f"{path.parent}{os.sep}" for path in paths if path.parent.name}, key=len, reverse=True)

    def joined(texts: Iterable[str]) -> str:
        return ", ".join(dict.fromkeys(texts))

    def shortened(lines: Iterable[str]) -> list[str]:
        kept = list(dict.fromkeys(lines))
        if len(kept) > _MOST_LISTED:
            kept[_MOST_LISTED:] = [f"And {len(kept) - _MOST_LISTED:,} more."]
        for folder in folders:
            kept = [line.replace(folder, "") for line in kept]
        return kept

    start, end = min(each.start for each in recordings), max(each.end for each in recordings)
    facts = {
        "Source" if recordings[0].sensors else "Files": listed((path.name for path in paths), _MOST_LISTED),
        "Layout": joined(each.layout for each in recordings),
        "Period": f"{timestamp(start)} to {timestamp(end)} UTC",
        "Step": joined(elapsed(each.step) if each.step else "unknown" for each in recordings),
        "Zone of the stamps": joined(each.zone for each in recordings),
    }
    return Inputs(
        facts,
        shortened(note for each in recordings for note in each.notes),
        shortened(warning for each in recordings for warning in each.warnings),
        any(each.synthetic for each in recordings),
    )


def describe_store(start: datetime, end: datetime, synthetic: bool) -> Inputs:
    period = f"{timestamp(to_microseconds(start))} to {timestamp(to_microseconds(end))} UTC"
    return Inputs({"Source": "the monitor's store", "Period": period}, synthetic=synthetic)
