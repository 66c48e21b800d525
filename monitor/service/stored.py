"""The store's records as tables for a study, a piece at a time. It only reads, so the monitor may be running."""

from collections.abc import Collection, Iterator

from monitor.core.sensor import Sensor
from monitor.record_kinds import kind_named
from monitor.series.tables import Tables, in_time_order
from monitor.service.export import Selection
from monitor.store import history
from monitor.store.database import Database
from monitor.store.sensors import SensorTable


def records(
    databases: Collection[Database], kinds: Collection[str], selection: Selection
) -> tuple[list[Sensor], Iterator[Iterator[Tables]]]:
    """The selected sensors, and for each in turn its records of these kinds, in time order.

    A row's `sensor` indexes the list. Read the streams while the stores are open.
    """
    known = [(database, *each) for database in databases for each in enumerate(SensorTable(database).sensors)]
    selection.check([sensor for _, _, sensor in known])
    chosen = [each for each in known if selection.has(each[2].site, each[2].name)]
    chosen.sort(key=lambda each: (each[2].site, each[2].name))
    span = selection.span
    readers = {
        (database, kind.name): history.HistoryReader(database, kind, span.start, span.stop)
        for database in databases
        for kind in map(kind_named, kinds)
        if history.exists(database, kind)
    }

    def pieces(place: int, kind: str) -> Iterator[Tables]:
        database, index, _ = chosen[place]
        for rows in readers[database, kind].of(index) if (database, kind) in readers else ():
            rows["sensor"] = place
            yield {kind: rows}

    streams = (in_time_order(*(pieces(place, kind) for kind in kinds)) for place in range(len(chosen)))
    return [sensor for _, _, sensor in chosen], streams
