"""Plots and tables of the wind as it was measured."""

import calendar
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor import theme
from monitor.quantities.directions import COMPASS
from monitor.quantities.times import DAY_S, SECOND, to_microseconds
from monitor.reports import drawing, plots
from monitor.reports.blocks import Block, Cell, Note, Plot, Strong, Table, Tabs
from monitor.reports.drawing import Figure, JsModel
from monitor.reports.words import elapsed, number, percent
from monitor.series.arrays import Floats, evenly
from monitor.studies.missing import Missing
from monitor.studies.resource.assessment import Resource
from monitor.studies.resource.patterns import PeriodMeans, Rose
from monitor.studies.resource.spectrum import Integral, PowerSpectrum, Scales
from monitor.studies.resource.weibull import Weibull
from monitor.words import listed, time_unit

_FITS = {
    "likelihood": "Weibull by likelihood",
    "moments": "Weibull by moments",
    "least_squares": "Weibull by least squares",
    "rayleigh": "Rayleigh",
}
_POOR_FIT = 1.6
_RULES = {"scott": "Scott's width", "freedman_diaconis": "Freedman-Diaconis width"}


def distribution(each: Resource) -> list[Block]:
    if isinstance(each.histograms, Missing):
        return [each.histograms]
    fits = {} if isinstance(each.fits, Missing) else each.fits
    blocks: list[Block] = []
    for rule, histogram in each.histograms.items():
        if isinstance(histogram, Missing):
            blocks.append(Plot(f"Histogram, {_RULES[rule]}", histogram, span="half"))
            continue
        figure = plots.figure("Speed (m/s)", "Density (s/m)")
        plots.bars(figure, histogram.edges, histogram.density, line_width=0.5 * (histogram.bins < 120))
        speeds = np.linspace(0, histogram.edges[-1], 200)[1:]
        _curves(figure, speeds, {name: fit.pdf(speeds) for name, fit in fits.items()})
        caption = f"{histogram.bins:,} bins of {histogram.width:.3g} m/s."
        blocks.append(Plot(f"Histogram, {_RULES[rule]}", figure, caption, "half", 260))
    if isinstance(each.fits, Missing):
        return [*blocks, each.fits]
    return [*blocks, _errors(fits), _fit_table(fits)]


def _curves(figure: Figure, speeds: Floats, curves: Mapping[str, Floats]) -> None:
    styles = (
        (theme.INK, ()),
        (theme.ORANGE, theme.DASHES[0]),
        (theme.GREEN, theme.DASHES[1]),
        (theme.PURPLE, theme.DASHES[2]),
    )
    for (name, values), (colour, dash) in zip(curves.items(), styles, strict=False):
        label = _FITS[name].removeprefix("Weibull by ").capitalize()
        figure.line(speeds, values, color=colour, line_dash=list(dash), line_width=1.8, legend_label=label)


def _errors(fits: Mapping[str, Weibull]) -> Plot:
    figure = plots.figure("Speed (m/s)", "Percentage points")
    figure.hspan(y=[0], line_color=theme.FAINT)
    _curves(figure, fits["likelihood"].speeds, {name: 100 * fit.errors for name, fit in fits.items()})
    return Plot("Fitted minus observed CDF", figure, span="half", height=220)


def _fit_table(fits: Mapping[str, Weibull]) -> Table:
    least = min(fit.rmse for fit in fits.values())
    rows: list[list[Cell]] = []
    for name, fit in fits.items():
        error = number(100 * fit.rmse)
        figures = [number(fit.k, 3), number(fit.c, 3), Strong(error) if fit.rmse == least else error]
        rows.append([_FITS[name], *figures, number(100 * fit.max_error)])
    caption = "Errors are distances from the empirical CDF, in percentage points. The least is bold."
    return Table("Fits", ["Method", "k", "c (m/s)", "RMS error", "Largest"], rows, caption, "half")


