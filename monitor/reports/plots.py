"""Figures for a report, and series cut down to what a page can show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor import theme
from monitor.reports.drawing import Figure, JsModel, ticks

MOST_POINTS = 2000
_TICKS: dict[str, Any] = {"seconds": "%T", "minsec": "%T", "days": "%d %b", "months": "%b %Y"}
_TICKS |= dict.fromkeys(("minutes", "hourmin", "hours"), "%H:%M")


def figure(x_label: str, y_label: str, *, time: bool = False, tools: bool = True, **options: Any) -> Figure:
    """An empty figure. With `time`, x is in `milliseconds`. The option `y_start` fixes the y axis's lower end."""
    if "y_start" in options:
        options["y_range"] = JsModel("DataRange1d", start=options.pop("y_start"))
    if time:
        options["x_axis_type"] = "datetime"
    plot = Figure(x_label, y_label, **options)
    theme.style(plot)
    plot.min_border_right = 14
    if tools:  # no wheel zoom: the wheel scrolls the page
        plot.add_tools(JsModel("BoxZoomTool"), JsModel("ResetTool"), JsModel("SaveTool"))
        plot.update(toolbar_location="right", toolbar_inner=True)
        plot.toolbar.autohide = True
    if time:
        plot.xaxis.formatter = JsModel("DatetimeTickFormatter", **_TICKS)
    return plot


def hover(plot: Figure, renderer: JsModel, fields: Mapping[str, str], **options: Any) -> None:
    """A tooltip of labels and templates, such as `{"Mean": "@y{0.00} m/s", "Time": "@x{%F %H:%M}"}`.

    Users' text belongs in a label, or in a column that a template names. It must not be part of a template.
    """
    times: dict[str, Any] = {template.split("{")[0]: "datetime" for template in fields.values() if "{%" in template}
    tool = JsModel(
        "HoverTool", renderers=[renderer], tooltips=list(fields.items()), formatters=times, visible=False, **options
    )
    plot.add_tools(tool)


def label_ticks(axis: Any, labels: Mapping[Any, str], grid: Any = None) -> None:
    """Put an axis's ticks at the keys of `labels`, and the lines of `grid` too if it is given."""
    axis.update(ticker=ticks(labels), major_label_overrides=dict(labels))
    if grid:
        grid.ticker = ticks(labels)


def colours(count: int) -> list[str]:
    """Colours for unordered series. More than the palette holds get a ramp from light to dark."""
    return list(theme.SERIES[:count]) if count <= len(theme.SERIES) else theme.ramp(count)


def milliseconds(time: ArrayLike) -> NDArray[np.float64]:
    """Microseconds since 1970 as Bokeh's times."""
    return np.asarray(time, np.float64) / 1000


def thin(x: ArrayLike, y: ArrayLike, most: int = MOST_POINTS) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
    """At most `most` points of a line: the lowest and highest of each run, so that peaks and long holes survive."""
    xs, ys = np.asarray(x, np.float64), np.asarray(y, np.float32)
    if len(xs) <= most:
        return xs, ys
    run = -(-len(xs) // (most // 2))
    runs = np.append(ys, np.full(-len(ys) % run, np.nan, np.float32)).reshape(-1, run)
    absent = np.isnan(runs)
    ends = np.stack([np.where(absent, np.inf, runs).argmin(1), np.where(absent, -np.inf, runs).argmax(1)], axis=1)
    kept = np.unique(ends + run * np.arange(len(runs))[:, None])
    return xs[kept], ys[kept]


def bars(plot: Figure, edges: ArrayLike, heights: ArrayLike, **options: Any) -> Any:
    """A histogram, pale so that curves can be read against it."""
    sides = np.asarray(edges, np.float64)
    options = {"fill_color": theme.SKY, "fill_alpha": 0.4, "line_color": theme.PAPER, "line_width": 0.5, **options}
    plot.y_range.update(start=0)
    return plot.quad(left=sides[:-1], right=sides[1:], top=np.asarray(heights, np.float64), bottom=0, **options)
