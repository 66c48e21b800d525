"""Retires sensors, and ends the alerts that nothing else would end any more."""

from collections.abc import Iterable, Sequence

from monitor.core.alerts.kinds import LASTING
from monitor.core.records import Alert, ended
from monitor.core.sensor import Sensor, as_retired
from monitor.errors import InputError
from monitor.quantities.times import to_datetime
from monitor.store import alerts, retired
from monitor.store.database import Database, now
from monitor.store.sensors import SensorTable, require_known
from monitor.words import counted


def retire(databases: Iterable[Database], site: str, name: str, undo: bool = False) -> str:
    """Retire a sensor in whichever store has it, and say what was done. The monitor may be running."""
    tables = [(database, SensorTable(database).sensors) for database in databases]
    require_known("--site", site, {each.site for _, sensors in tables for each in sensors})
    require_known("--sensor", name, {each.name for _, sensors in tables for each in sensors if each.site == site})
    count = 0
    for database, sensors in tables:
        for index, sensor in enumerate(sensors):
            if (sensor.site, sensor.name) != (site, name):
                continue
            if sensor.derived:
                raise InputError(f"{name!r} is a rotor wind. Retire its mast's sensors, or turn off rotor_wind.")
            if database.query("PRAGMA user_version")[0][0] < 2:
                raise InputError(f"{database.path} has an older format. Start `gustmon run` once to upgrade it.")
            ends = [] if undo else ends_of_orphans(database, [as_retired(sensor)])
            with database.write() as writer:
                retired.change(writer, [index], [index] * undo)
                alerts.add(writer, ends)
            count += len(ends)
    if undo:
        return f"{site}/{name} is in service, and raises `silent` if it sends nothing."
    ending = f" That ends {counted(count, 'alert')}." * bool(count)
    return f"{site}/{name} is retired.{ending} Its records stay, and it returns if it sends again."


def with_rotor_winds(wanted: set[int], sensors: Sequence[Sensor]) -> set[int]:
    """The retired sensors, and the rotor winds of masts that have no other sensor left."""
    in_use = {(each.site, each.mast) for n, each in enumerate(sensors) if not (each.derived or n in wanted)}
    return wanted | {n for n, each in enumerate(sensors) if each.derived and (each.site, each.mast) not in in_use}


def ends_of_orphans(database: Database, sensors: Iterable[Sensor]) -> list[Alert]:
    """The records that end those of these sensors' standing alerts whose rule no longer runs."""
    by_name = {(each.site, each.name): each for each in sensors}
    standing = {alert.id: alert for alert in alerts.standing(database, LASTING)}.values()
    reasons = ((alert, _why_orphaned(alert, by_name.get((alert.site, alert.sensor)))) for alert in standing)
    return [ended(alert, to_datetime(now()), reason) for alert, reason in reasons if reason]


def _why_orphaned(alert: Alert, sensor: Sensor | None) -> str:
    if sensor is None:
        return ""
    if sensor.retired:
        return "The sensor was retired."
    if sensor.derived and not sensor.rules.rotor_wind:
        return "The rotor wind was turned off."
    if alert.limit and all(limit.name != alert.limit for limit in sensor.work_limits):
        return f'The limit "{alert.limit}" was removed from the settings.'
    return ""
