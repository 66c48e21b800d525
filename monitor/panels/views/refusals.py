"""Why a mast's readings were refused lately, and how many."""

import numpy as np

from monitor.core.records import Flag
from monitor.panels.messages import Parts
from monitor.panels.source import PanelSource
from monitor.quantities.times import HOUR, HOUR_S, SECOND
from monitor.words import counted

_WHY = {
    Flag.MISSING: "the reading had no value",
    Flag.MARKER: "a logger's code for no value, such as -999",
    Flag.RANGE: "no wind has such a speed",
    Flag.SPIKE: "far from the readings before and after it",
    Flag.DROPOUT: "the speed fell to zero within a second",
    Flag.BAD: "the sender marked it as bad",
    Flag.LATE: "it came after later readings had been analysed",
    Flag.STRAY: "its time was far off; check the sender's clock",
    Flag.DUPLICATE: "another value had the same time",
    Flag.SURPLUS: "more than one reading a second; the source needs rate_hz",
}


def refusals(source: PanelSource, labels: dict[int, str], now: int) -> Parts:
    """For the hour before second `now`, by these sensors' clock. The most frequent reason comes first."""
    sensors = list(labels)
    samples = source.samples(sensors, now * SECOND - HOUR, now * SECOND + HOUR)
    refused = samples[np.isin(samples["flag"], list(_WHY))]
    pairs, counts = np.unique(np.column_stack([refused["sensor"], refused["flag"]]), axis=0, return_counts=True)
    rows = [
        (labels[sensor], count, "reading", Flag(flag).name.lower(), _WHY[flag])
        for (sensor, flag), count in zip(pairs.tolist(), counts.tolist(), strict=True)
    ]
    rows += [
        (labels[sensor], count, "message", reason, detail)
        for sensor, reason, count, detail in source.rejections(sensors, HOUR_S)
    ]
    totals = {noun: sum(row[1] for row in rows if row[2] == noun) for noun in ("reading", "message")}
    summary = " and ".join(counted(total, noun) for noun, total in totals.items() if total)
    rows.sort(key=lambda row: -row[1])
    return {
        "summary": summary and f"{summary} refused in the last hour",
        "reasons": [(label, counted(count, noun), reason, why) for label, count, noun, reason, why in rows],
    }
