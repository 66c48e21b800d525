"""What the commands that write a report share: their options and their output."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.api.request import DEFAULT_TURBINE
from monitor.cli import files
from monitor.words import stem

if TYPE_CHECKING:
    from monitor.api.result import Result

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE.html", help="The page to write.", show_default="named after the first FILE"),
]
Json = Annotated[bool, typer.Option("--json", help="Print the figures, unrounded, as JSON in place of the summary.")]
Turbine = Annotated[
    str | None,
    typer.Option(
        "--turbine", metavar="NAME|FILE", help=f"A power curve: a CSV file, or the built-in {DEFAULT_TURBINE}."
    ),
]


def page_path(out: Path | None, paths: list[Path], study: str, as_json: bool = False) -> Path | None:
    """Where the page goes: by default `mast-resource.html` here for `mast.csv`, and nowhere with `--json` alone."""
    if out is None and as_json:
        return None
    return out or Path(f"{stem(paths[0])[:100] or 'wind'}-{study}.html")


def show(result: "Result", as_json: bool, page: Path | None) -> None:
    """Print the figures as JSON, or else the summary; and say where the page is."""
    for line in [] if as_json else str(result).split("\n"):
        files.say(line, sys.stdout)
    if as_json:
        print(json.dumps(result.results, indent=2, allow_nan=False))
    if page:
        sys.stdout.flush()
        files.say(f"Report written to {page}", sys.stderr)
