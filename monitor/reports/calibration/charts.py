"""The calibration's figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from monitor import theme
from monitor.quantities.times import DAY_S, SECOND
from monitor.reports import drawing, plots
from monitor.reports.calibration.summary import LABELS
from monitor.reports.drawing import Figure, JsModel
from monitor.series.arrays import evenly
from monitor.studies.calibration.energy import MEASURED, Energy
from monitor.studies.calibration.findings import Outcome
from monitor.studies.calibration.saved import BASELINE
from monitor.studies.missing import Missing

# A sector or a speed with fewer test records is not drawn.
LEAST_DRAWN = 10
_SHOWN_US = 2 * DAY_S * SECOND


def compared(outcome: Outcome) -> dict[str, str]:
    """The two methods that the plots set against each other, with their colours."""
    return {BASELINE: theme.ORANGE, outcome.leading if outcome.chosen == BASELINE else outcome.chosen: theme.BLUE}


def _direction_figure(y_label: str, pad: float = 5, **options: Any) -> Figure:
    plot = plots.figure("Direction at the reference (°)", y_label, **options)
    plot.x_range = JsModel("Range1d", start=-pad - 2, end=362 - pad)
    plot.xaxis.ticker = drawing.ticks(list(range(0, 360, 30)))
    return plot


def factors(outcome: Outcome) -> Figure:
    records, plot = outcome.records.subsample(4000), _direction_figure("Target ÷ reference")
    ratio = records.target / records.reference
    around = ((records.direction + 5) % 360 - 5).astype(np.float32)
    plot.scatter(around, ratio.astype(np.float32), size=2.5, color=theme.FAINT, alpha=0.5, line_color=None)
    ends = [*np.quantile(ratio, [0.005, 0.995])]
    for complete, label, fill in ((True, "Complete bin", theme.BLUE), (False, "Incomplete bin", theme.ORANGE)):
        rows = [
            (
                each.direction,
                each.factor,
                2 * each.uncertainty_by_day if isinstance(each.uncertainty_by_day, float) else np.nan,
                each.hours,
            )
            for each in outcome.bins
            if each.complete == complete and not isinstance(each.factor, Missing)
        ]
        if rows:
            x, y, margin, hours = np.array(rows, float).T
            ends += [*y]
            plot.segment(x, y - margin, x, y + margin, color=fill, line_width=2)
            marker = "circle" if complete else "diamond"
            source: Any = {"x": x, "y": y, "hours": hours}
            dots = plot.scatter(
                "x", "y", source=source, size=7 if complete else 10, marker=marker, color=fill, legend_label=label
            )
            plots.hover(plot, dots, {"Bin": "@x{0}°", "Factor": "@y{0.000}", "Hours": "@hours{0.0}"})
    plot.y_range = JsModel("Range1d", start=min(ends) - 0.02, end=max(ends) + 0.02)
    return plot


def hours(outcome: Outcome) -> Figure:
    plot = _direction_figure("Hours", y_start=0)
    x, below, above = np.array([(each.direction, each.hours_below, each.hours_above) for each in outcome.bins]).T
    plot.vbar(x, width=8, bottom=0, top=below, color=theme.SKY, legend_label="Under 8 m/s")
    plot.vbar(x, width=8, bottom=below, top=below + above, color=theme.BLUE, legend_label="8 m/s and over")
    plot.hspan(y=[24], line_color=theme.INK, line_dash=[6, 6])
    return plot


def residuals(outcome: Outcome, method: str, colour: str) -> Figure:
    """Plot a method's test errors against the reference speed. All methods get the same axes."""
    test, plot = outcome.tested, plots.figure("Reference (m/s)", "Predicted − measured (m/s)")
    rows = evenly(len(test), plots.MOST_POINTS)
    error = outcome.methods[method].predicted - test.target
    plot.scatter(
        test.reference[rows].astype(np.float32),
        error[rows].astype(np.float32),
        size=3,
        color=colour,
        alpha=0.4,
        line_color=None,
    )
    reach = max(abs(outcome.methods[each].predicted - test.target)[rows].max() for each in compared(outcome))
    plot.y_range = JsModel("Range1d", start=-1.05 * reach - 0.01, end=1.05 * reach + 0.01)
    plot.hspan(y=[0], line_color=theme.MUTED)
    return plot


