"""`gustmon report distributions`."""

from monitor.cli import files, study


def command(
    paths: files.Paths,
    out: study.Out = None,
    as_json: study.Json = False,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Which distribution describes the wind, in frames from 10 minutes to a month."""
    from monitor.api.reports import distributions

    out = study.page_path(out, paths, "distributions", as_json)
    study.show(distributions(files.request(paths, reading), out=out), as_json, out)
