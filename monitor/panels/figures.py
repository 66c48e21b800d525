"""Prints the Bokeh figures as JSON, empty. The page finds their data sources by name and fills them.

It also puts the viewer's unit in place of "m/s", writes the times in the viewer's zone, and applies the dark theme.
"""

import json
import math
from typing import Any

from bokeh import models
from bokeh.core.properties import value
from bokeh.embed import json_item
from bokeh.models.annotations.geometry import BoxAnnotation, Slope, Span
from bokeh.plotting import figure as Figure

from monitor import theme

SPEED = "Wind speed (m/s)"


def speed() -> Figure:
    plot = _timeline(SPEED, models.Range1d(start=0, end=1))
    extremes = _source("extremes", "left", "right", "low", "high", "colour")
    plot.quad("left", "right", "high", "low", source=extremes, color="colour", alpha=0.2, line_color=None)
    bands = _source("bands", "xs", "ys", "alpha")
    plot.patches("xs", "ys", source=bands, fill_color=theme.BLUE, fill_alpha="alpha", line_color=None)
    plot.multi_line("xs", "ys", source=_source("fan", "xs", "ys"), color=theme.BLUE)
    written: dict[str, Any] = {"text_font": value(theme.FONT), "text_baseline": "bottom", "y_offset": -1}
    odds = _source("odds", "x", "y", "text")
    plot.text("x", "y", "text", source=odds, text_align="right", x_offset=-3, **theme.text(colour=theme.INK) | written)
    plot.vspan("x", source=_source("now", "x"), line_color=theme.MUTED, line_dash="dotted")
    limits = _source("limits", "x", "y", "text")
    over = theme.LEVELS["critical"]
    plot.hspan("y", source=limits, line_color=over, line_width=1.6, line_dash=list(theme.DASHES[0]))
    named: dict[str, Any] = {"background_fill_color": theme.PAPER, "background_fill_alpha": 0.8, "level": "annotation"}
    plot.text("x", "y", "text", source=limits, x_offset=4, **theme.text(colour=over, size=13) | written | named)
    lines = _source("lines", "xs", "ys", "colour", "width", "alpha")
    plot.multi_line("xs", "ys", source=lines, color="colour", line_width="width", alpha="alpha", line_join="round")
    plot.scatter("x", "y", source=_source("lone", "x", "y", "colour"), size=4, color="colour", line_color=None)
    hat_columns = ("x", "y", "marker", "size", "colour", "amplitude", "width", "score", "when")
    hats = plot.scatter(
        "x",
        "y",
        source=_source("hats", *hat_columns),
        marker="marker",
        size="size",
        color="colour",
        line_color=theme.PAPER,
    )
    marked = _source("marks", "x", "y", "colour", "marker", "size", "band", "text", "when")
    plot.vspan("x", source=marked, line_color="colour", line_alpha=0.2, line_width="band", level="underlay")
    marks = plot.scatter("x", "y", source=marked, marker="marker", size="size", color="colour", line_color=theme.INK)
    time = ("Time", "@when")
    figures = [("Amplitude", "@amplitude{+0.0} m/s"), ("Width", "@width{0.0} s"), ("Score", "@score{0.00}")]
    plot.add_tools(
        models.HoverTool(renderers=[hats], tooltips=[time, *figures], limit=1),
        models.HoverTool(renderers=[marks], tooltips=[("Alert", "@text"), time], limit=1),
        models.TapTool(renderers=[marks]),
    )
    return plot


def score() -> Figure:
    plot = _timeline("|Score| (0–1)", models.Range1d(start=0, end=1.04))
    plot.yaxis.ticker = [0, 0.5, 1]
    plot.add_layout(BoxAnnotation(name="above", top=1, fill_color=theme.SKY, fill_alpha=0.2, line_color=None))
    plot.add_layout(Span(name="threshold", dimension="width", line_color=theme.BLUE, line_dash="dashed"))
    plot.line("x", "y", source=_source("score", "x", "y"), color=theme.MUTED, line_join="round")
    return plot


def profile() -> Figure:
    plot = theme.figure(SPEED, "Height (m)", x_range=(0, 1), y_range=(0, 100))
    plot.xaxis.ticker, plot.yaxis.ticker = _few_ticks(3), _few_ticks()
    plot.add_layout(
        BoxAnnotation(name="rotor", fill_color=theme.BACKDROP, fill_alpha=1, line_color=None, level="image")
    )
    points = _source("points", "x", "y", "low", "high", "colour")
    plot.segment("low", "y", "high", "y", source=points, color="colour", line_width=2, alpha=0.6)
    plot.line("x", "y", source=_source("law", "x", "y"), color=theme.MUTED, line_dash="dashed")
    means = plot.scatter("x", "y", source=points, size=9, color="colour", line_color=theme.PAPER)
    tips = [("Height", "@y{0.[0]} m"), ("Mean", "@x{0.0} m/s"), ("Range", "@low{0.0}–@high{0.0} m/s")]
    plot.add_tools(models.HoverTool(renderers=[means], tooltips=tips))
    return plot


