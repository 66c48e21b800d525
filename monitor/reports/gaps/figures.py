"""The plots of the filling report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.palettes import Viridis256

from monitor import theme
from monitor.quantities.times import DAY_S, HOUR_S, YEAR_S
from monitor.reports import plots
from monitor.reports.drawing import Figure, JsModel
from monitor.reports.words import elapsed
from monitor.series.arrays import Floats, evenly, runs, within
from monitor.series.grid import Grid
from monitor.studies.gaps.names import MEASURED, FillMethod
from monitor.studies.gaps.neighbours import Neighbour
from monitor.studies.gaps.spectra import AmplitudeSpectrum
from monitor.studies.gaps.study import LABELS, Filling
from monitor.studies.gaps.trials import FillTrial
from monitor.studies.gaps.wavelets import CONE, VOICES, Contrast, Scalogram
from monitor.words import time_unit

COLOURS: dict[str, str] = {
    FillMethod.LINEAR: theme.SKY,
    FillMethod.CALENDAR: theme.GREEN,
    FillMethod.ANALOGUE: theme.PURPLE,
    FillMethod.RATIO: theme.ORANGE,
    FillMethod.REGRESSION: theme.BLUE,
    FillMethod.VARIANCE: theme.VERMILION,
}
_PERIODS = (4, 15, 60, 600, HOUR_S, 6 * HOUR_S, DAY_S, 7 * DAY_S, 30 * DAY_S, 90 * DAY_S, YEAR_S, 5 * YEAR_S)
_MOST_SHADED = 200
_MOST_DOTS = 1000


def series(filling: Filling, part: slice = slice(None)) -> Figure:
    plot = plots.figure("Time (UTC)", "Speed (m/s)", time=True, y_start=0)
    time, speed, label = plots.milliseconds(filling.grid.time[part]), filling.speed[part], filling.label[part]
    starts, ends = runs(np.isnan(speed))
    if len(longest := np.argsort(starts - ends)[:_MOST_SHADED]):
        half = filling.grid.step * 500
        sides: dict[str, Any] = {"x0": time[starts[longest]] - half, "x1": time[ends[longest] - 1] + half}
        plot.vstrip(**sides, fill_color=theme.RULE, line_color=theme.RULE, legend_label="left empty")
    for index, name in enumerate(LABELS):
        own = label == index
        if own.any() and name in (MEASURED, *COLOURS):
            style: dict[str, Any] = {"color": COLOURS.get(name, theme.FAINT), "legend_label": str(name)}
            # A hole too short to see as a line is a dot. Thinning would join such holes across the measured wind.
            firsts, lasts = runs(own)
            short = (lasts - firsts <= max(len(time) // 1000, 1)) & (name != MEASURED)
            drawn = within(len(time), firsts[~short], lasts[~short])
            line = plot.line(*plots.thin(time, np.where(drawn, speed, np.nan), 4000), **style)
            plots.hover(plot, line, {"Time": "@x{%F %H:%M}", str(name): "@y{0.0} m/s"})
            if short.any():
                dots = firsts[short][evenly(int(short.sum()), _MOST_DOTS)]
                plot.scatter(time[dots], speed[dots], size=5 if len(dots) < 100 else 2.5, color=style["color"])
    plot.update(x_range=JsModel("Range1d", start=time[0], end=time[-1]))
    return plot


def example(trial: FillTrial, grid: Grid, measured: Floats, methods: Sequence[FillMethod]) -> Figure:
    """Plot the methods' estimates in the middle trial hole (at most 400 steps of it), with the wind around it."""
    cut = np.zeros(grid.size, bool)
    cut[trial.places] = True
    starts = runs(cut)[0]
    starts = starts[np.append(True, np.diff(starts) > trial.length)]
    start = int(starts[len(starts) // 2])
    end, margin = start + min(trial.length, 400), min(max(trial.length // 4, 8), 60)
    shown = slice(max(start - margin, 0), end + margin * (trial.length <= 400))
    plot = plots.figure("Time (UTC)", "Speed (m/s)", time=True)
    time = plots.milliseconds(grid.time)
    half = grid.step * 500
    plot.vstrip(x0=[time[start] - half], x1=[time[end - 1] + half], color=theme.BACKDROP)
    plot.line(time[shown], measured[shown], color=theme.INK, line_width=1.8, legend_label="measured")
    inside = (trial.places >= start) & (trial.places < end)
    for method in methods:
        x, y = time[trial.places[inside]], trial.estimates[method][inside]
        if not np.isnan(y).all():
            plot.line(x, y, color=COLOURS[method], line_width=1.3, legend_label=str(method))
            if len(x) <= 30:
                plot.scatter(x, y, color=COLOURS[method], size=6)
    return plot


def by_month(neighbours: Sequence[Neighbour], months: Sequence[str], first: int, threshold: float) -> Figure:
    """Plot each neighbour's correlation by month, from `first` on, so that a winter stays in one piece."""
    order = np.roll(np.arange(12), -first)
    plot = plots.figure("", "Correlation r", x_range=(-0.3, 11.3))
    for each, colour in zip(neighbours, plots.colours(len(neighbours)), strict=True):
        plot.line(np.arange(12.0), each.by_month[order], color=colour, line_width=1.5, legend_label=each.name)
        dots = plot.scatter(np.arange(12.0), each.by_month[order], color=colour, size=5)
        plots.hover(plot, dots, {each.name: "@y{0.000}"})
    plot.add_layout(JsModel("Span", location=threshold, dimension="width", line_color=theme.MUTED, line_dash="dashed"))
    plots.label_ticks(plot.xaxis, dict(enumerate(months[at] for at in order.tolist())))
    return plot


def by_lag(neighbours: Sequence[Neighbour], step: float) -> Figure:
    size, unit = time_unit(float(neighbours[0].lags[-1]) * step)
    plot = plots.figure(f"The neighbour's lead ({unit})", "Correlation r")
    for each, colour in zip(neighbours, plots.colours(len(neighbours)), strict=True):
        line = plot.line(each.lags * step / size, each.by_lag, color=colour, line_width=1.5, legend_label=each.name)
        plots.hover(plot, line, {each.name: "@y{0.000}", "Lead": "@x"})
        plot.scatter([each.lag * step / size], each.by_lag[each.lags == each.lag], color=colour, size=7)
    return plot


def scalogram(found: Scalogram, grid: Grid, limits: tuple[float, float], active: Sequence[tuple[int, int]]) -> Figure:
    """Plot wavelet power by time and period. `limits` are the ends of the colour scale, in log10 of the power."""
    first, last = plots.milliseconds(grid.time[[0, -1]])
    low, high = np.log2(found.periods[[0, -1]]) + np.array([-0.5, 0.5]) / VOICES
    plot = plots.figure(
        "Time (UTC)",
        "Period",
        time=True,
        x_range=JsModel("Range1d", start=first, end=last),
        y_range=JsModel("Range1d", start=low, end=high),
    )
    mapper = JsModel("LinearColorMapper", palette=Viridis256, low=limits[0], high=limits[1], nan_color=theme.PAPER)
    image = np.log10(np.maximum(found.power, 1e-12)).astype(np.float32)
    plot.image([image], x=first, y=low, dw=last - first, dh=high - low).glyph.update(color_mapper=mapper)
    y = np.linspace(low, high, 120)
    reach = np.minimum(CONE * 2**y * 1000, (last - first) / 2)
    for edge, inner in ((first, first + reach), (last, last - reach)):
        plot.harea(x1=np.full(len(y), edge), x2=inner, y=y, fill_color=theme.PAPER, fill_alpha=0.6)
        plot.line(inner, y, color=theme.INK, line_dash="dashed")
    for rank, (row, column) in enumerate(active, 1):
        at = {"x": first + (last - first) * (column + 0.5) / image.shape[1], "y": float(np.log2(found.periods[row]))}
        plot.scatter([at["x"]], [at["y"]], size=18, fill_color=theme.PAPER, line_color=theme.INK)
        centred = {"text_align": "center", "text_baseline": "middle"}
        plot.add_layout(JsModel("Label", text=str(rank), **at, **centred, **theme.text(colour=theme.INK)))
    ticks = {float(np.log2(period)): elapsed(period) for period in _PERIODS}
    plots.label_ticks(plot.yaxis, ticks)
    plot.grid.visible = False
    decades = {power: f"{10.0**power:g}" for power in range(int(np.ceil(limits[0])), int(np.floor(limits[1])) + 1)}
    bar = JsModel("ColorBar", color_mapper=mapper, width=10, title="Power (m²/s²)", title_text_font_style="normal")
    plots.label_ticks(bar, decades)
    bar.update(**theme.text("title_"), **theme.text("major_label_"))
    plot.add_layout(bar, "right")
    return plot


def _by_period(label: str, periods: Floats) -> Figure:
    plot = plots.figure("Period", label, x_axis_type="log", y_axis_type="log")
    ticks = {float(period): elapsed(period) for period in _PERIODS if periods.min() <= period <= periods.max()}
    if len(ticks) < 2:
        ticks = {float(period): elapsed(period) for period in (periods.min(), periods.max())}
    plots.label_ticks(plot.xaxis, ticks, plot.xgrid)
    return plot


def contrast(found: Mapping[str, Contrast]) -> Figure:
    plot = _by_period("Power inside over outside", np.concatenate([each.periods for each in found.values()]))
    for name, each in found.items():
        colour, width = (COLOURS[name], 1.6) if name in COLOURS else (theme.FAINT, 6)
        line = plot.line(each.periods, np.maximum(each.ratios, 1e-3), legend_label=name, color=colour, line_width=width)
        plots.hover(plot, line, {name: "@y{0.00}"})
    plot.add_layout(JsModel("Span", location=1, dimension="width", line_color=theme.MUTED, line_dash="dashed"))
    plots.label_ticks(plot.yaxis, {at: f"{at:g}" for at in (0.001, 0.01, 0.1, 0.25, 0.5, 1, 2, 4, 10)}, plot.ygrid)
    values = np.maximum(np.concatenate([[0.5, 2], *(each.ratios for each in found.values())]), 1e-3)
    plot.update(y_range=JsModel("Range1d", start=values.min() / 1.2, end=values.max() * 1.2))
    return plot


def spectra(found: Mapping[str, AmplitudeSpectrum]) -> Figure:
    plot = _by_period("Amplitude (m/s)", next(iter(found.values())).periods)
    for (name, each), colour, width in zip(found.items(), (theme.FAINT, theme.BLUE), (3, 1), strict=False):
        # The largest line of each narrow band, so that the peaks keep their height.
        firsts = np.unique(np.geomspace(1, len(each.periods), 500, endpoint=False).astype(np.int64)) - 1
        tops = [
            first + int(band.argmax()) for first, band in zip(firsts, np.split(each.amplitude, firsts[1:]), strict=True)
        ]
        amplitude = np.maximum(each.amplitude, 1e-6)
        plot.line(each.periods[tops], amplitude[tops], color=colour, line_width=width, legend_label=name)
        plot.scatter(each.periods[each.peaks], amplitude[each.peaks], color=colour, size=4 + 2 * width)
    plots.label_ticks(plot.yaxis, {at: f"{at:g}" for at in (0.0001, 0.001, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)}, plot.ygrid)
    return plot
