"""What the resource figures say, in words."""

from collections.abc import Iterator, Mapping

import numpy as np

from monitor.quantities.directions import COMPASS
from monitor.quantities.times import DAY_S, HOUR_S
from monitor.reports import terminal
from monitor.reports.blocks import Headline
from monitor.reports.record import present
from monitor.reports.resource import suitability
from monitor.reports.words import coverage, elapsed, number, percent
from monitor.studies.missing import Missing
from monitor.studies.resource.assessment import Resource, ResourceOptions
from monitor.studies.resource.extremes import Extremes
from monitor.studies.resource.spectrum import TURBULENT_STEP
from monitor.words import listed

BySensor = Mapping[str, Resource]


def sites(found: BySensor, settings: ResourceOptions) -> dict[str, Resource]:
    """Pick each mast's working sensor nearest the hub, most energy first. One with no mast or height is a site."""
    most: dict[object, float] = {}
    keys = {name: each.mast or (name if isinstance(each.height, Missing) else None) for name, each in found.items()}
    for name, each in found.items():
        most[keys[name]] = max(most.get(keys[name], 0), _days(each))

    def fitness(name: str) -> tuple[bool, float, float]:
        each = found[name]
        off = np.inf if isinstance(each.height, Missing) else abs(np.log(each.height / settings.hub_height))
        return _days(each) < most[keys[name]] / 2, off, -_days(each)

    def windiness(name: str) -> list[float]:
        figures = (found[name].aep_mwh, found[name].mean)
        return [0 if isinstance(figure, Missing) else -figure for figure in figures]

    chosen: dict[object, list[str]] = {}
    for name in sorted(found, key=fitness):
        chosen.setdefault(keys[name], []).append(name)
    # Unnamed masts whose sensors all stand at one height are stations side by side.
    level = {key: key is None and len({found[name].height for name in names}) == 1 for key, names in chosen.items()}
    names = [name for key, names in chosen.items() for name in (names if level[key] else names[:1])]
    return {name: found[name] for name in sorted(names, key=windiness)}


def _days(each: Resource) -> float:
    return each.coverage.count * each.coverage.step / DAY_S


def averaging(peaks: Extremes) -> str:
    return f"{elapsed(peaks.averaging_time)} mean"


def headlines(each: Resource, settings: ResourceOptions) -> list[Headline]:
    at = "as measured" if isinstance(each.height, Missing) else f"measured at {each.height:g} m"
    hub = f"at {settings.hub_height:g} m"
    tiles = [
        Headline("Mean wind", number(each.mean), "m/s", at),
        Headline("Power density", number(each.power_density, 0), "W/m²", at),
    ]
    if isinstance(each.hub, Missing):
        return [
            *tiles,
            Headline("Weibull shape k", number(each.weibull_k), "", "by likelihood"),
            Headline("Weibull scale c", number(each.weibull_c), "m/s", "by likelihood"),
            Headline("Annual energy", each.hub),
        ]
    share = each.hub["log"].capacity_factor
    extreme = "" if isinstance(each.extremes, Missing) else f"{averaging(each.extremes)} {hub}"
    return [
        *tiles,
        Headline("Hub-height wind", number(each.hub_mean_log), "m/s", f"{hub}, log law"),
        Headline("Annual energy", number(each.aep_mwh, 0), "MWh", f"gross; {percent(share, 0)} of capacity"),
        Headline("50-year wind", number(each.return_50y, 1), "m/s", extreme),
    ]


def bullets(found: BySensor, settings: ResourceOptions) -> Iterator[str]:
    ranked = sites(found, settings)
    name, each = next(iter(ranked.items()))
    if len(ranked) > 1:
        yield from _ranking(ranked)
    elif len(found) > 1:
        nearest = "" if isinstance(each.height, Missing) else ", the working sensor nearest to hub height"
        yield f"These findings are of {name}{nearest}. The {len(found)} sensors are compared below."
    if isinstance(each.mean, Missing):
        yield each.mean.reason
        return
    text = f"The wind averaged {number(each.mean, 2, 'm/s')}"
    text += "" if isinstance(each.std, Missing) else f", with a deviation of {number(each.std, 2, 'm/s')}"
    text += f", over {elapsed(_days(each) * DAY_S)} of readings."
    if not isinstance(each.fits, Missing):
        fit = each.fits["likelihood"]
        text += f" A Weibull with k = {fit.k:.2f} and c = {number(fit.c, 2, 'm/s')} stays within "
        text += f"{100 * fit.max_error:.1f} percentage points of its cumulative distribution."
    yield text
    yield from _patterns(each)
    yield from _energy(each, settings)
    yield from suitability.bullets(each)
    turbulence = each.turbulence_scales
    if not isinstance(turbulence, Missing) and not isinstance(scale := turbulence.integral, Missing):
        length = number(scale.length, 0, "m")
        yield f"Turbulence has an integral time of {elapsed(scale.time)}, and an integral length of {length}."


