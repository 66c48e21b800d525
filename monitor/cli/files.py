"""The options, progress display and checks shared by every command that reads recordings."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.recordings.recording import Recording

_MOST_WARNINGS = 20


def _option(flag: str, metavar: str, text: str) -> object:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False)


Paths = Annotated[
    list[Path], typer.Argument(metavar="FILE", help="Recordings: files, folders, gzip or zip.", show_default=False)
]
Column = Annotated[list[str] | None, _option("--column", "NAME", "Use this column as a wind speed. Repeatable.")]
Unit = Annotated[str | None, _option("--unit", "UNIT", "The speeds' unit: m/s, kn, km/h, mph, ft/s or cm/s.")]
Timezone = Annotated[
    str | None, _option("--timezone", "ZONE", "The zone of times that name none: Europe/Berlin, +01:00.")
]
DateFormat = Annotated[
    str | None, _option("--date-format", "FORMAT", "How dates are written: %d/%m/%Y, or with the time as well.")
]
Start = Annotated[str | None, _option("--start", "TIME", "The time of the first row, for files that have no dates.")]
Description = Annotated[
    Path | None, _option("--iea43", "FILE", "An IEA Task 43 description that gives heights and kinds of sensor.")
]


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A bar on standard error, where that is a terminal. Gives the function that advances it by an amount."""
    if not sys.stderr.isatty():
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda amount: bar.advance(task, amount)


def read(
    paths: Iterable[Path],
    column: Iterable[str] | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    date_format: str | None = None,
    start: str | None = None,
    description: Path | None = None,
    *,
    speeds: Iterable[str] = (),
    out: Iterable[Path | None] = (),
    warn: bool = True,
    wind_needed: bool = True,
    vanes_needed: bool = True,
    filled: bool = False,
) -> "Recording":
    """Open a recording, and report what could not be read. `out` are the files that the command will write."""
    from monitor.recordings.model import Options
    from monitor.recordings.recording import open_recording

    paths, targets = list(paths), [path for path in out if path]
    refuse_overwriting(targets, paths)
    options = Options(
        columns=tuple(column or ()),
        speeds=tuple(speeds),
        unit=unit,
        timezone=timezone,
        date_format=date_format,
        start=start,
        description=description,
        wind_needed=wind_needed,
        vanes_needed=vanes_needed,
        filled=filled,
    )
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


def refuse_overwriting(targets: Iterable[Path], inputs: list[Path]) -> None:
    for target in targets:
        if target.is_file() and any(path.exists() and target.samefile(path) for path in inputs):
            raise InputError(f"{target}: this is one of the inputs. Write to another file.")
