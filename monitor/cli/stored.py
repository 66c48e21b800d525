"""The options with which a report reads the monitor's store in place of files."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import export, files
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor
    from monitor.series.tables import Tables
    from monitor.service.export import Selection

_PANEL = "Reading the store"
Paths = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="Recordings: files, folders, gzip or zip.", show_default=False),
]
Store = Annotated[
    bool, typer.Option("--store", help="Read the store of --config, from --start on.", rich_help_panel=_PANEL)
]
End = Annotated[
    str | None, typer.Option(metavar="TIME", help="Up to this time, and without it.", rich_help_panel=_PANEL)
]
Sites = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="Only this site; repeatable. For files, their site.", rich_help_panel=_PANEL),
]
Sensors = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this sensor; repeatable.", rich_help_panel=_PANEL)
]


def selection(
    store: bool,
    paths: list[Path] | None,
    config: Path | None,
    sites: list[str] | None,
    sensors: list[str] | None,
    end: str | None,
    reading: files.ReadOptions,
    **for_files: object,
) -> "Selection | None":
    """What to read from the store, or None for files. It refuses options that belong to the other source."""
    if not store:
        if not paths:
            raise InputError("Name a FILE, or read the monitor's store with --config FILE --store.")
        if sensors or end or len(sites or ()) > 1:
            raise InputError("--sensor, --end and a second --site select from the store, so they need --store.")
        return None
    if paths or not config:
        raise InputError("--store reads the store that --config FILE names, and takes no recordings.")
    if unused := [name for name, value in (vars(reading) | for_files).items() if value and name != "start"]:
        raise InputError(f"--{unused[0].replace('_', '-')} is for files, and does not apply to --store.")
    return export.selection(sites, sensors, reading.start, end)


@contextmanager
def records(
    config: Path, kinds: Collection[str], chosen: "Selection", out: Path | None
) -> Iterator[tuple[list["Sensor"], Iterator[Iterator["Tables"]]]]:
    """The sensors and their streams, with a progress bar."""
    from monitor.service import stored
    from monitor.service.shards.stores import open_stores

    with open_stores(config) as stores:
        export.refuse_own_files(out, config, stores.values())
        sensors, streams = stored.records(stores.values(), kinds, chosen)
        with files.progress("Reading the store", len(sensors)) as advance:

            def counted() -> Iterator[Iterator["Tables"]]:
                for stream in streams:
                    yield stream
                    advance(1)

            yield sensors, counted()
