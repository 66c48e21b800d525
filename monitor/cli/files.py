"""The options, progress display and checks shared by every command that reads recordings."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.recordings.model import Options
    from monitor.recordings.recording import Recording

_MOST_WARNINGS = 20


def _option(metavar: str, text: str, *flag: str) -> object:
    return typer.Option(*flag, metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False)


Paths = Annotated[
    list[Path], typer.Argument(metavar="FILE", help="Recordings: files, folders or archives.", show_default=False)
]


Signal = Annotated[list[str] | None, _option("COLUMN", "A turbine's signal, such as its power. Repeatable.")]
Load = Annotated[
    list[str] | None, _option("COLUMN[:M]", "A load to rainflow-count. M is its Wöhler exponent, or 4. Repeatable.")
]


@dataclass(frozen=True)
class ReadOptions:
    """The options of every command that reads recordings."""

    column: Annotated[list[str] | None, _option("NAME", "Use this column as a wind speed. Repeatable.")] = None
    unit: Annotated[str | None, _option("UNIT", "The speeds' unit: m/s, kn, km/h, mph, ft/s or cm/s.", "--unit")] = None
    timezone: Annotated[str | None, _option("ZONE", "The zone of times that name none: Europe/Berlin, +01:00.")] = None
    date_format: Annotated[
        str | None, _option("FORMAT", "How dates are written: %d/%m/%Y, or with the time as well.")
    ] = None
    start: Annotated[str | None, _option("TIME", "The time of the first row, for files that have no dates.")] = None
    description: Annotated[
        Path | None,
        _option(
            "FILE", "What the columns hold: as `inspect --out` writes it, or IEA Task 43.", "--description", "--iea43"
        ),
    ] = None


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Shows a progress bar if standard error is a terminal. Yields a function that advances it by an amount."""
    if not sys.stderr.isatty():
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda amount: bar.advance(task, amount)


def reader_options(given: ReadOptions, **extra: Any) -> "Options":
    from monitor.recordings.model import Options

    fields = asdict(given)
    return Options(columns=tuple(fields.pop("column") or ()), **fields, **extra)


def read(
    paths: Iterable[Path], given: ReadOptions, *, out: Iterable[Path | None] = (), warn: bool = True, **extra: Any
) -> "Recording":
    """Opens a recording and prints its warnings. `out` are the files to be written, and `extra` goes to `Options`."""
    from monitor.recordings.recording import open_recording

    paths, targets = list(paths), list(out)
    refuse_overwriting(targets, paths)
    options = reader_options(given, **extra)
    with progress("Reading", 1.0) as advance:
        done = 0.0

        def reach(share: float) -> None:
            nonlocal done
            advance(share - done)
            done = share

        recording = open_recording(paths, options, reach)
    refuse_overwriting(targets, recording.paths)
    if warn:
        for warning in recording.warnings[:_MOST_WARNINGS]:
            print(f"gustmon: {warning}", file=sys.stderr)
        if (more := len(recording.warnings) - _MOST_WARNINGS) > 0:
            print(f"gustmon: and {more:,} more such warnings, which `gustmon inspect` lists.", file=sys.stderr)
    return recording


def refuse_overwriting(targets: Iterable[Path | None], inputs: Sequence[Path | None]) -> None:
    for target in filter(None, targets):
        if target.is_file() and any(path and path.exists() and target.samefile(path) for path in inputs):
            raise InputError(f"{target}: this is one of the inputs. Write to another file.")
