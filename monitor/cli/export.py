"""`gustmon export`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.api.stored import refuse_own_files, select
from monitor.cli.run import ConfigOption, ShardOption
from monitor.tables.choices import ExportKind, TableFormat, choose_format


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
    form, chosen = choose_format(form, out), select(site, sensor, start, end, duplicates)

    from monitor.service.export import frames
    from monitor.service.shards.stores import open_stores
    from monitor.tables.writers import write

    with open_stores(config, shard) as stores:
        refuse_own_files(out, config, stores.values())
        write(frames(stores.values(), kind, chosen), form, out)
