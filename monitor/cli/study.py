"""What the commands that write a report share: their options, their inputs and their output."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.errors import GustmonError, InputError

if TYPE_CHECKING:
    from monitor.recordings.recording import Recording
    from monitor.reports.blocks import Inputs, Page
    from monitor.studies.power import PowerCurve

DEFAULT_TURBINE = "sg-10.0-193"
_MOST_LISTED = 20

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


def require_extra(command: str, *modules: str) -> None:
    """Stop, before any work, where the `studies` extra is needed and absent."""
    for module in modules:
        try:
            import_module(module)
        except ImportError:
            raise GustmonError(
                f"`gustmon {command}` needs the studies extra, and {module} cannot be imported. "
                'In a checkout of Gust Monitor, run: pip install ".[studies]"'
            ) from None


def page_path(out: Path | None, paths: list[Path], study: str, as_json: bool = False) -> Path | None:
    """Where the page goes: by default `mast-resource.html` here for `mast.csv`, and nowhere with `--json` alone."""
    if out is None and as_json:
        return None
    if out is None:
        name = paths[0].resolve().name.removesuffix(".gz")
        out = Path(f"{Path(name).stem[:100] or 'wind'}-{study}.html")
    check_writable(out)
    return out


def check_writable(path: Path) -> None:
    """Refuse now, rather than after the work."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path} cannot be written: its folder is missing or read-only. Name another file.")


def power_curve(turbine: str) -> "PowerCurve":
    from monitor.recordings.power_curves import read_power_curve
    from monitor.studies.power import BUILT_IN, PowerCurve

    if turbine.lower() in BUILT_IN:
        return BUILT_IN[turbine.lower()]
    path = Path(turbine)
    if not path.exists():
        raise InputError(f"--turbine {turbine!r}: no such file. Give a CSV file, or one of: {', '.join(BUILT_IN)}.")
    points = read_power_curve(path)
    for note in points.notes:
        warn(note)
    return PowerCurve(path.name, points.speed, points.power, points.notes)


def inputs(*recordings: "Recording") -> "Inputs":
    """For the page. Files go by their names alone: a client has no use for the analyst's folders."""
    from monitor.recordings.display import duration
    from monitor.reports.blocks import Inputs
    from monitor.reports.words import listed, moment

    paths = [path for each in recordings for path in each.paths]
    folders = sorted({f"{path.parent}{os.sep}" for path in paths if path.parent.name}, key=len, reverse=True)

    def joined(texts: Iterable[str]) -> str:
        return ", ".join(dict.fromkeys(texts))

    def shortened(lines: Iterable[str]) -> list[str]:
        kept = list(dict.fromkeys(lines))
        if len(kept) > _MOST_LISTED:
            kept[_MOST_LISTED:] = [f"And {len(kept) - _MOST_LISTED:,} more."]
        for folder in folders:
            kept = [line.replace(folder, "") for line in kept]
        return kept

    start, end = min(each.start for each in recordings), max(each.end for each in recordings)
    facts = {
        "Files": listed((path.name for path in paths), _MOST_LISTED),
        "Layout": joined(each.layout for each in recordings),
        "Period": f"{moment(start)} to {moment(end)} UTC",
        "Step": joined(duration(each.step) if each.step else "unknown" for each in recordings),
        "Zone of the stamps": joined(each.zone for each in recordings),
    }
    return Inputs(
        facts,
        shortened(note for each in recordings for note in each.notes),
        shortened(warning for each in recordings for warning in each.warnings),
        any(each.synthetic for each in recordings),
    )


def warn(text: str) -> None:
    from monitor.tables.text import printable

    print(f"gustmon: {printable(text)}", file=sys.stderr)


def deliver(
    numbers: Any, summary: Iterable[str], page: Callable[[], "Page"], out: Path | None, as_json: bool, synthetic: bool
) -> None:
    """Write the page if there is a place for it, then print either the summary or the numbers."""
    from monitor.cli.files import progress
    from monitor.studies.missing import plain
    from monitor.tables.text import printable

    if out:
        from monitor.reports.page import write

        with progress("Drawing", None):
            write(page(), out)
    if as_json:
        print(json.dumps(plain(numbers) | {"synthetic": synthetic}, indent=2, allow_nan=False))
    else:
        # A console that lacks a sign such as ² should still get the figures.
        encoding = sys.stdout.encoding or "utf-8"
        for line in ["The wind is synthetic."] * synthetic + list(summary):
            text = printable(line).replace("\N{NO-BREAK SPACE}", " ").replace("−", "-")
            print(text.encode(encoding, "replace").decode(encoding))
    if out:
        sys.stdout.flush()
        print(f"Report written to {printable(str(out))}", file=sys.stderr)
