"""The plots of the distributions report. Each family keeps its colour and its dashes throughout."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor import theme
from monitor.core.statistics.fits.families import LABELS
from monitor.reports import drawing, plots
from monitor.reports.distributions.findings import MIXTURE, NAMES, short_label
from monitor.reports.drawing import Figure, JsModel
from monitor.series.arrays import Floats, Integers, evenly
from monitor.studies.distributions.comparison import FEWEST_FRAMES, SIMPLE, FamilyComparison, Sample
from monitor.studies.distributions.frames import FAMILIES
from monitor.studies.distributions.moments import Moment
from monitor.studies.missing import Missing

_COLOURS = dict(zip(FAMILIES, (theme.BLUE, theme.ORANGE, theme.GREEN, theme.PURPLE, theme.VERMILION), strict=True))
_DASHES = dict(zip(FAMILIES, ((), *theme.DASHES[:3], ()), strict=True))
_MARKERS = dict(zip(FAMILIES, ("circle", "square", "triangle", "inverted_triangle", "diamond"), strict=True))
# The family, the parameter and its name, for the two plots of parameters over time.
SHAPES = (("weibull", "shape", "Weibull k"), ("nakagami", "shape", "Nakagami m"), ("rice", "shape", "Rice b"))
SCALES = tuple((family, "scale", LABELS[family]) for family in SIMPLE)
COMPONENTS = ((MIXTURE, "scale", "Slow"), (MIXTURE, "scale2", "Fast"))
Frames = Mapping[str, FamilyComparison]


def _by_length(frames: Frames, label: str, **options: Any) -> Figure:
    figure = plots.figure("Frame length", label, x_range=(-0.5, len(frames) - 0.5), tools=False, **options)
    names = {at: NAMES[length] for at, length in enumerate(frames)}
    plots.label_ticks(figure.xaxis, names)
    figure.xgrid.ticker = drawing.ticks([at + 0.5 for at in names])
    return figure


def _dots(figure: Figure, family: str, x: ArrayLike, y: list[float]) -> None:
    dots = figure.scatter(
        np.asarray(x), y, marker=_MARKERS[family], size=8, color=_COLOURS[family], legend_label=LABELS[family]
    )
    plots.hover(figure, dots, {LABELS[family]: "@y{0.0000} bits"})


def divergences(frames: Frames) -> Figure:
    figure = _by_length(frames, "Divergence (bits)", y_start=0)
    for column, family in enumerate(FAMILIES):
        x = np.arange(len(frames)) + 0.16 * (column - 2)
        results = [frame.families[family] for frame in frames.values()]
        for spreads, width in (
            ([each.kl_p10_p90 for each in results], 1),
            ([each.kl_quartiles for each in results], 4),
        ):
            low, high = np.array([(np.nan, np.nan) if isinstance(each, Missing) else each for each in spreads]).T
            figure.segment(x, low, x, high, color=_COLOURS[family], line_width=width, alpha=0.55)
        _dots(figure, family, x, [each.kl_median for each in results])
    return figure


def leads(frames: Frames) -> Figure:
    figure = _by_length(frames, "Divergence minus Weibull's (bits)")
    figure.hspan(y=[0], line_color=_COLOURS["weibull"], legend_label="Weibull")
    for column, family in enumerate(FAMILIES[1:]):
        x = np.arange(len(frames)) + 0.18 * (column - 1.5)
        found = [lead for frame in frames.values() if (lead := frame.families[family].against_weibull)]
        means = np.array([lead.mean for lead in found])
        margins = np.array([np.nan if isinstance(lead.margin, Missing) else lead.margin for lead in found])
        figure.segment(x, means - margins, x, means + margins, color=_COLOURS[family], line_width=1.5)
        _dots(figure, family, x, means.tolist())
    return figure


def against_weibull(frame: FamilyComparison, family: str) -> Figure:
    """A dot for each frame, or for 1,000 of them evenly spread. Both axes are logarithmic."""
    kl = np.maximum(frame.fits["kl"][evenly(frame.compared, 1000)], 1e-4).astype(np.float32)
    span = (float(kl.min()) / 1.2, float(kl.max()) * 1.2)
    axes: dict[str, Any] = {"x_axis_type": "log", "y_axis_type": "log", "x_range": span, "y_range": span}
    figure = plots.figure("Weibull (bits)", f"{short_label(family)} (bits)", **axes)
    marks = [factor * 10.0**power for power in range(-4, 2) for factor in ((1,) if span[1] > 100 * span[0] else (1, 3))]
    shown = [mark for mark in marks if span[0] <= mark <= span[1]]
    labels = {mark: f"{mark:.2g}" for mark in (shown if len(shown) > 1 else (float(kl.min()), float(kl.max())))}
    plots.label_ticks(figure.xaxis, labels, figure.xgrid)
    plots.label_ticks(figure.yaxis, labels, figure.ygrid)
    figure.scatter(kl[:, 0], kl[:, FAMILIES.index(family)], size=4, color=_COLOURS[family], alpha=0.5, line_color=None)
    figure.line(span, span, color=theme.MUTED)
    return figure


def wins(frames: Frames, simple: bool) -> Figure:
    figure = _by_length(frames, "Share of the frames (%)", y_range=(0, 100))
    figure.xgrid.visible = False
    bottom = np.zeros(len(frames))
    for family in SIMPLE if simple else FAMILIES:
        results = [frame.families[family] for frame in frames.values()]
        share = 100 * np.array([each.wins_among_simple if simple else each.wins for each in results], float)
        source = {"x": np.arange(len(frames)), "low": bottom, "high": bottom + share, "share": share}
        paint: dict[str, Any] = {"fill_color": _COLOURS[family], "fill_alpha": 0.85, "line_color": theme.PAPER}
        bar = figure.vbar("x", 0.7, "high", "low", source=source, legend_label=LABELS[family], **paint)
        plots.hover(figure, bar, {LABELS[family]: "@share{0.0} %"})
        bottom = bottom + share
    return figure


def clear_leads(frames: Frames) -> Figure | Missing:
    frames = {length: frame for length, frame in frames.items() if frame.compared >= FEWEST_FRAMES}
    if not frames:
        return Missing(f"It takes {FEWEST_FRAMES} frames of one length.")
    figure = _by_length(frames, "Share of the frames (%)")
    figure.hspan(y=[0], line_color=_COLOURS["weibull"])
    for column, family in enumerate(FAMILIES[1:]):
        found = [lead for frame in frames.values() if (lead := frame.families[family].against_weibull)]
        closer, further = 100 * np.array([(lead.closer, lead.further) for lead in found]).T
        columns = {"x": np.arange(len(frames)) + 0.19 * (column - 1.5), "closer": closer, "further": further}
        source = columns | {"down": -further, "level": 100 - closer - further}
        paint: dict[str, Any] = {"fill_color": _COLOURS[family], "line_color": None, "legend_label": LABELS[family]}
        bar = figure.vbar("x", 0.17, "closer", "down", source=source, **paint)
        shares = {"Closer": "@closer{0} %", "Cannot tell": "@level{0} %", "Further": "@further{0} %"}
        plots.hover(figure, bar, shares)
    figure.y_range.update(min_interval=10)
    return figure


def sample(drawn: Sample | Missing, label: str) -> Figure | Missing:
    if isinstance(drawn, Missing):
        return drawn
    figure = plots.figure(label, "Density (s/m)")
    figure.x_range.update(range_padding=0)
    plots.bars(figure, drawn.edges, drawn.density, fill_color=theme.FAINT)
    grid = drawn.grid.astype(np.float32)
    figure.line(grid, drawn.kernel.astype(np.float32), color=theme.INK, line_width=2, legend_label="Kernel")
    for family, fit in drawn.fits.items():
        # A density may rise without end towards 0.
        curve = np.minimum(fit.pdf(grid), 2 * drawn.density.max()).astype(np.float32)
        style: dict[str, Any] = {"color": _COLOURS[family], "line_dash": list(_DASHES[family]), "line_width": 1.6}
        figure.line(grid, curve, legend_label=f"{short_label(family)} {fit.kl:.3f}", **style)
    return figure


def parameters(frame: FamilyComparison, which: tuple[tuple[str, str, str], ...], label: str) -> Figure | Missing:
    if frame.compared < 2:
        return Missing("There is one frame only.")
    logarithmic = which == SHAPES
    figure = plots.figure("Start of the frame (UTC)", label, time=True, y_axis_type="log" if logarithmic else "linear")
    figure.xaxis.ticker = JsModel("DatetimeTicker", desired_num_ticks=4)
    if logarithmic:
        ticks = {tick: f"{tick:g}" for power in range(-1, 4) for tick in (round(f * 10.0**power, 1) for f in (1, 2, 5))}
        plots.label_ticks(figure.yaxis, ticks, figure.ygrid)
    for at, (family, parameter, name) in enumerate(which):
        values = np.full(len(frame.time), np.nan)
        values[frame.number] = frame.fits[parameter][:, FAMILIES.index(family)]
        # A Rice with b = 0 is a Rayleigh, and has no place on a logarithmic axis.
        values[values < 0.05 * logarithmic] = np.nan
        colour = theme.SKY if family == MIXTURE and not at else _COLOURS[family]
        # In steady wind the Rice's scale is the Normal's, and would hide it.
        dashes = list(theme.DASHES[1]) if family == "rice" else []
        _time_plot(figure, frame.time, values, name, colour, 600, legend_label=name, line_dash=dashes)
    return figure


def moment(found: Moment | Missing, label: str) -> Figure | Missing:
    if isinstance(found, Missing):
        return found
    figure = plots.figure("Time (UTC)", label, time=True)
    _time_plot(figure, found.time, found.values, label, theme.BLUE, 1200)
    return figure


def _time_plot(figure: Figure, time: Integers, values: Floats, name: str, colour: str, most: int, **style: Any) -> None:
    x, y = plots.thin(plots.milliseconds(time), values, most)
    line = figure.line(x, y, color=colour, line_width=1.1, **style)
    if len(x) <= 10 * FEWEST_FRAMES:
        figure.scatter(x, y, color=colour, size=4)
    plots.hover(figure, line, {"Time": "@x{%F %H:%M}", name: "@y{0.00}"})
