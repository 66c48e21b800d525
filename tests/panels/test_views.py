"""What each view sends, with no browser."""

import math
from datetime import timedelta

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.matching.correlator import score_series
from monitor.core.records import Kind, Level, make_alert
from monitor.core.sensor import Sensor
from monitor.panels import incidents, wording
from monitor.panels.source import Busy, PartHealth
from monitor.panels.views import distributions, shapes
from monitor.quantities.times import SECOND, to_datetime
from simulators.mast import Gust, Mast, design_speed
from tests.panels.rig import START, Rig, Viewer


def wind(seconds, seed=0):
    return np.random.default_rng(seed).normal(10, 0.4, seconds).round(2)


def record(rig, sensor, kind, level, second):
    time = to_datetime((START + second) * SECOND)
    rig.records.append(make_alert(rig.fleet.sensors[sensor], kind, level, time, time + timedelta(seconds=5), "text"))
    return rig.records[-1]


def rows(table):
    return [table["rows"][key] for key in table["order"]]


class Plots:
    """Puts the mast's splices together as the page does."""

    def __init__(self):
        self.series, self.hats = {}, []

    def take(self, message):
        stream = message.get("stream", {})
        if stream.get("reset"):
            self.__init__()
        for name, piece in (stream.get("lines", {}) | {"score": stream.get("score")}).items():
            if piece:
                kept = {x: y for x, y in self.series.get(name, {}).items() if x < piece["from"]}
                self.series[name] = kept | {piece["from"] + n * piece["step"]: y for n, y in enumerate(piece["y"])}
        self.hats += stream.get("hats", [])
        return self

    def values(self, name, first):
        return {x - START: y for x, y in self.series[name].items() if y is not None and x >= START + first}


@pytest.fixture
def gusty():
    rig = Rig()
    rig.play(Mast(turbulence=0.01, heights=(100, 60, 30), gusts=[Gust(650.5, 1.2, (100, 60))]).take(700))
    return rig


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from([0, 0, 0, 2, 9, 200]), st.integers(1, 60)), min_size=2, max_size=10))
def test_the_streamed_pieces_add_up_to_what_a_new_tab_gets(steps):
    rig, now = Rig(), 0
    sensor = rig.add("cup")
    viewer, plots = Viewer(rig, view="mast", span="2min"), Plots()
    for hole, seconds in steps:
        rig.blow(sensor, now + hole, wind(seconds, now))
        now += hole + seconds
        plots.take(viewer.look())
    fresh = Plots().take(Viewer(rig, view="mast", span="2min").look())
    first = now - 100
    for name in fresh.series:
        assert plots.values(name, first) == pytest.approx(fresh.values(name, first), abs=0.0011)
    assert [hat for hat in plots.hats if hat[1] >= START + first] == [h for h in fresh.hats if h[1] >= START + first]


def test_the_mast_shows_the_samples_their_score_and_a_gap_as_a_gap():
    rig, speeds = Rig(), wind(300)
    sensor = rig.add("cup")
    speeds[100:130] = np.nan
    rig.blow(sensor, 0, speeds[:100])
    viewer = Viewer(rig, view="mast", span="15min")
    plots = Plots().take(viewer.look())
    rig.blow(sensor, 130, speeds[130:])
    plots.take(viewer.look())
    assert plots.values("0", 0) == {second: speed for second, speed in enumerate(speeds) if not math.isnan(speed)}
    assert plots.series["0"][START + 129] is None  # which breaks the line
    scores = np.abs(score_series(speeds, rig.analysis)[0])
    expected = {n / 2: score for n, score in enumerate(scores) if not math.isnan(score)}
    assert plots.values("score", 0) == pytest.approx(expected, abs=0.001)


def test_only_changes_are_sent(gusty):
    for view in ("overview", "alerts", "mast", "distributions"):
        viewer = Viewer(gusty, view=view)
        assert len(viewer.look()) > 8
        viewer.look()
        assert viewer.look().keys() == {"serial", "now"}
    viewer = Viewer(gusty, view="mast")
    viewer.look()
    gusty.blow(0, 700, [15.1])
    assert viewer.look()["stream"]["lines"] == {
        "0": {"from": START + 699, "step": 1, "y": [pytest.approx(15, 0.1), 15.1]}
    }