def _ranking(ranked: BySensor) -> Iterator[str]:
    energies = present({name: each.aep_mwh for name, each in ranked.items()})
    means = present({name: each.mean for name, each in ranked.items()})
    text = ""
    if len(energies) > 1 and max(energies.values()) > 0:
        high, *_, low = energies
        text = f"Of {len(energies)} sites, {high} gives the most energy, {number(energies[high], 0, 'MWh')} a year, "
        text += f"and {low} the least, {percent(1 - energies[low] / energies[high], 0)} less. "
    elif len(means) > 1:
        text = f"Of {len(means)} sites, {_range_text(means)}. "
    shared = present({name: each.concurrent_mean for name, each in ranked.items()})
    if len(shared) > 1 and _spans_differ(ranked):
        text += f"Over the time that they share, {_range_text(shared)}. "
    yield f"{text}The figures above and the findings below are those of {next(iter(ranked))}."


def _range_text(means: Mapping[str, float]) -> str:
    low, *_, high = sorted(means, key=means.__getitem__)
    return f"{high} measured the most wind, {number(means[high], 2, 'm/s')}, and {low} the least, {means[low]:.2f}"


def _spans_differ(ranked: BySensor) -> bool:
    """Whether the sites' periods differ by over a tenth."""
    spans = [each.coverage for each in ranked.values() if each.coverage.count]
    if len(spans) < 2:
        return False
    shared = min(each.last for each in spans) - max(each.start for each in spans)
    return shared < 0.9 * max(each.last - each.start for each in spans)


def _patterns(each: Resource) -> Iterator[str]:
    parts = []
    if not isinstance(rose := each.rose, Missing):
        often, strong = int(rose.share.argmax()), int(rose.energy_share.argmax())
        also = "which also" if often == strong else f"but {COMPASS[strong]}"
        parts.append(
            f"It blew most often from {COMPASS[often]} ({percent(rose.share[often], 0)} of the time), {also} "
            f"brought the most energy ({percent(rose.energy_share[strong], 0)})."
        )
    if len(seasons := present(each.means.seasonal)) == 4:
        high, low = max(seasons, key=seasons.__getitem__), min(seasons, key=seasons.__getitem__)
        parts.append(
            f"The windiest season is {high}, at {number(seasons[high], 2, 'm/s')}, and the calmest {low}, at "
            f"{number(seasons[low], 2, 'm/s')}."
        )
    if parts:
        yield " ".join(parts)


def _energy(each: Resource, settings: ResourceOptions) -> Iterator[str]:
    if isinstance(each.hub, Missing):
        return
    log, power, laws = each.hub["log"], each.hub["power"], each.profile
    exponent = f"{'a measured' if laws.exponent_source == 'measured' else 'an'} exponent of {number(laws.exponent, 3)}"
    if each.height == settings.hub_height:
        yield "The sensor stands at hub height, so nothing is extrapolated." + (
            f" The mast's shear exponent is {number(laws.exponent, 3)}." * (laws.exponent_source == "measured")
        )
    else:
        yield (
            f"At {settings.hub_height:g} m the mean is {number(log.mean, 2, 'm/s')} by the log law, and "
            f"{number(power.mean, 2, 'm/s')} by the power law with {exponent}."
        )
    text = f"One {settings.curve.name} would give {number(log.aep_mwh, 0, 'MWh')} a year before losses"
    text += f" ({number(power.aep_mwh, 0, 'MWh')} by the power law)" * (each.height != settings.hub_height)
    text += f", and run for {percent(log.operating_share, 0)} of the time."
    if not isinstance(own := log.aep_site_mwh, Missing) and log.aep_mwh:
        air, change = number(each.hub_air_density, 3, "kg/m³"), percent(own / log.aep_mwh - 1, signed=True)
        text += f" In the site's air, of {air}, the energy is {number(own, 0, 'MWh')} ({change})."
    yield text
    if not isinstance(level := log.return_50y, Missing) and not isinstance(peaks := each.extremes, Missing):
        yield (
            f"The 50-year wind at the hub is {number(level.speed, 1, 'm/s')} as a {averaging(peaks)}. It rests on "
            f"{len(peaks.maxima)} {peaks.blocks} maxima, and its 95 % confidence interval runs from {level.low:.1f} to "
            f"{number(level.high, 1, 'm/s')}."
        )


