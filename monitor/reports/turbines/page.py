"""The page: the ranking, the comparison with neighbours, each turbine's responses, and the method."""

from collections.abc import Iterator
from itertools import groupby

from monitor import theme
from monitor.core.signals.responses import BASELINE_S, WINDOW_S
from monitor.reports import plots
from monitor.reports.blocks import Block, Cell, Inputs, Note, Page, Plot, Section, Strong, Table, Tabs
from monitor.reports.drawing import Figure
from monitor.reports.turbines import findings
from monitor.reports.turbines.findings import each_response, figure
from monitor.reports.words import number, percent
from monitor.studies.missing import Missing
from monitor.studies.turbines import comparison, fatigue, sums, survey
from monitor.studies.turbines.comparison import Difference
from monitor.studies.turbines.fatigue import Load
from monitor.studies.turbines.responses import REGIMES, MeanResponse, Response
from monitor.studies.turbines.study import FleetStudy, StudiedTurbine
from monitor.words import counted, listed

# These keep the page light. `--json` has everything.
_MOST_TURBINES, _MOST_PLOTS, _MOST_ROWS = 12, 12, 200
_COLOURS = {"rise": theme.VERMILION, "dip": theme.BLUE}
_AXES = "Seconds from the hat's peak", "Change for each m/s"


def page(study: FleetStudy, inputs: Inputs) -> Page:
    sections = [Section("The fleet ranked", list(_ranking(study)))]
    if findings.signals(study):
        sections.append(Section("Beside the neighbours", list(_neighbours(study))))
        sections.append(Section("Responses to hats", list(_responses(study))))
    return Page(
        title="What gusts do to the turbines",
        subtitle=f"{inputs.facts.get('Period', '')}, {counted(len(study.turbines), 'sensor')}",
        headlines=findings.headlines(study),
        findings=[*findings.summary(study), *(Note(text, warning=True) for text in findings.cautions(study))],
        sections=sections,
        method=_METHOD,
        inputs=inputs,
        settings={"Rated wind": listed(dict.fromkeys(f"{each.rated:g} m/s" for each in study.turbines.values()))},
    )


def _ranking(study: FleetStudy) -> Iterator[Block]:
    for (signal, exponent), group in groupby(study.loads, lambda each: (each.signal, each.exponent)):
        header = ["Turbine", "Hours", "Equivalent load", "Over neighbours", "Damage"]
        header += ["Around severe hats: damage", "time", "Told apart"]
        caption = (
            "Most damage an hour first. Damage is Σ n Rᵐ in the signal's own unit. It ranks like turbines, and says "
            "nothing of their remaining life."
        )
        yield Table(f"By damage: {signal}, m = {exponent:g}", header, [_load(each) for each in group], caption)
    rows: list[list[Cell]] = [
        [
            each.sensor,
            *(number(value, 1) for value in (each.hours, each.mean_wind)),
            number(each.equivalent_range),
            f"{each.severe_hats:,}",
            number(24 * each.severe_hats / each.hours, 1),
        ]
        for each in study.exposure
    ]
    header = ["Sensor", "Hours", "Wind (m/s)", "Equivalent range (m/s)", "Severe hats", "a day"]
    caption = (
        "The equivalent range is the one swing of the wind that, once a second, would do the damage of its cycles, "
        "with m = 4. It comes from the wind at one point, and is not a load."
    )
    yield Table("By exposure", header, rows or Missing("There are no wind samples in this period."), caption)


def _load(load: Load) -> list[Cell]:
    share, excess = load.around_severe_hats, percent(load.over_neighbours, 1, signed=True)
    cells: list[Cell] = [load.turbine, number(load.hours, 1), figure(load.equivalent_load)]
    cells += [Strong(excess) if load.named else excess, f"{load.damage:.2e}"]
    if isinstance(share, Missing):
        return [*cells, share, share, None]
    return [*cells, percent(share.of_damage), percent(share.of_time), "yes" if share.related else "no"]


