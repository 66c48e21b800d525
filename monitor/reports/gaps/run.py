"""Filling, from a recording to its file and its outcome."""

from pathlib import Path

from monitor.recordings.recording import Recording
from monitor.reports.blocks import Page
from monitor.reports.gaps import findings
from monitor.reports.inputs import describe
from monitor.reports.outcome import Feedback, Report
from monitor.studies.gaps.files import load, save
from monitor.studies.gaps.names import FillMethod
from monitor.studies.gaps.study import fill
from monitor.studies.power import PowerCurve


def run(
    recording: Recording,
    target: str,
    curve: PowerCurve,
    out: Path,
    feedback: Feedback,
    *,
    method: FillMethod | None = None,
    keep_variance: bool = False,
    only_chosen: bool = False,
) -> Report:
    station, readings = load(recording, target, only_chosen=only_chosen)
    with feedback.progress("Trying the methods", 1.0) as advance:
        filling = fill(station, curve, only=method, keep_variance=keep_variance, advance=advance)
    save(filling, readings, recording.synthetic, out)

    def page() -> Page:
        from monitor.reports.gaps.page import page  # It needs the studies extra.

        choice = f"{method} alone" if method else "lowest RMSE" + " that keeps the variance" * keep_variance
        return page(filling, describe(recording), {"Choice": choice, "Power curve": curve.name})

    summary, warnings = list(findings.summary(filling)), list(findings.cautions(filling))
    return Report(summary=summary, warnings=warnings, synthetic=recording.synthetic, page=page)
