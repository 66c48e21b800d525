"""Sections that show single hats: the gallery, and those seen at several heights."""

from collections.abc import Iterator

from monitor import theme
from monitor.reports import plots
from monitor.reports.blocks import Block, Cell, Plot, Section, Table, Tabs
from monitor.reports.drawing import JsModel, ticks
from monitor.reports.hats.common import tabs
from monitor.reports.hats.names import height, ranges
from monitor.reports.words import number, percent
from monitor.studies.hats.finding import MAIN_THRESHOLD, THRESHOLDS
from monitor.studies.hats.gallery import Example
from monitor.studies.hats.study import AtSensor, Study
from monitor.studies.hats.together import WITHIN_S, Together
from monitor.studies.missing import Missing


def gallery(study: Study) -> Section:
    blocks: list[Block] = [
        f"The strongest hats with a score of {MAIN_THRESHOLD} or more, by severity, where 1 is the turbine's design "
        "gust. The dots are the wind, and the orange line is the fitted template on its trend. Time runs from the peak."
    ]
    blocks += [_example_plot(f"Severity {each.severity:.2f}", each) for each in study.gallery.strongest] or [
        Missing(f"No hat scores {MAIN_THRESHOLD} or more.")
    ]
    blocks.append("What a score looks like: hats drawn by lot from each band of scores.")
    for start, label in reversed(ranges(THRESHOLDS).items()):
        title = f"Score {label}"
        blocks += [_example_plot(title, each) for each in study.gallery.by_band[start]] or [
            Plot(title, Missing("No hat has such a score."), span="quarter", height=170)
        ]
    return Section("Gallery", blocks)


def _example_plot(title: str, hat: Example) -> Plot:
    plot = plots.figure("Time (s)", "m/s", tools=False)
    plot.line(*hat.template, color=theme.ORANGE, line_width=2.5)
    plot.line(*hat.wind, color=theme.BLUE, line_width=1)
    plot.scatter(*hat.wind, color=theme.BLUE, size=3.5)
    plot.xaxis.ticker = JsModel("BasicTicker", desired_num_ticks=4)
    plot.yaxis.ticker = JsModel("BasicTicker", desired_num_ticks=4)
    caption = (
        f"{hat.sensor}, {hat.time:%Y-%m-%d %H:%M:%S} UTC. Score {number(hat.score)}, "
        f"width {number(hat.width, 1, 's')}, amplitude {number(hat.amplitude, 2, 'm/s')}."
    )
    return Plot(title, plot, caption, "quarter", 170)


def together(study: Study) -> Section:
    blocks: list[Block] = [Tabs({mast: list(_mast(each)) for mast, each in study.together.items()})]
    if any(isinstance(each, Together) for each in study.together.values()):
        intro = (
            f"A hat with a score of {MAIN_THRESHOLD} or more is seen at another height when that has one of the same "
            f"sign within {WITHIN_S} s. Hats are frequent, so some coincide by chance: that share comes from shifting "
            "the other sensors in time."
        )
        blocks = [intro, *blocks, tabs(study, lambda each: [_pairs(study, each)])]
    return Section("Together", blocks)


def _mast(joint: Together | Missing) -> Iterator[Block]:
    if isinstance(joint, Missing):
        yield joint
        return
    plot = plots.figure("Heights that saw the hat", "Share of hats (%)", tools=False, y_start=0)
    for label, shares, offset, colour in (
        ("Record", joint.by_heights, -0.2, theme.BLUE),
        ("By chance", joint.by_chance, 0.2, theme.FAINT),
    ):
        tops = [100 * share for share in shares.values()]
        bars = plot.vbar([n + offset for n in shares], top=tops, width=0.38, color=colour, legend_label=label)
        plots.hover(plot, bars, {label: "@top{0.000} %"})
    plot.xaxis.ticker = ticks(list(joint.by_heights))
    yield Plot("How many heights see a hat", plot, f"{joint.hats:,} hats, counted at each sensor.", height=240)
    rows = [
        [
            *(f"{each.time:%Y-%m-%d %H:%M:%S}", "rise" if each.rise else "dip", each.sensor, number(each.severity)),
            ", ".join(f"{metres:g}" for metres in each.heights) + " m",
        ]
        for each in joint.widest
    ]
    header = ["Time (UTC)", "Sign", "Counted from", "Severity", "Seen at"]
    caption = "Where the bars above are alike, these may well be coincidences." * bool(rows)
    yield Table("The hats seen at the most heights", header, rows or Missing("None was seen at two."), caption)


def _pairs(study: Study, each: AtSensor) -> Table:
    joint, name = study.together[each.sensor.mast], each.sensor.name
    pairs = {} if isinstance(joint, Missing) else joint.pairs.get(name, {})
    rows: list[list[Cell]] = [
        [other, height(study.sensors[other].height), f"{pair.hats:,}", percent(pair.share), percent(pair.chance)]
        for other, pair in pairs.items()
    ]
    alone = Missing("It has no hats in time shared with another sensor, or its height is unknown.")
    if each.sensor.derived:
        alone = Missing("The rotor wind is the mean of the other sensors, so it is not compared with them.")
    header = ["Other sensor", "Height (m)", "Hats while both measured", "Seen by both", "By chance"]
    return Table(f"The hats of {name} at the other sensors", header, rows or alone)