def _neighbours(study: FleetStudy) -> Iterator[Block]:
    if not study.differences:
        yield Missing(f"A comparison needs {comparison.LEAST_FLEET} like turbines whose signals clearly answer gusts.")
        return
    for found in [each for each in study.differences if each.named and not each.since][: _MOST_PLOTS // 2]:
        caption = f"The mean response to rises. It answers {findings.stands_out(found)}."
        yield Plot(f"{found.turbine}: {found.signal}, {found.regime} wind", _beside(study, found), caption, "half", 240)
    caption = (
        "How much more strongly, and how much later, each answers the same gust than the median of its neighbours, "
        "with one standard error. What stands out is bold."
    )
    panes: dict[str, list[Block]] = {}
    for signal in dict.fromkeys(each.signal for each in sorted(study.differences, key=lambda each: not each.named)):
        panes[signal] = []
        for regime in REGIMES:
            own = [e for e in study.differences if (e.signal, e.regime) == (signal, regime) and not e.since]
            rows = [_difference(each) for each in sorted(own, key=lambda each: not each.named)[:_MOST_ROWS]]
            table = rows or Missing("Too few turbines have a clear response in this wind.")
            panes[signal].append(Table(f"{signal}, {regime} wind", ["Turbine", "Size", "Delay"], table, "", "half"))
    yield caption
    yield Tabs(panes)
    changes = [[*_difference(e), e.signal, e.regime, f"{e.since:%Y-%m-%d %H:%M}"] for e in study.differences if e.since]
    if changes:
        header = ["Turbine", "Size", "Delay", "Signal", "Wind", "Since about (UTC)"]
        yield Table("Changes", header, changes, "After that time, against the turbine's own response before it.")
    else:
        yield "No turbine's response changed clearly within this period."


def _difference(found: Difference) -> list[Cell]:
    texts = {
        "size": f"{number(100 * found.size, 0, signed=True)} ± {percent(found.size_error, 0)}",
        "delay": f"{number(found.delay, 2, signed=True)} ± {number(found.delay_error, 2, 's')}",
    }
    return [found.turbine, *(Strong(text) if name in found.named else text for name, text in texts.items())]


def _beside(study: FleetStudy, found: Difference) -> Figure:
    plot, site = plots.figure(*_AXES, tools=False), study.turbines[found.turbine].site
    others = [name for name, each in study.turbines.items() if each.site == site and name != found.turbine]
    for name in [*others[:30], found.turbine]:
        rise = study.turbines[name].responses.get(found.signal, {}).get(found.regime, {}).get("rise")
        if isinstance(rise, Response) and name == found.turbine:
            _draw(plot, study, rise.at_hats, theme.VERMILION, name)
        elif isinstance(rise, Response):
            plot.line(study.lags, rise.at_hats.mean, color=theme.MUTED, alpha=0.5, legend_label="neighbours")
    return plot


def _responses(study: FleetStudy) -> Iterator[Block]:
    names = [name for name in dict.fromkeys([*study.look_at, *study.turbines]) if study.turbines[name].responses]
    yield (
        "Each line is a signal's mean departure from its baseline, for each m/s of gust and in the signal's own unit, "
        "with its 95 % band. Grey is the same at random times in like wind."
    )
    if len(names) > _MOST_TURBINES:
        yield Note(f"These are {_MOST_TURBINES} of {len(names)} turbines. --json has them all.")
    yield Tabs({name: list(_turbine(study, study.turbines[name])) for name in names[:_MOST_TURBINES]})


def _turbine(study: FleetStudy, turbine: StudiedTurbine) -> Iterator[Block]:
    drawn = 0
    for signal in turbine.responses:
        known = list(each_response(turbine, signal))
        if not known:
            yield f"{signal}: too few hats to tell."
        for regime, group in groupby(known, lambda each: each[0]):
            if (drawn := drawn + 1) > _MOST_PLOTS:
                yield Note("--json has the other signals.")
                return
            plot, words = plots.figure(*_AXES, tools=False), []
            shapes = {shape: each for _, shape, each in group}
            for each in shapes.values():
                low, high = each.at_random.mean - each.at_random.band, each.at_random.mean + each.at_random.band
                plot.varea(study.lags, low, high, color=theme.FAINT, alpha=0.35, legend_label="random times")
            for shape, each in shapes.items():
                _draw(plot, study, each.at_hats, _COLOURS[shape], f"{shape}s")
                size = "no relation"
                if not isinstance(each.change, Missing):
                    size = f"{figure(each.change, True)} at {number(each.lag, 0, 's', signed=True)}"
                words.append(f"{counted(each.hats, shape)}: {size}.")
            yield Plot(f"{signal}, {regime} wind", plot, " ".join(words), "half", 220)


def _draw(plot: Figure, study: FleetStudy, curve: MeanResponse, colour: str, label: str) -> None:
    plot.varea(study.lags, curve.mean - curve.band, curve.mean + curve.band, color=colour, alpha=0.18)
    line = plot.line(study.lags, curve.mean, color=colour, line_width=2, legend_label=label)
    plots.hover(plot, line, {"Seconds": "@x", "Change": "@y"})


_METHOD = {
    "Responses": f"A signal's baseline is its mean from {-BASELINE_S[0]} to {-BASELINE_S[1]} s before a hat's peak. "
    "Its departures are fitted to the amplitudes of all hats between cut-in and cut-out, so large hats count most. "
    f"Holes of up to {survey.LONGEST_HOLE_S} s are interpolated. Each hat has a random window {survey.RANDOM_S[0]} to "
    f"{survey.RANDOM_S[1]} s away. There is a relation if the two differ, in level or in slope, by more than chance "
    f"gives for {sums.CHANCE:.0%} of signals. Where none is found, a longer record may still show one.",
    "Errors": f"From leaving out each of up to {sums.MOST_BLOCKS} blocks of time in turn (the jackknife).",
    "Neighbours": "The turbines of one site with the same turbine settings. Within each class of mean wind, a "
    "turbine's response is fitted as the mean of all, scaled and delayed. It is named if it differs from the others' "
    f"median by {comparison.LEAST_DIFFERENCE[0]:.0%} or {comparison.LEAST_DIFFERENCE[1]:g} s, by "
    f"{comparison.DEVIATIONS} of their deviations, and by more than chance. A change is the same fit, before and after "
    "the best dividing time, unless the neighbours changed alike.",
    "Other causes": "Curtailment, a stop, a wake, another anemometer or a clock that is off can give a name too. The "
    "method has been tried on simulated faults only, and on no real failure.",
    "Damage": "Rainflow cycles within each 10 minutes, at the load's own rate. A turbine is named for an equivalent "
    f"load {fatigue.LEAST_EXCESS:.0%} over its neighbours' median and beyond their scatter, in {fatigue.LEAST_HOURS} "
    "hours or more.",
    "Around severe hats": f"From {-WINDOW_S[0]} s before to {WINDOW_S[1]} s after each hat of severity {survey.SEVERE} "
    "or more. The damage of each 10 minutes is spread over their seconds, in proportion to the load's range within "
    f"{survey.SWING_S} s, to the power m.",
}