def rose() -> Figure:
    plot = theme.figure("", "", match_aspect=True, min_border=0)
    plot.x_range, plot.y_range = models.DataRange1d(range_padding=0), models.DataRange1d(range_padding=0)
    plot.axis.visible = plot.grid.visible = False
    plot.rect(0, 0, 2.5, 2.5, alpha=0)  # room for the letters
    plot.circle(0, 0, [0.5, 1], fill_color=None, line_color=theme.RULE)
    spokes = [turn * math.pi / 4 for turn in range(8)]
    plot.segment(0, 0, [*map(math.cos, spokes)], [*map(math.sin, spokes)], color=theme.RULE)
    wedges = _source("wedges", "inner", "outer", "start", "end", "colour")
    plot.annular_wedge(0, 0, "inner", "outer", "start", "end", source=wedges, color="colour", line_color=None)
    centred: dict[str, Any] = {"text_align": "center", "text_baseline": "middle", "text_font": value(theme.FONT)}
    plot.text([0, 1.13, 0, -1.14], [1.12, 0, -1.14, 0], list("NESW"), **theme.text(colour=theme.INK) | centred)
    plot.text("x", "y", "text", source=_source("rings", "x", "y", "text"), **theme.text(size=10.5) | centred)
    return plot


def gust() -> Figure:
    plot = theme.figure("", "Speed (m/s)", x_range=(-1, 1), y_range=(0, 1))
    plot.axis.ticker = _few_ticks()
    plot.xaxis.formatter = models.PrintfTickFormatter(format="%d s")
    design = _source("design", "x", "y")
    plot.patch("x", "y", source=design, fill_color=theme.ORANGE, fill_alpha=0.22, line_color=None)
    plot.line("x", "y", source=design, color=theme.VERMILION, line_width=1.3, line_dash=[4, 3])
    samples = _source("samples", "x", "y")
    plot.line("x", "y", source=samples, color=theme.FAINT, line_width=1.2)
    plot.line("x", "y", source=_source("hat", "x", "y"), color=theme.BLUE, line_width=2)
    dots = plot.scatter("x", "y", source=samples, size=4, color=theme.INK, line_color=None, name="dots")
    plot.add_tools(models.HoverTool(renderers=[dots], tooltips="@y{0.00} m/s at @x{+0.0} s", limit=1))
    return plot


def trace() -> Figure:
    """One signal, by seconds from an alert."""
    plot = theme.figure("", "", x_range=(-1, 1), y_range=(0, 1))
    plot.xaxis.ticker, plot.xaxis.formatter = _few_ticks(), models.PrintfTickFormatter(format="%d s")
    plot.vspan([0], line_color=theme.MUTED, line_dash="dotted")
    return _with_trace(plot, "@y at @x{+0.0} s")


def timed_trace() -> Figure:
    plot = _timeline("", models.Range1d(start=0, end=1), zoom=False)
    return _with_trace(plot, "@y at @when")


def _with_trace(plot: Figure, tip: str) -> Figure:
    plot.yaxis.ticker = models.BasicTicker(desired_num_ticks=3)
    plot.yaxis.formatter = models.BasicTickFormatter(precision=3, power_limit_high=6)
    plot.update(min_border_bottom=4)
    values = _source("trace", "x", "y", "when")
    line = plot.line("x", "y", source=values, color=theme.BLUE, line_width=1.6, name="line")
    plot.scatter("x", "y", source=_source("dots", "x", "y"), size=5, color=theme.BLUE, line_color=None)
    plot.add_tools(models.HoverTool(renderers=[line], tooltips=tip, mode="vline"))
    return plot


def histogram() -> Figure:
    """The page sets the axes' labels, which depend on the quantity."""
    plot = theme.figure(SPEED, "Density (s/m)", x_range=(0, 1), y_range=(0, 1))
    plot.yaxis.ticker = _few_ticks()
    cells = _source("cells", "left", "right", "top")
    plot.quad("left", "right", "top", 0, source=cells, fill_color=theme.BARS, line_color=theme.PAPER)
    _curves(plot)
    return plot


def quantiles() -> Figure:
    plot = theme.figure("Fitted quantile (m/s)", "Observed quantile (m/s)", x_range=(0, 1), y_range=(0, 1))
    plot.add_layout(Slope(gradient=1, y_intercept=0, line_color=theme.FAINT, level="underlay"))
    _curves(plot)
    plot.scatter("x", "y", source=_source("best", "x", "y", "colour"), size=6, color="colour", line_color=theme.PAPER)
    return plot


def _curves(plot: Figure) -> None:
    curves = _source("curves", "xs", "ys", "colour", "width", "dash")
    plot.multi_line("xs", "ys", source=curves, color="colour", line_width="width", line_dash="dash")


def _timeline(y_label: str, y_range: models.Range, zoom: bool = True) -> Figure:
    plot = theme.figure(
        "", y_label, x_axis_type="datetime", x_range=models.Range1d(start=0, end=1, min_interval=10_000)
    )
    # The same margins line the two timelines up.
    plot.update(y_range=y_range, min_border_left=58, min_border_right=14)
    if zoom:
        wheel, box = models.WheelZoomTool(dimensions="width"), models.BoxZoomTool(dimensions="width")
        plot.add_tools(wheel, box)
        plot.toolbar.update(active_scroll=wheel, active_drag=box)
    return plot


def _few_ticks(count: int = 5) -> models.BasicTicker:
    return models.BasicTicker(desired_num_ticks=count)


def _source(name: str, *columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({column: [] for column in columns}, name=name)


if __name__ == "__main__":
    builders = (speed, score, profile, rose, gust, trace, timed_trace, histogram, quantiles)
    plots = {build.__name__: build() for build in builders}
    for each in plots.values():
        each.update(background_fill_color=None, border_fill_color=None)  # the page shows through, in either theme
    print(json.dumps({name: json_item(each) for name, each in plots.items()}))
