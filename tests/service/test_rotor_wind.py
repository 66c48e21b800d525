"""The rotor wind in the service. A stop with no start leaves no checkpoint, like a crash. The wind is synthetic."""

import numpy as np
import polars as pl
import pytest

from monitor.core.records import Mark
from tests.service.test_intake import catch_up
from tests.system.harness import START, Records, as_readings, stored, wind

SERIES = wind(2400, (120.0, 90.0, 60.0))
ON = {"rotor_wind": True}
ROTOR = pl.col("sensor") == "site.rotor"


@pytest.fixture
def feed():
    sensors, readings = as_readings(SERIES)
    readings.mark[-3:] = Mark.LAST
    return sensors, readings


def test_crashes_change_no_record_and_the_members_keep_theirs(boot, tmp_path, feed):
    sensors, readings = feed
    # The sensors become known one by one, as they do from a broker.
    for known in (1, 2):
        boot(alerts=ON).preload(sensors[:known], readings[known - 1 : known])
    for number, start in enumerate(range(2, len(readings), 1501)):
        service = boot(alerts=ON)
        service.preload(sensors, readings[start : start + 700])
        if number % 2:
            service.intake.core.checkpoint().write(service.database)
        service.preload(sensors, readings[start + 700 : start + 1501])
        catch_up(service)
    live = Records.of(tmp_path)
    live.assert_equal(Records.undisturbed(SERIES, rotor_wind=True))
    assert all(len(frame.filter(ROTOR)) >= 4 for frame in vars(live).values())
    assert live.intervals.filter(ROTOR)["shear"].is_null().all()
    members = Records(*(frame.filter(~ROTOR) for frame in vars(live).values()))
    members.assert_equal(Records.undisturbed(SERIES), ("samples", "events", "intervals", "fits"))


def test_it_can_be_turned_on_and_off_on_one_store(boot, tmp_path, feed):
    sensors, readings = feed
    for part in range(4):
        service = boot(alerts={"rotor_wind": part % 2 == 1})
        service.preload(sensors, readings[part * 1800 : (part + 1) * 1800])
        catch_up(service)
    live, always = Records.of(tmp_path), Records.undisturbed(SERIES, rotor_wind=True)
    part = (pl.col("time").dt.epoch("us") - START) // 600_000_000
    samples = live.samples.filter(ROTOR).join(always.samples, on=["sensor", "time"])
    assert dict(samples.group_by(part).len().rows()) == {1: 600, 3: 600}
    assert np.allclose(samples["speed"], samples["speed_right"], atol=1e-4)
    assert set(live.intervals.filter(ROTOR).select(part, "count").rows()) == {(1, 600), (3, 600)}
    assert set(live.alerts["kind"]) == {"gust"}
    assert set(live.alerts.filter(~ROTOR).select(part % 2, "local").rows()) == {(0, False), (1, True)}
    assert live.alerts.filter(ROTOR)["id"].n_unique() == 8


@pytest.mark.parametrize(("on", "level"), [(True, "critical"), (False, "cleared")])
def test_turning_it_off_ends_its_overspeed(boot, tmp_path, feed, on, level):
    sensors, readings = feed
    boot(alerts=ON | {"overspeed_limit": 10}).preload(sensors, readings[:2100])
    boot(alerts={"rotor_wind": on, "overspeed_limit": 10}).intake.check_silence()
    assert stored(tmp_path, "alerts").filter(ROTOR, kind="overspeed")["level"].to_list()[-1] == level


def test_a_frozen_cup_is_stuck_and_the_rotor_wind_is_not(boot, tmp_path, feed):
    sensors, readings = feed
    readings.speed[readings.sensor == 1] = 0
    service = boot(alerts=ON)
    service.preload(sensors, readings)
    catch_up(service)
    assert set(stored(tmp_path, "alerts").filter(pl.col("kind") != "gust").select("sensor", "kind").rows()) == {
        ("ws90", "stuck")
    }
