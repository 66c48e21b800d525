"""Tabs and plots that the sections share."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from monitor import theme
from monitor.reports import plots
from monitor.reports.blocks import Block, Tabs
from monitor.reports.drawing import Figure
from monitor.studies.hats.study import AtSensor, Study
from monitor.studies.missing import Missing

Curve = Mapping[float, float | Missing] | Missing


def or_nan(value: float | Missing | None) -> float:
    """Turn an absent value into NaN, which leaves a gap in a plot."""
    return math.nan if value is None or isinstance(value, Missing) else float(value)


def tabs(study: Study, blocks: Callable[[AtSensor], Sequence[Block]]) -> Tabs:
    """A pane for each sensor, opening on the one that the findings are about."""
    return Tabs({name: blocks(study.sensors[name]) for name in dict.fromkeys([study.lead, *study.sensors])})


def colours(study: Study) -> dict[str, str]:
    """Give each sensor a colour, darker with height."""
    return dict(zip(study.sensors, reversed(theme.ramp(len(study.sensors))), strict=True))


def lines(
    study: Study, x_label: str, y_label: str, curve: Callable[[AtSensor], Curve], named: bool = False, **options: Any
) -> Figure | Missing:
    """A line for each sensor, or the first sensor's reason where none has a point. `named` adds a legend."""
    plot, reasons = plots.figure(x_label, y_label, tools=False, **options), []
    x_format = "@x{%F}" if options.get("time") else "@x{0.[00]}"
    for name, colour in colours(study).items():
        points = curve(study.sensors[name])
        values = [points] if isinstance(points, Missing) else list(points.values())
        reasons += [value for value in values if isinstance(value, Missing)]
        if isinstance(points, Missing) or all(isinstance(value, Missing) for value in values):
            continue
        data = {"x": list(points), "y": [or_nan(value) for value in values], "sensor": [name] * len(values)}
        width, label = 2.5 if name == study.lead else 1.3, name if named else None
        plot.line("x", "y", source=data, color=colour, line_width=width, legend_label=label)
        dots = plot.scatter("x", "y", source=data, color=colour, size=5)
        plots.hover(plot, dots, {"Sensor": "@sensor", x_label: x_format, y_label: "@y"})
    return plot if plot.renderers else reasons[0]


def key(study: Study, more: str = "") -> str:
    """Explain the lines in one caption, which small plots share in place of legends."""
    if len(study.sensors) == 1:
        return f"The solid line is {study.lead}. {more}"
    return f"Each solid line is a sensor, darker with height; the thick one is {study.lead}. {more}"


def from_zero(plot: Figure) -> Figure:
    # An invisible line at 0 makes Bokeh pad the top in proportion to the whole range.
    plot.hspan(y=[0], line_alpha=0)
    plot.y_range.update(start=0)
    return plot
