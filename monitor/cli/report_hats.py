"""`gustmon report hats`."""

from typing import Annotated

import typer

from monitor.cli import files, kernels, sensors, study
from monitor.cli.scan import ScanMethod


def command(
    paths: files.Paths,
    out: study.Out = None,
    as_json: study.Json = False,
    method: Annotated[
        ScanMethod, typer.Option(help="classic is the method published for FINO1.")
    ] = ScanMethod.STANDARD,
    all_distributions: Annotated[
        bool,
        typer.Option("--all-distributions", help="Rank about 100 of SciPy's distributions, which takes minutes."),
    ] = False,
    cluster: sensors.Cluster = None,
    site: sensors.Site = "site",
    config: sensors.Config = None,
    iec_class: sensors.IecClass = None,
    rotor: sensors.Rotor = None,
    hub_height: sensors.HubHeight = None,
    rotor_wind: sensors.RotorWind = False,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """The hats in a 1 Hz recording: beside FINO1's, beside chance, and as exposure for maintenance planning."""
    from monitor.reports.hats import findings
    from monitor.reports.hats.page import page
    from monitor.reports.inputs import describe
    from monitor.service.settings.recorded import sensors_of
    from monitor.studies.hats.scanning import plan_for, survey_recording
    from monitor.studies.hats.study import summarise

    out = study.page_path(out, paths, "hats", as_json)
    recording = files.read(paths, reading, out=[out])
    fleet, analysis = sensors_of(recording, site, config, iec_class, rotor, hub_height, False, rotor_wind)
    plan = plan_for(recording, fleet, analysis, method.value)
    kernels.load()
    with sensors.connect(cluster) as client, files.progress("Finding hats", plan.samples) as advance:
        surveys = survey_recording(recording, plan, client, advance)
    with files.progress("Fitting", 1.0) as advance:
        found = summarise(surveys, plan, all_distributions, advance)
    study.show_results(
        summary=findings.summary(found),
        warnings=findings.cautions(found),
        synthetic=recording.synthetic,
        figures=found if as_json else None,
        page=lambda: page(found, describe(recording)),
        out=out,
    )
