"""What the study found, in sentences. The page opens with them, and the terminal gets the chief ones."""

from collections.abc import Iterator

from monitor.quantities.times import HOUR_S, to_microseconds
from monitor.reports import terminal
from monitor.reports.blocks import Block, Headline, Note
from monitor.reports.hats.names import FEATURES
from monitor.reports.words import elapsed, number, percent, timestamp
from monitor.studies.hats.features import Spread
from monitor.studies.hats.finding import MAIN_THRESHOLD
from monitor.studies.hats.ranking import Standing
from monitor.studies.hats.study import AtSensor, Study
from monitor.studies.hats.surrogates import ChanceVerdict, SurrogateComparison
from monitor.studies.missing import Missing
from monitor.words import counted, listed

# A shorter record than this is one weather situation.
SHORT_HOURS = 24
MOST_FILLED = 0.05


def mean_of(spread: Spread | Missing) -> float | Missing:
    return spread if isinstance(spread, Missing) else spread.mean


def headlines(study: Study) -> list[Headline]:
    lead = study.sensors[study.lead]
    chance = lead.chance if isinstance(lead.chance, Missing) else lead.chance.by_threshold[MAIN_THRESHOLD].ratio
    return [
        Headline("Hats", f"{lead.main.count:,}", "", f"at {study.lead}, in {elapsed(lead.hours * HOUR_S)}"),
        Headline("Against chance", number(chance), "×", "the count in random wind"),
        Headline("Mean width", number(mean_of(lead.main.width), 1), "s"),
        Headline("Mean amplitude", number(mean_of(lead.main.amplitude)), "m/s"),
        Headline("Severe gusts", f"{lead.exposure.whole.severe:,}", "", "75 % of a design gust or more"),
    ]


def findings(study: Study) -> list[Block]:
    lead = study.sensors[study.lead]
    sentences = [_count(study, lead), *_chance(lead), *_severe(study, lead), *_fino1(study, lead)]
    sentences += [*_heights(study), *_together(study), *_best_fits(study), *_breaks(lead)]
    return [*sentences, *(Note(text, warning=True) for text in cautions(study))]


def summary(study: Study) -> Iterator[str]:
    rows = [
        [
            *(name, number(each.hours), number(each.exposure.whole.mean_wind), f"{each.main.count:,}"),
            *(number(mean_of(each.main.width)), number(mean_of(each.main.amplitude))),
            f"{each.exposure.whole.severe:,}",
        ]
        for name, each in study.sensors.items()
    ]
    yield from terminal.table(["Sensor", "Hours", "Mean m/s", "Hats", "Width s", "Amplitude m/s", "Severe gusts"], rows)
    yield ""
    lead = study.sensors[study.lead]
    yield from (_count(study, lead), *_chance(lead), *_best_fits(study), *_breaks(lead))


def _count(study: Study, lead: AtSensor) -> str:
    if not lead.main.count:
        return f"At {study.lead}, no hat scores {MAIN_THRESHOLD} or more in {elapsed(lead.hours * HOUR_S)} of wind."
    rises = percent(lead.thresholds[MAIN_THRESHOLD]["rises"].count / lead.main.count, 0)
    return (
        f"At {study.lead}, the {study.method} method finds {counted(lead.main.count, 'hat')} with a score of "
        f"{MAIN_THRESHOLD} or more in {elapsed(lead.hours * HOUR_S)}: {lead.hats_per_hour:,.0f} an hour, "
        f"{rises} of them rises."
    )


def _ratio_text(each: SurrogateComparison) -> str:
    if isinstance(each.ratio, Missing):
        return f"{each.record:,}, against {each.mean:.1f} on average"
    return f"{each.ratio:.{1 if each.ratio >= 2 else 2}f} times as many"


def _chance(lead: AtSensor) -> Iterator[str]:
    if isinstance(chance := lead.chance, Missing):
        return
    shape, severe = chance.by_threshold[MAIN_THRESHOLD], chance.severe
    part = f", in a sample of {elapsed(chance.hours * HOUR_S)}" if chance.hours < 0.9 * lead.hours else ""
    random = "random wind of the same spectrum"
    if shape.verdict != ChanceVerdict.CHANCE:
        yield f"There are {shape.verdict} hats than in {random} ({_ratio_text(shape)}{part})."
    elif shape.record:
        yield f"The number of hats cannot be told from that in {random} ({_ratio_text(shape)}{part})."
    if severe.verdict != ChanceVerdict.CHANCE:
        yield f"There are {severe.verdict} severe hats than chance would give ({_ratio_text(severe)}{part})."
    elif severe.record:
        yield f"The number of severe hats cannot be told from chance ({_ratio_text(severe)}{part})."
    if {chance.rises.verdict, chance.dips.verdict} == {ChanceVerdict.MORE, ChanceVerdict.FEWER}:
        more, fewer = ("Rises", "dips") if chance.rises.verdict == ChanceVerdict.MORE else ("Dips", "rises")
        yield f"{more} outnumber {fewer} by more than chance would give."


