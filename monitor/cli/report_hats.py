"""`gustmon report hats`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import files, sensors, stored, study
from monitor.tables.choices import ScanMethod


def command(
    paths: stored.Paths = None,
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
    store: stored.Store = False,
    end: stored.End = None,
    site: stored.Sites = None,
    sensor: stored.Sensors = None,
    config: sensors.Config = None,
    iec_class: sensors.IecClass = None,
    rotor: sensors.Rotor = None,
    hub_height: sensors.HubHeight = None,
    rotor_wind: sensors.RotorWind = False,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """The hats in a 1 Hz recording: beside FINO1's, beside chance, and as exposure for maintenance planning."""
    from monitor.api.reports import hats

    out = study.page_path(out, paths or [config or Path()], "hats", as_json)
    result = hats(
        files.request(paths or [], reading),
        out=out,
        method=method,
        all_distributions=all_distributions,
        cluster=cluster,
        store=store,
        end=end,
        site=site,
        sensor=sensor,
        config=config,
        iec_class=iec_class,
        rotor=rotor,
        hub_height=hub_height,
        rotor_wind=rotor_wind,
    )
    study.show(result, as_json, out)
