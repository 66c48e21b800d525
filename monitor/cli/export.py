"""`gustmon export`."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.run import ConfigOption, ShardOption
from monitor.errors import InputError
from monitor.tables.choices import ExportKind, TableFormat, choose_format

if TYPE_CHECKING:
    from monitor.service.export import Selection
    from monitor.store.database import Database


def command(
    kind: Annotated[
        ExportKind,
        typer.Argument(
            metavar="KIND", help="Records; messages that were rejected; or writes that a sink will never get."
        ),
    ],
    config: ConfigOption,
    form: Annotated[
        TableFormat | None, typer.Option("--format", help="By default a table, or what --out ends in.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")] = None,
    site: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this site. May be repeated.")] = None,
    sensor: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this sensor. May be repeated.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="From this time on, as 2025-01-31T12:00Z.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Up to this time, and without it.")] = None,
    duplicates: Annotated[
        bool, typer.Option("--duplicates", help="Also the samples whose stamp or second was taken by another.")
    ] = False,
    shard: ShardOption = None,
) -> None:
    """Read records from the monitor's store, also while it is running."""
    form, chosen = choose_format(form, out), selection(site, sensor, start, end, duplicates)

    from monitor.service.export import frames
    from monitor.service.shards.stores import open_stores
    from monitor.tables.writers import write

    with open_stores(config, shard) as stores:
        refuse_own_files(out, config, stores.values())
        write(frames(stores.values(), kind, chosen), form, out)


def selection(
    sites: list[str] | None, sensors: list[str] | None, start: str | None, end: str | None, duplicates: bool = False
) -> "Selection":
    first, last = _time("--start", start), _time("--end", end)
    if first is not None and last is not None and first >= last:
        raise InputError("--end must be later than --start.")

    from monitor.service.export import Selection

    return Selection(sites or (), sensors or (), first, last, duplicates)


def refuse_own_files(out: Path | None, config: Path, databases: Iterable["Database"]) -> None:
    if out and (any(database.owns(out) for database in databases) or out.resolve() == config.resolve()):
        raise InputError(f"--out {out} is one of the monitor's own files. Name another.")


def _time(option: str, text: str | None) -> int | None:
    from monitor.quantities.times import to_microseconds

    try:
        return None if text is None else to_microseconds(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        raise InputError(f"{option} {text!r} is no time. Write it as 2025-01-31 or 2025-01-31T12:00:00Z.") from None
