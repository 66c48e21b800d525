"""`gustmon inspect`."""

import json
from typing import Annotated

import typer

from monitor.cli import files


def command(
    paths: files.Paths,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure, unrounded, as JSON.")] = False,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Show how a recording is understood: its layout, times and channels, and what was assumed."""
    from monitor.recordings.summary import summarise

    recording = files.read(paths, reading, warn=as_json, wind_needed=False)
    summary = summarise(recording)
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        from monitor.recordings.display import show

        show(summary, recording.slow)
    # Checked last, because the user needs the figures above to choose a column.
    recording.require_wind()
