"""`gustmon scan`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import files, sensors
from monitor.tables.choices import ScanKind, ScanMethod, TableFormat, choose_format

# What each kind of record needs of the core, beyond events.
_STAGES = {"alerts": ["alerts", "intervals"], "scores": ["scores"], "outlooks": ["outlook"]}
_STAGES |= {kind: ["intervals"] for kind in ("intervals", "fits")}
_STAGES |= {kind: ["signals"] for kind in ("signals", "responses", "loads")}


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
    from monitor.api.scanning import Scan

    stages = _STAGES.get(str(show or "alerts"), []) if method == ScanMethod.STANDARD else ["studies"]
    form, request = choose_format(form, out), files.request(paths, reading, stages + ["rotor"] * rotor_wind)
    request.will_write(out)
    scan = Scan(
        request,
        show=show,
        method=method,
        cluster=cluster,
        site=site,
        config=config,
        iec_class=iec_class,
        rotor=rotor,
        hub_height=hub_height,
        below_rotor=below_rotor,
        rotor_wind=rotor_wind,
        signal=signal,
        load=load,
    )
    # Only now, so that its imports do not hold up the loading of the kernels.
    from monitor.tables.writers import write, write_lines

    # A summary is for people; a machine format with no --show gets the alerts alone, or the classic method's events.
    if show is None and form == TableFormat.TABLE:
        write_lines(scan.summary(), out)
    else:
        write(scan.frames(), form, out)
