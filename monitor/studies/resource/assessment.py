"""Gathers the figures of each sensor. The first fields of `Resource` are the fixed keys of the JSON."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from monitor.core.statistics.fits.fitting import FEWEST
from monitor.core.turbine import Turbine
from monitor.errors import InputError
from monitor.series.arrays import Floats
from monitor.studies.air import air_density, carried
from monitor.studies.missing import Missing
from monitor.studies.power import HOURS_A_YEAR, STANDARD_DENSITY, PowerCurve, annual_energy
from monitor.studies.resource import spectrum, turbulence, weibull
from monitor.studies.resource.exclusions import Exclusion
from monitor.studies.resource.extremes import YEARS, Extremes, ReturnLevel, extremes
from monitor.studies.resource.mast import Shadow, Shear, of_mast
from monitor.studies.resource.patterns import Rose, TimePatterns, rose, time_patterns
from monitor.studies.resource.profile import ROUGHNESS_RANGE, Profile, concurrent_means, profile
from monitor.studies.resource.turbulence import GustFactor, SectorBin, SiteClass, SpeedBin
from monitor.studies.wind import Coverage, StuckVane, Wind, coverage

# The shares of the time at which duration curves are given.
EXCEEDED = np.linspace(0, 1, 201)
_Figure = TypeVar("_Figure")


@dataclass(frozen=True)
class ResourceOptions:
    curve: PowerCurve
    hub_height: float = 100.0
    roughness: float | None = None
    density: float = STANDARD_DENSITY
    given_class: str | None = None
    heights: Mapping[str, float] = field(default_factory=dict)  # as `sites.with_heights` takes them
    exclude: Sequence[Exclusion] = ()
    iec_class: str = field(init=False)  # the given one, else the monitor's default

    def __post_init__(self) -> None:
        turbine = Turbine() if self.given_class is None else Turbine(iec_class=self.given_class)
        object.__setattr__(self, "iec_class", turbine.iec_class.replace(" ", "").upper())
        for flag, value, (low, high), unit in (
            ("--hub-height", self.hub_height, (5, 1000), "m"),
            ("--roughness", self.roughness, ROUGHNESS_RANGE, "m"),
            ("--density", self.density, (0.5, 2), "kg/m³"),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"{flag} must be between {low:g} and {high:g} {unit}, not {value:g}.")


@dataclass(frozen=True)
class HubWind:
    """The wind at hub height by one law of shear, and the turbine's energy in it."""

    factor: float
    mean: float
    aep_mwh: float
    aep_weibull_mwh: float | Missing
    capacity_factor: float
    operating_share: float
    operating_hours: float
    return_50y: ReturnLevel | Missing
    power_duration: Floats  # kW, reached for each share of the time in EXCEEDED
    operating_share_weibull: float | Missing
    aep_site_mwh: float | Missing  # at the site's air density


@dataclass(frozen=True)
class Resource:
    mean: float | Missing
    std: float | Missing
    weibull_k: float | Missing
    weibull_c: float | Missing
    power_density: float | Missing
    hub_mean_log: float | Missing
    hub_mean_power: float | Missing
    aep_mwh: float | Missing
    aep_weibull_mwh: float | Missing
    capacity_factor: float | Missing
    return_50y: float | Missing
    concurrent_mean: float | Missing  # over the times at which the other sensors measured too
    max: float | Missing
    calm_share: float | Missing
    height: float | Missing
    mast: str | None
    coverage: Coverage
    histograms: dict[str, weibull.Histogram | Missing] | Missing
    fits: dict[str, weibull.Weibull] | Missing
    rose: Rose | Missing
    means: TimePatterns
    speed_duration: Floats | Missing
    record_scales: spectrum.Scales
    turbulence_scales: spectrum.Scales | Missing
    profile: Profile
    hub: dict[str, HubWind] | Missing
    extremes: Extremes | Missing
    turbulence: list[SpeedBin] | Missing
    turbulence_by_sector: list[SectorBin] | Missing
    gust_factor: GustFactor | Missing
    site_class: SiteClass
    air_density: float | Missing  # at the instruments
    hub_air_density: float | Missing
    aep_site_mwh: float | Missing
    shadow: Shadow | Missing
    shear: Shear | Missing
    stuck_vane: StuckVane | None
    excluded: int