def test_a_long_span_is_thinned_but_keeps_its_extremes():
    rig, speeds = Rig(), wind(20_000)
    speeds[[5003, 17_001]] = 17.5, 3.25
    rig.blow(rig.add("cup"), 0, speeds)
    shown = Plots().take(Viewer(rig, view="mast", span="6h").look()).values("0", 0)
    assert len(shown) < 2000
    assert (min(shown.values()), max(shown.values())) == (3.25, 17.5)


def test_stale_data_is_called_stale_and_the_plot_runs_on_into_the_silence(gusty):
    gusty.ages = {0: 45, 1: 45, 2: 3}
    assert Viewer(gusty, view="mast").look()["stale"] == ""
    gusty.ages[2] = 40
    message = Viewer(gusty, view="mast").look()
    assert (message["stale"], message["range"][1]) == ("No data for 40 s", START + 740)
    assert {(row["state"], row["stale"]) for row in rows(Viewer(gusty, view="overview").look()["sensors"])} == {
        ("stale", True)
    }


def test_the_profile_finds_the_exponent_of_a_power_law():
    heights = np.array([100.0, 60, 30])
    sensors = [Sensor(site="s", name=str(height), mast="s", height=height) for height in heights]
    speeds = np.outer(10 * (heights / 100) ** 0.21, [0.9, 1.1, np.nan])
    profile = shapes.profile(sensors, *shapes.mean_and_range(speeds), ["red"] * 3)
    assert (profile["note"], profile["points"]["x"][0], profile["points"]["high"][0]) == ("shear 0.21", 10, 11)


def test_the_rose_joins_north_across_zero_and_points_east_to_the_right():
    directions = np.array([[np.nan] * 4, [355, 5, 360, 90]])
    rose = shapes.rose(np.full((2, 4), 8.0), directions, 0, ["no vane", "vane"])
    wedges = rose["wedges"]
    middles = (np.array(wedges["start"]) + wedges["end"]) / 2
    assert middles == pytest.approx([math.pi / 2, 0], abs=0.002)
    assert np.array(wedges["outer"]) * int(rose["rings"][1].split()[0]) == pytest.approx([75, 25], abs=0.1)
    assert rose["note"] == "vane"


def test_one_gust_at_several_heights_is_one_entry_with_a_plot_for_every_height(gusty):
    message = Viewer(gusty, view="alerts").look()
    (entry,) = rows(message["alerts"])
    assert (entry["level"], entry["where"]) == ("critical", "site · 2 sensors, 60–100 m")
    top, middle, low = rows(message["plots"])
    assert [plot["level"] for plot in (top, middle, low)] == ["critical", "critical", ""]
    # The design gust's crest is 0.74 Vgust, and the one added was 1.2 times that.
    crest = 0.74 * design_speed(15)
    assert max(top["design"]["y"]) - top["design"]["y"][0] == pytest.approx(crest, rel=0.03)
    assert max(top["hat"]["y"]) - 15 == pytest.approx(1.2 * crest, rel=0.08)
    assert np.ptp(low["hat"]["y"]) < 0.5


def test_acknowledging_stores_every_alert_of_the_gust_and_another_monitor_run_sees_it(gusty):
    viewer = Viewer(gusty, view="alerts")
    viewer.send(type="acknowledge", ids=[viewer.look()["detail"]["id"]])
    assert viewer.look()["waiting"]["count"] == 0
    assert gusty.seen.keys() == {alert.id for alert in gusty.records}
    assert Viewer(gusty, view="alerts").look()["detail"]["acknowledged"].startswith("Acknowledged")
    assert Viewer(gusty, view="alerts", only="1").look()["alerts"]["order"] == []


def test_the_open_alert_stays_open_when_a_newer_one_comes(gusty):
    viewer = Viewer(gusty, view="alerts")
    viewer.look()
    record(gusty, 0, Kind.RAMP, Level.WARNING, 690)
    message = viewer.look()
    assert len(message["alerts"]["order"]) == 2
    assert "detail" not in message


