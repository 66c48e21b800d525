"""Sections on distributions: the ranking, and the published families against the threshold."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from monitor import theme
from monitor.core.statistics.fits.families import LABELS
from monitor.core.statistics.fits.feature_fits import PUBLISHED
from monitor.reports import plots
from monitor.reports.blocks import Block, Cell, Plot, Section, Strong, Table, Tabs
from monitor.reports.drawing import ticks
from monitor.reports.hats.common import Curve, key, lines, tabs
from monitor.reports.hats.names import FEATURES, height, label_with_unit, significant
from monitor.reports.words import number
from monitor.studies.hats.families import PARAMETERS, Family
from monitor.studies.hats.finding import MAIN_THRESHOLD, THRESHOLDS
from monitor.studies.hats.ranking import Ranking
from monitor.studies.hats.study import AtSensor, Study
from monitor.studies.hats.survey import MOST_SAMPLED
from monitor.studies.missing import Missing
from monitor.words import counted, listed

_DRAWN = 3


def rankings(study: Study) -> Section:
    count = study.sensors[study.lead].main.count
    hats = f"a random {MOST_SAMPLED:,} of the {count:,}" if count > MOST_SAMPLED else "the"
    panes = {FEATURES[quantity]: list(_ranking(quantity, each)) for quantity, each in study.rankings.items()}
    overall = {FEATURES[quantity]: list(_standings(study, quantity)) for quantity in study.standings}
    return Section(
        "Distributions",
        [
            f"SciPy's distributions, under SciPy's names, fitted to {hats} hats with a score of {MAIN_THRESHOLD} or "
            f"more at {study.lead}, and ranked by squared error against the histogram. There are no p-values: widths "
            "lie on a grid, and neighbouring hats are not independent. For the same reason, differences in AIC "
            "overstate the evidence.",
            Tabs({**panes, "All thresholds and heights": [Tabs(overall)]}),
        ],
    )


def _standings(study: Study, quantity: str) -> Iterator[Block]:
    if isinstance(standings := study.standings[quantity], Missing):
        yield standings
        return

    def winner(ranking: Ranking | Missing) -> Cell:
        if isinstance(ranking, Missing):
            return ranking
        name = ranking.ranked[0].name
        return Strong(name) if name == standings[0].name else name

    firsts: list[list[Cell]] = [
        [name, height(each.height), *map(winner, each.rankings[quantity].values())]
        for name, each in study.sensors.items()
        if not each.sensor.derived
    ]
    yield Table(
        f"{FEATURES[quantity]}: the closest distribution, by least score",
        ["Sensor", "Height (m)", *map(str, THRESHOLDS)],
        firsts,
        "In bold, the one that wins most often. A threshold's hats include those of all higher ones, so its ranking "
        "is no independent evidence.",
    )
    rows: list[list[Cell]] = [
        [_labelled(each.name, quantity), str(each.wins), number(each.mean_rank, 1), str(each.worst_rank)]
        for each in standings
    ]
    yield Table(
        f"{FEATURES[quantity]}: places in {counted(sum(each.wins for each in standings), 'ranking')}",
        ["Distribution", "First places", "Mean rank", "Worst rank"],
        rows,
        "The squared error favours families with more parameters, most of all where there are few hats.",
    )


def _labelled(family: str, quantity: str) -> str:
    return family + " (published)" * (family == PUBLISHED[quantity])


def _ranking(quantity: str, ranking: Ranking | Missing) -> Iterator[Block]:
    if isinstance(ranking, Missing):
        yield ranking
        return
    seen, label = ranking.observed, label_with_unit(quantity)
    histogram = plots.figure(label, "Density")
    plots.bars(histogram, seen.edges, seen.density)
    # The last bin holds the rarest values, and one outlier there would squeeze all the rest.
    usual = float(np.median(np.diff(seen.edges)))
    histogram.x_range.update(start=seen.edges[0], end=min(seen.edges[-1], seen.edges[-2] + 2 * usual))
    centres = np.minimum((seen.edges[1:] + seen.edges[:-1]) / 2, seen.edges[:-1] + 2 * usual)
    quantiles = plots.figure(f"Observed {label.lower()}", f"Fitted {label.lower()}")
    quantiles.line(seen.quantiles[[0, -1]], seen.quantiles[[0, -1]], color=theme.FAINT)
    top = float(seen.quantiles[-1] + 0.5 * np.ptp(seen.quantiles))
    drawn = [each for place, each in enumerate(ranking.ranked) if place < _DRAWN or each.name == PUBLISHED[quantity]]
    for each, colour, marker in zip(drawn, theme.SERIES, ("circle", "triangle", "square", "diamond"), strict=False):
        name = _labelled(each.name, quantity)
        histogram.line(centres, each.density, color=colour, line_width=2, legend_label=name)
        shown = np.where(each.quantiles <= top, each.quantiles, np.nan)
        quantiles.scatter(seen.quantiles, shown, color=colour, marker=marker, size=6, alpha=0.8, legend_label=name)
    yield Plot(f"{FEATURES[quantity]}: histogram and fits", histogram, span="half")
    levels = f"From the {100 * seen.levels[0]:.2g} % to the {100 * seen.levels[-1]:.3g} % quantile."
    yield Plot("Q-Q plot", quantiles, f"{levels} A true fit lies on the line; points far above it are cut off.", "half")

    least = min(each.aic for each in ranking.ranked)
    rows: list[list[Cell]] = []
    for place, each in enumerate(ranking.ranked, 1):
        parameters = ", ".join(f"{name}\xa0{significant(value)}" for name, value in each.parameters.items())
        figures = significant(each.squared_error), number(each.ks, 4), number(each.aic, 0), number(each.aic - least, 0)
        rows.append(
            [str(place), Strong(each.name) if each.name == PUBLISHED[quantity] else each.name, *figures, parameters]
        )
    caption = "In bold, the family published for FINO1. KS is the Kolmogorov-Smirnov statistic."
    for reason in dict.fromkeys(ranking.dropped.values()):
        caption += f" Not ranked: {listed((n for n, why in ranking.dropped.items() if why == reason), 200)}. {reason}"
    header = ["Rank", "Distribution", "Squared error", "KS", "AIC", "AIC − least", "Parameters"]
    yield Table(f"{FEATURES[quantity]}: ranking", header, rows, caption)


def families(study: Study) -> Section:
    rows = [[name, *map(_breaks, each.families.values())] for name, each in study.sensors.items()]
    cells = [family.breaks for each in study.sensors.values() for family in each.families.values()]
    unjudged = [cell for cell in cells if isinstance(cell, Missing)]
    sampled = any(each.thresholds[THRESHOLDS[0]]["both"].count > MOST_SAMPLED for each in study.sensors.values())
    judged = len(unjudged) < len(cells)
    header = ["Sensor", *(f"{FEATURES[quantity]}: {LABELS[PUBLISHED[quantity]]}" for quantity in PARAMETERS)]
    caption = (
        "A break is a step that changes a parameter or the error abruptly, and by more than sampling explains. "
        "A family's parameters can trade against each other, so a break is a fact about the fit, and need not be one "
        "about the wind. Trust one that recurs at several sensors."
    )
    return Section(
        "Threshold",
        [
            "On FINO1, the fits of three families break between the thresholds 0.8 and 0.85, which is the published "
            "reason for 0.85. Here the same families are fitted at every threshold"
            + (f", to a random {MOST_SAMPLED:,} hats where there are more." if sampled else "."),
            Table("Where this record's fits break", header, rows if judged else unjudged[0], caption * judged),
            Tabs({FEATURES[quantity]: list(_family(study, quantity)) for quantity in PARAMETERS}),
        ],
    )


def _breaks(family: Family) -> Cell:
    if isinstance(family.breaks, Missing):
        return family.breaks
    found = [
        f"from {each.below} to {each.above} ({each.figure.replace('_', ' ')} {significant(each.before)} "
        f"to {significant(each.after)})"
        for each in family.breaks
    ]
    return Strong("; ".join(found)) if found else "no break"


def _family(study: Study, quantity: str) -> Iterator[Block]:
    names = [*PARAMETERS[quantity], "squared_error"]
    found = study.sensors[study.lead].families[quantity].breaks
    breaks = [] if isinstance(found, Missing) else found
    for name in names:
        label, curve = name.replace("_", " ").capitalize(), partial(_curve, quantity, name)
        plot = lines(study, "Threshold", label, curve, y_axis_type=_axis_type(study, quantity, name))
        if not isinstance(plot, Missing):
            plot.x_range.update(start=0.48, end=0.92)
            plot.xaxis.ticker = ticks([0.5, 0.6, 0.7, 0.8, 0.9])
            plot.vstrip([0.8], [0.85], color=theme.FAINT, fill_alpha=0.25, line_alpha=0, level="underlay")
            for each in breaks:
                plot.vstrip(
                    [each.below], [each.above], color=theme.ORANGE, fill_alpha=0.3, line_alpha=0, level="underlay"
                )
        yield Plot(
            f"{FEATURES[quantity]}: {label.lower()}", plot, span="half" if len(names) == 4 else "third", height=220
        )
    yield key(study, "Grey marks FINO1's break." + " Orange marks that sensor's." * bool(breaks))
    yield tabs(study, lambda each: [_fits(each, quantity)])


def _axis_type(study: Study, quantity: str, name: str) -> str:
    curves = (_curve(quantity, name, each) for each in study.sensors.values())
    values = [v for curve in curves if not isinstance(curve, Missing) for v in curve.values() if isinstance(v, float)]
    return "log" if values and 0 < 100 * min(values) < max(values) else "linear"


def _curve(quantity: str, name: str, each: AtSensor) -> Curve:
    return {
        threshold: fit if isinstance(fit, Missing) else fit.parameters.get(name, fit.squared_error)
        for threshold, fit in each.families[quantity].fits.items()
    }


def _fits(each: AtSensor, quantity: str) -> Table:
    names, rows = PARAMETERS[quantity], []
    for threshold, fit in each.families[quantity].fits.items():
        cells: list[Cell] = (
            [fit] * (len(names) + 3)
            if isinstance(fit, Missing)
            else [f"{fit.count:,}", *map(significant, [*fit.parameters.values(), fit.squared_error, fit.kl])]
        )
        rows.append([str(threshold), *cells])
    header = ["Threshold", "Hats fitted", *map(str.capitalize, names), "Squared error", "Divergence (bits)"]
    title = f"{LABELS[PUBLISHED[quantity]]} for {FEATURES[quantity].lower()} at {each.sensor.name}"
    caption = (
        "This Pareto starts at the lower edge of the narrowest width, so it differs from the ranking's, whose start is "
        "free. A shape of 1,000 is its limit, where it is an exponential."
    )
    return Table(title, header, rows, caption * (quantity == "width"))
