"""Writes a small store of today's format, for every later release to open.

python -m tests.store.freeze

Run it once for each new format, and never for one that has been released. The wind in it is synthetic.
"""

import shutil
import tempfile
from pathlib import Path

import polars as pl

from monitor.core.records import Readings
from monitor.record_kinds import stored_kinds
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.store import history, schema
from monitor.store.database import LOCK_NAME
from tests.system.harness import KINDS, as_readings, stored, wind

FOLDER = Path(__file__).with_name("frozen")
# Readings before the checkpoints, and in the store at all. The rest are for the release that opens it.
CHECKPOINTED, STORED = 1500, 2700


def feed(service, sensors, readings):
    service.preload(sensors, readings)
    service._statistics_worker.step()


def saved_readings(folder):
    return Readings.of(*pl.read_parquet(folder / "readings.parquet"))


def main():
    sensors, readings = as_readings(wind(1900))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        service = Service(from_tables({"data_dir": folder / "var"}))
        feed(service, sensors, readings[:CHECKPOINTED])
        service.intake.core.checkpoint().write(service.database)
        service._statistics_worker.finish()
        for stream in stored_kinds():
            if stream.slot:
                history.compact(service.database, stream)
        feed(service, sensors, readings[CHECKPOINTED:STORED])
        service.stop()
        for kind in KINDS:
            stored(folder, kind).write_parquet(folder / f"{kind}.parquet")
        columns = {name: getattr(readings, name) for name in ("sensor", "time", "speed", "direction")}
        pl.DataFrame(columns).write_parquet(folder / "readings.parquet")
        (folder / "var" / LOCK_NAME).unlink()
        print(shutil.make_archive(FOLDER / f"format-{len(schema.MIGRATIONS)}", "zip", folder))


if __name__ == "__main__":
    main()
