"""Begins, ends and lists mutes. They are kept in the store, where a running monitor finds them at its next alert."""

from collections.abc import Mapping
from typing import TypeAlias

from monitor.errors import InputError
from monitor.quantities.times import SECOND, iso, to_datetime
from monitor.store import alerts
from monitor.store.alerts import Mute
from monitor.store.database import Database, now
from monitor.store.sensors import SensorTable, require_known

# By shard. The one store of a monitor without shards has no name.
Stores: TypeAlias = Mapping[str, Database]


def begin(stores: Stores, seconds: float, site: str | None, mast: str | None, sensor: str | None, reason: str) -> None:
    """Mute the matching sensors. An unknown name is refused, since a misspelt one would silently mute nothing."""
    wanted = Mute(now() + int(seconds * SECOND), site, mast, sensor, reason.encode(errors="replace").decode()[:200])
    known = [(shard, each) for shard, database in stores.items() for each in SensorTable(database).sensors]
    for option, field, name in (("--site", "site", site), ("--mast", "mast", mast), ("--sensor", "name", sensor)):
        if name is not None:
            require_known(option, name, {getattr(each, field) for _, each in known})
        known = [(shard, each) for shard, each in known if name in (None, getattr(each, field))]
    for shard in {shard for shard, _ in known} if site or mast or sensor else stores:
        alerts.mute(stores[shard], wanted)


def end(stores: Stores, site: str | None, mast: str | None, sensor: str | None) -> None:
    wanted = Mute(0, site, mast, sensor)
    ended = {
        shard: [each for each in alerts.mutes(database) if wanted.covers(each.site, each.mast, each.sensor)]
        for shard, database in stores.items()
    }
    if not any(ended.values()) and (site or mast or sensor):
        raise InputError(f"No mute was set for {_scope(wanted)}. Leave out every option but --config to list them.")
    for shard, mutes in ended.items():
        alerts.unmute(stores[shard], mutes)


def describe(stores: Stores) -> list[str]:
    lines = [
        f"Muted until {iso(to_datetime(each.until // SECOND * SECOND))}: {_scope(each)}"
        + (f", for {each.reason!r}" if each.reason else "")
        + (f" (shard {shard})" if shard else "")
        for shard, database in stores.items()
        for each in alerts.mutes(database)
    ]
    return lines or ["Nothing is muted."]


def _scope(mute: Mute) -> str:
    names = (("site", mute.site), ("mast", mute.mast), ("sensor", mute.sensor))
    return ", ".join(f"{what} {name!r}" for what, name in names if name is not None) or "every sensor"
