"""The panels on a mast with a rotor wind, through the real core."""

import numpy as np

from monitor.core.alerts.kinds import Rules
from monitor.core.derived.rotor import missing
from monitor.core.records import Kind, Level, Readings
from monitor.notify.settings import Notify
from monitor.quantities.times import SECOND
from tests.panels.rig import START, Rig, Viewer
from tests.sinks.support import alert, sensor

HEIGHTS = (120, 80, 60)


def blow(rig, first, last, hats=(), sensors=(0, 1, 2)):
    """A steady wind of 15 m/s at 80 m with a shear of 0.2. A hat is its second, amplitude and sensors."""
    t = np.arange(first, last)
    speeds = 15 * (np.array(HEIGHTS) / 80) ** 0.2 + np.random.default_rng(first).normal(0, 0.2, (len(t), 3))
    for second, amplitude, hit in hats:
        x = ((t - second) / 1.6) ** 2
        speeds[:, hit] += (amplitude * (1 - x) * np.exp(-x / 2))[:, None]
    times = np.repeat((START + t) * SECOND, len(sensors))
    rig.take(Readings.of(np.tile(sensors, len(t)), times, speeds[:, sensors].ravel(), 270.0))


def mast():
    """A hat at 80 m, and later one at every height."""
    rig = Rig()
    rig.notify = Notify(min_impact=0.5)
    for height in HEIGHTS:
        rig.add(f"ws{height}", height=float(height), rules=Rules(rotor_wind=True), synthetic=True)
    rig.fleet.add(*missing(rig.fleet.sensors))
    blow(rig, 0, 500, [(350, 5.0, [1]), (430, 6.0, [0, 1, 2])])
    return rig


def places(shown):
    return [row["where"] for row in shown["alerts"]["rows"].values()]


def test_the_rotor_wind_leads_and_a_local_gust_is_one_click_away():
    rig = mast()
    shown = Viewer(rig, view="mast").look()
    assert [row["label"] for row in shown["heights"]["rows"].values()] == ["Rotor", "120 m", "80 m", "60 m"]
    assert (shown["chosen"]["sensor"], shown["warning"]) == ("site.rotor", "")
    assert (shown["profile"]["points"]["y"], shown["profile"]["note"]) == (list(HEIGHTS), "shear 0.20")
    assert places(shown) == [shown["latest"]["where"]] == ["site · across the rotor"]
    assert (shown["waiting"]["count"], shown["quiet"]["text"]) == (1, "1 quiet")
    assert places(Viewer(rig, view="alerts").look()) == places(shown)
    quiet = Viewer(rig, view="alerts", search=shown["quiet"]["search"]).look()
    assert places(quiet) == ["site · at 80 m only"]
    assert "Impact" in dict(quiet["detail"]["facts"])


def test_with_no_rotor_wind_the_page_says_so_and_a_height_counts_again():
    rig = mast()
    blow(rig, 500, 620, [(580, 6.0, [1])], sensors=(1,))
    rig.ages = {0: 120.0, 2: 120.0}
    shown = Viewer(rig, view="mast").look()
    assert (shown["chosen"]["sensor"], shown["stale"]) == ("ws80", "")
    assert "rotor wind has no value" in shown["warning"]
    assert (shown["waiting"]["count"], shown["latest"]["where"]) == (2, "site · ws80")
    assert "no value" in Viewer(rig, view="overview").look()["sensors"]["rows"]["3"]["note"]


def test_a_feed_notice_hides_no_gust_and_offers_no_plot():
    rig = mast()
    rig.records.append(
        alert(4e8, sensor(None, "gustmon", "gustmon", "wind/#"), Kind.FEED, Level.NOTICE, message="Slow")
    )
    shown = Viewer(rig, view="overview").look()
    assert (shown["trouble"], shown["latest"]["where"]) == (["Source wind/#: Slow"], "site · across the rotor")
    assert shown["tiles"]["rows"]["health"]["value"] == "Check the feed"
    assert Viewer(rig, view="alerts", id=rig.records[-1].id).look()["detail"]["wind"] is False