def test_an_alert_that_joins_an_acknowledged_incident_opens_it_again(gusty):
    first = record(gusty, 0, Kind.RAMP, Level.WARNING, 690)
    viewer = Viewer(gusty, view="alerts", id=first.id)
    viewer.look()
    viewer.send(type="acknowledge", ids=[first.id])
    assert viewer.look()["detail"]["acknowledged"]
    record(gusty, 1, Kind.RAMP, Level.CRITICAL, 692)
    assert not viewer.look()["detail"]["acknowledged"]


def test_old_alerts_stay_in_the_list_and_keep_their_link_and_their_state(gusty, monkeypatch):
    monkeypatch.setattr(incidents, "MOST_RECORDS", 20)
    monkeypatch.setattr(incidents, "MOST_INCIDENTS", 5)
    gust = gusty.records[0]
    stuck = record(gusty, 2, Kind.STUCK, Level.WARNING, 0)
    for n in range(30):
        record(gusty, 0, Kind.RAMP, Level.WARNING, 1000 + 60 * n)
    message = Viewer(gusty, view="alerts", id=gust.id).look()
    assert (len(message["alerts"]["order"]), message["detail"]["id"]) == (32, gust.id)
    assert len(message["plots"]["order"]) == 3
    viewer = Viewer(gusty, view="overview")
    assert viewer.look()["sensors"]["rows"]["2"]["state"] == "stuck"
    gusty.records.append(msgspec.structs.replace(stuck, level=Level.CLEARED))
    assert viewer.look()["sensors"]["rows"] == {"2": {"state": "live"}}


def test_what_does_not_exist_is_explained(gusty):
    assert "not in the store" in Viewer(gusty, view="alerts", id="gone").look()["detail"]["reason"]
    assert "“nope”" in Viewer(gusty, view="mast", site="site", sensor="nope").look()["empty"]
    assert "No sensor has been heard" in Viewer(Rig(), view="distributions").look()["empty"]


def test_a_link_that_names_only_a_site_opens_its_first_mast(gusty):
    for mast in ("T10", "T2"):
        gusty.add(f"{mast}-cup", "south", mast)
    assert Viewer(gusty, view="mast", site="south").look()["chosen"]["mast"] == "T2"
    assert "no site “west”" in Viewer(gusty, view="mast", site="west").look()["empty"]


def test_the_alert_list_says_which_page_it_shows(gusty):
    for n in range(119):
        record(gusty, 0, Kind.RAMP, Level.WARNING, 1000 + 60 * n)
    message = Viewer(gusty, view="alerts", page=7).look()
    assert (message["paging"], len(rows(message["alerts"]))) == ({"page": 1, "last": 1, "text": "101–120 of 120"}, 20)


def test_the_overview_pages_and_searches_a_thousand_sensors_with_trouble_first():
    rig = Rig()
    for n in range(1000):
        rig.add(f"ws{n % 4}", f"farm{n // 100}", f"T{n // 4}", height=10.0 + n % 4)
    rig.ages[777] = 300
    rig.parts.append(PartHealth("InfluxDB", False, "connection refused"))
    message = Viewer(rig, view="overview").look()
    assert message["paging"] == {"page": 0, "last": 9, "text": "1–100 of 1,000"}
    assert [row["place"] for row in rows(message["sensors"])[:42:8]] == [
        "farm7 / T194", *(f"farm0 / T{n}" for n in (1, 3, 5, 7, 9))
    ]  # fmt: skip
    assert message["trouble"] == ["InfluxDB: connection refused"]
    assert Viewer(rig, view="overview", search="t123 WS2").look()["sensors"]["order"] == ["494"]
    assert Viewer(rig, view="overview", only="1").look()["sensors"]["order"] == ["777"]


def test_a_mast_too_crowded_to_plot_shows_the_neighbours_of_the_chosen_sensor():
    rig = Rig()
    for n in range(100):
        rig.add(f"T{n}")
    message = Viewer(rig, view="mast", site="site", sensor="T50").look()
    assert [row["name"] for row in rows(message["heights"])] == [f"T{n}" for n in range(42, 58)]
    assert "84 more" in message["remark"]


