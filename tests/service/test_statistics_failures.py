"""What the statistics lose when they fail, and when their checkpoint is unusable."""

import msgspec
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from monitor.core.records import Mark
from monitor.core.statistics.engine import Statistics
from monitor.service.retirement import retire
from monitor.store import checkpoints, refused
from tests.service.test_intake import catch_up
from tests.system.harness import START, Records, as_readings, metric, stored, wind

SERIES = wind(3000)


@pytest.mark.parametrize("lasting", [False, True])
def test_a_failure_costs_only_the_failing_sensors_input(boot, tmp_path, monkeypatch, caplog, lasting):
    expected, (sensors, readings) = Records.undisturbed(SERIES), as_readings(SERIES)
    readings.mark[-2:] = Mark.LAST
    update, failed = Statistics.update, []

    def faulty(self, closed, events, known):
        if not lasting and not failed:
            update(self, closed, events, known)  # the state has changed, and the results are lost
            failed.append(0)
            raise MemoryError
        if lasting and 0 in (*closed["sensor"], *events["sensor"]):
            raise ZeroDivisionError
        return update(self, closed, events, known)

    monkeypatch.setattr(Statistics, "update", faulty)
    dropped = 0
    for starts in ((0, 2500), (5000,)):
        service = boot()
        for start in starts:
            service.preload(sensors, readings[start : start + 2500])
            catch_up(service)
        dropped += metric(service, "statistics_dropped_total")

    if not lasting:
        Records.of(tmp_path).assert_equal(expected)
        assert dropped == 0
        return
    lost = pl.col("sensor") == sensors[0].name
    assert_frame_equal(stored(tmp_path, "intervals").drop("shear"), expected.intervals.filter(~lost).drop("shear"))
    assert dropped == len(expected.intervals.filter(lost)) + len(expected.events.filter(lost))
    assert f"failed for {sensors[0].site}/{sensors[0].name}" in caplog.text


@pytest.mark.parametrize("state", [b"damaged", msgspec.msgpack.encode({"version": 99})])
def test_an_unusable_checkpoint_is_kept_and_the_statistics_go_on(boot, tmp_path, caplog, state):
    (sensors, readings), service = as_readings(SERIES), boot()
    service.preload(sensors, readings[:1500])
    catch_up(service)
    service.view.statistics_worker.finish()
    service.preload(sensors, readings[1500:3000])
    catch_up(service)
    checkpoints.save(service.database, "statistics", b"1", state)

    service = boot()
    service.preload(sensors, readings[3000:])
    catch_up(service)
    service.view.statistics_worker.finish()
    assert service.database.query("SELECT count(*) FROM statistics_journal") == [(0,)]
    assert stored(tmp_path, "intervals")["time"].value_counts()["count"].to_list() == [2] * 5
    assert metric(service, "statistics_resets_total") == 1 and "start afresh" in caplog.text
    [(_, _, reason, *_)] = refused.writes_set_aside(service.database)
    assert checkpoints.load(service.database, reason.split("'")[1]) == [b"1", state]


def with_ice(part):
    """The second sensor's cup or vane stands still for the first 40 minutes of 70."""
    sensors, readings = as_readings(wind(4300))
    getattr(readings, part)[(readings.sensor == 1) & (readings.time < START + 2400 * 10**6)] = 7.0
    return sensors, readings


def stuck(folder):
    found = stored(folder, "alerts").filter(kind="stuck")
    assert found["id"].n_unique() <= 1
    return found["level"].to_list()


@pytest.mark.parametrize("part", ["speed", "direction"])
def test_a_stuck_alert_ends_though_the_statistics_started_afresh(boot, tmp_path, part):
    (sensors, readings), service = with_ice(part), boot()
    service.preload(sensors, readings[:4000])
    catch_up(service)
    service.view.statistics_worker.finish()
    assert stuck(tmp_path) == ["warning"]
    checkpoints.save(service.database, "statistics", b"1", b"damaged")
    catch_up(boot())
    service = boot()
    service.preload(sensors, readings[4000:])
    catch_up(service)
    assert stuck(tmp_path) == ["warning", "cleared"]


def test_a_stuck_alert_ends_if_it_is_raised_after_its_sensor_was_retired(boot, tmp_path):
    (sensors, readings), service = with_ice("speed"), boot()
    service.preload(sensors, readings[:4000])
    retire([service.database], sensors[1].site, sensors[1].name)
    service.intake.follow_retirements()
    catch_up(service)
    assert stuck(tmp_path) == ["warning", "cleared"]
