"""Plots and tables of turbulence, mast shadow and shear."""

from collections.abc import Sequence

import numpy as np

from monitor import theme
from monitor.core.statistics.fits.fitting import FEWEST
from monitor.core.turbine import REFERENCE_TURBULENCE
from monitor.reports import plots
from monitor.reports.blocks import Block, Plot, Table, Tabs
from monitor.reports.drawing import Figure, ticks
from monitor.reports.words import number, percent
from monitor.series.arrays import Floats
from monitor.studies.missing import Missing
from monitor.studies.resource.assessment import Resource
from monitor.studies.resource.mast import SHEAR_FROM
from monitor.studies.resource.turbulence import LEAST_SPEED, SectorBin, SpeedBin, design_intensity

_HOLLOW = f"Hollow marks rest on under {FEWEST} intervals."


def turbulence(each: Resource) -> list[Block]:
    if isinstance(each.turbulence, Missing):
        return [each.turbulence]
    bins = [one for one in each.turbulence if one.speed >= 3] or each.turbulence
    figure = plots.figure("Mean speed (m/s)", "Turbulence intensity (%)", y_start=0)
    speeds = np.linspace(4, max(bins[-1].speed, 20), 60)
    for name, colour, dash in zip(REFERENCE_TURBULENCE, theme.ramp(4)[::-1], theme.DASHES, strict=False):
        limit = [100 * design_intensity(name, speed) for speed in speeds]
        figure.line(speeds, limit, color=colour, line_dash=list(dash), line_width=1.5, legend_label=f"IEC {name}")
    _marks(figure, [one.speed for one in bins], bins, 100)
    caption = f"A category covers the site where the 90th percentile stays under its curve. {_HOLLOW}"
    rows = [[f"{one.speed}", f"{one.count:,}", percent(one.mean), percent(one.p90)] for one in each.turbulence]
    panes: dict[str, list[Block]] = {
        "By speed": [Plot("Turbulence against the IEC categories", figure, caption)],
        "By sector": [_by_sector(each.turbulence_by_sector)],
        "Gust factor": [_gusts(each)],
        "Table": [Table("", ["Speed (m/s)", "Intervals", "Mean", "90th percentile"], rows, span="half")],
    }
    return [Tabs(panes)]


def _marks(figure: Figure, x: Sequence[float], bins: Sequence[SpeedBin | SectorBin], scale: float) -> None:
    count = np.array([each.count for each in bins])
    for label, values, colour, marker in (
        ("90th percentile", [each.p90 for each in bins], theme.VERMILION, "diamond"),
        ("Mean", [each.mean for each in bins], theme.INK, "circle"),
    ):
        source = {"x": list(x), "y": scale * np.array(values), "count": count, "full": 1.0 * (count >= FEWEST)}
        dots = figure.scatter(
            "x", "y", source=source, size=8, marker=marker, color=colour, fill_alpha="full", legend_label=label
        )
        plots.hover(figure, dots, {"At": "@x", label: "@y{0.00}", "Intervals": "@count{0,0}"})


def _by_direction(label: str) -> Figure:
    figure = plots.figure("Direction (°)", label, x_range=(-18, 360))
    figure.xaxis.ticker = ticks(range(0, 360, 30))
    return figure


def _by_sector(bins: list[SectorBin] | Missing) -> Block:
    if isinstance(bins, Missing):
        return bins
    figure = _by_direction("Turbulence intensity (%)")
    figure.y_range.start = 0
    _marks(figure, [each.direction for each in bins], bins, 100)
    return Plot("Turbulence by sector", figure, f"At {LEAST_SPEED:g} m/s or more. {_HOLLOW}")


def _gusts(each: Resource) -> Block:
    if isinstance(gusts := each.gust_factor, Missing):
        return gusts
    figure, bins = plots.figure("Mean speed (m/s)", "Gust factor"), [one for one in gusts.by_speed if one.speed >= 3]
    _marks(figure, [one.speed for one in bins], bins, 1)
    peak = f"highest {gusts.averaging_time:g} s" if gusts.averaging_time else "logger's maximum"
    return Plot("Gust factor by speed", figure, f"The {peak} of 10 minutes, over their mean. {_HOLLOW}")


def mast(each: Resource) -> list[Block]:
    panes = {"Shadow": _shadow(each), "Shear": _shear(each)}
    known = {label: pane for label, pane in panes.items() if not isinstance(pane[0], Missing)}
    return [Tabs(known)] if known else panes["Shear"]


def _shadow(each: Resource) -> list[Block]:
    if isinstance(pair := each.shadow, Missing):
        return [pair]
    figure = _by_direction(f"Speed over that of {pair.partner}")
    if pair.sectors:
        middles = np.array(pair.sectors)
        figure.vstrip(middles - 5, middles + 5, color=theme.ORANGE, alpha=0.3, line_color=None, legend_label="Shadowed")
    _curve(figure, 360 / len(pair.ratio), pair.ratio, "Median ratio")
    caption = f"The free cups of the pair average {number(pair.free_mean, 2, 'm/s')}; this one {number(each.mean)}."
    return [Plot("The ratio of two cups at one height", figure, caption, height=260)]


def _shear(each: Resource) -> list[Block]:
    if isinstance(shear := each.shear, Missing):
        return [shear]
    hours = plots.figure("Hour (UTC)", "Shear exponent")
    hours.xaxis.ticker = ticks(range(0, 24, 3))
    caption = f"At over {SHEAR_FROM:g} m/s. Over all speeds the exponent is {number(shear.exponent, 3)}."
    blocks: list[Block] = []
    for title, figure, width, values in (
        ("Shear by sector", _by_direction("Shear exponent"), 30, shear.by_sector),
        ("Shear by hour", hours, 1, shear.by_hour),
    ):
        drawn = values if isinstance(values, Missing) else _curve(figure, width, values, "Exponent")
        blocks.append(Plot(title, drawn, caption, "half", 260))
        caption = ""
    return blocks


def _curve(figure: Figure, width: float, values: Floats, label: str) -> Figure:
    x = width * np.arange(len(values))
    figure.line(x, values, color=theme.BLUE, line_width=1.8)
    plots.hover(figure, figure.scatter(x, values, size=6, color=theme.BLUE), {"At": "@x", label: "@y{0.000}"})
    return figure
