"""Against a real InfluxDB 1.x."""

import time
from datetime import timedelta
from urllib.parse import unquote
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.records import EVENT, Flag, Kind, Level
from monitor.core.sensor import Sensor
from monitor.core.statistics.records import FAMILIES, FIT, FRAMES, INTERVAL
from monitor.errors import GustmonError
from monitor.sinks import influx as module
from monitor.sinks.base import Heartbeat, Keep, RecordBatch, Written
from monitor.sinks.influx import InfluxSink
from monitor.sinks.settings import Influx
from tests import servers
from tests.sinks.support import START, START_US, alert, batch_of, rows, samples, sensor

MAST = [sensor(100), sensor(33.5, synthetic=True), Sensor(site="south", name="bare", mast="south")]
TAGS = {"site": "north", "mast": "m1", "sensor": "ws100", "height": "100"}


def sink_for(database, **more):
    return InfluxSink(Influx(url=database.url, bucket=database.name, timeout=60, **more))


def points(database, measurement):
    """Tags and fields, without those that a point lacks."""
    found = database.query(f'SELECT * FROM "{measurement}" GROUP BY *')
    return [{key: value for key, value in row.items() if value not in (None, "")} for row in found]


def types(database, measurement):
    return {row["fieldKey"]: row["fieldType"] for row in database.query(f'SHOW FIELD KEYS FROM "{measurement}"')}


def tag_keys(database, measurement):
    return {row["tagKey"] for row in database.query(f'SHOW TAG KEYS FROM "{measurement}"')}


def write_directly(database, line):
    build_opener(ProxyHandler({})).open(f"{database.url}/write?db={database.name}", line.encode()).close()


def test_samples_keep_their_values_and_lack_what_is_absent(influx):
    sent = samples(
        4,
        sensor=[0, 0, 1, 2],
        speed=[5, np.nan, 0.1 + 0.2, 1e-7],
        direction=[231, np.nan, np.nan, np.nan],
        raw=[np.nan, -999, 1e300, np.inf],
        flag=[Flag.OK, Flag.MARKER, Flag.RANGE, Flag.FLAT],
    )
    assert sink_for(influx).write(batch_of(sensors=MAST, samples=sent)) == Written(4)
    low = TAGS | {"sensor": "ws33.5", "height": "33.5", "synthetic": "true"}
    bare = {"site": "south", "mast": "south", "sensor": "bare"}
    assert sorted(points(influx, "wind"), key=lambda row: row["time"]) == [
        TAGS | {"time": START_US, "speed": 5, "direction": 231, "flag": "ok"},
        TAGS | {"time": START_US + 1_000_000, "raw": -999, "flag": "marker"},
        low | {"time": START_US + 2_000_000, "speed": 0.1 + 0.2, "raw": 1e300, "flag": "range"},
        bare | {"time": START_US + 3_000_000, "speed": 1e-7, "flag": "flat"},
    ]
    assert types(influx, "wind") == {"speed": "float", "direction": "float", "raw": "float", "flag": "string"}


def test_a_late_sample_never_overwrites_its_second(influx):
    sent = samples(3, time=START_US, speed=[5, 6, 7], flag=[Flag.OK, Flag.LATE, Flag.DUPLICATE])
    assert sink_for(influx).write(batch_of(sensors=MAST, samples=sent)) == Written(1)
    assert [row["speed"] for row in points(influx, "wind")] == [5]


def test_an_event_keeps_its_half_second(influx):
    figures = {"score": -0.9, "width": 3, "amplitude": -2, "peak_speed": 8, "mean_speed": 10, "severity": 0.5}
    sink_for(influx).write(batch_of(sensors=MAST, events=rows(EVENT, time=START_US + 500_000, filled=2, **figures)))
    assert points(influx, "gust") == [TAGS | figures | {"time": START_US + 500_000, "filled": 2}]
    assert types(influx, "gust") == dict.fromkeys(figures, "float") | {"filled": "integer"}


def test_an_alert_and_its_rise_are_two_points_even_when_resent(influx):
    message = 'said "stop", then \\'
    first = alert(severity=0.8, amplitude=4, message=message)
    rise = alert(level=Level.CRITICAL, raised=6, severity=1, peak_speed=float("nan"))
    for _ in range(2):
        assert sink_for(influx).write(RecordBatch(alerts=[first, rise])) == Written(2)
    both = TAGS | {"time": START_US, "kind": "gust", "id": first.id}
    assert points(influx, "alert") == [
        both | {"level": "critical", "raised": "2015-10-01T00:00:06Z", "severity": 1, "message": rise.message},
        both
        | {"level": "warning", "raised": "2015-10-01T00:00:05Z", "severity": 0.8, "amplitude": 4, "message": message},
    ]
    assert tag_keys(influx, "alert") == {*TAGS, "kind", "level"}
    assert types(influx, "alert")["amplitude"] == "float"


