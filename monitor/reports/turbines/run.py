"""The report on turbines, from a recording or from the store's records."""

from collections.abc import Iterable, Sequence

from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.recordings.recording import Recording
from monitor.reports.blocks import Inputs
from monitor.reports.inputs import describe, describe_store
from monitor.reports.outcome import Feedback, Report
from monitor.reports.turbines import findings
from monitor.reports.turbines.page import page
from monitor.series.tables import Tables
from monitor.studies.turbines.files import records
from monitor.studies.turbines.study import FleetStudy, study


def run(recording: Recording, sensors: Sequence[Sensor], analysis: Analysis, feedback: Feedback) -> Report:
    with feedback.progress("Scanning", recording.rows) as advance:
        found = study(sensors, [records(recording, sensors, analysis, advance)])
    return _report(found, describe(recording))


def run_stored(sensors: Sequence[Sensor], streams: Iterable[Iterable[Tables]]) -> Report:
    """`streams` hold the kinds of record in `survey.KINDS`."""
    found = study(sensors, streams)
    return _report(found, describe_store(found.start, found.end, found.synthetic))


def _report(found: FleetStudy, inputs: Inputs) -> Report:
    return Report(
        summary=findings.summary(found),
        warnings=findings.cautions(found),
        synthetic=found.synthetic,
        figures=found,
        page=lambda: page(found, inputs),
    )
