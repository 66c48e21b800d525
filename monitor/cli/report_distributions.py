"""`gustmon report distributions`."""

from pathlib import Path

from monitor.cli import files, stored, study


def command(
    paths: stored.Paths = None,
    out: study.Out = None,
    as_json: study.Json = False,
    store: stored.Store = False,
    end: stored.End = None,
    site: stored.StoredSites = None,
    sensor: stored.Sensors = None,
    config: stored.Config = None,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Which distribution describes the wind, in frames from 10 minutes to a month."""
    from monitor.api.reports import distributions

    out = study.page_path(out, paths or [config or Path()], "distributions", as_json)
    request = files.request(paths or [], reading)
    result = distributions(request, out=out, store=store, end=end, site=site, sensor=sensor, config=config)
    study.show(result, as_json, out)
