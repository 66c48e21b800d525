"""`gustmon report hats`."""

from typing import Annotated

import typer

from monitor.cli import files, sensors, study
from monitor.tables.choices import ScanMethod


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
    from monitor.api.reports import hats

    out = study.page_path(out, paths, "hats", as_json)
    result = hats(
        files.request(paths, reading),
        out=out,
        method=method,
        all_distributions=all_distributions,
        cluster=cluster,
        site=site,
        config=config,
        iec_class=iec_class,
        rotor=rotor,
        hub_height=hub_height,
        rotor_wind=rotor_wind,
    )
    study.show(result, as_json, out)