@pytest.mark.parametrize(("frame", "count"), [("10min", "600"), ("1h", "3,300"), ("all", "3,300")])
def test_normal_wind_shows_a_normal_fit_of_all_samples_so_far(frame, count):
    rig = Rig()
    rig.blow(rig.add("cup"), 0, wind(3300))
    speed = Viewer(rig, view="distributions", frame=frame).look()["speed"]
    assert speed["note"].startswith(f"{count} samples")
    assert np.diff(speed["edges"]) @ speed["density"] == pytest.approx(1, abs=0.01)
    fits = {fit["name"]: fit for fit in speed["fits"]}
    assert max(fits["Normal"]["pdf"]) == pytest.approx(1 / (0.4 * math.sqrt(2 * math.pi)), rel=0.06)
    assert fits["Normal"]["kl"] < fits["Weibull"]["kl"] < fits["Rayleigh"]["kl"]
    assert speed["fits"][0]["best"]


def test_while_the_statistics_are_busy_a_tab_keeps_its_fits_and_still_hears_of_alerts(gusty, monkeypatch):
    def busy(*_):
        raise Busy

    monkeypatch.setattr(distributions, "REFIT_S", -1)
    earlier, later = Viewer(gusty, view="distributions"), Viewer(gusty, view="distributions")
    assert earlier.look()["speed"]["fits"]
    gusty.open_frame = busy
    alert = record(gusty, 0, Kind.RAMP, Level.WARNING, 690)
    message = earlier.look()
    assert (message["latest"]["id"], "speed" in message) == (alert.id, False)
    assert "being updated" in later.look()["speed"]["reason"]
    del gusty.open_frame
    assert later.look()["speed"]["fits"]


def test_synthetic_data_is_labelled_in_every_view(gusty):
    views = ("overview", "mast", "alerts", "distributions")
    assert {Viewer(gusty, view=view).look()["synthetic"] for view in views} == {"Synthetic data"}
    gusty.add("real")
    assert {Viewer(gusty, view=view).look()["synthetic"] for view in views} == {"Some data is synthetic"}


def test_a_backlog_stored_sensor_by_sensor_is_listed_newest_first(gusty):
    gusty.records.clear()
    for sensor, second in [(0, 100), (0, 300), (1, 101), (1, 200)]:
        record(gusty, sensor, Kind.RAMP, Level.WARNING, second)
    listed = rows(Viewer(gusty, view="alerts").look()["alerts"])
    assert [row["time"][-5:] for row in listed] == ["05:00", "03:20", "01:40"]


def test_sensors_at_one_height_are_told_apart_by_what_differs_in_their_names():
    named = {"Spd80mN": 80, "Spd80mS": 80, "WS_40m_NW": 40, "WS_40m_S": 40, "cup": 10, "nacelle": None}
    sensors = [Sensor(site="s", name=name, mast="s", height=height) for name, height in named.items()]
    assert wording.labels(sensors) == ["80 m N", "80 m S", "40 m NW", "40 m S", "10 m", "nacelle"]


def test_an_open_alert_gains_the_samples_that_come_after_it():
    rig, mast = Rig(), Mast(turbulence=0.01, heights=(100,), gusts=[Gust(100, 1.2)])
    rig.play(mast.take(107))
    viewer = Viewer(rig, view="alerts")
    assert viewer.look()["plots"]["rows"]["0"]["samples"]["y"][-1] is None
    rig.play(mast.take(40))
    assert viewer.look()["plots"]["rows"]["0"]["samples"]["y"] == rig.stored["speed"][88:113].tolist()


def test_samples_that_are_stored_after_their_status_leave_no_false_gap():
    rig, speeds = Rig(), wind(200)
    rig.blow(rig.add("cup"), 0, speeds)
    everything, rig.stored = rig.stored, rig.stored[:50]
    viewer = Viewer(rig, view="mast")
    plots = Plots().take(viewer.look())
    rig.stored = everything
    assert list(plots.take(viewer.look()).values("0", 0).values()) == speeds.tolist()
