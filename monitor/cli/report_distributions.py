"""`gustmon report distributions`."""

from monitor.cli import files, study


def command(
    paths: files.Paths,
    out: study.Out = None,
    as_json: study.Json = False,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Which distribution describes the wind, in frames from 10 minutes to a month."""
    from monitor.reports.distributions.findings import cautions, summary
    from monitor.reports.distributions.page import page
    from monitor.reports.inputs import describe
    from monitor.studies.distributions import comparison

    out = study.page_path(out, paths, "distributions", as_json)
    recording = files.read(paths, reading, out=[out])
    winds = study.winds(recording, keep_calms=False)
    with files.progress("Fitting", len(winds) * len(comparison.LENGTHS)) as advance:
        found = {wind.name: comparison.study(wind, lambda: advance(1)) for wind in winds}
    study.show_results(
        summary=summary(found),
        warnings=cautions(found),
        synthetic=recording.synthetic,
        figures={"sensors": found} if as_json else None,
        page=lambda: page(winds, found, describe(recording)),
        out=out,
    )
