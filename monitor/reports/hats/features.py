"""Sections on what the hats are like: by threshold, beside FINO1's, and by height, wind and direction."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from monitor import theme
from monitor.core.statistics.fits.families import density
from monitor.reports import plots
from monitor.reports.blocks import Block, Cell, Plot, Section, Strong, Table, Tabs
from monitor.reports.drawing import ticks
from monitor.reports.hats.common import Curve, colours, from_zero, key, lines, or_nan, tabs
from monitor.reports.hats.findings import mean_of
from monitor.reports.hats.names import DIGITS, FEATURES, height, label_with_unit
from monitor.reports.words import number, percent
from monitor.studies.hats.features import FINO1_MEAN_WIND, SECTOR, SIGNS, WIND_STEP, FeatureMeans, HatBin, Spread
from monitor.studies.hats.finding import MAIN_THRESHOLD, THRESHOLDS
from monitor.studies.hats.study import AtSensor, Study
from monitor.studies.hats.survey import MOST_SAMPLED
from monitor.studies.missing import Missing

_STATISTICS = ("mean", "std", "min", "q1", "median", "q3", "max")


def overview(study: Study) -> Section:
    rows = [
        [name, height(each.height), number(each.hours, 1), f"{each.main.count:,}", number(each.hats_per_hour, 0)]
        + [f"{each.thresholds[MAIN_THRESHOLD][sign].count:,}" for sign in ("rises", "dips")]
        + [number(mean_of(getattr(each.main, feature)), DIGITS[feature]) for feature in FEATURES]
        for name, each in study.sensors.items()
    ]
    header = ["Sensor", "Height (m)", "Hours", "Hats", "An hour", "Rises", "Dips", *map(label_with_unit, FEATURES)]
    statistics = tabs(study, lambda each: [Tabs({s.capitalize(): [_statistics_table(each, s)] for s in SIGNS})])
    return Section(
        "Hats",
        [
            "A hat is a few seconds of wind shaped like a Mexican hat: a rise between two lulls, or a dip between two "
            "swells. Its score, from 0 to 1, says how closely the wind follows that shape, whatever its size.",
            Table(f"Hats with a score of {MAIN_THRESHOLD} or more", header, rows, "The last four columns are means."),
            Tabs({"By threshold": [statistics], "The largest": list(_largest(study))}),
        ],
    )


def _largest(study: Study) -> Iterator[Block]:
    def curve(feature: str, each: AtSensor) -> Curve:
        spreads = {threshold: getattr(signs["both"], feature) for threshold, signs in each.thresholds.items()}
        return {threshold: one if isinstance(one, Missing) else one.max for threshold, one in spreads.items()}

    for feature in ("amplitude", "peak_speed"):
        plot = lines(study, "Threshold", label_with_unit(feature), partial(curve, feature), named=True)
        yield Plot(f"Largest {FEATURES[feature].lower()}", plot, span="half")
    yield key(study, "Rises and dips count alike. Each point is one hat, so a glitch of the sensor can set it.")


def _statistics_table(each: AtSensor, sign: str) -> Table:
    rows: list[list[Cell]] = []
    described = [each.thresholds[threshold][sign] for threshold in THRESHOLDS]
    rows.append([Strong("Count"), None, *(f"{one.count:,}" for one in described)])
    labels = ("mean", "deviation", "least", "lower quartile", "median", "upper quartile", "greatest")
    for feature in FEATURES:
        spreads: list[Spread | Missing] = [getattr(one, feature) for one in described]
        for label, statistic in zip(labels, _STATISTICS, strict=True):
            values = (one if isinstance(one, Missing) else getattr(one, statistic) for one in spreads)
            name = Strong(label_with_unit(feature)) if statistic == "mean" else ""
            rows.append([name, label, *(number(value, DIGITS[feature]) for value in values)])
    caption = "Scores and amplitudes are magnitudes."
    if sampled := [t for t, one in zip(THRESHOLDS, described, strict=True) if one.sampled < one.count]:
        caption += (
            f" Up to the threshold {sampled[-1]}, quartiles are of a random {MOST_SAMPLED:,} hats, rises and dips "
            "together; the other figures are of all."
        )
    title = f"{'Rises and dips' if sign == 'both' else sign.capitalize()} at {each.sensor.name}, by least score"
    return Table(title, ["Feature", "Statistic", *map(str, THRESHOLDS)], rows, caption)


def beside_fino1(study: Study) -> Section:
    figures = {"share": "Share of the count at 0.5", "width": "Mean width (s)", "amplitude": "Mean amplitude (m/s)"}
    blocks: list[Block] = [
        "The published figures are for FINO1, in the North Sea, at 100 m, with a mean wind at the hats of "
        f"{FINO1_MEAN_WIND} m/s (Marasuli 2023, OsloMet). They were made with the classic method, so this section uses "
        "it too. The length of that record is not stated: compare shares and means, not counts. Amplitudes grow with "
        "the wind and its turbulence."
    ]
    for name, label in figures.items():
        plot = lines(study, "Threshold", label, partial(_classic_curve, name))
        if not isinstance(plot, Missing):
            published = [getattr(means, name) for means in study.fino1.values()]
            plot.line(THRESHOLDS, published, color=theme.VERMILION, line_width=2, line_dash=theme.DASHES[0])
        blocks.append(Plot(label.split(" (")[0], plot, span="third", height=240))
    blocks += [key(study, "FINO1 is dashed."), tabs(study, lambda each: [_comparison(study, each)])]
    return Section("FINO1", blocks)


def _classic_curve(name: str, each: AtSensor) -> Curve:
    return {threshold: getattr(means, name) for threshold, means in each.classic.items()}


def _comparison(study: Study, each: AtSensor) -> Table:
    figures: dict[str, Callable[[FeatureMeans], Cell]] = {
        "Count": lambda means: f"{means.count:,}",
        "Share of the count at 0.5": lambda means: percent(means.share),
        "Mean score": lambda means: number(means.score, 3),
        "Mean width (s)": lambda means: number(means.width),
        "Mean amplitude (m/s)": lambda means: number(means.amplitude, 3),
    }
    rows: list[list[Cell]] = []
    for label, cell in figures.items():
        rows.append([Strong(label), each.sensor.name, *map(cell, each.classic.values())])
        rows.append(["", "FINO1", *map(cell, study.fino1.values())])
    return Table(
        "The classic method, rises and dips, by least score", ["Figure", "Record", *map(str, THRESHOLDS)], rows
    )


def wind(study: Study) -> Section:
    plot = plots.figure("Wind speed (m/s)", "Density (s/m)")
    rows: list[list[Cell]] = []
    for name, colour in colours(study).items():
        fit = study.sensors[name].wind
        if isinstance(fit, Missing):
            rows.append([name, *[fit] * 4])
            continue
        rows.append([name, *map(number, (fit.mean, fit.std, fit.weibull_k, fit.weibull_c))])
        if name == study.lead:
            plots.bars(plot, fit.edges, fit.density, level="underlay")
        speeds = np.linspace(fit.edges[0], fit.edges[-1], 150)[1:]
        curve = density("weibull", speeds, {"shape": fit.weibull_k, "scale": fit.weibull_c})
        plot.line(speeds, curve, color=colour, line_width=2.5 if name == study.lead else 1.3, legend_label=name)
    lead = study.sensors[study.lead].wind
    caption = f"The bars are the 1 s speeds at {study.lead}."
    return Section(
        "Wind",
        [
            Plot("Fitted Weibull densities", lead if isinstance(lead, Missing) else plot, caption, "half"),
            Table(
                "Weibull by maximum likelihood", ["Sensor", "Mean (m/s)", "Deviation", "k", "c (m/s)"], rows, "", "half"
            ),
        ],
    )


_BINNED = {"per_hour": "Hats an hour", "width": "Mean width (s)", "amplitude": "Mean amplitude (m/s)"}


def conditions(study: Study) -> Section:
    intro = (
        f"Hats with a score of {MAIN_THRESHOLD} or more, sorted by the mean wind of their 10 minutes in steps of "
        f"{WIND_STEP:g} m/s, and by its direction in sectors of {SECTOR:g}°. "
    )
    return Section(
        "Conditions",
        [
            intro + key(study),
            *_by_height(study),
            *_by_bin(study, "mean wind", "Mean wind (m/s)", lambda each: each.by_wind),
            *_by_bin(study, "direction", "Direction (°)", lambda each: each.by_direction),
            *_binned_tabs(study),
        ],
    )


def _binned_tabs(study: Study) -> Iterator[Tabs]:
    def pane(each: AtSensor) -> list[Block]:
        reason = f"At {each.sensor.name}, the intervals do not spread over two bins of mean wind or of direction."
        return [*_binned(each)] or [Missing(reason)]

    if any(any(_binned(each)) for each in study.sensors.values()):
        yield tabs(study, pane)


def _binned(each: AtSensor) -> Iterator[Table]:
    for what, unit, bins in (("mean wind", "m/s", each.by_wind), ("direction", "°", each.by_direction)):
        if not isinstance(bins, Missing) and len(bins) > 1:
            header = [f"{what.capitalize()} ({unit})", "Hours", "Hats", "An hour", *map(label_with_unit, FEATURES)]
            rows = [
                [f"{one.centre:g}", number(one.hours, 1), f"{one.count:,}", number(one.per_hour, 0)]
                + [number(getattr(one, feature), DIGITS[feature]) for feature in FEATURES]
                for one in bins
            ]
            yield Table(f"Means at {each.sensor.name}, by {what}", header, rows)


def _by_height(study: Study) -> Iterator[Block]:
    placed = {name: each for name, each in study.sensors.items() if each.shows_a_height}
    if len({each.height for each in placed.values()}) < 2:
        yield Missing("The change with height needs hats at two known heights.")
        return
    for name, label in _BINNED.items():
        values = [e.hats_per_hour if name == "per_hour" else mean_of(getattr(e.main, name)) for e in placed.values()]
        data = {"x": list(map(or_nan, values)), "y": [each.height for each in placed.values()], "sensor": list(placed)}
        plot = from_zero(plots.figure(label, "Height (m)", tools=False))
        plot.x_range.update(start=0, end=1.15 * max(map(or_nan, values)))
        dots = plot.scatter("x", "y", source=data | {"c": [colours(study)[n] for n in placed]}, color="c", size=9)
        plots.hover(plot, dots, {"Sensor": "@sensor", label: "@x"})
        yield Plot(f"{label.split(' (')[0]} by height", plot, span="third", height=240)


def _by_bin(
    study: Study, what: str, x_label: str, bins_of: Callable[[AtSensor], list[HatBin] | Missing]
) -> Iterator[Block]:
    def curve(name: str, each: AtSensor) -> Curve:
        bins = bins_of(each)
        if isinstance(bins, Missing):
            return bins
        # A sector that the wind never came from is a hole in the line.
        sectors = np.arange(0, 360, SECTOR).tolist() if what == "direction" else []
        empty: dict[float, float | Missing] = dict.fromkeys(sectors, Missing("No sector has enough hats."))
        return empty | {one.centre: getattr(one, name) for one in bins}

    reasons = [bins for bins in map(bins_of, study.sensors.values()) if isinstance(bins, Missing)]
    if len(reasons) == len(study.sensors):
        yield Missing(f"The change with {what} cannot be shown. {reasons[0].reason}")
        return
    if all(isinstance(bins, Missing) or len(bins) < 2 for bins in map(bins_of, study.sensors.values())):
        # One point a sensor would pass off the change with height as a change with the wind.
        yield Missing(f"The change with {what} cannot be shown. At each sensor, all intervals fall in one bin of it.")
        return
    for name, label in _BINNED.items():
        plot = lines(study, x_label, label, partial(curve, name))
        if not isinstance(plot, Missing):
            from_zero(plot)
            if what == "direction":
                plot.x_range.update(start=-SECTOR / 2, end=360)
                plot.xaxis.ticker = ticks([0, 90, 180, 270, 360])
        yield Plot(f"{label.split(' (')[0]} by {what}", plot, span="third", height=240)
