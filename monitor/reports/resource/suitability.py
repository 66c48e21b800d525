"""What turbulence, the site's class and the mast's own faults say, in words."""

from collections.abc import Iterator, Mapping

import numpy as np

from monitor.core.statistics.fits.fitting import FEWEST
from monitor.core.turbine import REFERENCE_SPEED
from monitor.reports.words import elapsed, number, percent
from monitor.studies.missing import Missing
from monitor.studies.resource.assessment import Resource, ResourceOptions
from monitor.studies.resource.mast import Shadow
from monitor.studies.resource.turbulence import SPECIAL
from monitor.studies.wind import StuckVane
from monitor.words import listed

# A vane stands still in every calm. Only a larger share of the record is worth a warning.
_STUCK_SHARE = 0.02


def _class_name(each: Resource) -> str:
    parts = [part for part in (each.site_class.wind, each.site_class.turbulence) if isinstance(part, str)]
    return SPECIAL if SPECIAL in parts else "".join(parts)


def called_for(each: Resource) -> str:
    known = {"turbulence": each.site_class.turbulence, "50-year wind": each.site_class.wind}
    grounds = [name for name, part in known.items() if isinstance(part, str)]
    if not grounds:
        return ""
    name = _class_name(each)
    name += ", beyond the standard classes" * (name == SPECIAL)
    verb = "call" if len(grounds) > 1 else "alone calls"
    return f"The {' and the '.join(grounds)} {verb} for IEC class {name}, as an indication only."


def bullets(each: Resource) -> Iterator[str]:
    parts = [called_for(each)]
    limit = 0.2 * REFERENCE_SPEED.get(str(each.site_class.wind), float("inf"))
    if not isinstance(each.hub_mean_log, Missing) and each.hub_mean_log > limit:
        parts.append(
            f"The mean at the hub is above that class's {number(limit, 1, 'm/s')}, so it may take a higher one."
        )
    bins = [] if isinstance(each.turbulence, Missing) else [one for one in each.turbulence if one.count >= FEWEST]
    if near := min(bins, key=lambda one: abs(one.speed - 15), default=None):
        parts.append(
            f"At {number(near.speed, 0, 'm/s')} the turbulence intensity averages {percent(near.mean)}, with a 90th "
            f"percentile of {percent(near.p90)}."
        )
    if not isinstance(each.gust_factor, Missing):
        parts.append(f"The gust factor averages {each.gust_factor.mean:.2f}.")
    if text := " ".join(parts).strip():
        yield text


def cautions(found: Mapping[str, Resource], leads: Mapping[str, Resource], settings: ResourceOptions) -> Iterator[str]:
    for name, each in leads.items():
        if each.site_class.above_turbine and settings.given_class is None:
            yield (
                f"{name} calls for class {_class_name(each)}. No turbine class was given, and the default, "
                f"{settings.iec_class}, does not cover that. The severity of every gust rests on the class: give your "
                "turbine's with --iec-class or --config."
            )
        elif each.site_class.above_turbine:
            yield (
                f"{name} calls for class {_class_name(each)}, which the turbine's class, {settings.iec_class}, does "
                "not cover. The severity of every gust rests on that class. Check that it is right."
            )
    yield from _shadows(found)
    stuck = {
        vane.vane: vane
        for each in found.values()
        if (vane := each.stuck_vane) and vane.time > _STUCK_SHARE * each.coverage.count * each.coverage.step
    }
    if stuck:
        yield " ".join(map(_stuck, stuck.values()))


def _stuck(vane: StuckVane) -> str:
    text = f"The vane {vane.vane} stood still for {elapsed(vane.time)}"
    if not vane.spares:
        return f"{text}, which figures by direction leave out."
    part = f" for {elapsed(vane.replaced_time)}" * (vane.replaced_time < 0.99 * vane.time)
    return f"{text}; {listed(vane.spares)} stood in{part}."


def _shadows(found: Mapping[str, Resource]) -> Iterator[str]:
    for mast in dict.fromkeys(each.mast for each in found.values()):
        own = {name: each for name, each in found.items() if each.mast == mast}
        cups = {name: pair for name, each in own.items() if isinstance(pair := each.shadow, Shadow) and pair.sectors}
        if not cups:
            continue
        worst = min(cups, key=lambda name: np.nanmin(cups[name].ratio))
        pair, each = cups[worst], own[worst]
        text = (
            f"The mast shadows {listed(cups)} in some directions. At worst, {worst} reads "
            f"{percent(1 - float(np.nanmin(pair.ratio)), 0)} under its partner, in wind from "
            f"{10 * np.nanargmin(pair.ratio)}°. The free cups give a mean of {number(pair.free_mean, 2, 'm/s')} at "
            f"{number(each.height, 0, 'm')}"
        )
        if not isinstance(each.shear, Missing):
            text += f", and a shear exponent of {number(each.shear.exponent, 3)}"
        yield f"{text}. Other figures are as measured."
