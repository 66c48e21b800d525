"""Plots and tables of the wind at hub height, and of the energy in it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from monitor import theme
from monitor.reports import plots
from monitor.reports.blocks import Block, Cell, Note, Plot, Table, Tabs
from monitor.reports.drawing import Figure
from monitor.reports.resource.findings import averaging
from monitor.reports.words import number, percent
from monitor.studies.missing import Missing
from monitor.studies.resource.assessment import EXCEEDED, HubWind, Resource, ResourceOptions
from monitor.studies.resource.extremes import YEARS

_LAWS: dict[str, dict[str, Any]] = {
    "log": {"legend_label": "Log law", "color": theme.BLUE, "line_width": 2},
    "power": {"legend_label": "Power law", "color": theme.ORANGE, "line_width": 2, "line_dash": list(theme.DASHES[0])},
}
_ROWS: dict[str, Callable[[HubWind], Cell]] = {
    "Speed factor": lambda hub: number(hub.factor, 4),
    "Mean wind (m/s)": lambda hub: number(hub.mean),
    "Annual energy from the series (MWh)": lambda hub: number(hub.aep_mwh, 0),
    "Annual energy from the Weibull (MWh)": lambda hub: number(hub.aep_weibull_mwh, 0),
    "Annual energy at the site's air density (MWh)": lambda hub: number(hub.aep_site_mwh, 0),
    "Capacity factor": lambda hub: percent(hub.capacity_factor),
    "Operating time": lambda hub: percent(hub.operating_share),
    "Operating time from the Weibull": lambda hub: percent(hub.operating_share_weibull),
    "Operating hours a year": lambda hub: number(hub.operating_hours, 0),
}
_SOURCES = {
    "given": "as given",
    "measured": "fitted to the mast",
    "assumed": "assumed",
    "roughness": "from the roughness",
}
_PERIODS = (1.1, 2, 5, 10, 20, 50, 100)


def energy(each: Resource, settings: ResourceOptions) -> list[Block]:
    speeds = Plot("Duration curve of speed", _speed_duration(each), span="half", height=240)
    if isinstance(each.hub, Missing):
        return [speeds, Plot("Energy at hub height", each.hub, span="half"), _power_curve(each, settings)]
    laws = each.profile
    caption = (
        f"Roughness {laws.roughness:.3g} m, {_SOURCES[laws.roughness_source]}. Exponent {laws.exponent:.3f}, "
        f"{_SOURCES[laws.exponent_source]}. Energy is gross: no wakes, outages or electrical losses."
    )
    rows = [[label, *map(cell, each.hub.values())] for label, cell in _ROWS.items()]
    power = plots.figure("Share of the time at or above (%)", "Power (kW)", x_range=(0, 100), y_start=0)
    for law, hub in each.hub.items():
        line = power.line(100 * EXCEEDED, hub.power_duration, **_LAWS[law])
        plots.hover(power, line, {"Share of the time": "@x{0.0} %", "Power": "@y{0,0} kW"})
    return [
        Table(f"At {settings.hub_height:g} m", ["", "Log law", "Power law"], rows, caption, "half"),
        Plot("Profile", _profile(each, settings), span="half", height=280),
        Tabs(
            {
                "Power curve": [_power_curve(each, settings)],
                "Duration curves": [speeds, Plot("Duration curve of power", power, span="half", height=240)],
            }
        ),
    ]


def _speed_duration(each: Resource) -> Figure | Missing:
    if isinstance(each.speed_duration, Missing):
        return each.speed_duration
    figure = plots.figure("Share of the time at or above (%)", "Speed (m/s)", x_range=(0, 100), y_start=0)
    lines = [figure.line(100 * EXCEEDED, each.speed_duration, color=theme.INK, line_width=2, legend_label="Measured")]
    for law, hub in ({} if isinstance(each.hub, Missing) else each.hub).items():
        if hub.factor != 1:
            lines.append(figure.line(100 * EXCEEDED, each.speed_duration * hub.factor, **_LAWS[law]))
    for line in lines:
        plots.hover(figure, line, {"Share of the time": "@x{0.0} %", "Speed": "@y{0.0} m/s"})
    return figure


def _profile(each: Resource, settings: ResourceOptions) -> Figure | Missing:
    if isinstance(each.height, Missing) or isinstance(each.mean, Missing):
        return Missing("The sensor has no mean at a known height.")
    levels = [] if isinstance(each.profile.levels, Missing) else each.profile.levels
    points = {level.sensor: (level.mean, level.height) for level in levels} or {"Sensor": (each.mean, each.height)}
    means, heights = np.array(list(points.values())).T
    span = [*heights, each.height, settings.hub_height]
    along = np.geomspace(max(0.6 * min(span), 2 * each.profile.roughness), 1.2 * max(span), 80)
    figure = plots.figure("Mean speed (m/s)", "Height (m)", y_start=0)
    for law, style in _LAWS.items():
        figure.line([each.mean * each.profile.factors(each.height, height)[law] for height in along], along, **style)
    source = {"x": means, "y": heights, "name": list(points)}
    dots = figure.scatter("x", "y", source=source, size=8, color=theme.INK, legend_label="Measured")
    plots.hover(figure, dots, {"Sensor": "@name", "Height": "@y{0.0} m", "Mean": "@x{0.00} m/s"})
    figure.hspan(y=[settings.hub_height], line_color=theme.MUTED, line_dash=list(theme.DASHES[1]), legend_label="Hub")
    return figure


def _power_curve(each: Resource, settings: ResourceOptions) -> Plot:
    curve = settings.curve
    figure = plots.figure("Speed at the hub (m/s)", "Power (kW)", x_range=(0, curve.speed[-1] + 2), y_start=0)
    notes = list(curve.notes)
    if not isinstance(each.hub, Missing) and not isinstance(each.fits, Missing):
        fit, hub = each.fits["likelihood"], each.hub["log"]
        along = np.union1d(np.linspace(0.1, curve.speed[-1] + 2, 120), [curve.cut_in, curve.cut_out])
        density = fit.pdf(along / hub.factor)
        height, running = (
            density * 0.9 * curve.rated / max(density.max(), 1e-9),
            (along >= curve.cut_in) & (along <= curve.cut_out),
        )
        label = f"Operating, {percent(hub.operating_share_weibull)} of the time"
        figure.varea(along[running], 0, height[running], color=theme.SKY, alpha=0.3, legend_label=label)
        figure.line(along, height, color=theme.BLUE, line_width=1.8, legend_label="Weibull at the hub")
        notes.append(f"The Weibull has k = {fit.k:.2f} and c = {fit.c * hub.factor:.2f} m/s, and is scaled to fit.")
    speeds, powers = np.r_[0, curve.speed[0], curve.speed, curve.speed[-1]], np.r_[0, 0, curve.power, 0]
    plots.hover(
        figure,
        figure.line(speeds, powers, color=theme.INK, line_width=2, legend_label="Power"),
        {"Speed": "@x{0.0} m/s", "Power": "@y{0,0} kW"},
    )
    return Plot(f"Power curve: {curve.name}", figure, " ".join(notes), height=240)


def extremes(each: Resource, settings: ResourceOptions) -> list[Block]:
    peaks = each.extremes
    if isinstance(peaks, Missing):
        return [Missing(f"There is no 50-year wind. {peaks.reason}")]
    factors = {"As measured": 1.0}
    if not isinstance(each.hub, Missing):
        factors = {f"{settings.hub_height:g} m, {law} law": hub.factor for law, hub in each.hub.items()} | factors
    where, factor = next(iter(factors.items()))
    rows = []
    for label, own in factors.items():
        level = peaks.level(YEARS, own)
        rows.append([label, number(level.speed, 1), f"{level.low:.1f} to {level.high:.1f}"])
    caption = (
        f"Each speed is a {averaging(peaks)}, and no gust. The averaging time is taken from the step of the record; "
        "where a logger averages over less than its step, the speeds are means over that shorter time."
        if peaks.averaging_time == each.coverage.step
        else f"Each speed is a {averaging(peaks)}, and no gust. The readings were averaged to that first."
    )
    caption += f" Gumbel location {peaks.location:.2f} m/s and scale {peaks.scale:.2f} m/s, as measured."

    # On this axis, the Gumbel variate of a year, the fit is a straight line.
    def variate(years: Any) -> Any:
        return -np.log(-np.log1p(-1 / np.asarray(years)))

    order = np.argsort(peaks.maxima)
    gringorten = (np.arange(len(order)) + 0.56) / (len(order) + 0.12)
    seen = -np.log(-np.log(gringorten) * peaks.blocks_a_year)
    along = np.linspace(max(min(seen[0], variate(_PERIODS[0])), -3.4), variate(_PERIODS[-1]), 40)
    levels = [peaks.level(-1 / np.expm1(-np.exp(-at)), factor) for at in along]
    figure = plots.figure("Return period (years)", f"Speed (m/s), {where.lower()}")
    low, middle, high = np.array([[level.low, level.speed, level.high] for level in levels]).T
    figure.varea(x=along, y1=low, y2=high, fill_color=theme.SKY, fill_alpha=0.25, legend_label="95 % confidence")
    figure.line(along, middle, color=theme.BLUE, line_width=2, legend_label="Gumbel")
    names = [f"{peaks.start[at]:%Y-%m}"[: 4 if peaks.blocks == "annual" else 7] for at in order]
    source = {"x": seen, "y": peaks.maxima[order] * factor, "name": names}
    dots = figure.scatter(
        "x", "y", source=source, size=7, color=theme.INK, legend_label=f"{peaks.blocks.title()} maxima"
    )
    plots.hover(figure, dots, {"Period": "@name", "Maximum": "@y{0.0} m/s"})
    fifty = peaks.level(YEARS, factor).speed
    figure.scatter([variate(YEARS)], [fifty], marker="diamond", size=14, color=theme.ORANGE, legend_label="50 years")
    ticks = {round(float(variate(years)), 3): f"{years:g}" for years in _PERIODS}
    plots.label_ticks(figure.xaxis, ticks, figure.xgrid)
    return [
        *([Note(peaks.warning, warning=True)] if peaks.warning else []),
        Plot("Return levels", figure, span="half"),
        Table("The 50-year wind (m/s)", ["", "Estimate", "95 % confidence"], rows, caption, "half"),
    ]


def ranking(found: Mapping[str, Resource]) -> list[Block]:
    """Bars of annual energy, or of the mean where no energy is known, beside the fitted distributions."""
    by_energy = any(not isinstance(each.aep_mwh, Missing) for each in found.values())
    label = "Annual energy (GWh)" if by_energy else "Mean speed (m/s)"
    colours = plots.colours(len(found))
    bars = plots.figure(label, "", y_range=(len(found) - 0.4, -0.6), tools=False)
    curves = plots.figure("Speed as measured (m/s)", "Density (s/m)", y_start=0)
    fastest = max((each.max for each in found.values() if not isinstance(each.max, Missing)), default=1.0)
    speeds = np.linspace(0, 1.1 * fastest, 150)[1:]
    for at, ((name, each), colour) in enumerate(zip(found.items(), colours, strict=True)):
        if not isinstance(value := each.aep_mwh if by_energy else each.mean, Missing):
            bar = bars.hbar(
                y=[at], right=[value / 1000 if by_energy else value], height=0.7, color=colour, line_color=None
            )
            plots.hover(bars, bar, {name: "@right{0.00}"})
        if not isinstance(each.fits, Missing):
            line = curves.line(speeds, each.fits["likelihood"].pdf(speeds), color=colour, line_width=1.8)
            plots.hover(curves, line, {name: "@x{0.0} m/s"})
    names = {at: name if len(name) < 40 else f"…{name[-38:]}" for at, name in enumerate(found)}
    plots.label_ticks(bars.yaxis, names)
    bars.ygrid.visible = False
    bars.x_range.update(start=0)
    height = max(240, 70 + 24 * len(found))
    nothing = Missing("No sensor has enough readings.")
    title, caption = "Annual energy, log law" if by_energy else "Mean wind", "In the colours of the bars."
    return [
        Plot(title, bars if bars.renderers else nothing, "", "half", height),
        Plot("Weibull by likelihood", curves if curves.renderers else nothing, caption, "half", height),
    ]
