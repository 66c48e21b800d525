"""`gustmon fill`: fills the holes of one anemometer, and shows how well."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.api.request import DEFAULT_TURBINE
from monitor.cli import files, study
from monitor.studies.gaps.names import FillMethod


def command(
    paths: files.Paths,
    target: Annotated[str, typer.Option(metavar="COLUMN", help="The speed, or station, to fill.", show_default=False)],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Gets time, speed and method.", show_default=False)],
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="A page with the evidence.")] = None,
    keep_variance: Annotated[
        bool, typer.Option("--keep-variance", help="Prefer methods that keep the variance, and so the energy.")
    ] = False,
    method: Annotated[
        FillMethod | None, typer.Option(metavar="NAME", help=f"Use this method alone: {', '.join(FillMethod)}.")
    ] = None,
    turbine: study.Turbine = DEFAULT_TURBINE,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Fill an anemometer's holes, each by the method that does best on holes of its length."""
    from monitor.api.filling import fill

    result = fill(
        files.request(paths, reading),
        target=target,
        out=out,
        report=report,
        keep_variance=keep_variance,
        method=method,
        turbine=turbine,
    )
    study.show(result, False, report)
