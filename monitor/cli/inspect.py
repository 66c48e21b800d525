"""`gustmon inspect`."""

import json
from typing import Annotated

import typer

from monitor.cli import files


def command(
    paths: files.Paths,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure, unrounded, as JSON.")] = False,
    column: files.Column = None,
    unit: files.Unit = None,
    timezone: files.Timezone = None,
    date_format: files.DateFormat = None,
    start: files.Start = None,
    description: files.Description = None,
) -> None:
    """Show how a recording is understood: its layout, times and channels, and what was assumed."""
    from monitor.recordings.summary import summarise

    recording = files.read(
        paths, column, unit, timezone, date_format, start, description, warn=as_json, wind_needed=False
    )
    summary = summarise(recording)
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        from monitor.recordings.display import show

        show(summary, recording.slow)
    # Only now, since the figures above are what one needs to choose a column.
    recording.require_wind()
