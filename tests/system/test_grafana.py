"""Every query of the dashboards, as Grafana would send it, against a real InfluxDB that the monitor has fed."""

import json
import re
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

from monitor.core.records import Level, Readings
from monitor.core.sensor import Sensor
from monitor.core.signals.records import SIGNAL_READING, Signal, SignalReadings
from monitor.core.statistics.records import FRAMES
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.sinks.influx import InfluxSink
from monitor.sinks.settings import Influx
from simulators.mast import Gust, Mast
from tests.servers import Mosquitto, wait_for
from tests.sinks.support import NOW, alert, batch_of, sensor

FOLDER = Path(__file__).resolve().parents[2] / "deploy" / "grafana"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("dashboards/*.json"))}
# Names that would break a query if they went into it as they are.
SITE, OTHER_SITE = "O'Neill (north/2)", "south"
HEIGHTS = (100, 80, 60)
SECONDS = 2 * 3600 + 1500
UNITS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def queries():
    for name, dashboard in DASHBOARDS.items():
        for panel in dashboard["panels"]:
            for target in panel["targets"]:
                yield pytest.param(dashboard, panel, target, id=f"{name}: {panel['title']} {target['refId']}")
        for annotation in dashboard["annotations"]["list"]:
            yield pytest.param(dashboard, annotation, annotation["target"], id=f"{name}: {annotation['name']}")


QUERIES = list(queries())


def as_regex(values):
    """Grafana's `regex` format for a variable."""
    escaped = [re.sub(r"[\\^$*+?.()|\[\]{}/]", r"\\\g<0>", value) for value in values]
    return escaped[0] if len(escaped) == 1 else f"({'|'.join(escaped)})"


def fill(query, dashboard, now, interval="1m", **chosen):
    """Variables that are not chosen take the dashboard's own default."""
    for variable in dashboard["templating"]["list"]:
        values = chosen.get(variable["name"]) or [variable["current"]["value"]]
        text = variable.get("allValue", ".*") if values == ["$__all"] else as_regex(values)
        query = query.replace(f"${{{variable['name']}:regex}}", text)
    count, unit = re.fullmatch(r"now-(\d+)(\w)", dashboard["time"]["from"]).groups()
    span = f"time >= {(now - int(count) * UNITS[unit]) * 1000}ms and time <= {now * 1000}ms"
    # The clock stands at the end of the feed, however long the test takes.
    return query.replace("$timeFilter", span).replace("$__interval", interval).replace("now()", f"{now}s")


@pytest.fixture(scope="module")
def fed(influx_server, tmp_path_factory):
    """A database with two hours of two synthetic masts, and the Unix time at which they end."""
    database, folder = influx_server.fresh(), tmp_path_factory.mktemp("grafana")
    now = int(time.time())
    gusts = [Gust(SECONDS - 900, 0.9), Gust(SECONDS - 600, 0.9), Gust(SECONDS - 300, 1.4)]
    series = Mast(seed=1, heights=HEIGHTS, start=(now - SECONDS) * 1_000_000, gusts=gusts).take(SECONDS)
    feeds = [(SITE, each) for each in series] + [(OTHER_SITE, series[0])]
    sensors = [
        Sensor(site=site, name=f"{each.name} {site[0]}+", mast=site, height=each.height, synthetic=True)
        for site, each in feeds
    ]
    columns = (
        np.column_stack([getattr(each, name) for _, each in feeds]).ravel() for name in ("time", "speed", "direction")
    )
    # Each sensor has a load that swings each second by as much as its height.
    swings = np.zeros((SECONDS, len(feeds)), SIGNAL_READING)
    swings["signal"], swings["time"] = np.arange(len(feeds)), series[0].time[:, None]
    swings["value"] = np.outer(np.arange(SECONDS) % 2, [each.height for each in sensors])
    signals = SignalReadings([Signal(index, "tower", 4.0) for index in range(len(feeds))], swings.ravel())
    with Mosquitto(folder / "broker") as broker, pytest.MonkeyPatch.context() as patch:
        # The first heartbeat comes before the monitor is ready.
        patch.setattr("monitor.service.workers.delivery.HEARTBEAT_S", 0.2)
        tables = {
            "data_dir": str(folder / "data"),
            "mqtt": {"url": broker.url},
            "influx": {"url": database.url, "bucket": database.name, "timeout": 60},
            "http": {"listen": "127.0.0.1:0"},
            "work_limit": [{"name": "lift, high", "speed": 5}],
        }
        service = Service(from_tables(tables))
        service.preload(sensors, Readings.of(np.tile(np.arange(len(feeds)), SECONDS), *columns), signals)
        with service:
            wait_for(lambda: database.count("wind", "speed") == SECONDS * len(feeds), what="every sample")
            last_hour = (now - 1200) // 3600 * 3600
            for statement in (
                f"SELECT kl FROM fit WHERE frame = '1h' AND quantity = 'amplitude' AND time = {last_hour - 3600}s",
                f"SELECT kl FROM fit_open WHERE quantity = 'amplitude' AND time >= {last_hour}s",
                f'SELECT mean FROM "interval" WHERE time >= {now - 1500}s',
                "SELECT state FROM work_limit",
                *(
                    f'SELECT * FROM "{name}" WHERE time >= {now - 1500}s'
                    for name in ("outlook", "signal", "load", "response")
                ),
                "SELECT sensors FROM heartbeat WHERE ready = true",
            ):
                wait_for(lambda statement=statement: database.query(statement), what=statement)
    return database, now


