"""`gustmon fill`: fills the holes of one anemometer, and shows how well."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import files, study
from monitor.errors import InputError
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
    turbine: study.Turbine = study.DEFAULT_TURBINE,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Fill an anemometer's holes, each by the method that does best on holes of its length."""
    from monitor.reports.gaps.run import run

    if method and keep_variance:
        raise InputError("--method leaves --keep-variance nothing to choose. Give one of the two.")
    if report and report.resolve() == out.resolve():
        raise InputError(f"{out} is named by both --out and --report. Give each a file of its own.")
    study.check_output(out, ".csv")
    if report:
        study.check_output(report, ".html")
        study.require_extra("fill --report", "pywt")
    turbine = turbine or study.DEFAULT_TURBINE
    files.refuse_overwriting([out, report], [Path(turbine)])
    curve = study.power_curve(turbine)
    recording = files.read(paths, reading, speeds=(target,), out=[out, report])
    choice = {"keep_variance": keep_variance, "only_chosen": bool(reading.column)}
    study.show(run(recording, target, curve, out, study.feedback(), method=method, **choice), False, report)
