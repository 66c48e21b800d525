"""Earlier times, long spans, searching the whole store, and downloads."""

import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.core.records import Kind, Level
from monitor.panels import incidents, search
from monitor.store import alerts
from monitor.store.database import Database
from tests.panels.rig import START, Rig, Viewer
from tests.panels.test_incidents import start_panels, store
from tests.panels.test_views import Plots, record, rows, wind
from tests.sinks.support import NOW, alert, sensor

SPEEDS = wind(7300)


def iso(second):
    return datetime.fromtimestamp(START + second, UTC).isoformat()


@pytest.fixture
def rig():
    rig = Rig()
    rig.blow(rig.add("=cup, Ø"), 0, SPEEDS)
    return rig


def downloaded(viewer):
    viewer.look()
    viewer.send(type="download")
    text = viewer.look()["download"]["text"]
    assert "download" not in viewer.look()
    return list(csv.reader(io.StringIO(text.encode().decode("utf-8-sig"), newline="")))


def test_an_earlier_time_shows_its_own_samples_and_alerts_and_stays_there(rig):
    ids = [record(rig, 0, Kind.RAMP, Level.WARNING, second).id for second in (600, 900, 1100)]
    viewer = Viewer(rig, view="mast", end=iso(1000))
    message = viewer.look()
    assert Plots().take(message).values("0", 0) == {second: SPEEDS[second] for second in range(700, 1000)}
    assert (message["alerts"]["order"], message["fan"], message["warning"]) == ([ids[1]], None, "History: not live")
    assert rows(message["heights"])[0]["speed"] == f"{SPEEDS[700:1000].mean():.1f}"
    rig.blow(0, 7300, wind(60))
    assert viewer.look().keys() == {"serial", "now", "newest"}


@pytest.mark.parametrize(("span", "bucket"), [("1d", 600), ("1w", 600), ("1mo", 3600), ("1y", 43200), ("6h", 600)])
def test_long_spans_and_expired_samples_are_drawn_from_the_intervals(rig, span, bucket):
    rig.stored = rig.stored[:0]
    message = Viewer(rig, view="mast", span=span, end=iso(7200), unit="km/h").look()
    buckets = 3.6 * SPEEDS[:7200].reshape(-1, min(bucket, 7200))
    means = {(n + 0.5) * bucket: mean for n, mean in enumerate(buckets.mean(1))}
    assert Plots().take(message).values("0", 0) == pytest.approx(means, abs=0.006)
    for name, expected in (("low", buckets.min(1)), ("high", buckets.max(1))):
        assert [*filter(None, message["stream"]["extremes"][name])] == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("end", ["yesterday", "0001-01-01T00:00+14:00", "9999-12-31"])
def test_a_time_that_is_none_is_explained(rig, end):
    assert "is no time" in Viewer(rig, view="mast", end=end).look()["empty"]


def test_a_download_has_what_is_shown_with_its_unit_and_zone_and_no_formula(rig):
    header, *table = downloaded(Viewer(rig, view="mast", end=iso(1000), unit="km/h", zone="Asia/Kolkata"))
    assert (header, table[0][0]) == (["time", "'=cup, Ø (km/h)"], "2024-01-01T05:41:40+05:30")
    assert [float(row[1]) for row in table] == pytest.approx(3.6 * SPEEDS[700:1000])
    header, first, *_ = downloaded(Viewer(rig, view="mast", span="1y"))
    assert header[1:] == [f"'=cup, Ø {name} (m/s)" for name in ("mean", "min", "max")]
    assert [*map(float, first[1:])] == pytest.approx([f(SPEEDS[:600]) for f in (np.mean, min, max)], abs=0.001)
    assert downloaded(Viewer(rig, view="overview"))[1][2:6] == ["'=cup, Ø", "", "live", str(SPEEDS[-1])]
    viewer = Viewer(rig, view="alerts")
    viewer.send(type="acknowledge", ids=[record(rig, 0, Kind.RAMP, Level.WARNING, 9).id], name="@ann", note='a "b"\nc')
    entry = dict(zip(*downloaded(viewer), strict=True))
    assert (entry["acknowledged by"], entry["note"], entry["peak (m/s)"]) == ("'@ann", 'a "b"\nc', "")


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    """A gust each hour at two heights. The oldest was at a third too, and the next was quiet."""
    with Database(tmp_path_factory.mktemp("var"), owner=True) as opened:
        store(opened, alert(2, sensor(40, name="Öst[1]*")))
        store(opened, *(alert(3600 * n, sensor(h), local=n == 1) for n in range(250) for h in (60, 80)))
        yield opened


@pytest.fixture
def viewer(database, monkeypatch):
    monkeypatch.setattr(incidents, "MOST_RECORDS", 20)
    monkeypatch.setattr(alerts, "SEARCHED_AT_ONCE", 7)
    monkeypatch.setattr(search, "STEP_S", 60)

    def opened(**show):
        made = Viewer(None, view="alerts", **show)
        made.monitor = start_panels(database)
        return made

    return opened


def hours(message):
    times = (datetime.fromisoformat(row["time"] + "Z").timestamp() for row in rows(message["alerts"]))
    return [round((time - NOW) / 3600) for time in times]


def test_the_list_pages_back_to_the_first_alert_of_the_store(viewer):
    pages = [viewer(page=page).look() for page in range(3)]
    assert [hour for page in pages for hour in hours(page)] == [*range(249, 1, -1), 0]
    assert [page["paging"]["text"] for page in pages] == ["1–100 of 101+", "101–200 of 201+", "201–249 of 249"]


def test_a_search_finds_an_old_gust_whole_and_it_can_be_acknowledged(viewer, database):
    assert (hours(viewer(search="quiet").look()), hours(viewer(search="ö?t").look())) == ([1], [])
    tab = viewer(search="öST[1]* gust")
    (entry,) = rows(tab.look()["alerts"])
    assert "3 sensors" in entry["where"]
    tab.send(type="acknowledge", ids=[entry["id"]], name="Ann", note="Lift stopped")
    message = tab.look()
    assert [*message["alerts"]["rows"].values()] == [{"acknowledged": True}]
    assert message["detail"]["acknowledged"].endswith("UTC by Ann: Lift stopped")
    assert database.query("SELECT name, note FROM acknowledgements") == [("Ann", "Lift stopped")] * 3
    assert hours(viewer(search="öst", only="1").look()) == []


def test_a_date_is_searched_in_the_viewers_zone(viewer):
    day = f"{datetime.fromtimestamp(NOW + 2 * 86400, UTC):%Y-%m-%d}"
    listed = rows(viewer(search=day, zone="Asia/Tokyo").look()["alerts"])
    assert [row["time"][:13] for row in listed] == [f"{day} {hour:02}" for hour in range(23, -1, -1)]
