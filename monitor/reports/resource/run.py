"""The resource study, from recordings to its outcome."""

from collections.abc import Mapping
from pathlib import Path

from monitor.recordings.recording import Recording
from monitor.reports.inputs import describe
from monitor.reports.outcome import Feedback, Report
from monitor.reports.resource import findings
from monitor.reports.resource.page import page
from monitor.studies.loading import load_winds
from monitor.studies.resource import exclusions, sites, wasp
from monitor.studies.resource.assessment import ResourceOptions, assess
from monitor.studies.resource.instruments import with_instruments
from monitor.tables.atomic import whole_file


def run(
    recordings: Mapping[Path, Recording], settings: ResourceOptions, tab: Path | None, feedback: Feedback
) -> Report:
    """Each recording is a site, named after its path. `tab` gets the WAsP table of the sensor in the findings."""
    loaded = {}
    with feedback.progress("Cleaning", sum(len(each.anemometers) for each in recordings.values())) as advance:
        for path, each in recordings.items():
            loaded[path] = with_instruments(each, load_winds(each, True, feedback.warn, advance))
    winds = sites.with_heights(sites.join(loaded), dict(settings.heights), feedback.warn)
    winds = exclusions.without(winds, settings.exclude, feedback.warn)
    found = {}
    with feedback.progress("Assessing", len(winds)) as advance:
        for name, resource in assess(winds, settings):
            found[name] = resource
            advance(1)
    inputs = describe(*recordings.values())
    summary = list(findings.summary(found, settings))
    if tab:
        lead = next(iter(findings.sites(found, settings)))
        text = wasp.tab(next(wind for wind in winds if wind.name == lead), inputs.synthetic)
        with whole_file(tab) as file:
            file.write(text.encode())
        feedback.warn(f"{tab} holds {lead}. Its latitude and longitude are 0: set them in WAsP.")
    given = {"hub_height": settings.hub_height, "roughness": settings.roughness, "density": settings.density}
    turbine = {"turbine": settings.curve.name, "rated_kw": settings.curve.rated, "iec_class": settings.iec_class}
    return Report(
        summary=summary,
        warnings=findings.cautions(found, settings),
        synthetic=inputs.synthetic,
        figures={"sensors": found, "settings": given | turbine | {"exclude": [each.text for each in settings.exclude]}},
        page=lambda: page(winds, found, settings, inputs),
    )
