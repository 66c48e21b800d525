"""What the comparison of the families says, in words."""

from collections import Counter
from collections.abc import Iterator, Mapping

from monitor.core.statistics.fits.families import LABELS
from monitor.reports import terminal
from monitor.reports.blocks import Headline
from monitor.reports.record import present
from monitor.reports.words import elapsed, number, percent
from monitor.studies.distributions.comparison import FEWEST_FRAMES, LENGTHS, SIMPLE, Distributions, FamilyComparison
from monitor.studies.distributions.frames import FAMILIES
from monitor.studies.missing import Missing
from monitor.words import counted, listed

NAMES = dict(zip(LENGTHS, ("10 min", "1 h", "12 h", "2 days", "1 week", "2 weeks", "1 month"), strict=True))
MIXTURE = "weibull_mixture"
BySensor = Mapping[str, Distributions]


def usable(found: BySensor) -> list[str]:
    """The sensors that have a fit, or else the first one."""
    return [name for name, each in found.items() if present(each.frames)] or list(found)[:1]


def headlines(each: Distributions) -> list[Headline]:
    frames = present(each.frames)
    if not frames:
        return [Headline("Closest family", Missing("No frame could be fitted."))]
    judged = [length for length, frame in frames.items() if frame.compared >= FEWEST_FRAMES] or list(frames)
    tiles = []
    for length in dict.fromkeys((judged[0], judged[-1])):
        frame = frames[length]
        detail = _ties_text(frame)
        tiles.append(Headline(f"Closest over {NAMES[length]}", LABELS[frame.closest], "", detail))
    first = frames[judged[0]]
    lead = first.families[MIXTURE].against_weibull
    if lead:
        tiles.append(
            Headline("Mixture beats Weibull", percent(lead.closer, 0), "", f"of {NAMES[judged[0]]} frames, clearly")
        )
    lengths = " to ".join(dict.fromkeys(NAMES[length] for length in (next(iter(frames)), list(frames)[-1])))
    return [*tiles, Headline("Frames compared", f"{sum(frame.compared for frame in frames.values()):,}", "", lengths)]


def bullets(found: BySensor) -> Iterator[str]:
    name = usable(found)[0]
    frames = present(found[name].frames)
    if len(found) > 1:
        yield f"These findings are of {name}. The {len(found)} sensors are compared below."
    judged = {length: frame for length, frame in frames.items() if frame.compared >= FEWEST_FRAMES}
    for at, (length, frame) in enumerate(judged.items()):
        yield _verdict(length, frame, " of the four families with two parameters" * (not at))
    if few := [NAMES[length] for length in frames if length not in judged]:
        yield f"Frames of {listed(few)} are shown too, but a verdict takes {FEWEST_FRAMES} frames of a length."
    if judged:
        ties = _span([frame.undecided_among_simple for frame in judged.values()])
        yield f"Within one frame alone, the closest two cannot be told apart in {ties} of the cases."
        yield _mixture(judged)
        if len(usable(found)) > 1:
            yield _agreement(found, next(iter(judged)))
    reasons: dict[str, list[str]] = {}
    for length, absent in found[name].frames.items():
        if isinstance(absent, Missing):
            reasons.setdefault(absent.reason, []).append(NAMES[length])
    for reason, lengths in reasons.items():
        yield f"Not fitted: {listed(lengths, 7)}. {reason}"


def _ties_text(frame: FamilyComparison) -> str:
    if isinstance(frame.tied_with, Missing):
        return f"in {counted(frame.compared, 'frame')} only"
    if len(frame.tied_with) == len(SIMPLE) - 1:
        return "but level with all the others"
    return (
        f"level with {listed(LABELS[each] for each in frame.tied_with)}" if frame.tied_with else "by more than chance"
    )


def _verdict(length: str, frame: FamilyComparison, among: str) -> str:
    best, weibull = frame.families[frame.closest], frame.families["weibull"]
    text = f"Over {NAMES[length]} ({counted(frame.compared, 'frame')}), {LABELS[frame.closest]} is closest{among}, "
    text += f"{_ties_text(frame)}: a median of {best.kl_median:.3f} bits"
    return text + ("." if best is weibull else f", against Weibull's {weibull.kl_median:.3f}.")


def _span(shares: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{100 * share:.0f}" for share in (min(shares), max(shares)))) + "\xa0%"


def _mixture(judged: Mapping[str, FamilyComparison]) -> str:
    results = [frame.families[MIXTURE] for frame in judged.values()]
    clear = _span([each.against_weibull.closer for each in results if each.against_weibull])
    return (
        f"The mixture of two Weibulls, with its five parameters, is closest of all in "
        f"{_span([each.wins for each in results])} of the frames, and clearly closer than one Weibull in {clear}."
    )


def _agreement(found: BySensor, length: str) -> str:
    frames = present({name: each.frames[length] for name, each in found.items()})
    winners = Counter(frame.closest for frame in frames.values())
    counts = listed(f"{LABELS[family]} at {count}" for family, count in winners.most_common())
    return f"Over {NAMES[length]}, the closest family is {counts} of the {counted(len(frames), 'sensor')}."


def cautions(found: BySensor) -> Iterator[str]:
    if frozen := {name: each.coverage.frozen_time for name, each in found.items() if each.coverage.frozen}:
        times = listed(f"{name} for {elapsed(time)}" for name, time in frozen.items())
        yield f"Frozen stretches are left out, and shown under Record. A reading stood still at {times}."
    if calms := [f"{number(each.calms, 0)} at {name}" for name, each in found.items() if each.calms]:
        yield f"Readings of exactly 0 stay out of the fits: {listed(calms)}."


def summary(found: BySensor) -> Iterator[str]:
    rows = [
        [
            *(name, NAMES[length], f"{frame.compared:,}"),
            *(f"{each.kl_median:.4f}" for each in frame.families.values()),
            f"{LABELS[frame.closest]}, {_ties_text(frame)}",
        ]
        for name, each in found.items()
        # With many sensors, the shortest frame of each keeps this short.
        for length, frame in list(present(each.frames).items())[: 1 if len(found) > 2 else None]
    ]
    if rows:
        yield "Median divergence from the observed histogram, in bits:"
        families = map(short_label, FAMILIES)
        yield from terminal.table(["Sensor", "Frame", "Frames", *families, "Closest with two parameters"], rows)
    for name, each in found.items():
        if not present(each.frames):
            yield f"{name}: nothing is fitted. {why_unfitted(each)}"


def short_label(family: str) -> str:
    return "Mixture" if family == MIXTURE else LABELS[family]


def why_unfitted(each: Distributions) -> str:
    return " ".join(dict.fromkeys(frame.reason for frame in each.frames.values() if isinstance(frame, Missing)))
