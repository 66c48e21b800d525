"""Puts the resource report together."""

from collections.abc import Callable, Sequence

from monitor.reports import record
from monitor.reports.blocks import Block, Inputs, Note, Page, Section, Table, Tabs
from monitor.reports.resource import climate, findings, site, turbine
from monitor.reports.resource.findings import BySensor
from monitor.reports.words import number, percent
from monitor.studies.missing import Missing
from monitor.studies.resource.assessment import Resource, ResourceOptions
from monitor.studies.wind import Wind

_METHOD = {
    "Cleaning": (
        "Markers and speeds outside 0 to 90 m/s are missing. One value that repeats 6 times and for 10 minutes is "
        "frozen, unless chance or a calm can explain it. In 1 Hz data, spikes and dropouts are "
        "left out. Means are over the valid readings, with no correction to the long term."
    ),
    "Distributions": (
        "Calms stay out of the fits, and count as no power. Moments match the mean and deviation exactly. Least "
        "squares is the straight line through ln(−ln(1 − F)) against ln v. Rayleigh is the likeliest Weibull with k = "
        "2. Scott's bin width is 3.49 σ / ∛n, and the Freedman-Diaconis width 2 IQR / ∛n."
    ),
    "Means over time": (
        "Days, weeks from Monday and months are in UTC, and show where they are at least half covered."
    ),
    "Power density": "½ ρ mean(v³), at the height of the measurement.",
    "Hub height": (
        "The log law multiplies by ln(hub / z₀) / ln(height / z₀), and the power law by (hub / height) to the power "
        "α. With several heights, α is the slope of log mean speed on log height, over the times at which all "
        "measured. Otherwise α = 0.096 log₁₀ z₀ + 0.016 (log₁₀ z₀)² + 0.24. Both laws assume neutral air and level "
        "ground."
    ),
    "Energy": (
        "The mean power of the series, or of its Weibull by likelihood, times 8,760 h. The power curve is linear "
        "between its points and zero outside them, and holds for 1.225 kg/m³. For the site's density ρ it is read at "
        "v ∛(ρ / 1.225), with the pressure carried to the hub where the barometer's height is known."
    ),
    "Turbulence and class": (
        "Intensity is the deviation of 10 minutes over their mean, at the sensor's height, with no trend removed. The "
        "class is the least of IEC 61400-1 whose reference speed covers the 50-year wind, and whose curve "
        "Iref (0.75 + 5.6 / v) covers the 90th percentile from 0.2 to 0.4 of that speed. Wakes are not counted."
    ),
    "Mast shadow": (
        "A cup is shadowed in a sector of 10° where its median ratio to its partner is 3 % under that of the median "
        "sector. The free wind is the partner's there, and elsewhere the mean of both."
    ),
    "50-year wind": (
        "A Gumbel distribution by maximum likelihood, on the maxima of calendar years with 80 % coverage where there "
        "are five, else on those of such months. The wind has a chance of 2 % to exceed it in any year. The interval "
        "comes from 10,000 simulated records of the same length. It covers the chance in the sample, not the choice "
        "of Gumbel or of the law."
    ),
    "Spectrum": (
        "Welch's method, with half-overlapping Hann segments that have their trend removed. Holes of up to 4 readings "
        "are bridged, and no segment spans a longer one. The von Kármán form is 4 σ² T / (1 + 70.8 (f T)²)^(5/6), "
        "fitted in the logarithm without the top octave."
    ),
    "Integral scales": (
        "The integral time is the area under the autocorrelation until it first falls to 1/e. It leaves out the tail, "
        "so it is usually under the von Kármán time. Within 10 minutes, eddies that last over a minute are partly "
        "lost with the trend."
    ),
}


def page(winds: Sequence[Wind], found: BySensor, settings: ResourceOptions, inputs: Inputs) -> Page:
    ranked = findings.sites(found, settings)
    first = next(iter(ranked))
    drawn = {name: found[name] for name in list(dict.fromkeys([*ranked, *found]))[: record.MOST_DRAWN]}
    coverages = {name: each.coverage for name, each in found.items()}

    def tabs(blocks: Callable[[Resource], list[Block]]) -> Tabs:
        panes = {name: blocks(each) for name, each in drawn.items()}
        alike = all(len(pane) == 1 and isinstance(pane[0], Missing) and pane == panes[first] for pane in panes.values())
        return Tabs({first: panes[first]} if alike else panes)

    sections = [
        record.section(coverages, winds, drawn),
        Section("Distribution", [tabs(climate.distribution)]),
        Section("Direction", [tabs(climate.roses)]),
        Section("Turbulence", [tabs(site.turbulence)]),
        *[Section("Mast", [tabs(site.mast)])] * (len(found) > 1),
        Section("Rhythms", [tabs(climate.rhythms)]),
        Section("Energy", [tabs(lambda each: turbine.energy(each, settings))]),
        Section("Extremes", [tabs(lambda each: turbine.extremes(each, settings))]),
        Section("Spectrum", [tabs(climate.scales)]),
    ]
    if len(found) > 1:
        blocks = [
            _side_by_side({name: found[name] for name in dict.fromkeys([*ranked, *found])}),
            *turbine.ranking(drawn),
        ]
        if len(found) > len(drawn):
            blocks.append(
                Note(f"The plots show {len(drawn)} of the {len(found)} sensors. Choose others with --column.")
            )
        sections.insert(0, Section("Side by side", blocks))
    curve = settings.curve
    return Page(
        title="Wind resource",
        subtitle=record.subtitle(coverages, [wind.mast for wind in winds], inputs),
        headlines=findings.headlines(found[first], settings),
        findings=[
            *findings.bullets(found, settings),
            *(Note(text, warning=True) for text in findings.cautions(found, settings)),
        ],
        sections=sections,
        method=_METHOD,
        inputs=inputs,
        settings={
            "Hub height": f"{settings.hub_height:g} m",
            "Roughness": f"{settings.roughness:g} m" if settings.roughness else "Not given; see under Energy.",
            "Air density": f"{settings.density:g} kg/m³",
            "Turbine class": settings.iec_class + ", assumed" * (settings.given_class is None),
            **({"Excluded": ", ".join(each.text for each in settings.exclude)} if settings.exclude else {}),
            "Turbine": f"{curve.name}: {curve.rated:,g} kW, from {curve.cut_in:g} to {curve.cut_out:g} m/s",
        },
    )


def _side_by_side(found: BySensor) -> Table:
    header = [
        "Sensor",
        "Height (m)",
        "Mean (m/s)",
        "Shared time (m/s)",
        "σ (m/s)",
        "k",
        "c (m/s)",
        "Power density (W/m²)",
    ]
    rows = [
        [
            *(name, number(each.height, 1), number(each.mean), number(each.concurrent_mean)),
            *(number(each.std), number(each.weibull_k)),
            *(number(each.weibull_c), number(each.power_density, 0), number(each.hub_mean_log)),
            *(number(each.aep_mwh, 0), percent(each.capacity_factor), number(each.return_50y, 1)),
        ]
        for name, each in found.items()
    ]
    caption = (
        "Shared time is the mean over the times at which all sensors measured. The last four columns are at hub "
        "height, by the log law."
    )
    at_hub = ["Hub mean (m/s)", "Energy (MWh)", "Capacity factor", "50-year (m/s)"]
    return Table("", header + at_hub, rows, caption)