def two_days(outcome: Outcome, step: float) -> Figure:
    """The two days of the test part that hold the most records."""
    test, plot = outcome.tested, plots.figure("Time (UTC)", "Speed (m/s)", time=True)
    ends = test.time.searchsorted(test.time + _SHOWN_US)
    first = int((ends - np.arange(len(test))).argmax())
    rows = slice(first, ends[first])
    holes = np.flatnonzero(np.diff(test.time[rows]) > 1.5 * SECOND * step) + 1
    time = plots.milliseconds(test.time[rows])
    time = np.insert(time, holes, time[holes])
    lines = [(name, outcome.methods[name].predicted, colour) for name, colour in compared(outcome).items()]
    for name, speed, colour in [*lines, (MEASURED, test.target, theme.INK)]:
        values = np.insert(speed[rows], holes, np.nan).astype(np.float32)
        plot.line(time, values, color=colour, line_width=1 if name == MEASURED else 1.3, legend_label=LABELS[name])
    return plot


def _curve(plot: Figure, x: Any, y: Any, name: str, colour: str, unit: str) -> None:
    plot.line(x, y, color=colour, line_width=2, legend_label=LABELS[name])
    plots.hover(plot, plot.scatter(x, y, size=5, color=colour), {LABELS[name]: f"@y{{0,0.000}} {unit}"})


def by_sector(outcome: Outcome) -> Figure:
    plot = _direction_figure("RMSE (m/s)", pad=15, y_start=0)
    for shift, (name, colour) in zip((-5.5, 5.5), compared(outcome).items(), strict=True):
        found = {key: each.rmse for key, each in outcome.methods[name].sectors.items() if each.count >= LEAST_DRAWN}
        bars = plot.vbar(
            np.array(list(found)) + shift, width=10, top=list(found.values()), color=colour, legend_label=LABELS[name]
        )
        plots.hover(plot, bars, {LABELS[name]: "@top{0.000} m/s"})
    return plot


def by_speed(outcome: Outcome) -> Figure:
    plot = plots.figure("Reference (m/s)", "Bias (m/s)")
    plot.hspan(y=[0], line_color=theme.MUTED)
    for name, colour in compared(outcome).items():
        found = {key: each.bias for key, each in outcome.methods[name].speeds.items() if each.count >= LEAST_DRAWN}
        _curve(plot, list(found), list(found.values()), name, colour, "m/s")
    return plot


def ranking(sizes: Mapping[str, float]) -> Figure:
    """Bars from the largest down. Each name stands above its bar, where a long one has room."""
    names = sorted(sizes, key=lambda name: sizes[name])
    plot = plots.figure("Mean |SHAP value| (m/s)", "", tools=False)
    places, widths = np.arange(len(names), dtype=float), [sizes[name] for name in names]
    plots.hover(
        plot, plot.hbar(places, height=0.3, right=widths, color=theme.BLUE), {"Importance": "@right{0.000} m/s"}
    )
    for place, name in enumerate(names):
        plot.add_layout(JsModel("Label", x=0, y=place + 0.2, text=name, x_offset=4, **theme.text(colour=theme.INK)))
    plot.x_range = JsModel("Range1d", start=0, end=1.05 * max(widths) + 1e-6)
    plot.y_range = JsModel("Range1d", start=-0.4, end=len(names) - 0.15)
    plot.yaxis.visible = plot.ygrid.visible = False
    return plot


def power_curves(outcome: Outcome, energy: Energy, difference: bool) -> Figure:
    plot = plots.figure("Normalised speed (m/s)", "Power − true curve (kW)" if difference else "Power (kW)")
    true = energy.methods[MEASURED].curve
    if difference:
        plot.hspan(y=[0], line_color=theme.MUTED)
    for name, colour in compared(outcome).items():
        curve = energy.methods[name].curve
        under = np.interp(curve.speed, true.speed, true.power, np.nan, np.nan) if difference else 0
        _curve(plot, curve.speed, curve.power - under, name, colour, "kW")
    if not difference:
        plot.line(true.speed, true.power, color=theme.INK, line_dash=[6, 6], legend_label=LABELS[MEASURED])
    return plot
