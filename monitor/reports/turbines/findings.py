"""Which turbines deserve a look and why, in words, for the page and the terminal alike."""

from collections.abc import Iterator
from itertools import groupby
from statistics import median

from monitor.reports.blocks import Headline
from monitor.reports.words import number, percent
from monitor.studies.missing import Missing
from monitor.studies.turbines.comparison import LEAST_FLEET, Difference
from monitor.studies.turbines.fatigue import LEAST_HOURS, Load, Share
from monitor.studies.turbines.responses import LEAST_HATS, Response
from monitor.studies.turbines.study import FleetStudy, StudiedTurbine
from monitor.words import counted, decimal, listed

_MOST_NAMED, _MOST_SIGNALS = 10, 8


def figure(value: float, signed: bool = False) -> str:
    """Three digits, since a signal may have any unit."""
    digits = 2 - int(f"{value:.2e}".partition("e")[2])
    return decimal(value, max(digits, 0), signed) if digits < 8 and value < 1e9 else f"{value:{'+' * signed}.2e}"


def each_response(turbine: StudiedTurbine, signal: str) -> Iterator[tuple[str, str, Response]]:
    for regime, shapes in turbine.responses.get(signal, {}).items():
        yield from ((regime, shape, each) for shape, each in shapes.items() if isinstance(each, Response))


def signals(study: FleetStudy) -> list[str]:
    return sorted({signal for each in study.turbines.values() for signal in each.responses})


def headlines(study: FleetStudy) -> list[Headline]:
    compared = _compared(study)
    look = Headline("Deserve a look", listed(study.look_at, 2) or "None", detail=f"of {len(compared)} compared")
    found = [look] if compared or study.look_at else []
    if study.loads:
        first = study.loads[0]
        found.append(Headline("Most damage an hour", first.turbine, detail=first.signal))
    if study.exposure:
        severe, hours = sum(each.severe_hats for each in study.exposure), sum(each.hours for each in study.exposure)
        found.append(Headline("Most exposed", study.exposure[0].sensor, detail="by the wind's cycles"))
        found.append(Headline("Severe hats", f"{severe:,}", detail=f"in {number(hours, 1, 'h')} of all sensors"))
    return found


def summary(study: FleetStudy) -> list[str]:
    lines = [f"Look at {name}: {'; '.join(_reasons(study, name))}." for name in study.look_at[:_MOST_NAMED]]
    if rest := study.look_at[_MOST_NAMED:]:
        lines.append(f"Also look at {listed(rest)}.")
    if not lines and (compared := _compared(study)):
        lines.append(f"None of the {len(compared)} turbines stands out from its neighbours, or from its own past.")
    elif not lines and signals(study):
        lines.append(f"No turbine is named. A comparison needs {LEAST_FLEET} like turbines whose signals answer gusts.")
    lines += [_answer(study, signal) for signal in signals(study)[:_MOST_SIGNALS]]
    for (signal, _), group in groupby(study.loads, lambda each: (each.signal, each.exponent)):
        lines.append(_damage(signal, list(group)))
    if study.exposure and not study.loads:
        first = study.exposure[0]
        lines.append(
            f"There are no loads, so the ranking is by exposure. {first.sensor} leads, with an equivalent wind range "
            f"of {number(first.equivalent_range, 2, 'm/s')} and {counted(first.severe_hats, 'severe hat')}."
        )
    return lines


def cautions(study: FleetStudy) -> list[str]:
    if not (signals(study) or study.loads):
        return ["There are only anemometers. In files, name a turbine's columns with --signal and --load."]
    hours = [each.hours for each in study.loads]
    if _compared(study) and max(hours or [each.hours for each in study.exposure]) < LEAST_HOURS:
        return [f"This is under {LEAST_HOURS} hours of wind: only a large fault shows, and no load gives a name."]
    if hours and min(hours) < 0.8 * max(hours):
        return ["Some loads cover much less time than others, so their ranking may compare different weather."]
    return []


def stands_out(found: Difference) -> str:
    """Such as "0.6 s later and 25 % more strongly"."""
    words = {
        "size": f"{percent(abs(found.size), 0)} {'more' if found.size > 0 else 'less'} strongly",
        "delay": f"{number(abs(found.delay), 1, 's')} {'later' if found.delay > 0 else 'sooner'}",
    }
    than = f"since about {found.since:%Y-%m-%d %H:%M} than before" if found.since else "than its neighbours'"
    return f"{' and '.join(words[name] for name in found.named)} {than}"


def _compared(study: FleetStudy) -> set[str]:
    by_load = {each.turbine for each in study.loads if not isinstance(each.over_neighbours, Missing)}
    return by_load | {each.turbine for each in study.differences}


def _reasons(study: FleetStudy, name: str) -> Iterator[str]:
    for found in study.differences:
        if found.turbine == name and found.named:
            yield f"{found.regime} wind, its {found.signal} answers gusts {stands_out(found)}"
    for load in study.loads:
        if load.turbine == name and load.named:
            yield f"the equivalent load of its {load.signal} is {percent(load.over_neighbours, 0)} over its neighbours'"


def _answer(study: FleetStudy, signal: str) -> str:
    """The median response, in the wind and to the shape for which most turbines have a clear one."""
    known = [each for turbine in study.turbines.values() for each in each_response(turbine, signal)]
    if not known:
        return f"{signal}: too few hats to tell. A response needs {LEAST_HATS} of one shape in like wind."
    clear: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for regime, shape, each in known:
        if isinstance(each.change, float) and isinstance(each.lag, float):
            clear.setdefault((regime, shape), []).append((each.change, each.lag))
    if not clear:
        hats = counted(sum(each.hats for _, _, each in known), "hat")
        return f"{signal}: no relation found. Its course around {hats} cannot be told from that at random times."
    (regime, shape), found = max(clear.items(), key=lambda item: (len(item[1]), item[0][1], item[0][0] < "b"))
    change, lag = sorted(found)[len(found) // 2]
    typical = f" (the median of {len(found)} turbines)" * (len(found) > 1)
    when = f"{number(abs(lag), 0, 's')} {'before' if lag < 0 else 'after'}" if lag else "at"
    return f"{signal}: {figure(change, True)} for each m/s of a {shape} {regime} wind, {when} the peak{typical}."


def _damage(signal: str, loads: list[Load]) -> str:
    first = loads[0]
    text = f"{first.turbine} takes the most damage an hour, with" if len(loads) > 1 else f"{first.turbine} has"
    text = f"{signal}, m = {first.exponent:g}: {text} an equivalent load of {figure(first.equivalent_load)}."
    if not (shares := [each.around_severe_hats for each in loads if isinstance(each.around_severe_hats, Share)]):
        return text
    of_damage, of_time = median(each.of_damage for each in shares), median(each.of_time for each in shares)
    text += f" Around severe hats lie {percent(of_damage)} of the damage and {percent(of_time)} of the time"
    text += " (the turbines' medians)" * (len(shares) > 1)
    if not (sure := sum(each.related for each in shares)):
        return f"{text}: the two cannot be told apart."
    return f"{text}." if sure == len(shares) else f"{text}. That is beyond chance at {sure} of {len(shares)} turbines."
