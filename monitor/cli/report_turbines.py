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
    selection = stored.selection(store, paths, config, site, sensor, end, reading, signal=signal, load=load)
    from monitor.reports.turbines.run import run, run_stored
    from monitor.service.settings.recorded import sensors_of
    from monitor.studies.turbines.survey import KINDS

    out = study.page_path(out, paths or [config or Path()], "turbines", as_json)
    if selection and config:
        with stored.records(config, KINDS, selection, out) as (fleet, streams):
            report = run_stored(fleet, streams)
    else:
        recording = files.read(paths or [], reading, out=[out], signals=tuple(signal or ()), loads=tuple(load or ()))
        fleet, analysis = sensors_of(recording, site[0] if site else "site", config, None, None, None, False)
        report = run(recording, fleet, analysis, study.feedback(recording))
    study.show(report, as_json, out)