def roses(each: Resource) -> list[Block]:
    if isinstance(rose := each.rose, Missing):
        return [rose]
    ends = [*rose.class_from[1:], None]
    labels = [f"{low}-{high}" if high else f"over {low} m/s" for low, high in zip(rose.class_from, ends, strict=True)]
    by_time = _rose(rose, dict(zip(labels, rose.class_share.T, strict=True)), theme.ramp(len(labels)))
    by_energy = _rose(rose, {"Share of the wind's energy": rose.energy_share}, [theme.BLUE])
    vanes = listed([str(rose.vane), *(each.stuck_vane.spares if each.stuck_vane else ())])
    return [
        Plot("Wind rose", by_time, f"Where the wind came from, by {vanes}: {rose.count:,} readings.", "half", 380),
        Plot("Energy rose", by_energy, "Each reading weighs by the cube of its speed.", "half", 380),
    ]


def _rose(rose: Rose, layers: Mapping[str, Floats], colours: list[str]) -> Figure:
    figure = plots.figure("", "", tools=False, match_aspect=True)
    figure.update(x_range=JsModel("DataRange1d", range_padding=0), y_range=JsModel("DataRange1d", range_padding=0))
    for guide in (*figure.axis, *figure.grid):
        guide.visible = False
    outer = 100 * np.cumsum(list(layers.values()), axis=0)
    apart = next(step for step in (2, 5, 10, 20, 25) if 5 * step >= outer.max() - 1e-9)
    rings = apart * np.arange(1, np.ceil(outer.max() / apart) + 1)
    figure.circle(0, 0, radius=rings, fill_color=None, line_color=theme.RULE)
    figure.circle(0, 0, radius=1.17 * rings[-1], fill_color=None, line_color=None)
    angle, half = np.radians(90 - rose.direction), 0.9 * np.pi / len(rose.direction)
    for (label, shares), radius, colour in zip(layers.items(), outer, colours, strict=True):
        columns = {"outer": radius, "inner": radius - 100 * shares, "share": 100 * shares, "sector": list(COMPASS)}
        source = columns | {"low": angle - half, "high": angle + half}
        wedges = figure.annular_wedge(
            0, 0, "inner", "outer", "low", "high", source=source, fill_color=colour, line_color=None, legend_label=label
        )
        plots.hover(figure, wedges, {"From": "@sector", label: "@share{0.0} %"})
    centred: dict[str, Any] = {"text_align": "center", "text_baseline": "middle"}
    for point, turn in zip(COMPASS[::2], angle[::2], strict=True):
        x, y = 1.09 * rings[-1] * np.cos(turn), 1.09 * rings[-1] * np.sin(turn)
        figure.add_layout(JsModel("Label", x=x, y=y, text=point, **centred, **theme.text(colour=theme.INK)))
    # The rings are labelled where the wedges are shortest.
    quiet = angle[np.argmin(outer[-1] + np.roll(outer[-1], 1) + np.roll(outer[-1], -1))]
    for ring in 0.97 * rings:
        text = f"{ring / 0.97:.0f} %"
        figure.add_layout(
            JsModel(
                "Label", x=ring * np.cos(quiet), y=ring * np.sin(quiet), text=text, **centred, **theme.text(size=10)
            )
        )
    return figure


def rhythms(each: Resource) -> list[Block]:
    means = each.means
    by_month = np.array([np.nan if isinstance(mean, Missing) else mean for mean in means.by_month.values()])
    months = _mean_bars("Month", list(calendar.month_abbr)[1:], by_month, 1)
    hours = _mean_bars("Hour (UTC)", [f"{hour:02}" for hour in range(24)], means.by_hour, 3)
    return [
        Tabs(
            {
                "Over time": [Plot("Daily, weekly and monthly means", _time_plot(each), height=240)],
                "Year on year": [Plot("Weekly means of each year", _by_year(means.weekly), height=240)],
            }
        ),
        Plot("Mean by month of the year", months, span="half", height=200),
        Plot("Mean by hour of the day", hours, span="half", height=200),
        Table(
            "Seasons (m/s)",
            ["", *means.seasonal, "Year, months weighted evenly"],
            [
                ["Mean", *map(number, means.seasonal.values()), number(means.balanced_mean)],
                ["Deviation", *map(number, means.seasonal_std.values()), None],
            ],
        ),
    ]


