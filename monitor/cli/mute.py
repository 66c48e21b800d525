"""`gustmon mute`."""

import re
from typing import Annotated

import typer

from monitor.cli.run import ConfigOption, ShardOption
from monitor.errors import InputError

_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
# A mute that nobody remembers is worse than the alerts that it hides.
_LONGEST_DAYS = 90


def command(
    config: ConfigOption,
    duration: Annotated[
        str | None, typer.Option("--for", metavar="TIME", help="Mute for so long: 30min, 2h or 1d.")
    ] = None,
    site: Annotated[str | None, typer.Option(metavar="NAME", help="Only this site.")] = None,
    mast: Annotated[str | None, typer.Option(metavar="NAME", help="Only this mast.")] = None,
    sensor: Annotated[str | None, typer.Option(metavar="NAME", help="Only this sensor.")] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; shown in the list of mutes.")] = "",
    end: Annotated[bool, typer.Option("--end", help="End the mutes that have these names, or else all.")] = False,
    shard: ShardOption = None,
) -> None:
    """Hold back notifications during maintenance. Alerts are still stored. With no option, list the mutes."""
    if duration is not None and end:
        raise InputError("Give either --for or --end, not both.")
    if duration is None and not end and (site or mast or sensor or reason):
        raise InputError("Say for how long, as in --for 2h, or end the mute with --end.")
    seconds = None if duration is None else _seconds(duration)

    from monitor.service import mutes
    from monitor.service.shards.stores import open_stores

    with open_stores(config, shard) as stores:
        if seconds:
            mutes.begin(stores, seconds, site, mast, sensor, reason)
        elif end:
            mutes.end(stores, site, mast, sensor)
        print("\n".join(mutes.describe(stores)))


def _seconds(text: str) -> float:
    match = re.fullmatch(r"\s*([0-9]+(?:\.[0-9]+)?)\s*(s|m|min|h|d)\s*", text.lower())
    if not match:
        raise InputError(f"--for {text!r} is no length of time. Give a number and a unit: 90s, 30min, 2h or 1d.")
    seconds = float(match[1]) * _UNITS[match[2]]
    if not 0 < seconds <= _LONGEST_DAYS * _UNITS["d"]:
        raise InputError(f"--for must be more than 0 and at most {_LONGEST_DAYS}d.")
    return seconds
