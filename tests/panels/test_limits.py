"""The tiles of the work limits, the fan and the plan."""

import numpy as np
import pytest

from monitor.core.alerts.limit import WorkLimit
from monitor.core.sensor import Sensor, as_retired
from monitor.service.settings.loading import from_tables
from monitor.service.settings.overrides import Overrides
from tests.panels.rig import START, Rig, Viewer

LIFT = WorkLimit(name="lift", speed=12)


def wind(mean, seconds, deviation=0.5):
    """Turbulence that keeps within `deviation` · 2 of the mean."""
    t = np.arange(seconds)
    return mean + deviation * (np.sin(t / 3.1) + np.sin(t / 7.7))


def tiles(rig, **show):
    return list(Viewer(rig, view="overview", **show).look()["limits"]["rows"].values())


def crane(speeds, limit=LIFT):
    rig = Rig(outlooks=True)
    rig.blow(rig.add("crane", work_limits=(limit,)), 0, speeds)
    return rig


@pytest.mark.parametrize(("mean", "state"), [(6, "clear"), (10.95, "likely"), (14, "over")])
def test_a_tile_follows_the_wind(mean, state):
    [tile] = tiles(crane(wind(mean, 900)))
    assert (tile["state"], tile["chance"] >= 1 / 3) == (state, state != "clear")
    assert tile["wind"] == pytest.approx(wind(mean, 900)[-3:].mean(), abs=0.06)


@pytest.mark.parametrize(("mean", "state"), [(6, "unknown"), (14, "unknown, was over")])
@pytest.mark.parametrize(
    ("age", "then", "doubt"),
    [
        (60, [], "no data for 1 min"),
        (np.inf, [], "no data since the start"),
        (0, [np.nan] * 20, "invalid"),
        (0, [1.0] * 150, "frozen"),
    ],
)
def test_a_sensor_that_cannot_be_trusted_is_never_clear(mean, state, age, then, doubt):
    rig = crane(np.append(wind(mean, 100), mean * np.array(then)))
    rig.ages[0] = age
    [tile] = tiles(rig)
    assert (tile["state"], tile["chance"], tile["wind"]) == (state, None, None)
    assert doubt in tile["doubt"]


def test_a_long_mean_is_unknown_until_half_of_it_has_been_measured():
    rig = crane(wind(20, 200), WorkLimit(name="climb", speed=12, average=600))
    assert tiles(rig)[0]["state"] == "unknown"
    rig.blow(0, 200, wind(20, 200))
    assert tiles(rig)[0]["state"] == "over"


def test_a_slow_feed_can_be_clear():
    rig = crane([6.0])
    for minute in range(1, 6):
        rig.blow(0, 60 * minute, [6 + minute / 10])
    assert [(tile["state"], tile["wind"]) for tile in tiles(rig)] == [("clear", 6.5)]


def test_one_silent_sensor_of_a_limit_makes_it_unknown_and_so_does_having_none():
    rig = crane(wind(6, 60))
    rig.add("jib", work_limits=(LIFT,))
    rig.unmatched = [WorkLimit(name="climb", speed=18)]
    assert [(tile["name"], tile["state"], tile["sensor"], tile["others"]) for tile in tiles(rig)] == [
        ("lift", "unknown", "jib", "1 unknown · 1 clear"),
        ("climb", "unknown", None, None),
    ]


def test_the_fan_needs_enough_fresh_wind_and_its_record_needs_more():
    speeds = wind(8, 3600)
    rig = crane(speeds[:120])
    viewer = Viewer(rig, view="mast")
    first = viewer.look()
    assert "too little" in first["fan"]["reason"]
    assert first["limit_lines"] == [{"speed": 12, "name": "lift"}]
    rig.blow(0, 120, speeds[120:])
    fan = viewer.look()["fan"]
    minute, ten = fan["horizons"]
    assert START + 3589 <= fan["time"] < START + 3600
    assert 8 < minute["lines"][0] < minute["lines"][1] < minute["lines"][2] < 12
    assert (minute["held"] > 0.7, ten["held"]) == (True, None)
    rig.ages[0] = 60
    assert viewer.look()["fan"] == {"reason": "No outlook: no data.", "horizons": []}


def test_the_plan_is_in_metres_also_across_the_date_line():
    rig = Rig()
    assert Viewer(rig, view="overview").look()["plan"] is None
    for name, position in {"A": (60.0, 179.995), "B": (60.01, -179.995)}.items():
        rig.blow(rig.add("cup " + name, mast=name, position=position, work_limits=(LIFT,)), 0, wind(14, 30), 250)
    rig.ages[1] = 60
    a, b = Viewer(rig, view="overview").look()["masts"]["rows"].values()
    # A hundredth of a degree is 1,112 m northward, and half of that eastward at 60°.
    assert (a["x"], a["y"], b["x"], b["y"]) == pytest.approx((0, 1112, 556, 0), abs=1)
    assert [(each["name"], each["direction"], each["state"], each["limit"]) for each in (a, b)] == [
        ("A", 250, "live", "over"),
        ("B", None, "stale", "unknown, was over"),
    ]


def test_a_limit_is_unmatched_until_a_sensor_has_it_and_again_once_that_is_retired():
    overrides = Overrides(from_tables({"work_limit": [{"name": "lift", "speed": 12, "sensor": "crane"}]}))
    assert overrides.unmatched_limits([]) == [LIFT]
    sensor = overrides.apply(Sensor(site="site", name="crane", mast="site"))
    assert (overrides.unmatched_limits([sensor]), overrides.unmatched_limits([as_retired(sensor)])) == ([], [LIFT])
