"""Begins, ends and lists mutes. They lie in the store, where a running monitor finds them at its next alert."""

from monitor.core.units import SECOND, iso, to_datetime
from monitor.errors import InputError
from monitor.store import alerts
from monitor.store.alerts import Mute
from monitor.store.catalogue import Catalogue, some_of
from monitor.store.database import Database, now


def begin(
    database: Database, seconds: float, site: str | None, mast: str | None, sensor: str | None, reason: str
) -> None:
    """A misspelt name would mute nothing while seeming to, so it is refused."""
    wanted = Mute(now() + int(seconds * SECOND), site, mast, sensor, reason.encode(errors="replace").decode()[:200])
    known = Catalogue(database).sensors
    for option, field, name in (("--site", "site", site), ("--mast", "mast", mast), ("--sensor", "name", sensor)):
        names = {getattr(each, field) for each in known}
        if name is not None and name not in names:
            raise InputError(f"{option} {name!r} is not in the store. {some_of(names)}")
        known = [each for each in known if name in (None, getattr(each, field))]
    alerts.mute(database, wanted)


def end(database: Database, site: str | None, mast: str | None, sensor: str | None) -> None:
    wanted = Mute(0, site, mast, sensor)
    ended = [each for each in alerts.mutes(database) if wanted.covers(each.site, each.mast, each.sensor)]
    if not ended and (site or mast or sensor):
        raise InputError(f"No mute was set for {_scope(wanted)}. Leave out every option but --config to list them.")
    alerts.unmute(database, ended)


def describe(database: Database) -> list[str]:
    lines = [
        f"Muted until {iso(to_datetime(each.until // SECOND * SECOND))}: {_scope(each)}"
        + (f", for {each.reason!r}" if each.reason else "")
        for each in alerts.mutes(database)
    ]
    return lines or ["Nothing is muted."]


def _scope(mute: Mute) -> str:
    names = (("site", mute.site), ("mast", mute.mast), ("sensor", mute.sensor))
    return ", ".join(f"{what} {name!r}" for what, name in names if name is not None) or "every sensor"