def test_intervals_fits_and_the_heartbeat_have_their_measurements(influx):
    def fits(*families, **more):
        codes = {"frame": FRAMES.index("1h"), "family": [FAMILIES.index(f) for f in families]}
        return rows(FIT, len(families), time=START_US, count=3600, scale=11, kl=0.02, **codes, **more)

    batch = batch_of(
        sensors=MAST,
        intervals=rows(INTERVAL, count=1, mean=10, ti=0.1),
        fits=fits("weibull", "rayleigh", shape=[2.5, np.nan], best=[True, False]),
        fit_open=fits("rice", partial=True),
        heartbeat=Heartbeat(time=START + timedelta(seconds=1), monitor="shard 1", sensors=3, messages=99),
    )
    assert sink_for(influx).write(batch) == Written(5)
    [interval] = points(influx, "interval")
    assert interval.items() >= (TAGS | {"time": START_US, "mean": 10, "ti": 0.1}).items()
    found = {row["family"]: row for row in points(influx, "fit")}
    assert found["weibull"].items() >= {"quantity": "speed", "frame": "1h", "shape": 2.5, "count": 3600}.items()
    assert (found["weibull"]["best"], found["rayleigh"]["best"], "shape" in found["rayleigh"]) == (True, False, False)
    assert tag_keys(influx, "fit") == {*TAGS, "quantity", "frame", "family"}
    assert types(influx, "fit").items() >= {"count": "integer", "scale": "float", "partial": "boolean"}.items()
    assert [(row["family"], row["partial"]) for row in points(influx, "fit_open")] == [("rice", True)]
    assert points(influx, "heartbeat") == [
        {"monitor": "shard 1", "time": START_US + 1_000_000, "ready": True, "sensors": 3, "messages": 99, "backlog": 0}
    ]


def test_a_sensor_that_gets_a_height_gets_the_tag(influx):
    sink, sensors = sink_for(influx), [sensor(None, name="ws")]
    sink.write(batch_of(sensors=sensors, samples=samples(1)))
    sensors[:] = [sensor(80, name="ws"), sensor(90)]
    sink.write(batch_of(sensors=sensors, samples=samples(2, sensor=[1, 0])))
    found = {(row["sensor"], row.get("height")) for row in points(influx, "wind")}
    assert found == {("ws", None), ("ws", "80"), ("ws90", "90")}


AWKWARD = ["a,b", "a b", "a=b", '"a', "a\nb", "a\\nb", "a%0Ab", "a\\", "a\\\\", "a\\,b", "a\tb", " a", "a ", "#a"]
AWKWARD += ["<script>", "50%", "é", "e\u0301", "\x00", "x speed=99 1\nwind,sensor=y"]


def test_any_name_reads_back_and_has_a_series_of_its_own(influx):
    sink, seconds = sink_for(influx), iter(range(10**6))

    @settings(max_examples=15)
    @given(st.lists(st.text(st.sampled_from('\\ ,="%0A\n\r') | st.characters(codec="utf-8"), min_size=1), max_size=30))
    def check(drawn):
        names, second = sorted({*drawn, *AWKWARD}), next(seconds)
        sensors = [Sensor(site=name, name=name, mast=name) for name in names]
        stamp = START_US + second * 1_000_000
        sent = samples(len(names), time=stamp, sensor=np.arange(len(names)), speed=np.arange(len(names)))
        alerts = [alert(second, of, Kind.SILENT, message=of.name) for of in sensors]
        assert sink.write(batch_of(sensors=sensors, samples=sent, alerts=alerts)) == Written(2 * len(names))
        stored = influx.query(f"SELECT speed, sensor, site FROM wind WHERE time = {stamp}u")
        assert [unquote(row["sensor"]) for row in sorted(stored, key=lambda row: row["speed"])] == names
        assert all(row["site"] == row["sensor"] for row in stored)
        assert {"a,b", "a b", '"a', "<script>", "50%", "é"} <= {row["sensor"] for row in stored}
        assert len(influx.query(f"SELECT message FROM alert WHERE time = {stamp}u")) == len(names)

    check()


def test_a_malformed_line_is_set_aside_and_the_rest_written(influx):
    sent = samples(500)
    sent["time"][123] = 10**16  # The year 2286, which nanoseconds cannot count.
    result = sink_for(influx).write(batch_of(sensors=MAST, samples=sent))
    [rejection] = result.rejected
    assert (result.accepted, rejection.cause, rejection.count) == (499, "malformed", 1)
    assert rejection.text.endswith(" 10000000000000000000")
    assert "\n" not in rejection.text
    assert influx.count("wind", "speed") == 499


