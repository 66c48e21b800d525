"""`gustmon inspect`."""

import io
import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import files
from monitor.errors import InputError


def command(
    paths: files.Paths,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure, unrounded, as JSON.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write what each column holds, to correct and give to --description."),
    ] = None,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Show how a recording is understood: its layout, times and channels, and what was assumed."""
    from monitor.recordings.summary import summarise

    if out:
        _describe(paths, reading, out)
    request = files.request(paths, reading)
    # The table for people has the warnings in it.
    recording = (request if as_json else replace(request, warn=lambda text: None)).open(wind_needed=False)
    summary = summarise(recording)
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        from monitor.recordings.display import show

        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # a column's name may not fit the terminal's encoding
        show(summary, recording.slow)
    # Checked last, because the user needs the figures above to choose a column.
    recording.require_wind()


def _describe(paths: list[Path], reading: files.ReadOptions, out: Path) -> None:
    from monitor.recordings.draft import draft_description
    from monitor.tables.atomic import whole_file

    if out.is_file():
        raise InputError(f"{out} exists, and may hold your corrections. Delete it, or write to another file.")
    text = draft_description(paths, files.request(paths, reading).options)
    with whole_file(out) as file:
        file.write(text.encode())
    print(f"gustmon: wrote {out}. Correct it, and give it to --description.", file=sys.stderr)
