"""Puts the distributions report together."""

from collections.abc import Callable, Sequence

from monitor.core.statistics.fits.families import LABELS
from monitor.core.statistics.fits.fitting import FEWEST
from monitor.reports import record
from monitor.reports.blocks import Block, Cell, Inputs, Note, Page, Plot, Section, Strong, Table, Tabs
from monitor.reports.distributions import charts, findings
from monitor.reports.distributions.findings import NAMES, BySensor
from monitor.reports.record import MOST_DRAWN, present
from monitor.reports.words import number, percent
from monitor.studies.distributions.comparison import LENGTHS, SIMPLE, Distributions, FamilyComparison, Sample
from monitor.studies.distributions.frames import FAMILIES, PARTS
from monitor.studies.missing import Missing
from monitor.studies.wind import Wind
from monitor.words import listed

_MOMENTS = {"mean": "Mean (m/s)", "std": "Deviation (m/s)", "skewness": "Skewness", "kurtosis": "Excess kurtosis"}
_VERDICTS = {"closer": "closer", "further": "further", "indistinguishable": "level"}
_METHOD = {
    "Frames": (
        "10 minutes, 1 hour, 12 hours, 2 days, 1 and 2 weeks (counted from Monday 5 January 1970) and calendar "
        f"months, in UTC. A frame is fitted where it is at least half covered and holds {FEWEST} readings. Families "
        "are compared over the frames in which all five fitted."
    ),
    "Cleaning": (
        "Markers and speeds outside 0 to 90 m/s are missing. One value that repeats 6 times and for 10 minutes is "
        "frozen, and the whole stretch is left out, also where it was a true calm. So are spikes and dropouts in 1 Hz "
        "data, and filled values. Zeros stay out of the fits."
    ),
    "Fits": (
        "Maximum likelihood, by the monitor's own code. The location is 0 for all but the Normal. The mixture is of "
        "two Weibulls and has five parameters; the others have two."
    ),
    "Divergence": (
        "Kullback-Leibler, in bits, of the fitted from the observed shares of about 24 cells, each a whole number of "
        "the cup's steps. 0 is a perfect fit. Even the true family shows about 15 / n bits with n independent "
        "readings, so compare families within a frame length, not across lengths."
    ),
    "Told apart in a frame": (
        f"Neighbouring readings are not independent, so the frame is cut into {PARTS} consecutive parts. Two families "
        "are told apart where their difference lies outside the 95 % interval (Student's t) that its scatter over the "
        "parts gives. Fits are judged on the readings that they were made from, which flatters the mixture."
    ),
    "Told apart over all frames": (
        f"The same test on the frames' differences, in up to {PARTS} consecutive groups. Each test stands alone, so "
        "about one verdict in 20 between equal families is chance."
    ),
    "Typical and worst": (
        "The frames with the median and the largest divergence of the Weibull. The kernel estimate is Gaussian, with "
        "Silverman's bandwidth or the cup's step, whichever is wider."
    ),
    "Moments": (
        "Of the population, for each 10 minutes that are at least half covered. A Normal has an excess kurtosis of 0."
    ),
}


def page(winds: Sequence[Wind], found: BySensor, inputs: Inputs) -> Page:
    usable = findings.usable(found)
    drawn = list(dict.fromkeys([*usable, *found]))[:MOST_DRAWN]
    # One sensor's frames take up to 70 plots. The first and the last are a mast's top and bottom, which differ most.
    detailed = list(dict.fromkeys((usable[0], usable[-1])))
    coverages = {name: each.coverage for name, each in found.items()}

    def tabs(names: list[str], blocks: Callable[[Distributions], list[Block]]) -> list[Block]:
        shown = f"Drawn for {listed(names, MOST_DRAWN)}. To draw another sensor, name it with --column."
        return [*[Note(shown)] * (len(names) < len(found)), Tabs({name: blocks(found[name]) for name in names})]

    def fitted(blocks: Callable[[charts.Frames], list[Block]]) -> Callable[[Distributions], list[Block]]:
        return lambda each: blocks(ok) if (ok := present(each.frames)) else [Missing(findings.why_unfitted(each))]

    sections = [
        Section("Divergence", tabs(drawn, fitted(_divergence))),
        Section("Winners", tabs(drawn, fitted(_winners))),
        Section("Frames", tabs(detailed, fitted(_frames))),
        Section("Moments", tabs(detailed, _moments)),
        record.section(coverages, winds, drawn),
    ]
    if len(usable) > 1:
        sections.insert(0, Section("Side by side", [_side_by_side(found)]))
    return Page(
        title="Distributions of wind speed",
        subtitle=record.subtitle(coverages, [wind.mast for wind in winds], inputs),
        headlines=findings.headlines(found[usable[0]]),
        findings=[*findings.bullets(found), *map(Note, findings.cautions(found))],
        sections=sections,
        method=_METHOD,
        inputs=inputs,
        settings={"Families": listed(LABELS[family] for family in FAMILIES), "Frames": listed(NAMES.values(), 7)},
    )


def _side_by_side(found: BySensor) -> Table:
    lengths = [length for length in LENGTHS if any(length in present(each.frames) for each in found.values())]

    def cell(frame: FamilyComparison | Missing) -> Cell:
        if isinstance(frame, Missing):
            return frame
        family = frame.closest
        return f"{LABELS[family]} {frame.families[family].kl_median:.3f}"

    rows = [[name, *(cell(each.frames[length]) for length in lengths)] for name, each in found.items()]
    header = ["Sensor", *(NAMES[length] for length in lengths)]
    return Table("The closest family with two parameters, and its median divergence in bits", header, rows)