def _severe(study: Study, lead: AtSensor) -> Iterator[str]:
    whole = lead.exposure.whole
    design = f"75 % of the design gust of a class {lead.sensor.turbine.iec_class} turbine"
    if whole.severe:
        full = f"{whole.gusts[1.0]:,} of them in full" if whole.gusts[1.0] else "none of them in full"
        yield f"{counted(whole.severe, 'gust')} at {study.lead} reached {design}, {full}."
    else:
        yield f"No gust at {study.lead} reached {design}."
    for name, each in study.sensors.items():
        if each.sensor.derived:
            yield f"Across the rotor ({name}), {counted(each.exposure.whole.severe, 'gust')} reached that size."
    worst = max(study.sensors.values(), key=lambda each: each.exposure.whole.severe)
    if worst.exposure.whole.severe > 1.2 * whole.severe:
        below = worst.height is not None and worst.height < worst.sensor.turbine.lower_tip
        where = worst.sensor.name + ", which is below the rotor" * below
        yield f"Severe gusts were most frequent ({worst.exposure.whole.severe:,}) at {where}."
    if study.gallery.strongest:
        top = study.gallery.strongest[0]
        narrow = top.width < study.sensors[top.sensor].sensor.rules.gust_min_width
        doubt = " It is narrow enough to be a glitch of the sensor: see the gallery." if narrow else ""
        yield (
            f"The strongest hat is a {'rise' if top.score > 0 else 'dip'} of {number(abs(top.amplitude), 1, 'm/s')}, "
            f"{top.width:g} s wide, at {top.sensor} on {timestamp(to_microseconds(top.time))} UTC: "
            f"severity {top.severity:.2f}.{doubt}"
        )


def _fino1(study: Study, lead: AtSensor) -> Iterator[str]:
    ours, theirs = lead.classic[MAIN_THRESHOLD], study.fino1[MAIN_THRESHOLD]
    if ours.count:
        yield (
            f"By the classic method, {percent(ours.share)} of the hats over 0.5 at {study.lead} reach {MAIN_THRESHOLD} "
            f"(FINO1: {percent(theirs.share)}). They are {number(ours.width, 2, 's')} wide (FINO1: {theirs.width}) and "
            f"{number(ours.amplitude, 2, 'm/s')} high (FINO1: {theirs.amplitude}) on average."
        )


def _heights(study: Study) -> Iterator[str]:
    mast = study.sensors[study.lead].sensor.mast
    rows = [e for e in study.sensors.values() if e.shows_a_height and e.sensor.mast == mast]
    if rows and (high := rows[0]).height != (low := rows[-1]).height:
        yield (
            f"From {low.height:g} m to {high.height:g} m, the mean amplitude goes from "
            f"{number(mean_of(low.main.amplitude))} to {number(mean_of(high.main.amplitude), 2, 'm/s')}, and the mean "
            f"width from {number(mean_of(low.main.width), 1)} to {number(mean_of(high.main.width), 1, 's')}."
        )


def _together(study: Study) -> Iterator[str]:
    joint = study.together[study.sensors[study.lead].sensor.mast]
    if not isinstance(joint, Missing):
        yield (
            f"{percent(1 - joint.by_heights[1], 0)} of the hats are seen at another height too; "
            f"chance alone would give {percent(1 - joint.by_chance[1], 0)}."
        )
        every = max(joint.by_heights)
        if every > 2 and joint.by_heights[every] * joint.hats >= 10 * every:
            shares = percent(joint.by_heights[every], 2), percent(joint.by_chance[every], 2)
            yield f"{shares[0]} are seen at all {every} heights; by chance, {shares[1]}."


def _best_fits(study: Study) -> Iterator[str]:
    best = [
        f"{each.ranked[0].name} for {FEATURES[quantity].lower()}"
        for quantity, each in study.rankings.items()
        if not isinstance(each, Missing)
    ]
    if best:
        yield f"The distributions closest to the histograms at {study.lead} are {listed(best)}."
    winners = [
        f"{each[0].name} for {FEATURES[quantity].lower()} ({each[0].wins} of {total} rankings{_level(each)})"
        for quantity, each in study.standings.items()
        if not isinstance(each, Missing) and (total := sum(one.wins for one in each)) > 1
    ]
    if winners:
        several = sum(not each.sensor.derived for each in study.sensors.values()) > 1
        yield f"Over all thresholds{' and anemometers' * several}, the closest is most often {listed(winners)}."


def _level(standings: list[Standing]) -> str:
    others = [each.name for each in standings[1:] if each.wins == standings[0].wins]
    return f", level with {listed(others)}" if others else ""


def _breaks(lead: AtSensor) -> Iterator[str]:
    judged = {FEATURES[q].lower(): f.breaks for q, f in lead.families.items() if not isinstance(f.breaks, Missing)}
    found = [f"between {each.below} and {each.above} for {name}" for name, breaks in judged.items() for each in breaks]
    fits = f"At {lead.sensor.name}, the fits of the published families"
    if found:
        yield f"{fits} break {listed(found)}; on FINO1, between 0.8 and 0.85."
    elif judged:
        yield f"{fits} show no break; on FINO1 they break between 0.8 and 0.85."
    else:
        yield "There are too few hats to tell whether the fits of the published families break at some threshold."


def cautions(study: Study) -> Iterator[str]:
    if (hours := study.sensors[study.lead].hours) < SHORT_HOURS:
        yield f"The record holds {elapsed(hours * HOUR_S)} of wind. It shows that weather, and not the site's climate."
    if frozen := [
        f"{name} ({elapsed(e.frozen_hours * HOUR_S)})" for name, e in study.sensors.items() if e.frozen_hours
    ]:
        yield f"Frozen stretches are left out at {listed(frozen)}."
    if sparse := [name for name, e in study.sensors.items() if e.filled_seconds > MOST_FILLED * HOUR_S * e.hours]:
        yield f"Over {percent(MOST_FILLED, 0)} of the seconds are interpolated at {listed(sparse)}, which smooths hats."
    if study.without_wind:
        yield f"Left out, for having no valid wind: {listed(study.without_wind)}."
