"""What keeps a large fleet's statistics cheap."""

from itertools import count

from monitor.quantities.times import HOUR_S
from monitor.record_kinds import FIT_OPEN, FITS
from monitor.service.workers import statistics
from monitor.sinks.base import RecordBatch
from monitor.sinks.influx import InfluxSink
from monitor.sinks.settings import Influx
from monitor.store import checkpoints, outbox
from tests.sinks.support import LocalServer
from tests.system.harness import as_readings, stored, wind


def test_few_fits_are_those_that_the_dashboards_open_with(boot, tmp_path):
    service, (sensors, readings) = boot(statistics={"to_influx": "few"}), as_readings(wind(2 * HOUR_S + 700, [100.0]))
    service.preload(sensors, readings)
    service._statistics_worker.step()
    rows = {kind.name: outbox.take(service.database, kind, 0, 10**6).rows for kind in (FITS, FIT_OPEN)}
    with LocalServer(lambda request: 204) as server:
        InfluxSink(Influx(url=server.url), few_fits=True).write(RecordBatch(sensors=sensors, rows=rows))
    series = {line.split()[0] for line in server.requests[0].body.decode().splitlines()}
    tags = [dict(pair.split("=") for pair in f"name={each}".split(",")) for each in series]
    assert {(each["name"], each["frame"], each["quantity"]) for each in tags} == {
        ("fit", "1h", "speed"),
        *(("fit_open", "all", quantity) for quantity in ("speed", "peak_speed", "width", "amplitude")),
    }
    assert len(series) <= 18 and {"10min", "1h"} <= set(stored(tmp_path, "fits")["frame"])


def test_the_statistics_rest_between_steps_only_while_they_keep_up(boot, monkeypatch):
    monkeypatch.setattr(statistics, "_LARGE_FLEET", 1)
    service, (sensors, readings) = boot(), as_readings(wind(3000))
    service.preload(sensors, readings[:1300])
    assert service._statistics_worker._rest_after(0.001) > 30
    service.preload(sensors, readings[1300:])
    assert service._statistics_worker._rest_after(0.001) == 0


def test_a_large_fleet_s_checkpoint_rests_and_loses_nothing(boot, monkeypatch):
    service, (sensors, readings) = boot(), as_readings(wind(700))
    service.preload(sensors, readings)
    worker, rests = service._statistics_worker, []
    worker.step()
    with monkeypatch.context() as patch:
        patch.setattr(statistics.time, "thread_time", count().__next__)
        patch.setattr(worker._stopping, "wait", rests.append)
        worker._checkpoint(paced=True)
    assert set(rests) == {4}
    assert checkpoints.load(service.database, "statistics")[1] == worker.engine.snapshot()
