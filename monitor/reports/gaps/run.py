"""Filling, from a recording to its table and its outcome."""

from monitor.recordings.recording import Recording
from monitor.reports.blocks import Page
from monitor.reports.gaps import findings
from monitor.reports.inputs import describe
from monitor.reports.outcome import Feedback, Report
from monitor.studies.gaps.files import filled_table, load
from monitor.studies.gaps.names import FillMethod
from monitor.studies.gaps.study import fill
from monitor.studies.power import PowerCurve


def run(
    recording: Recording,
    target: str,
    curve: PowerCurve,
    feedback: Feedback,
    *,
    method: FillMethod | None = None,
    keep_variance: bool = False,
    only_chosen: bool = False,
) -> Report:
    station, readings = load(recording, target, only_chosen=only_chosen)
    with feedback.progress("Trying the methods", 1.0) as advance:
        filling = fill(station, curve, only=method, keep_variance=keep_variance, advance=advance)
    table = filled_table(filling, readings, recording.synthetic)

    def page() -> Page:
        from monitor.reports.gaps.page import page  # It needs the studies extra.

        choice = f"{method} alone" if method else "lowest RMSE" + " that keeps the variance" * keep_variance
        return page(filling, describe(recording), {"Choice": choice, "Power curve": curve.name})

    summary, warnings = list(findings.summary(filling)), list(findings.cautions(filling))
    figures = {"target": filling.name, "rows": dict(table["method"].value_counts().sort("method").rows())}
    return Report(
        summary=summary, warnings=warnings, synthetic=recording.synthetic, figures=figures, page=page, table=table
    )