def assess(winds: Sequence[Wind], settings: ResourceOptions) -> Iterator[tuple[str, Resource]]:
    """Yields each sensor's name and figures. The sensors of one mast share a wind profile."""
    masts = defaultdict(list)
    for wind in winds:
        masts[wind.mast].append(wind)
    profiles = {name: profile(mast, settings.roughness) for name, mast in masts.items()}
    compared = {name: of_mast(mast) for name, mast in masts.items()}
    unpaired = Missing("It takes two cups at one height, a vane, and wind from half the compass.")
    shared = concurrent_means(winds) if len(winds) > 1 else Missing("There is no other sensor.")
    thin = Missing("The sensor has under half the readings of the best covered one.")
    for wind in winds:
        concurrent = shared if isinstance(shared, Missing) else shared.get(wind.name, thin)
        shadows, varying = compared[wind.mast]
        yield (
            wind.name,
            _assess(wind, profiles[wind.mast], concurrent, shadows.get(wind.name, unpaired), varying, settings),
        )


def _assess(
    wind: Wind,
    shear: Profile,
    concurrent: float | Missing,
    shadow: Shadow | Missing,
    varying: Shear | Missing,
    settings: ResourceOptions,
) -> Resource:
    speeds = wind.speed[~np.isnan(wind.speed)]

    def needs(least: int, figure: Callable[[], _Figure]) -> _Figure | Missing:
        if not len(speeds):
            return Missing("The sensor stood still throughout." if wind.frozen else "The sensor has no valid reading.")
        return figure() if len(speeds) >= least else Missing(f"It takes {least} readings, not {len(speeds)}.")

    fits = needs(1, lambda: weibull.fit_all(speeds))
    best = fits if isinstance(fits, Missing) else fits["likelihood"]
    height = wind.height or Missing("The sensor's height is unknown. Give it with --height.")
    peaks = extremes(wind)
    density, at_hub = _densities(wind, settings.hub_height)
    hub: dict[str, HubWind] | Missing
    if isinstance(height, Missing):
        hub = height
    elif min(height, settings.hub_height) <= 2 * shear.roughness:
        hub = Missing(f"The log law does not hold this close to a surface with a roughness of {shear.roughness:g} m.")
    else:
        factors = shear.factors(height, settings.hub_height).items()
        hub = needs(
            FEWEST, lambda: {law: _hub(speeds, factor, best, peaks, at_hub, settings.curve) for law, factor in factors}
        )
    log, power = (hub, hub) if isinstance(hub, Missing) else (hub["log"], hub["power"])
    level = log if isinstance(log, Missing) else log.return_50y
    measured = wind.measured()
    extreme = level if isinstance(level, Missing) else level.speed
    tens = turbulence.intervals(wind)
    bins = tens if isinstance(tens, Missing) else turbulence.by_speed(tens.mean, tens.intensity)
    return Resource(
        mean=needs(1, lambda: float(speeds.mean())),
        std=needs(2, lambda: float(speeds.std())),
        weibull_k=best if isinstance(best, Missing) else best.k,
        weibull_c=best if isinstance(best, Missing) else best.c,
        power_density=needs(1, lambda: settings.density / 2 * float(np.mean(speeds**3))),
        hub_mean_log=log if isinstance(log, Missing) else log.mean,
        hub_mean_power=power if isinstance(power, Missing) else power.mean,
        aep_mwh=log if isinstance(log, Missing) else log.aep_mwh,
        aep_weibull_mwh=log if isinstance(log, Missing) else log.aep_weibull_mwh,
        capacity_factor=log if isinstance(log, Missing) else log.capacity_factor,
        return_50y=extreme,
        concurrent_mean=concurrent,
        max=needs(1, lambda: float(speeds.max())),
        calm_share=needs(1, lambda: float(np.mean(speeds == 0))),
        height=height,
        mast=wind.mast,
        coverage=coverage(wind),
        histograms=needs(FEWEST, lambda: weibull.histograms(speeds)),
        fits=fits,
        rose=rose(wind),
        means=time_patterns(wind),
        speed_duration=needs(FEWEST, lambda: np.quantile(speeds, 1 - EXCEEDED)),
        record_scales=spectrum.of_record(measured),
        turbulence_scales=spectrum.of_turbulence(measured),
        profile=shear,
        hub=hub,
        extremes=peaks,
        turbulence=bins,
        turbulence_by_sector=tens if isinstance(tens, Missing) else turbulence.by_sector(tens),
        gust_factor=tens if isinstance(tens, Missing) else turbulence.gust_factor(tens),
        site_class=turbulence.site_class(bins, extreme, settings.iec_class),
        air_density=density if isinstance(density, Missing) else float(density.mean()),
        hub_air_density=at_hub if isinstance(at_hub, Missing) else float(at_hub.mean()),
        aep_site_mwh=log if isinstance(log, Missing) else log.aep_site_mwh,
        shadow=shadow,
        shear=varying,
        stuck_vane=wind.stuck_vane,
        excluded=wind.excluded,
    )


