"""Bytes that a sensor's day takes in the store and in InfluxDB, for synthetic wind with three decimals and a vane."""

import logging
import tempfile
from pathlib import Path

from monitor.quantities.times import DAY_S
from monitor.record_kinds import stored_kinds
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.store import history
from monitor.store.database import Database
from simulators.mast import HEIGHTS
from tests.servers import Influx, Mosquitto, wait_for
from tests.system.harness import as_readings, wind


def main(fits="all"):
    logging.disable(logging.WARNING)  # thousands of alerts
    sensors, readings = as_readings(wind(DAY_S, HEIGHTS))
    # So that InfluxDB compresses its log within seconds, as it otherwise does after ten idle minutes.
    eager = {"data": {"cache-snapshot-write-cold-duration": "3s"}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Mosquitto(folder / "broker") as broker, Influx(folder / "influx", settings=eager) as server:
            bucket = server.fresh()
            tables = {"mqtt": {"url": broker.url}, "influx": {"url": server.url, "bucket": bucket.name}}
            tables["statistics"] = {"to_influx": fits}
            service = Service(from_tables({"data_dir": folder / "var", "http": {"listen": "127.0.0.1:0"}, **tables}))
            service.preload(sensors, readings)
            with service:
                wait_for(lambda: bucket.count("fit", "kl") and not service.view.backlogs()["influx"], 300, "InfluxDB")
            assert bucket.count("wind", "speed") == len(readings)
            wait_for(lambda: not size(folder / "influx" / "wal", "*.wal"), 120, "InfluxDB to compress its log")
            series = len(bucket.query("SHOW SERIES")) / len(sensors)
            megabytes = size(folder / "influx", "*.tsm") / len(sensors) / 1e6
            print(f"InfluxDB, with {fits} fits: {megabytes:.2f} MB, in {series:.0f} series")
        with Database(folder / "var", owner=True) as database:
            for stream in (stream for stream in stored_kinds() if stream.slot):
                while history.compact(database, stream):
                    pass
                packed = database.query(f"SELECT total(length(data)) FROM history_{stream.name}")[0][0]
                print(f"The store's {stream.name}: {packed / len(sensors) / 1e6:.3f} MB")


def size(folder, pattern):
    try:
        return sum(path.stat().st_size for path in folder.rglob(pattern))
    except FileNotFoundError:
        return size(folder, pattern)


if __name__ == "__main__":
    main()
    main("few")