def _divergence(frames: charts.Frames) -> list[Block]:
    medians: list[list[Cell]] = []
    counts: list[list[Cell]] = []
    for length, frame in frames.items():
        counts.append([NAMES[length], *(f"{count:,}" for count in (frame.compared, frame.too_thin, frame.unfitted))])
        medians.append([NAMES[length]])
        for family, result in frame.families.items():
            text = f"{result.kl_median:.3f}"
            if not isinstance(result.kl_quartiles, Missing):
                text += " ({:.3f}–{:.3f})".format(*result.kl_quartiles)
            medians[-1].append(Strong(text) if family == frame.closest else text)
    header, bold = (
        ["Frame", *(LABELS[family] for family in FAMILIES)],
        "The closest family with two parameters is bold.",
    )
    means = [
        [
            NAMES[length],
            *(
                f"{one.kl_mean:.3f}" + ("" if isinstance(one.kl_std, Missing) else f" ± {one.kl_std:.3f}")
                for one in frame.families.values()
            ),
        ]
        for length, frame in frames.items()
    ]
    spread = "Medians, with the middle half and the middle 80 % of the frames. Lower is closer."
    below = "Means with 95 % intervals. Below the line, a family is closer than Weibull."
    return [
        Plot("Divergence by family", charts.divergences(frames), spread, "half"),
        Plot("Against Weibull", charts.leads(frames), below, "half"),
        Tabs(
            {
                "Median": [Table("Median divergence in bits, with quartiles", header, medians, bold)],
                "Mean and deviation": [Table("Mean divergence in bits, with its deviation", header, means)],
            }
        ),
        Table(
            "Frames compared",
            ["Frame", "Used", "Thin", "No fit"],
            counts,
            "Thin frames are under half covered, or hold too few readings. Neither they nor those in which a family "
            "found no fit are used.",
        ),
    ]


def _winners(frames: charts.Frames) -> list[Block]:
    rows: list[list[Cell]] = []
    for length, frame in frames.items():
        rows.append([NAMES[length], percent(frame.undecided, 0), percent(frame.undecided_among_simple, 0)])
        for lead in filter(None, (frame.families[family].against_weibull for family in SIMPLE)):
            rows[-1].append(lead.verdict if isinstance(lead.verdict, Missing) else _VERDICTS[lead.verdict])
    caption = (
        "A tie is a frame in which the closest family cannot be told from the next. Each verdict is against Weibull, "
        "over all frames."
    )
    header = ["Frame", "Ties", "Without mixture", *(LABELS[family] for family in SIMPLE[1:])]
    rest = "Above the line it is closer, below it further. In the other frames it cannot be told from Weibull."
    return [
        Plot("How often each is closest", charts.wins(frames, simple=False), span="half", height=240),
        Plot("Without the mixture", charts.wins(frames, simple=True), span="half", height=240),
        Plot("Frames that clearly differ from Weibull", charts.clear_leads(frames), rest, "half", 280),
        Table("When they cannot be told apart", header, rows, caption, "half"),
    ]


def _frames(frames: charts.Frames) -> list[Block]:
    intro = "The key of each histogram gives every family's divergence from it, in bits."
    return [intro, Tabs({NAMES[length]: _frame(frame) for length, frame in frames.items()})]


def _frame(frame: FamilyComparison) -> list[Block]:
    def drawn(title: str, sample: Sample | Missing, label: str = "Speed (m/s)") -> Plot:
        caption = ""
        if not isinstance(sample, Missing):
            caption = f"{sample.count:,} " + (
                f"readings from {sample.start:%Y-%m-%d %H:%M}." if sample.start else "means."
            )
        return Plot(title, charts.sample(sample, label), caption, "third", 240)

    time_plots = {
        "Shapes over time": (charts.SHAPES, "Shape"),
        "Scales over time": (charts.SCALES, "Scale (m/s)"),
        "The mixture's components": (charts.COMPONENTS, "Scale (m/s)"),
    }
    over_time = [
        Plot(title, charts.parameters(frame, *arguments), span="third", height=220)
        for title, arguments in time_plots.items()
    ]
    pairs: list[Block] = [
        "Each dot is the divergence in one frame. Below the line, the family is closer than Weibull.",
        *(Plot(LABELS[each], charts.against_weibull(frame, each), span="quarter", height=220) for each in FAMILIES[1:]),
    ]
    return [
        drawn("A typical frame", frame.typical),
        drawn("The worst frame for Weibull", frame.worst),
        drawn("The means of all frames", frame.means, "Mean speed (m/s)"),
        *[Tabs({"Parameters": over_time, "Frame by frame": pairs})] * (frame.compared > 1),
    ]


def _moments(each: Distributions) -> list[Block]:
    blocks: list[Block] = []
    for name, moment in each.moments.items():
        caption = ""
        if not isinstance(moment, Missing):
            caption = f"Median {number(moment.median)}; 90 % lie between {number(moment.p5)} and {number(moment.p95)}."
            caption += " As the logger recorded it." * moment.from_logger
        title = f"{_MOMENTS[name].removesuffix(' (m/s)')} per 10 minutes"
        blocks.append(Plot(title, charts.moment(moment, _MOMENTS[name]), caption, "half", 200))
    return blocks
