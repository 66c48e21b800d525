"""The jobs of `gustmon report`, one for each kind."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.api import stored
from monitor.api.request import DEFAULT_TURBINE, Request
from monitor.api.result import Result, finish
from monitor.errors import InputError
from monitor.tables.choices import ScanMethod

if TYPE_CHECKING:
    from monitor.recordings.recording import Recording
    from monitor.reports.outcome import Report


def hats(
    request: Request,
    *,
    out: Path | None = None,
    method: ScanMethod = ScanMethod.STANDARD,
    all_distributions: bool = False,
    cluster: str | None = None,
    store: bool = False,
    end: str | None = None,
    site: Sequence[str] | None = None,
    sensor: Sequence[str] | None = None,
    config: Path | None = None,
    iec_class: str | None = None,
    rotor: float | None = None,
    hub_height: float | None = None,
    rotor_wind: bool = False,
) -> Result:
    selection = stored.selection(request, store, config, site, sensor, end)
    from monitor.api.scanning import connect
    from monitor.reports.hats import findings
    from monitor.reports.hats.page import page
    from monitor.reports.inputs import describe
    from monitor.reports.outcome import Report
    from monitor.service.settings.recorded import sensors_of
    from monitor.studies.hats.scanning import MOST_SENSORS, plan_for, survey_recording
    from monitor.studies.hats.study import summarise

    request.will_write(out, ".html")
    request.will_read(config)
    if selection and config:
        from monitor.api.stored_wind import samples

        recording = samples(request, config, selection, MOST_SENSORS)
    else:
        recording = request.open()
    name = site[0] if site else "site"
    fleet, analysis = sensors_of(recording, name, config, iec_class, rotor, hub_height, False, rotor_wind)
    plan = plan_for(recording, fleet, analysis, method.value)
    feedback = request.feedback(recording)
    with connect(cluster) as client, feedback.progress("Finding hats", plan.samples) as advance:
        surveys = survey_recording(recording, plan, client, advance)
    with feedback.progress("Fitting", 1.0) as advance:
        found = summarise(surveys, plan, all_distributions, advance)
    report = Report(
        summary=findings.summary(found),
        warnings=findings.cautions(found),
        synthetic=recording.synthetic,
        figures=found,
        page=lambda: page(found, describe(recording)),
    )
    return finish(_with_source(report, recording), request, out)


def distributions(
    request: Request,
    *,
    out: Path | None = None,
    store: bool = False,
    end: str | None = None,
    site: Sequence[str] | None = None,
    sensor: Sequence[str] | None = None,
    config: Path | None = None,
) -> Result:
    selection = stored.selection(request, store, config, site, sensor, end)
    _require_store(store, site=site, config=config)
    from monitor.reports.distributions.run import run

    request.will_write(out, ".html")
    request.will_read(config)
    if selection and config:
        from monitor.api.stored_wind import samples_or_intervals

        recording = samples_or_intervals(request, config, selection)
    else:
        recording = request.open()
    return finish(_with_source(run(recording, request.feedback(recording)), recording), request, out)


def resource(
    request: Request,
    *,
    out: Path | None = None,
    height: Sequence[str] | None = None,
    hub_height: float | None = None,
    roughness: float | None = None,
    turbine: str | None = DEFAULT_TURBINE,
    density: float = 1.225,
    sites: bool = False,
    config: Path | None = None,
    iec_class: str | None = None,
    exclude: Sequence[str] | None = None,
    tab: Path | None = None,
    store: bool = False,
    end: str | None = None,
    site: Sequence[str] | None = None,
    sensor: Sequence[str] | None = None,
) -> Result:
    selection = stored.selection(request, store, config, site, sensor, end, sites=sites)
    _require_store(store, site=site)
    from monitor.reports.resource.run import run
    from monitor.studies.resource.assessment import ResourceOptions
    from monitor.studies.resource.exclusions import exclusion
    from monitor.studies.resource.sites import parse_heights

    request.will_write(out, ".html")
    request.will_write(tab, ".tab")
    request.will_read(config)
    curve, heights = request.power_curve(turbine), parse_heights(height or [])
    periods = [*map(exclusion, exclude or [])]
    own: dict[str, Any] = {}
    if config:
        from monitor.service.settings.recorded import turbine_in

        own = turbine_in(config, request.warn)
    hub = own.get("hub_height", ResourceOptions.hub_height) if hub_height is None else hub_height
    iec_class = own.get("iec_class") if iec_class is None else iec_class
    settings = ResourceOptions(curve, hub, roughness, density, iec_class, heights, periods)
    if selection and config:
        from monitor.api.stored_wind import samples_or_intervals

        read = {config: samples_or_intervals(request, config, selection, for_energy=True)}
    elif sites:
        named = {each if isinstance(each, Path) else Path(f"site {n}"): each for n, each in enumerate(request.data, 1)}
        read = {name: replace(request, data=[each]).open(filled=True) for name, each in named.items()}
    else:
        recording = request.open(filled=True)
        read = {recording.paths[0]: recording}
        if len(request.data) > 1 and any("come again with another speed" in each for each in recording.warnings):
            request.warn("To set these files side by side, each as a site of its own, pass --sites.")
    report = run(read, settings, tab, request.feedback(*read.values()))
    return finish(_with_source(report, next(iter(read.values()))), request, out)


def turbines(
    request: Request,
    *,
    signal: Sequence[str] | None = None,
    load: Sequence[str] | None = None,
    out: Path | None = None,
    store: bool = False,
    end: str | None = None,
    site: Sequence[str] | None = None,
    sensor: Sequence[str] | None = None,
    config: Path | None = None,
) -> Result:
    selection = stored.selection(request, store, config, site, sensor, end, signal=signal, load=load)
    from monitor.reports.turbines.run import run, run_stored
    from monitor.service.settings.recorded import sensors_of
    from monitor.studies.turbines import survey

    request.will_write(out, ".html")
    request.will_read(config)
    if selection and config:
        with stored.records(request, config, survey.KINDS, selection) as (fleet, streams):
            report = run_stored(fleet, streams)
    else:
        recording = request.open(signals=tuple(signal or ()), loads=tuple(load or ()))
        fleet, analysis = sensors_of(recording, site[0] if site else "site", config, None, None, None, False)
        report = run(recording, fleet, analysis, request.feedback(recording))
    return finish(report, request, out)


def _require_store(store: bool, **options: object) -> None:
    if not store and (given := [name for name, value in options.items() if value]):
        raise InputError(f"In this report, --{given[0]} is only for reading the store, so it needs --store.")


def _with_source(report: "Report", recording: "Recording") -> "Report":
    """Says which of the store's records were used, in the summary and in the JSON."""
    if not recording.sensors:
        return report
    return replace(report, summary=[f"From the store's {recording.layout}.", *report.summary], stored=recording.layout)


KINDS: dict[str, Callable[..., Result]] = {job.__name__: job for job in (hats, distributions, resource, turbines)}
