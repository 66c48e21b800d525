"""`gustmon report resource`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import files, study
from monitor.errors import InputError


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
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """The wind resource: distribution, rhythms, spectrum, annual energy and the 50-year wind."""
    from monitor.reports.inputs import describe
    from monitor.reports.resource.findings import cautions, summary
    from monitor.reports.resource.page import page
    from monitor.studies.resource import sites as by_site
    from monitor.studies.resource.assessment import ResourceOptions, assess

    out = study.page_path(out, paths, "resource", as_json)
    turbine = turbine or study.DEFAULT_TURBINE
    settings = ResourceOptions(study.power_curve(turbine), hub_height, roughness, density)
    heights = _heights(height or [])
    files.refuse_overwriting([out], [*paths, Path(turbine)])
    groups = [[path] for path in dict.fromkeys(paths)] if sites else [paths]
    recordings = [files.read(group, reading, out=[out], filled=True) for group in groups]
    if not sites and len(paths) > 1 and any("come again with another speed" in each for each in recordings[0].warnings):
        study.warn("To set these files side by side, each as a site of its own, pass --sites.")
    loaded = {group[0]: study.winds(each, keep_calms=True) for group, each in zip(groups, recordings, strict=True)}
    winds = by_site.with_heights(by_site.join(loaded), heights, study.warn)

    found = {}
    with files.progress("Assessing", len(winds)) as advance:
        for name, resource in assess(winds, settings):
            found[name] = resource
            advance(1)
    inputs = describe(*recordings)
    given = {"hub_height": hub_height, "roughness": roughness, "density": density}
    given_turbine = {"turbine": settings.curve.name, "rated_kw": settings.curve.rated}
    study.show_results(
        summary=summary(found, settings),
        warnings=cautions(found, settings),
        synthetic=inputs.synthetic,
        figures={"sensors": found, "settings": given | given_turbine} if as_json else None,
        page=lambda: page(winds, found, settings, inputs),
        out=out,
    )


def _heights(options: list[str]) -> dict[str, float]:
    """Parses the `--height` options into heights by sensor. One with no name has the key ""."""
    heights = {}
    for option in options:
        name, _, text = option.rpartition("=")
        try:
            metres = float(text.removesuffix("m"))
        except ValueError:
            metres = math.nan
        if not 0 < metres <= 1000:
            raise InputError(f"--height {option!r}: give metres between 0 and 1000, as in 4.5 or M2=4.5.")
        if name in heights:
            raise InputError(f"--height {option!r}: a height is given twice. Name each sensor, as in M2=4.5.")
        heights[name] = metres
    return heights
