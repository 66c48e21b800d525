"""`gustmon scan`."""

from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import files, kernels, sensors
from monitor.errors import InputError
from monitor.record_kinds import kind_named
from monitor.tables.choices import ScanKind, TableFormat, choose_format

if TYPE_CHECKING:
    from monitor.archive.sensor_scan import ScanResult
    from monitor.core.records import Rows


class ScanMethod(StrEnum):
    STANDARD = "standard"
    CLASSIC = "classic"


def command(
    paths: files.Paths,
    show: Annotated[
        ScanKind | None, typer.Option(help="List these records.", show_default="a summary and the alerts")
    ] = None,
    form: Annotated[
        TableFormat | None, typer.Option("--format", show_default="by the name of --out, else table")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")] = None,
    method: Annotated[
        ScanMethod, typer.Option(help="classic is the method published for FINO1: for comparison, with no alerts.")
    ] = ScanMethod.STANDARD,
    cluster: sensors.Cluster = None,
    site: sensors.Site = "site",
    config: sensors.Config = None,
    iec_class: sensors.IecClass = None,
    rotor: sensors.Rotor = None,
    hub_height: sensors.HubHeight = None,
    below_rotor: sensors.BelowRotor = False,
    rotor_wind: sensors.RotorWind = False,
    signal: files.Signal = None,
    load: files.Load = None,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Find hats and alerts in recordings, exactly as the monitor would have live."""
    form = choose_format(form, out)
    if method == ScanMethod.CLASSIC and show in ("alerts", "fits", "outlooks", "responses"):
        raise InputError(
            f"The classic method gives no {show}. Use --show events or --show scores, or leave out --method classic."
        )
    files.refuse_overwriting([out], [config])
    # Only a calibration in the settings makes a hat depend on the wind's direction.
    vanes = show not in ("events", "scores") or config is not None
    # Two threads should not import one package at once, so what reading shares with the kernels comes first.
    import monitor.recordings.recording  # noqa: F401

    with kernels.loading():
        signals, loads = tuple(signal or ()), tuple(load or ())
        recording = files.read(paths, reading, out=[out], vanes_needed=vanes, signals=signals, loads=loads)
    from monitor.archive import classic
    from monitor.archive.scan import Scanner
    from monitor.archive.signals import scan_signals
    from monitor.archive.summary import summary_lines
    from monitor.service.settings.recorded import sensors_of
    from monitor.tables.frames import alert_frame, by_time, record_frame
    from monitor.tables.writers import write, write_lines

    fleet, analysis = sensors_of(recording, site, config, iec_class, rotor, hub_height, below_rotor, rotor_wind)
    # A summary is for people; a machine format with no --show gets the alerts alone, or the classic method's events.
    summary = show is None and form == TableFormat.TABLE
    kind = show or ("events" if method == ScanMethod.CLASSIC else "alerts")
    rescored = method == ScanMethod.CLASSIC and kind in ("events", "scores")
    of_signals = kind != "alerts" and kind_named(kind).made_by == "signals"
    wanted = ["samples"] if rescored else ["events"] if of_signals else [kind, "summary"] if summary else [kind]

    def pieces(scanner: Scanner) -> Iterator["ScanResult"]:
        with files.progress("Scanning", total=recording.rows) as advance:
            for result in scanner.scan(recording.pieces(scanner.piece_rows)):
                advance(result.progress)
                yield result

    with sensors.connect(cluster) as client:
        scanner = Scanner(fleet, analysis, wanted, client)
        if kind != "alerts":
            batches: Iterator[Rows] = (result.rows[wanted[0]] for result in pieces(scanner))
            if rescored:
                batches = classic.scan_classic(batches, fleet, analysis, kind, client)
            if of_signals:
                outputs = scan_signals(recording, batches if kind == "responses" else ())
                batches = (getattr(output, kind) for output in outputs)
            if kind == "outlooks":
                batches = _say_who_has_none(batches, [sensor.name for sensor in fleet])
            if summary:
                write_lines(classic.summary_lines(batches, fleet, analysis), out)
            else:
                write((record_frame(kind_named(kind), by_time(rows), fleet) for rows in batches), form, out)
            return
        alerts = sorted(
            (alert for result in pieces(scanner) for alert in result.alerts), key=lambda alert: alert.raised
        )
    if summary:
        write_lines(summary_lines(fleet, scanner.counts, scanner.muted, alerts), out)
    else:
        write([alert_frame(alerts)], form, out)


def _say_who_has_none(outlooks: Iterator["Rows"], names: list[str]) -> Iterator["Rows"]:
    without = dict(enumerate(names))
    for rows in outlooks:
        for index in set(rows["sensor"].tolist()):
            without.pop(index, None)
        yield rows
    if without:
        typer.echo(
            f"No outlook for {', '.join(without.values())}: too little to go on. "
            "One needs a changing reading each second for 6 of the last 10 minutes.",
            err=True,
        )