@pytest.mark.parametrize(("dashboard", "panel", "target"), QUERIES)
def test_every_query_gets_rows_of_the_chosen_sensors_alone(fed, dashboard, panel, target):
    database, now = fed
    if 'FROM "work_limit"' in target["query"] and "$timeFilter" in target["query"]:
        now = int(time.time()) + 1  # these come with the heartbeats, after the end of the feed
    for chosen in ({}, {"sensor": ["ws100 O+"]}, {"sensor": ["ws100 O+", "ws60 O+"]}):
        query = fill(target["query"], dashboard, now, panel.get("interval", "1m"), site=[SITE], **chosen)
        assert not re.search(r"\$[\w{]", query)
        rows = database.query(query)
        columns = {name for row in rows for name in row} - {"time", "sensor", "mast", "kind", "level", "family"}
        assert rows
        assert [name for name in columns if all(row[name] is None for row in rows)] == []
        assert {row["sensor"] for row in rows if "sensor" in row} <= {
            *chosen.get("sensor", [f"ws{h} O+" for h in HEIGHTS])
        }
        assert set(re.findall(r"\$tag_(\w+)", target.get("alias", ""))) <= set(rows[0])
    if "heartbeat" not in query:
        assert database.query(fill(target["query"], dashboard, now, site=["elsewhere"])) == []


@pytest.mark.parametrize("dashboard", DASHBOARDS.values(), ids=DASHBOARDS)
def test_the_variables_offer_the_sites_and_one_sites_sensors(fed, dashboard):
    database, now = fed
    offered = {
        variable["name"]: {row["value"] for row in database.query(fill(variable["query"], dashboard, now, site=[SITE]))}
        for variable in dashboard["templating"]["list"]
        if variable["type"] == "query"
    }
    assert offered.pop("signal", {"tower"}) == offered.pop("load", {"tower"}) == {"tower"}
    assert offered == {"site": {SITE, OTHER_SITE}, "sensor": {f"ws{height} O+" for height in HEIGHTS}}


def test_the_ranking_gives_each_turbines_equivalent_load(fed):
    database, now = fed
    dashboard = DASHBOARDS["turbines"]
    [panel] = [panel for panel in dashboard["panels"] if panel["title"].startswith("Ranking")]
    rows = database.query(fill(panel["targets"][0]["query"], dashboard, now, site=[SITE]))
    # Half a cycle a second, of a range R, has the equivalent load R · 0.5^(1/4).
    expected = {f"ws{height} O+": height * 0.5**0.25 for height in HEIGHTS}
    assert {row["sensor"]: row["equivalent load"] for row in rows} == pytest.approx(expected, rel=0.01)


def test_a_corrected_gust_counts_once_and_a_local_one_not_at_all(influx):
    rotor, critical = sensor(90, name="m1.rotor"), {"level": Level.CRITICAL, "impact": 1.0}
    records = [
        alert(0, rotor, message="dip", **critical),
        alert(0, rotor, message="gust", corrected=True, **critical),
        alert(0, sensor(80), message="local", local=True, **critical),
    ]
    sink = InfluxSink(Influx(url=influx.url, bucket=influx.name))
    sink.write(batch_of([], records))
    sink.close()

    def ask(name, title):
        [panel] = [panel for panel in DASHBOARDS[name]["panels"] if panel["title"] == title]
        return influx.query(fill(panel["targets"][0]["query"], DASHBOARDS[name], int(NOW) + 60, site=["north"]))

    assert influx.count("alert", "id") == 3
    for title in ("Critical gust alerts", "Alerts"):
        assert [row["count"] for row in ask("gusts", title)] == [1]
    assert sorted(row["message"] for row in ask("live", "Alerts")) == ["dip", "gust"]


def test_the_frames_on_offer_are_those_that_close():
    [frame] = [each for each in DASHBOARDS["distributions"]["templating"]["list"] if each["name"] == "frame"]
    assert frame["query"].split(",") == [name for name in FRAMES if name != "all"]


def test_no_query_takes_a_plain_mean_of_directions():
    functions = {name for each in QUERIES for name in re.findall(r'(\w+)\("direction"', each.values[2]["query"])}
    assert functions == {"last"}


def test_everything_asks_the_provisioned_datasource():
    [source] = yaml.safe_load((FOLDER / "provisioning/datasources/gustmon.yaml").read_text())["datasources"]
    assert set(DASHBOARDS) == {"live", "gusts", "distributions", "turbines"}
    assert all(each.values[1]["datasource"] == {"type": source["type"], "uid": source["uid"]} for each in QUERIES)
