"""What the commands that write a report share: their options, their inputs and their output."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from monitor.errors import GustmonError, InputError
from monitor.escaping import printable

if TYPE_CHECKING:
    from monitor.recordings.recording import Recording
    from monitor.reports.blocks import Inputs, Page
    from monitor.studies.power import PowerCurve

DEFAULT_TURBINE = "sg-10.0-193"
_MOST_LISTED = 20
_FORMATS = {".csv", ".html", ".json", ".jsonl", ".parquet", ".xlsx", ".pdf", ".toml", ".gz", ".zip"}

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


def stem(path: Path) -> str:
    """The name of a recording: `mast` for `mast.csv.gz`, and the folder's own for `.`."""
    return Path(path.resolve().name.removesuffix(".gz")).stem


def page_path(out: Path | None, paths: list[Path], study: str, as_json: bool = False) -> Path | None:
    """Where the page goes: by default `mast-resource.html` here for `mast.csv`, and nowhere with `--json` alone."""
    if out is None and as_json:
        return None
    out = out or Path(f"{stem(paths[0])[:100] or 'wind'}-{study}.html")
    check_output(out, ".html")
    return out


def check_output(path: Path, suffix: str) -> None:
    """Refuse now, rather than after the work. `suffix` is that of the format in which the file will be written."""
    if path.suffix.lower() in _FORMATS - {suffix}:
        raise InputError(f"{path} would be written as {suffix[1:].upper()}. Give a name that ends in {suffix}.")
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
    from monitor.reports.blocks import Inputs
    from monitor.reports.words import lasting, listed, moment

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
        "Step": joined(lasting(each.step) if each.step else "unknown" for each in recordings),
        "Zone of the stamps": joined(each.zone for each in recordings),
    }
    return Inputs(
        facts,
        shortened(note for each in recordings for note in each.notes),
        shortened(warning for each in recordings for warning in each.warnings),
        any(each.synthetic for each in recordings),
    )


def warn(text: str) -> None:
    _show(f"gustmon: {text}", sys.stderr)


def deliver(
    *,
    summary: Iterable[str],
    warnings: Iterable[str],
    synthetic: bool,
    figures: Any = None,
    page: Callable[[], "Page"] | None = None,
    out: Path | None = None,
) -> None:
    """Warn, write the page if there is a place for it, and print the `figures` as JSON, or else the summary."""
    from monitor.cli.files import progress
    from monitor.studies.missing import plain

    warnings = [_typeable(text) for text in warnings]
    for text in warnings:
        warn(text)
    if page and out:
        from monitor.reports.page import write

        with progress("Drawing", None):
            write(page(), out)
    if figures is None:
        for line in ["The wind is synthetic.", *summary] if synthetic else summary:
            _show(line, sys.stdout)
    else:
        print(json.dumps(plain(figures) | {"warnings": warnings, "synthetic": synthetic}, indent=2, allow_nan=False))
    if out:
        sys.stdout.flush()
        _show(f"Report written to {out}", sys.stderr)


def _typeable(text: str) -> str:
    """Without the page's typography, which a search of the output would miss."""
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("−", "-")


def _show(line: str, stream: TextIO) -> None:
    # A console that lacks a sign such as ² should still get the figures.
    encoding = stream.encoding or "utf-8"
    print(_typeable(printable(line)).encode(encoding, "replace").decode(encoding), file=stream)
