"""`gustmon demo`: broker, feed, monitor and panels in one go."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import files, kernels
from monitor.errors import InputError


def command(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="Recordings to play. With none, the wind is synthetic."),
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port of the panels; 0 takes any free one.")] = 5006,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address of the panels.")] = False,
    seconds: Annotated[
        float | None, typer.Option(min=0, max=1e9, help="Stop this long after the panels open.", show_default="never")
    ] = None,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """See it work: a broker, a feed, the monitor and its live panels, all on this machine."""
    from monitor.demo.run import check_port, interruptible, run

    if not paths and any(vars(reading).values()):
        raise InputError("the options for reading a recording need a FILE. With none, the demo makes its own wind.")
    with interruptible() as stopping:
        check_port(port)
        recording = files.read(paths, reading) if paths else None
        site = paths[0].resolve().name.split(".")[0][:64] if paths else ""
        run(recording, site or "demo", port, not no_browser, seconds, stopping, kernels.load_live)
