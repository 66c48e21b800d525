"""The section that sets the counts beside those of surrogates."""

from collections.abc import Iterator, Mapping

from monitor import theme
from monitor.quantities.times import HOUR_S
from monitor.reports import plots
from monitor.reports.blocks import Block, Cell, Plot, Section, Strong, Table
from monitor.reports.drawing import Figure
from monitor.reports.hats.common import tabs
from monitor.reports.hats.names import SEVERITY
from monitor.reports.words import elapsed, number, percent
from monitor.studies.hats.finding import MAIN_THRESHOLD
from monitor.studies.hats.study import AtSensor, Study
from monitor.studies.hats.surrogates import SURROGATES, ChanceVerdict, SurrogateComparison
from monitor.studies.missing import Missing


def chance(study: Study) -> Section:
    intro = (
        f"Ordinary turbulence takes the shape of a hat now and then. So each 10 minutes of the record is set beside "
        f"{SURROGATES} surrogates: random wind with the same mean and spectrum. An excess over them is something that "
        "the spectrum does not explain, such as turbulence that comes in bursts, or faults of the sensor. "
        "A few large gusts also cause a shortfall of small hats, since the surrogates spread their energy out. Each 10 "
        "minutes is scored alone, so the counts here lack a few hats at their ends."
    )
    if (share := study.plan.compared_share) < 1:
        intro += f" To bound the time taken, a random {percent(share)} of the intervals is compared."
    blocks: list[Block] = [intro]
    compared = {name: each.chance for name, each in study.sensors.items()}
    if not isinstance(lead := compared[study.lead], Missing):
        by_score = _ratios({str(key): each for key, each in lead.by_threshold.items()}, "Least score")
        by_size = _ratios({SEVERITY[key]: each for key, each in lead.by_severity.items()}, "Severity")
        blocks.append(Plot(f"By score, at {study.lead}", by_score, span="half", height=250))
        unmatched = [
            f"Severity {SEVERITY[key]}: {each.record:,} in the record, and next to none in the surrogates."
            for key, each in lead.by_severity.items()
            if each.record and isinstance(each.ratio, Missing)
        ]
        blocks.append(Plot(f"By severity, at {study.lead}", by_size, " ".join(unmatched), "half", 250))
    return Section("Chance", [*blocks, tabs(study, lambda each: list(_tables(each)))])


def _ratios(comparisons: Mapping[str, SurrogateComparison], label: str) -> Figure | Missing:
    shown = {name: each for name, each in comparisons.items() if not isinstance(each.ratio, Missing)}
    if not shown:
        return Missing("The surrogates average under one hat.")
    plot = plots.figure(label, "Count / surrogates' mean", tools=False, x_range=list(comparisons))
    low, high, record = ([getattr(e, key) / e.mean for e in shown.values()] for key in ("lowest", "highest", "record"))
    plot.vbar(list(shown), bottom=low, top=high, width=0.4, color=theme.FAINT, legend_label="Range of the surrogates")
    plot.hspan(y=[1], color=theme.MUTED)
    dots = plot.scatter(list(shown), record, color=theme.BLUE, size=10, legend_label="Record")
    plots.hover(plot, dots, {"Ratio": "@y{0.000}"})
    return plot


def _tables(each: AtSensor) -> Iterator[Block]:
    if isinstance(each.chance, Missing):
        yield each.chance
        return
    rows = [_row(f"Score {key} and up", one) for key, one in each.chance.by_threshold.items()]
    rows += [_row(f"Severity {SEVERITY[key]}", one) for key, one in each.chance.by_severity.items()]
    rows += [_row("Rises", each.chance.rises), _row("Dips", each.chance.dips)]
    header = ["Hats", "Record", "Surrogates' mean", "Lowest", "Highest", "Ratio", "Verdict"]
    caption = f"{elapsed(each.chance.hours * HOUR_S)} compared. Severity and sign: of scores from {MAIN_THRESHOLD}."
    yield Table(f"{each.sensor.name} and its surrogates", header, rows, caption)


def _row(label: str, each: SurrogateComparison) -> list[Cell]:
    counts = number(each.record, 0), number(each.mean, 1), number(each.lowest, 0), number(each.highest, 0)
    verdict = "within chance" if each.verdict == ChanceVerdict.CHANCE else Strong(f"{each.verdict} than chance")
    return [label, *counts, number(each.ratio), verdict]
