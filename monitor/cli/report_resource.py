"""`gustmon report resource`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.api.request import DEFAULT_TURBINE
from monitor.cli import files, stored, study


def command(
    paths: stored.Paths = None,
    out: study.Out = None,
    as_json: study.Json = False,
    height: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]M", help="The height of one sensor, or of all that have none. Repeatable."),
    ] = None,
    hub_height: Annotated[
        float | None, typer.Option(metavar="M", help="The height to carry the wind to.", show_default="100")
    ] = None,
    roughness: Annotated[
        float | None,
        typer.Option(metavar="M", help="Roughness length.", show_default="from the mast's heights, else 0.0002"),
    ] = None,
    turbine: study.Turbine = DEFAULT_TURBINE,
    density: Annotated[float, typer.Option(metavar="KG/M3", help="Air density, for the power density.")] = 1.225,
    sites: Annotated[bool, typer.Option("--sites", help="Each FILE is a site of its own, not a part of one.")] = False,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the class and hub height from a monitor's settings.")
    ] = None,
    iec_class: Annotated[
        str | None,
        typer.Option(metavar="CLASS", help="The turbine's class, to check against the site.", show_default="IB"),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]FROM/TO", help="Leave out a period, in UTC: 2016-03-09/2016-03-11. Repeatable."),
    ] = None,
    tab: Annotated[Path | None, typer.Option(metavar="FILE.tab", help="Write speed by sector for WAsP.")] = None,
    store: stored.Store = False,
    end: stored.End = None,
    site: stored.StoredSites = None,
    sensor: stored.Sensors = None,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """The wind resource: distribution, turbulence, rhythms, annual energy, the 50-year wind and the IEC class."""
    from monitor.api.reports import resource

    out = study.page_path(out, paths or [config or Path()], "resource", as_json)
    result = resource(
        files.request(paths or [], reading),
        out=out,
        height=height,
        hub_height=hub_height,
        roughness=roughness,
        turbine=turbine,
        density=density,
        sites=sites,
        config=config,
        iec_class=iec_class,
        exclude=exclude,
        tab=tab,
        store=store,
        end=end,
        site=site,
        sensor=sensor,
    )
    study.show(result, as_json, out)
