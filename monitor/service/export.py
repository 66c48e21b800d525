"""The store's records as frames, a piece at a time. It only reads, so the monitor may be running."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from monitor.core.jit.memory import join_rows
from monitor.core.records import Flag, Rows
from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.quantities.times import to_microseconds
from monitor.record_kinds import SAMPLES, RecordKind, kind_named
from monitor.store import alerts, history, refused
from monitor.store.database import Database
from monitor.store.history import FAR_FUTURE
from monitor.store.sensors import SensorTable, require_known
from monitor.tables.frames import TIME, alert_frame, record_frame

_ROWS_AT_ONCE = 200_000
_ALERTS_AT_ONCE = 10_000


@dataclass(frozen=True, slots=True)
class Selection:
    """Which records to export. No names means all. Times are in microseconds."""

    sites: Collection[str] = ()
    sensors: Collection[str] = ()
    start: int | None = None
    end: int | None = None
    # Also the readings that found their stamp or their second taken.
    duplicates: bool = False

    def has(self, site: str, sensor: str) -> bool:
        return (not self.sites or site in self.sites) and (not self.sensors or sensor in self.sensors)

    def check(self, known: Collection[Sensor]) -> None:
        """Refuse a name that none of the `known` sensors has."""
        for option, names, stored in (
            ("--site", self.sites, {sensor.site for sensor in known}),
            ("--sensor", self.sensors, {sensor.name for sensor in known}),
        ):
            for name in names:
                require_known(option, name, stored)

    @property
    def span(self) -> range:
        return range(-FAR_FUTURE if self.start is None else self.start, FAR_FUTURE if self.end is None else self.end)


def frames(databases: Collection[Database], kind: str, selection: Selection) -> Iterator[pl.DataFrame]:
    """The selected records, store by store. Each store gives at least one frame, so that there is always a header."""
    if kind in ("rejected", "set-aside"):
        if selection.sites or selection.sensors:
            raise InputError(f"What is {kind} belongs to no sensor, so --site and --sensor do not apply.")
        return (_refused(database, kind, selection.span) for database in databases)
    selection.check([sensor for database in databases for sensor in SensorTable(database).sensors])
    if kind == "alerts":
        return chain.from_iterable(_alerts(database, selection) for database in databases)
    return chain.from_iterable(_records(database, kind_named(kind), selection) for database in databases)


def _records(database: Database, kind: RecordKind, selection: Selection) -> Iterator[pl.DataFrame]:
    if not history.exists(database, kind):
        yield record_frame(kind, np.zeros(0, kind.dtype), [])
        return
    reading = history.HistoryReader(database, kind, selection.span.start, selection.span.stop)
    # Read second, so that it has every sensor that the records name.
    sensors = SensorTable(database).sensors
    held: list[Rows] = []
    count = 0
    for site, name, index in sorted((sensor.site, sensor.name, index) for index, sensor in enumerate(sensors)):
        for rows in reading.of(index) if selection.has(site, name) else ():
            hidden = kind is SAMPLES and not selection.duplicates
            held.append(rows[~np.isin(rows["flag"], (Flag.DUPLICATE, Flag.SURPLUS))] if hidden else rows)
            if (count := count + len(rows)) >= _ROWS_AT_ONCE:
                yield record_frame(kind, join_rows(held, kind.dtype), sensors)
                held, count = [], 0
    yield record_frame(kind, join_rows(held, kind.dtype), sensors)


def _alerts(database: Database, selection: Selection) -> Iterator[pl.DataFrame]:
    chosen = (
        alert
        for alert in alerts.everything(database)
        if selection.has(alert.site, alert.sensor) and to_microseconds(alert.time) in selection.span
    )
    while True:
        some = list(islice(chosen, _ALERTS_AT_ONCE))
        yield alert_frame(some, alerts.acknowledged(database, {alert.id for alert in some}))
        if len(some) < _ALERTS_AT_ONCE:
            return


def _refused(database: Database, kind: str, span: range) -> pl.DataFrame:
    schema: dict[str, Any]
    if kind == "rejected":
        rows = [(*row[:-1], row[-1].decode(errors="backslashreplace")) for row in refused.rejected(database)]
        schema = {"topic": pl.String, "reason": pl.String, "detail": pl.String, "size": pl.Int64, "payload": pl.String}
    else:
        rows = refused.writes_set_aside(database)
        schema = {"sink": pl.String, "reason": pl.String, "count": pl.Int64, "content": pl.String}
    frame = pl.DataFrame([row for row in rows if row[0] in span], {"time": pl.Int64} | schema, orient="row")
    return frame.with_columns(pl.col("time").cast(TIME))
