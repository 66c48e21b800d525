"""Writes a small store of today's format, for every later release to open.

python -m tests.store.freeze

Run it once for each new format, and never for one that has been released. The wind in it is synthetic.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from monitor.core.records import Readings
from monitor.core.signals.records import SIGNAL_READING, Signal, SignalReadings
from monitor.record_kinds import stored_kinds
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.store import history, schema
from monitor.store.database import LOCK_NAME
from tests.system.harness import KINDS, as_readings, stored, wind

FOLDER = Path(__file__).with_name("frozen")
# Readings before the checkpoints, and in the store at all. The rest are for the release that opens it.
CHECKPOINTED, STORED = 1500, 2700
# From format 2 on, the store also holds the state and records of these stages, and of a turbine's signals.
STAGES = {"alerts": {"rotor_wind": True, "outlook": True}, "work_limit": [{"name": "lift", "speed": 17}]}
STAGE_KINDS = ("outlooks", "signals", "responses", "loads")


def feed(service, sensors, readings, signals=True):
    """The signals are a plain one and a load, both the square of the first sensor's wind."""
    first = readings[readings.sensor == 0]
    rows = np.zeros((len(first.time) * signals, 2), SIGNAL_READING)
    if signals:
        rows["signal"], rows["time"], rows["value"] = (0, 1), first.time[:, None], first.speed[:, None] ** 2
    service.preload(sensors, readings, SignalReadings([Signal(0, "power"), Signal(0, "tower", 4.0)], rows.ravel()))
    service._statistics_worker.step()


def saved_readings(folder):
    return Readings.of(*pl.read_parquet(folder / "readings.parquet"))


def main():
    sensors, readings = as_readings(wind(1900))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "settings.json").write_text(json.dumps(STAGES))
        service = Service(from_tables({"data_dir": folder / "var", **STAGES}))
        feed(service, sensors, readings[:CHECKPOINTED])
        service.intake.core.checkpoint().write(service.database)
        service._statistics_worker.finish()
        for stream in stored_kinds():
            if stream.slot:
                history.compact(service.database, stream)
        feed(service, sensors, readings[CHECKPOINTED:STORED])
        service.stop()
        for kind in KINDS + STAGE_KINDS:
            stored(folder, kind).write_parquet(folder / f"{kind}.parquet")
        columns = {name: getattr(readings, name) for name in ("sensor", "time", "speed", "direction")}
        pl.DataFrame(columns).write_parquet(folder / "readings.parquet")
        (folder / "var" / LOCK_NAME).unlink()
        print(shutil.make_archive(FOLDER / f"format-{len(schema.MIGRATIONS)}", "zip", folder))


if __name__ == "__main__":
    main()
