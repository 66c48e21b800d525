"""What the commands that write a report share: their options, their inputs and their output."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from monitor.cli import files, kernels
from monitor.errors import GustmonError, InputError
from monitor.escaping import printable
from monitor.words import stem

if TYPE_CHECKING:
    from monitor.recordings.recording import Recording
    from monitor.reports.blocks import Page
    from monitor.reports.outcome import Feedback, Report
    from monitor.studies.power import PowerCurve

DEFAULT_TURBINE = "sg-10.0-193"
_FORMATS = {".csv", ".html", ".json", ".jsonl", ".parquet", ".xlsx", ".pdf", ".toml", ".gz", ".zip", ".tab"}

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
    out = out or Path(f"{stem(paths[0])[:100] or 'wind'}-{study}.html")
    check_output(out, ".html")
    return out


def check_output(path: Path, suffix: str) -> None:
    """Checks before the work that `path` can be written, and that its name suits the format `suffix`."""
    if path.suffix.lower() in _FORMATS - {suffix}:
        raise InputError(f"{path} would be written as {suffix[1:].upper()}. Give a name that ends in {suffix}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not path.exists() and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise InputError(f"{path} cannot be written: its folder is missing or read-only. Name another file.")


def power_curve(turbine: str) -> "PowerCurve":
    from monitor.studies.loading import load_power_curve

    curve = load_power_curve(turbine)
    for note in curve.notes:
        warn(note)
    return curve


def feedback(*recordings: "Recording") -> "Feedback":
    """Warnings and progress on the terminal. For 1 Hz `recordings` it first loads the kernels that clean them."""
    from monitor.reports.outcome import Feedback

    if any(each.step and not each.slow for each in recordings):
        kernels.load()
    return Feedback(warn, files.progress)


def warn(text: str) -> None:
    _show(f"gustmon: {text}", sys.stderr)


def show(outcome: "Report", as_json: bool, out: Path | None) -> None:
    show_results(
        summary=outcome.summary,
        warnings=outcome.warnings,
        synthetic=outcome.synthetic,
        figures=outcome.figures if as_json else None,
        page=outcome.page,
        out=out,
    )


def show_results(
    *,
    summary: Iterable[str],
    warnings: Iterable[str],
    synthetic: bool,
    figures: Any = None,
    page: Callable[[], "Page"] | None = None,
    out: Path | None = None,
) -> None:
    """Warn, write the page if there is a place for it, and print the `figures` as JSON, or else the summary."""
    from monitor.studies.missing import to_json

    warnings = [_plain_text(text) for text in warnings]
    for text in warnings:
        warn(text)
    if page and out:
        from monitor.reports.page import write

        with files.progress("Drawing", None):
            write(page(), out)
    if figures is None:
        for line in ["The wind is synthetic.", *summary] if synthetic else summary:
            _show(line, sys.stdout)
    else:
        print(json.dumps(to_json(figures) | {"warnings": warnings, "synthetic": synthetic}, indent=2, allow_nan=False))
    if out:
        sys.stdout.flush()
        _show(f"Report written to {out}", sys.stderr)


def _plain_text(text: str) -> str:
    """Replaces the page's no-break spaces and minus signs with ASCII, so that the output can be searched."""
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("−", "-")


def _show(line: str, stream: TextIO) -> None:
    # A console that lacks a sign such as ² should still get the figures.
    encoding = stream.encoding or "utf-8"
    print(_plain_text(printable(line)).encode(encoding, "replace").decode(encoding), file=stream)
