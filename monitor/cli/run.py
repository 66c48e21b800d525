"""`gustmon run`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import kernels
from monitor.errors import InputError

ConfigOption = Annotated[Path, typer.Option("--config", metavar="FILE", help="The monitor's settings, in TOML.")]
ShardOption = Annotated[str | None, typer.Option("--shard", metavar="NAME", help="Only this shard of the settings.")]


def command(
    config: ConfigOption,
    shard: ShardOption = None,
    cluster: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS|local", help="Place every shard on a Dask cluster, or on workers started here."),
    ] = None,
) -> None:
    """Run the monitor: take wind from the broker, store it, raise alerts and serve the panels."""
    if shard is not None and cluster is not None:
        raise InputError("Give either --shard, to run one shard here, or --cluster, to place them all.")

    from monitor.service.process import run

    run(config, shard, cluster, kernels.load_live)
