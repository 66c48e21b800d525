"""`gustmon report resource`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import files, study


def command(
    paths: files.Paths,
    out: study.Out = None,
    as_json: study.Json = False,
    height: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]M", help="The height of one sensor, or of all that have none. Repeatable."),
    ] = None,
    hub_height: Annotated[float, typer.Option(metavar="M", help="The height to carry the wind to.")] = 100.0,
    roughness: Annotated[
        float | None,
        typer.Option(metavar="M", help="Roughness length.", show_default="from the mast's heights, else 0.0002"),
    ] = None,
    turbine: study.Turbine = study.DEFAULT_TURBINE,
    density: Annotated[float, typer.Option(metavar="KG/M3", help="Air density, for the power density.")] = 1.225,
    sites: Annotated[bool, typer.Option("--sites", help="Each FILE is a site of its own, not a part of one.")] = False,
    iec_class: Annotated[
        str, typer.Option(metavar="CLASS", help="The turbine's class, to check against the site.")
    ] = "IB",
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]FROM/TO", help="Leave out a period, in UTC: 2016-03-09/2016-03-11. Repeatable."),
    ] = None,
    tab: Annotated[Path | None, typer.Option(metavar="FILE.tab", help="Write speed by sector for WAsP.")] = None,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """The wind resource: distribution, turbulence, rhythms, annual energy, the 50-year wind and the IEC class."""
    from monitor.reports.resource.run import run
    from monitor.studies.resource.assessment import ResourceOptions
    from monitor.studies.resource.exclusions import exclusion
    from monitor.studies.resource.sites import parse_heights

    out = study.page_path(out, paths, "resource", as_json)
    if tab:
        study.check_output(tab, ".tab")
    turbine = turbine or study.DEFAULT_TURBINE
    curve, heights, periods = study.power_curve(turbine), parse_heights(height or []), [*map(exclusion, exclude or [])]
    settings = ResourceOptions(curve, hub_height, roughness, density, iec_class, heights, periods)
    files.refuse_overwriting([out, tab], [*paths, Path(turbine)])
    groups = [[path] for path in dict.fromkeys(paths)] if sites else [paths]
    read = {group[0]: files.read(group, reading, out=[out, tab], filled=True) for group in groups}
    if (
        not sites
        and len(paths) > 1
        and any("come again with another speed" in each for each in read[paths[0]].warnings)
    ):
        study.warn("To set these files side by side, each as a site of its own, pass --sites.")
    study.show(run(read, settings, tab, study.feedback(*read.values())), as_json, out)