def _time_plot(each: Resource) -> Figure | Missing:
    daily, weekly, monthly = each.means.daily, each.means.weekly, each.means.monthly
    if isinstance(daily, Missing):
        return daily
    span = plots.milliseconds([to_microseconds(daily.start[0]), to_microseconds(daily.start[-1]) + DAY_S * SECOND])
    figure = plots.figure("Time (UTC)", "Mean speed (m/s)", time=True, x_range=tuple(span), y_start=0)
    kinds = (("Day", daily, theme.SKY, 1.0), ("Week", weekly, theme.BLUE, 1.8), ("Month", monthly, theme.ORANGE, 3.0))
    for label, means, colour, width in kinds:
        if isinstance(means, Missing):
            continue
        line = figure.line(*_step_line(means, label), color=colour, line_width=width, legend_label=label)
        plots.hover(figure, line, {label: "@y{0.00} m/s"})
    return figure


def _by_year(weekly: PeriodMeans | Missing) -> Figure | Missing:
    if isinstance(weekly, Missing):
        return weekly
    years: dict[int, Floats] = {}
    for start, mean in zip(weekly.start, weekly.mean, strict=True):
        year, week, _ = start.isocalendar()
        years.setdefault(year, np.full(53, np.nan))[week - 1] = mean
    figure = plots.figure("Week of the year", "Mean speed (m/s)", x_range=(0.5, 53.5), y_start=0)
    for (year, means), colour in zip(years.items(), plots.colours(len(years)), strict=True):
        line = figure.line(np.arange(1, 54), means, color=colour, line_width=1.5, legend_label=str(year))
        plots.hover(figure, line, {"Week": "@x", str(year): "@y{0.00} m/s"})
    return figure


def _step_line(means: PeriodMeans, period: str) -> tuple[Floats, NDArray[np.float32]]:
    """Draw each mean as a step, joined to the next unless a period is missing. Over 200 days make a plain line."""
    day = DAY_S * 1000.0
    start = plots.milliseconds([to_microseconds(time) for time in means.start])
    if period == "Day" and len(start) > 200:
        places = ((start - start[0]) / day).astype(np.int64)
        values = np.full(places[-1] + 1, np.nan)
        values[places] = means.mean
        return plots.thin(start[0] + day * (np.arange(len(values)) + 0.5), values)
    days = [{"Day": 1, "Week": 7}.get(period) or calendar.monthrange(time.year, time.month)[1] for time in means.start]
    end = start + day * np.array(days)
    after = np.where(end == np.append(start[1:], 0), means.mean, np.nan)
    heights = np.column_stack([means.mean, means.mean, after]).astype(np.float32)
    return np.column_stack([start, end, end]).ravel(), heights.ravel()


def _mean_bars(label: str, names: list[str], means: Floats | Missing, every: int) -> Figure | Missing:
    if isinstance(means, Missing):
        return means
    if np.sum(~np.isnan(means)) < 2:
        return Missing(f"There are enough readings for no more than one {label.split()[0].lower()}.")
    figure = plots.figure(label, "Mean speed (m/s)", x_range=(-0.7, len(names) - 0.3), y_start=0)
    source = {"x": np.arange(len(names)), "mean": means, "name": names}
    plots.hover(
        figure,
        figure.vbar("x", 0.8, "mean", source=source, color=theme.BLUE, alpha=0.75, line_color=None),
        {label: "@name", "Mean": "@mean{0.00} m/s"},
    )
    figure.xgrid.visible = False
    figure.xaxis.update(
        ticker=drawing.ticks(list(range(0, len(names), every))), major_label_overrides=dict(enumerate(names))
    )
    return figure


