"""The monitor's store as a report's data, in place of files."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.api.request import Request
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor
    from monitor.series.tables import Tables
    from monitor.service.export import Selection
    from monitor.store.database import Database

_FOR_FILES = ("unit", "timezone", "date_format", "description")


def selection(
    request: Request,
    store: bool,
    config: Path | None,
    sites: Sequence[str] | None,
    sensors: Sequence[str] | None,
    end: str | None,
    /,
    **for_files: object,
) -> "Selection | None":
    """What to read from the store, or None for files. It refuses options that belong to the other source."""
    if not store:
        if not request.data:
            raise InputError("Name a FILE, or read the monitor's store with --config FILE --store.")
        if sensors or end or len(sites or ()) > 1:
            raise InputError("--sensor, --end and a second --site select from the store, so they need --store.")
        return None
    if request.data or not config:
        raise InputError("--store reads the store that --config FILE names, and takes no recordings.")
    options = request.options
    for_files = {"column": options.columns, **{name: getattr(options, name) for name in _FOR_FILES}, **for_files}
    if unused := [name for name, value in for_files.items() if value]:
        raise InputError(f"--{unused[0].replace('_', '-')} is for files, and does not apply to --store.")
    return select(sites, sensors, options.start, end)


@contextmanager
def records(
    request: Request, config: Path, kinds: Collection[str], chosen: "Selection"
) -> Iterator[tuple[list["Sensor"], Iterator[Iterator["Tables"]]]]:
    """The sensors and their streams, with a progress bar."""
    from monitor.service import stored
    from monitor.service.shards.stores import open_stores

    with open_stores(config) as stores:
        for out in request.outputs:
            refuse_own_files(out, config, stores.values())
        sensors, streams = stored.records(stores.values(), kinds, chosen)
        with request.progress("Reading the store", len(sensors)) as advance:

            def counted() -> Iterator[Iterator["Tables"]]:
                for stream in streams:
                    yield stream
                    advance(1)

            yield sensors, counted()


def select(
    sites: Sequence[str] | None,
    sensors: Sequence[str] | None,
    start: str | None,
    end: str | None,
    duplicates: bool = False,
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
