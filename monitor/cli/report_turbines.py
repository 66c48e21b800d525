"""`gustmon report turbines`."""

from pathlib import Path

from monitor.cli import files, sensors, stored, study


def command(
    paths: stored.Paths = None,
    signal: files.Signal = None,
    load: files.Load = None,
    out: study.Out = None,
    as_json: study.Json = False,
    store: stored.Store = False,
    end: stored.End = None,
    site: stored.Sites = None,
    sensor: stored.Sensors = None,
    config: sensors.Config = None,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Which turbines deserve a look: their responses to gusts, their fatigue, and the fleet ranked."""
    from monitor.api.reports import turbines

    out = study.page_path(out, paths or [config or Path()], "turbines", as_json)
    result = turbines(
        files.request(paths or [], reading),
        signal=signal,
        load=load,
        out=out,
        store=store,
        end=end,
        site=site,
        sensor=sensor,
        config=config,
    )
    study.show(result, as_json, out)