def scales(each: Resource) -> list[Block]:
    views = {"The whole record": each.record_scales}
    blocks: list[Block] = []
    if isinstance(each.turbulence_scales, Missing):
        blocks.append(Note(each.turbulence_scales.reason))
    else:
        views = {"Turbulence within 10 minutes": each.turbulence_scales} | views
    for title, view in views.items():
        spectrum = view.spectrum
        caption = (
            "" if isinstance(spectrum, Missing) else f"{spectrum.segments:,} segments of {elapsed(spectrum.segment)}."
        )
        form = spectrum if isinstance(spectrum, Missing) else spectrum.von_karman
        if not isinstance(form, Missing) and form.misfit > _POOR_FIT:
            caption += " The von Kármán form fits poorly, so its scale says little."
        blocks.append(Plot(f"{title}: spectrum", _spectrum(spectrum), caption, "half", 260))
        blocks.append(Plot(f"{title}: autocorrelation", _correlation(view.integral), "", "half", 260))
    header = [
        "",
        "Lag to 1/e",
        "Its length",
        "Integral time",
        "Integral length",
        "von Kármán time",
        "Length",
        "Deviation",
        "Misfit",
    ]
    caption = (
        "Lengths are times multiplied by the mean speed, with the lag rounded up to a whole step. "
        "Misfit is how far the spectrum typically lies from the form."
    )
    return [*blocks, Table("Scales", header, [[title, *_scale_cells(view)] for title, view in views.items()], caption)]


def _scale_cells(view: Scales) -> list[Cell]:
    def length(metres: float) -> Cell:
        return number(metres, 0, "m") if metres < 10_000 else number(metres / 1000, 0, "km")

    area = view.integral
    form = view.spectrum if isinstance(view.spectrum, Missing) else view.spectrum.von_karman
    cells: list[Cell] = []
    cells += (
        [area] * 4
        if isinstance(area, Missing)
        else [elapsed(area.lag), length(area.lag_length), elapsed(area.time), length(area.length)]
    )
    if isinstance(form, Missing):
        return [*cells, *[form] * 4]
    return [*cells, elapsed(form.time), length(form.length), number(form.std, 2, "m/s"), percent(form.misfit - 1, 0)]


def _spectrum(spectrum: PowerSpectrum | Missing) -> Figure | Missing:
    if isinstance(spectrum, Missing):
        return spectrum
    figure = plots.figure("Frequency (Hz)", "Density ((m/s)²/Hz)", x_axis_type="log", y_axis_type="log")
    frequency = spectrum.frequency
    # Over less than two decades, Bokeh would choose evenly spaced ticks, whose labels run together.
    figure.xaxis.ticker = drawing.ticks([10.0**power for power in range(-10, 1)])
    source = {"x": frequency, "y": spectrum.density, "period": [elapsed(1 / f) for f in frequency]}
    line = figure.line("x", "y", source=source, color=theme.BLUE, line_width=1.8, legend_label="Welch")
    plots.hover(figure, line, {"Period": "@period", "Density": "@y"}, mode="vline")
    if not isinstance(form := spectrum.von_karman, Missing):
        dashed: dict[str, Any] = {"color": theme.ORANGE, "line_dash": list(theme.DASHES[0]), "line_width": 2}
        figure.line(frequency, form.at(frequency), legend_label="von Kármán", **dashed)
    return figure


def _correlation(integral: Integral | Missing) -> Figure | Missing:
    if isinstance(integral, Missing):
        return integral
    seconds, unit = time_unit(integral.lag)
    figure = plots.figure(f"Lag ({unit})", "Autocorrelation")
    figure.x_range.update(range_padding=0)
    kept = evenly(len(integral.lags), 400)
    lags, values = integral.lags[kept] / seconds, integral.correlation[kept]
    before = lags < integral.lag / seconds
    x, top = np.append(lags[before], integral.lag / seconds), np.append(values[before], 1 / np.e)
    figure.varea(x=x, y1=0, y2=top, fill_color=theme.SKY, fill_alpha=0.3, legend_label="Integral time")
    figure.line(lags, values, color=theme.BLUE, line_width=1.8)
    figure.hspan(y=[1 / np.e], line_color=theme.MUTED, line_dash=list(theme.DASHES[1]), legend_label="1/e")
    return figure
