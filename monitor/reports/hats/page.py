"""The page as a whole, with its account of the method."""

from monitor.reports.blocks import Inputs, Page
from monitor.reports.hats import chance, examples, exposure, features, findings, fits
from monitor.studies.hats import families, surrogates
from monitor.studies.hats.study import Study
from monitor.words import counted, listed

_METHODS = {
    "standard": "Every half second, the wind is detrended and correlated with Ricker wavelets of each width. The best "
    "Pearson's r is the score, and the wavelet's least-squares height is the amplitude. A hat is a position that "
    "scores better than any other nearby, so each is counted once.",
    "classic": "The method published for FINO1. Every whole second, the wind is detrended and correlated with Ricker "
    "wavelets of each width. The best Pearson's r is the score. The amplitude is the detrended sample of largest "
    "magnitude, less the first. Every second over a threshold counts, so one gust can count several times; in the "
    "gallery and between heights, only its best second does.",
}


def page(study: Study, inputs: Inputs) -> Page:
    analysis = study.plan.analysis
    turbines = dict.fromkeys(each.sensor.turbine for each in study.sensors.values())
    return Page(
        title="Mexican-hat gusts",
        subtitle=f"{inputs.facts.get('Period', '')}, {counted(len(study.sensors), 'sensor')}, {study.method} method",
        headlines=findings.headlines(study),
        findings=findings.findings(study),
        sections=[
            features.overview(study),
            examples.gallery(study),
            chance.chance(study),
            exposure.exposure(study),
            features.beside_fino1(study),
            features.wind(study),
            features.conditions(study),
            examples.together(study),
            fits.rankings(study),
            fits.families(study),
        ],
        method=_method(study),
        inputs=inputs,
        settings={
            "Method": study.method,
            "Widths": f"{analysis.min_width:g} to {analysis.max_width:g} s, in steps of {analysis.width_step:g} s",
            "Least time between hats": f"{analysis.event_separation:g} s",
            "Turbine": listed(
                f"class {each.iec_class}, rotor {each.rotor:g} m, hub {each.hub_height:g} m" for each in turbines
            ),
            "Sensor of the findings": f"{study.lead}: the nearest to the hub of those with enough hats",
        },
    )


def _method(study: Study) -> dict[str, str]:
    filled = sum(each.filled_seconds for each in study.sensors.values())
    return {
        "Cleaning": "Markers, speeds out of range, spikes and dropouts are removed, and holes of up to "
        f"{study.plan.analysis.max_fill} s are interpolated ({filled:,} s in all). No hat spans a longer hole. Frozen "
        "stretches count neither in the hours nor in the wind's distribution.",
        **{f"The {name} method": _METHODS[name] for name in dict.fromkeys([study.method, *_METHODS])},
        "Severity": "The amplitude over that of the turbine's Extreme Operating Gust (IEC 61400-1) at the trailing "
        "10-minute mean. From 0.75 a hat is called severe. It is of the wind as the sensor measured it. "
        "Severe gusts are not the monitor's alerts, which have further rules.",
        "Surrogates": "Each unbroken run of a 10-minute interval loses the line between its ends, gets random Fourier "
        "phases, and gets the line back. Severity is taken at the run's mean. A count differs from chance when it lies "
        f"outside all {surrogates.SURROGATES} surrogates and {surrogates.DEVIATIONS} deviations from their mean. The "
        "seeds are fixed.",
        "Rainflow": "Cycles of the 1 s speeds by ASTM E1049, within each 10 minutes; what is left over counts as half "
        "cycles. The equivalent range is (Σ n Rᵐ / seconds) to the power 1/m.",
        "Fits": "Maximum likelihood of the counts in narrow cells, which suits values on a grid; AIC is of that "
        "likelihood. The squared error is summed over the histogram's bins, in density. For values on a grid, the "
        "Kolmogorov-Smirnov statistic is taken between the grid's points.",
        "Breaks": f"A step between neighbouring thresholds that changes a shape, a scale or the squared error by a "
        f"factor of {families.FACTOR:g} or more, {families.STEEPER:g} times as steeply as the steps beside it, and by "
        f"{families.ERRORS:g} standard errors. Those come from {families.RESAMPLES} resamplings of "
        f"{families.BLOCKS} blocks of time. This rule is this report's own.",
    }
