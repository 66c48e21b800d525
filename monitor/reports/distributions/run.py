"""The study of distributions, from a recording to its outcome."""

from monitor.recordings.recording import Recording
from monitor.reports.distributions.findings import cautions, summary
from monitor.reports.distributions.page import page
from monitor.reports.inputs import describe
from monitor.reports.outcome import Feedback, Report
from monitor.studies.distributions import comparison
from monitor.studies.loading import load_winds


def run(recording: Recording, feedback: Feedback) -> Report:
    with feedback.progress("Cleaning", len(recording.anemometers)) as advance:
        winds = load_winds(recording, False, feedback.warn, advance)
    with feedback.progress("Fitting", len(winds) * len(comparison.LENGTHS)) as advance:
        found = {wind.name: comparison.study(wind, lambda: advance(1)) for wind in winds}
    return Report(
        summary=list(summary(found)),
        warnings=list(cautions(found)),
        synthetic=recording.synthetic,
        figures={"sensors": found},
        page=lambda: page(winds, found, describe(recording)),
    )