def cautions(found: BySensor, settings: ResourceOptions) -> list[str]:
    """List each warning once, naming the sensors that it concerns unless it concerns all."""
    concerned: dict[str, list[str]] = {}
    for name, each in found.items():
        for text in _cautions(each, settings):
            concerned.setdefault(text, []).append(name)
    texts = [text if len(names) == len(found) else f"{listed(names)}: {text}" for text, names in concerned.items()]
    texts = [*suitability.cautions(found, sites(found, settings), settings), *texts]
    if _spans_differ(sites(found, settings)):
        texts.append("The sites were measured over different periods, so part of their difference is weather.")
    return texts


def _cautions(each: Resource, settings: ResourceOptions) -> Iterator[str]:
    cover = each.coverage
    if cover.frozen:
        yield f"The sensor stood still for {elapsed(cover.frozen_time)}, which is left out."
    if isinstance(each.mean, Missing):
        yield each.mean.reason
        return
    if isinstance(each.means.balanced_mean, Missing):
        yield "The record does not cover a whole year. Annual figures assume that the rest of the year is like it."
    elif abs(bias := each.mean / max(each.means.balanced_mean, 1e-9) - 1) > 0.015:
        yield (
            "Some seasons are measured more than others. The mean is "
            f"{percent(abs(bias), 0)} {'above' if bias > 0 else 'below'} that of an evenly weighted year."
        )
    if cover.share < 0.8 and not (cover.frozen or each.excluded):
        yield "Over a fifth of the record is missing. `gustmon fill` can fill the holes."
    if cover.filled:
        yield (
            f"{percent(cover.filled / cover.count)} of the values are filled, not measured. They count in the means "
            "and the energy, but not in the extremes, the turbulence, the shear or the spectrum."
        )
    if cover.step > 3 * HOUR_S:
        yield "Means over many hours hide the peaks of the wind, so power density and the 50-year wind are too low."
    if isinstance(each.hub, Missing):
        yield f"There are no figures at hub height. {each.hub.reason}"
        return
    if each.profile.roughness_source == "assumed" and each.height != settings.hub_height:
        why = "" if isinstance(each.profile.levels, Missing) else "The mast's profile fits no plausible roughness. "
        yield f"{why}The log law assumes the open sea's roughness, {each.profile.roughness:g} m. Set --roughness."
    if cover.step <= TURBULENT_STEP:
        yield "A power curve holds for 10-minute means. Applied to faster readings, it counts turbulence twice."
    if not isinstance(each.extremes, Missing) and each.extremes.warning:
        yield each.extremes.warning


def summary(found: BySensor, settings: ResourceOptions) -> Iterator[str]:
    header = [
        "Sensor",
        "Height m",
        "Coverage",
        "Mean m/s",
        "k",
        "c m/s",
        "W/m²",
        "Hub m/s",
        "MWh a year",
        "50-year m/s",
    ]
    rows = [
        [
            *(name, number(each.height, 1), coverage(each.coverage.share)),
            *map(number, (each.mean, each.weibull_k, each.weibull_c)),
            *(number(each.power_density, 0), number(each.hub_mean_log), number(each.aep_mwh, 0)),
            number(each.return_50y, 1),
        ]
        for name, each in found.items()
    ]
    yield from terminal.table(header, rows)
    for name, each in sites(found, settings).items():
        if text := suitability.called_for(each):
            yield from ("", f"{name}: {text}")
    if all(isinstance(each.hub, Missing) for each in found.values()):
        return
    yield ""
    yield f"Hub {settings.hub_height:g} m by the log law; gross energy of one {settings.curve.name}."
    reasons = (each.return_50y for each in found.values() if not isinstance(each.hub, Missing))
    yield from dict.fromkeys(f"No 50-year wind. {each.reason}" for each in reasons if isinstance(each, Missing))
