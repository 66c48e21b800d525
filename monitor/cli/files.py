"""The options, progress display and checks shared by every command that reads recordings."""

import sys
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from monitor.api.request import Request, reader_options
from monitor.cli import kernels
from monitor.cli.progress import progress
from monitor.escaping import printable
from monitor.words import plain_text

if TYPE_CHECKING:
    from monitor.recordings.recording import Recording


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


def request(paths: Iterable[Path], given: ReadOptions, stages: Iterable[str] = ()) -> Request:
    """For a job of `monitor.api`, with its warnings and progress on the terminal. It needs the core's `stages` too."""
    loading = partial(kernels.loading, [*kernels.WIND, *stages])
    return Request(list(paths), reader_options(**asdict(given)), warn, progress, loading)


def read(paths: Iterable[Path], given: ReadOptions, **extra: Any) -> "Recording":
    """Opens a recording and prints its warnings. `extra` goes to `Options`."""
    return request(paths, given).open(**extra)


def warn(text: str) -> None:
    say(f"gustmon: {text}", sys.stderr)


def say(line: str, stream: TextIO) -> None:
    # A console that lacks a sign such as ² should still get the figures.
    encoding = stream.encoding or "utf-8"
    print(plain_text(printable(line)).encode(encoding, "replace").decode(encoding), file=stream)