def test_a_type_conflict_is_counted_and_named_and_blocks_nothing(influx):
    write_directly(influx, f"wind,sensor=other direction=1i {START_US}000")
    sent = samples(600, direction=np.tile([10, np.nan, np.nan], 200))
    result = sink_for(influx).write(batch_of(sensors=MAST, samples=sent, alerts=[alert()]))
    [rejection] = result.rejected
    assert (result.accepted, rejection.cause, rejection.count) == (401, "type_conflict", 200)
    assert '"direction"' in rejection.detail
    assert rejection.text.count("direction=") == 200
    assert (influx.count("wind", "speed"), influx.count("alert", "id")) == (400, 1)


@pytest.mark.parametrize("old", [np.arange(2000) < 700, np.arange(2000) % 2 == 0], ids=["a stretch", "every other"])
def test_points_beyond_retention_are_counted_and_the_cure_is_named(influx, monkeypatch, old):
    monkeypatch.setattr(module, "MOST_REFUSALS", 20)
    influx.query(f"CREATE RETENTION POLICY week ON {influx.name} DURATION 7d REPLICATION 1 DEFAULT")
    sent = samples(2000)
    sent["time"][~old] += int(time.time() - 3600) * 1_000_000 - START_US
    result = sink_for(influx).write(batch_of(sensors=MAST, samples=sent))
    [rejection] = result.rejected
    assert (rejection.cause, rejection.count, result.accepted) == ("retention", old.sum(), (~old).sum())
    assert "--now" in rejection.detail
    assert all(f" {stamp}000" in rejection.text for stamp in sent["time"][old])
    assert influx.count("wind", "speed") == (~old).sum()


def test_a_retention_policy_can_be_named(influx):
    influx.query(f"CREATE RETENTION POLICY other ON {influx.name} DURATION INF REPLICATION 1")
    InfluxSink(Influx(url=influx.url, bucket=f"{influx.name}/other")).write(batch_of(sensors=MAST, samples=samples(3)))
    assert (len(influx.query("SELECT * FROM other.wind")), influx.query("SELECT * FROM autogen.wind")) == (3, [])


def test_a_missing_database_keeps_the_batch_until_it_is_made(influx):
    database = influx.server.fresh(create=False)
    sink, batch = sink_for(database), batch_of(sensors=MAST, samples=samples(10))
    result = sink.write(batch)
    assert isinstance(result, Keep)
    assert f'Create the bucket or database "{database.name}"' in result.reason
    with pytest.raises(GustmonError, match="Create the bucket"):
        sink.check()
    influx.query(f"CREATE DATABASE {database.name}")
    assert sink.write(batch) == Written(10)
    assert sink.check().startswith("InfluxDB 1.")


def test_an_outage_keeps_the_batch_with_growing_waits(influx):
    sink, batch = sink_for(influx), batch_of(sensors=MAST, samples=samples(10))
    assert sink.write(RecordBatch(alerts=[alert()])) == Written(1)
    influx.stop()
    results = [sink.write(batch) for _ in range(7)]
    assert [result.retry_after for result in results] == [0.5, 1, 2, 4, 8, 15, 15]
    assert results[-1].reason == f"InfluxDB at {influx.url} cannot be reached: connection refused"
    influx.start()
    assert sink.write(batch) == Written(10)
    assert influx.count("wind", "speed") == 10


def test_too_large_a_request_is_split(tmp_path):
    with servers.Influx(tmp_path, settings={"http": {"max-body-size": 20_000}}) as server:
        database = server.fresh()
        sensors = [sensor(), sensor(name="x" * 30_000)]
        result = sink_for(database).write(
            batch_of(sensors=sensors, samples=samples(6001, sensor=np.arange(6001) == 77))
        )
        assert result.accepted == database.count("wind", "speed") == 6000
        assert [(rejection.cause, rejection.count) for rejection in result.rejected] == [("too_large", 1)]


def test_a_wrong_password_keeps_the_batch_and_is_not_shown(tmp_path):
    with servers.Influx(tmp_path, settings={"http": {"auth-enabled": True}}) as server:
        server.query("CREATE USER writer WITH PASSWORD 'pâss:word' WITH ALL PRIVILEGES")
        form = b"q=CREATE+DATABASE+wind&u=writer&p=p%C3%A2ss:word"
        build_opener(ProxyHandler({})).open(f"{server.url}/query?{form.decode()}", b"").close()
        database, batch = servers.Database(server, "wind"), batch_of(sensors=MAST, samples=samples(3))
        result = sink_for(database, username="writer", password="mistaken").write(batch)
        assert "401" in result.reason
        assert "username and password" in result.reason
        assert "mistaken" not in result.reason
        assert sink_for(database, username="writer", password="pâss:word").write(batch) == Written(3)