def _densities(wind: Wind, hub_height: float) -> tuple[Floats | Missing, Floats | Missing]:
    """At the instruments and at the hub, for each valid speed. The mean stands in for a missing density."""
    if (air := wind.air) is None:
        return (Missing("The recording has no temperature and pressure."),) * 2

    def at(rise: float) -> Floats | Missing:
        density = air_density(air.celsius, carried(air.hpa, air.celsius, rise), air.humidity)[~np.isnan(wind.speed)]
        if 2 * np.isnan(density).sum() >= len(density):
            return Missing("Under half of the readings have a plausible temperature and pressure.")
        return np.nan_to_num(density, nan=float(np.nanmean(density)))

    return at(0), at(0 if air.barometer_height is None else hub_height - air.barometer_height)


def _hub(
    speeds: Floats,
    factor: float,
    fit: weibull.Weibull | Missing,
    peaks: Extremes | Missing,
    density: Floats | Missing,
    curve: PowerCurve,
) -> HubWind:
    power = curve.at(speeds * factor)
    mean_power, running = float(power.mean()), float(np.mean(power > 0))
    fitted = fit if isinstance(fit, Missing) else _weibull_energy(fit, factor, curve) * float(np.mean(speeds > 0))
    operating: float | Missing = (
        fit
        if isinstance(fit, Missing)
        else float(np.diff(fit.cdf(np.array([curve.cut_in, curve.cut_out]) / factor))[0] * np.mean(speeds > 0))
    )
    return HubWind(
        factor=factor,
        mean=float(speeds.mean()) * factor,
        aep_mwh=annual_energy(mean_power),
        aep_weibull_mwh=fitted,
        capacity_factor=mean_power / curve.rated,
        operating_share=running,
        operating_hours=running * HOURS_A_YEAR,
        return_50y=peaks if isinstance(peaks, Missing) else peaks.level(YEARS, factor),
        power_duration=np.quantile(power, 1 - EXCEEDED),
        operating_share_weibull=operating,
        aep_site_mwh=density if isinstance(density, Missing) else _site_energy(speeds * factor, density, curve),
    )


def _site_energy(speeds: Floats, density: Floats, curve: PowerCurve) -> float:
    """The curve is read at the speed that carries the same power in standard air. Cut-out goes by the real speed."""
    equivalent = np.minimum(speeds * np.cbrt(density / STANDARD_DENSITY), curve.speed[curve.power > 0][-1])
    power = np.where(speeds > curve.speed[curve.power > 0][-1], curve.at(speeds), curve.at(equivalent))
    return annual_energy(float(power.mean()))


def _weibull_energy(fit: weibull.Weibull, factor: float, curve: PowerCurve) -> float:
    edges = np.linspace(curve.speed[0], curve.speed[-1], 5001)
    return annual_energy(float(np.diff(fit.cdf(edges / factor)) @ curve.at((edges[1:] + edges[:-1]) / 2)))
