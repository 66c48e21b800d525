"""What a record holds and what was left out of it, for the reports that start from a `Wind`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from monitor import theme
from monitor.quantities.times import to_microseconds
from monitor.reports import plots
from monitor.reports.blocks import Block, Inputs, Plot, Section, Table, Tabs
from monitor.reports.words import coverage, elapsed, percent
from monitor.studies.missing import Missing
from monitor.studies.wind import Coverage, Wind
from monitor.words import listed

# The most sensors to draw. Each one's plots add about 200 KB to the page.
MOST_DRAWN = 12
_MOST_STRETCHES = 10
_Value = TypeVar("_Value")


def present(values: Mapping[str, _Value | Missing]) -> dict[str, _Value]:
    return {name: value for name, value in values.items() if not isinstance(value, Missing)}


def subtitle(coverages: Mapping[str, Coverage], masts: Sequence[str | None], inputs: Inputs) -> str:
    """Name the sites (or else the file, or else the sensors) and the period."""
    files = inputs.facts.get("Files", "")
    what = (
        listed((mast for mast in dict.fromkeys(masts) if mast), 8) or files * (len(files) < 60) or listed(coverages, 4)
    )
    start, end = min(each.start for each in coverages.values()), max(each.last for each in coverages.values())
    return f"{what} · {start.day} {start:%B %Y} to {end.day} {end:%B %Y}"


def section(coverages: Mapping[str, Coverage], winds: Sequence[Wind], drawn: Iterable[str]) -> Section:
    by_name = {wind.name: wind for wind in winds}
    return Section("Record", [_coverage_table(coverages), Tabs({name: _series(by_name[name]) for name in drawn})])


def _coverage_table(coverages: Mapping[str, Coverage]) -> Table:
    filled = any(each.filled for each in coverages.values())
    header = ["Sensor", "From", "To", "Step", "Readings", "Coverage", "Longest gap", "Frozen", "Faults"]
    rows = [
        [
            *(name, f"{each.start:%Y-%m-%d}", f"{each.last:%Y-%m-%d}", elapsed(each.step), f"{each.count:,}"),
            coverage(each.share),
            *(elapsed(time) if time else "0" for time in (each.longest_gap, each.frozen_time)),
            f"{each.faults:,}",
            *[percent(each.filled / max(each.count, 1))] * filled,
        ]
        for name, each in coverages.items()
    ]
    caption = "Frozen stretches, and faults (spikes and dropouts in 1 Hz data), are left out of every figure."
    return Table("Coverage", header + ["Filled"] * filled, rows, caption)


def _series(wind: Wind) -> list[Block]:
    """The speed over time, and its frozen stretches."""
    if np.isnan(wind.speed).all() and not wind.frozen:
        return [Plot("Wind speed", Missing("The sensor has no valid reading."))]
    figure = plots.figure("Time (UTC)", "Speed (m/s)", time=True, y_start=0)
    figure.x_range.update(range_padding=0)
    time = plots.milliseconds(wind.time(np.arange(len(wind.speed))))
    kinds = [("Measured", wind.measured().speed, theme.BLUE)]
    if wind.filled is not None:
        kinds.append(("Filled", np.where(wind.filled, wind.speed, np.nan), theme.ORANGE))
    for label, speed, colour in kinds:
        key: dict[str, Any] = {"legend_label": label} if len(kinds) > 1 or wind.frozen else {}
        line = figure.line(*plots.thin(time, speed), color=colour, line_width=0.8, **key)
        plots.hover(figure, line, {"Time": "@x{%F %H:%M}", label: "@y{0.0} m/s"})
    thinned = len(time) > plots.MOST_POINTS
    caption = "The line follows the lowest and highest readings of each short stretch." if thinned else ""
    blocks: list[Block] = [Plot("Wind speed", figure, caption, height=220)]
    if wind.frozen:
        longest = sorted(wind.frozen, key=lambda each: each.start - each.end)
        spans = np.array([[to_microseconds(each.start), to_microseconds(each.end)] for each in longest[:2000]])
        left, right = plots.milliseconds(spans).T
        top = float(np.nanmax(wind.speed, initial=1))
        label = "Frozen, and left out"
        figure.quad(left=left, right=right, bottom=0, top=top, color=theme.VERMILION, alpha=0.3, legend_label=label)
        rows = [
            [
                *(f"{each.start:%Y-%m-%d %H:%M}", f"{each.end:%Y-%m-%d %H:%M}"),
                *(elapsed((each.end - each.start).total_seconds()), f"{each.value:g} m/s"),
            ]
            for each in longest[:_MOST_STRETCHES]
        ]
        more = f"The longest {len(rows)} of {len(longest):,}." * (len(longest) > len(rows))
        blocks.append(Table("Frozen stretches", ["From", "To", "Length", "Reading"], rows, more))
    return blocks
