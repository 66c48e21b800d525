"""The job of `gustmon fill`."""

from dataclasses import replace
from pathlib import Path

from monitor.api.request import DEFAULT_TURBINE, Request, require_extra
from monitor.api.result import Result, finish
from monitor.errors import InputError
from monitor.reports.blocks import Page
from monitor.reports.gaps.run import run
from monitor.studies.gaps.names import FillMethod


def fill(
    request: Request,
    *,
    target: str,
    out: Path | None = None,
    report: Path | None = None,
    keep_variance: bool = False,
    method: FillMethod | None = None,
    turbine: str | None = DEFAULT_TURBINE,
) -> Result:
    if method and keep_variance:
        raise InputError("--method leaves --keep-variance nothing to choose. Give one of the two.")
    if report and out and report.resolve() == out.resolve():
        raise InputError(f"{out} is named by both --out and --report. Give each a file of its own.")
    request.will_write(out, ".csv")
    request.will_write(report, ".html")
    if report:
        require_extra("fill --report", "pywt")
    curve = request.power_curve(turbine)
    recording = request.open(speeds=(target,))
    choice = {"keep_variance": keep_variance, "only_chosen": bool(request.options.columns)}
    found = run(recording, target, curve, request.feedback(), method=method, **choice)

    def page() -> Page:
        require_extra("fill --report", "pywt")
        assert found.page
        return found.page()

    return finish(replace(found, page=page), request, report, out)
