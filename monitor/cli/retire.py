"""`gustmon retire`."""

from typing import Annotated

import typer

from monitor.cli.run import ConfigOption, ShardOption


def command(
    config: ConfigOption,
    site: Annotated[str, typer.Option(metavar="NAME", help="The sensor's site.")],
    sensor: Annotated[str, typer.Option(metavar="NAME", help="The sensor that has been removed.")],
    undo: Annotated[bool, typer.Option("--undo", help="Put it back in service.")] = False,
    shard: ShardOption = None,
) -> None:
    """End a removed sensor's alerts, and free its place. Its records stay."""
    from monitor.service.retirement import retire
    from monitor.service.shards.stores import open_stores

    with open_stores(config, shard) as stores:
        print(retire(stores.values(), site, sensor, undo))
