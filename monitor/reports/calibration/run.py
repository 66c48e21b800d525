"""A calibration, from its campaign to its outcome."""

from pathlib import Path

from monitor.recordings.recording import Recording
from monitor.reports.calibration.page import page
from monitor.reports.calibration.summary import cautions, summary
from monitor.reports.inputs import describe
from monitor.reports.outcome import Feedback, Report
from monitor.studies.calibration import files
from monitor.studies.calibration.inputs import Campaign
from monitor.studies.calibration.study import calibrate
from monitor.studies.missing import to_json


def run(
    recording: Recording,
    campaign: Campaign,
    feedback: Feedback,
    predict: tuple[Recording, Path | None] | None = None,
) -> Report:
    """`predict` is later records of the mast, and the file for the speeds that they give."""
    if predict:
        # A missing column is reported before the training.
        for each in campaign.columns:
            predict[0].channel(each.name)
    with feedback.progress("Calibrating", 1.0) as advance:
        findings = calibrate(campaign, advance)
    figures, lines, warnings = to_json(findings), summary(findings), cautions(findings)
    made = files.predict(findings.calibration, *predict) if predict else None
    if made:
        figures["predictions"] = made.counts
        lines += ["", *made.summary]
        warnings += made.warnings
    return Report(
        summary=lines,
        warnings=warnings,
        synthetic=recording.synthetic,
        figures=figures,
        page=lambda: page(findings, campaign, describe(recording)),
        table=made.table if made else None,
        saved=findings.calibration.encode(),
    )
