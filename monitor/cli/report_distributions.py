"""`gustmon report distributions`."""

from monitor.cli import files, study


def command(
    paths: files.Paths,
    out: study.Out = None,
    as_json: study.Json = False,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Which distribution describes the wind, in frames from 10 minutes to a month."""
    from monitor.reports.distributions.run import run

    out = study.page_path(out, paths, "distributions", as_json)
    recording = files.read(paths, reading, out=[out])
    study.show(run(recording, study.feedback(recording)), as_json, out)
