"""The service in this process, between a real Mosquitto and a real InfluxDB."""

import threading
import urllib.error
import urllib.parse

import pytest

from monitor.store import journal
from simulators.messages import messages
from tests.servers import wait_for
from tests.sinks.support import LocalServer
from tests.system.harness import DIRECT, Records, get, metric, publish, reading, stored, taken, wind

SECONDS = 1300


@pytest.fixture(scope="module")
def feed():
    return list(messages([wind(SECONDS)]))


@pytest.fixture(scope="module")
def expected():
    records = Records.undisturbed(wind(SECONDS))
    assert len(records.samples) == 2 * SECONDS and len(records.alerts) > 8 and len(records.fits) > 8
    return records


def drained(service):
    wait_for(
        lambda: not metric(service, "statistics_backlog") and not metric(service, "sink_backlog"), 120, "the sinks"
    )


def test_restarts_change_no_record(start, tmp_path, mosquitto, influx, feed, expected):
    alerts = mosquitto.listen("gustmon/alerts/#")
    for part in (feed[:701], feed[701:1205], feed[1205:]):
        service = start(influx)
        publish(mosquitto, part)
        taken(service, len(part))
    drained(service)
    service.stop()
    Records.of(tmp_path).assert_equal(expected)
    expected.assert_in(influx)
    alerts.wait(len(expected.alerts))
    assert sorted((each["id"], each["level"]) for each in alerts.json()) == sorted(
        expected.alerts.select("id", "level").rows()
    )


def test_a_stop_leaves_no_journal_to_go_through(start, mosquitto, feed):
    service = start()
    publish(mosquitto, feed)
    taken(service, len(feed))
    drained(service)
    database = start().database
    assert not list(journal.after(database, 0)) and not list(journal.statistics_input_after(database, 0))


def test_a_full_disk_stops_acknowledgements_and_recovers(start, tmp_path, mosquitto, feed, expected):
    def fill(service):
        with service.database.write() as writer:
            writer.execute("CREATE TABLE IF NOT EXISTS ballast (a)")
            while writer.execute("PRAGMA freelist_count").fetchone()[0]:
                writer.execute("INSERT INTO ballast VALUES (zeroblob(4000))")
            writer.execute("PRAGMA max_page_count = 1")

    service = start()
    fill(service)
    publish(mosquitto, feed[:1000])
    wait_for(lambda: get(f"{service.url}readyz")[0] == 503)
    assert "disk full" in get(f"{service.url}readyz")[1]
    assert get(f"{service.url}healthz")[0] == 200
    assert metric(service, "messages_total") < 1000
    with service.database.write() as writer:
        writer.execute("PRAGMA max_page_count = 1000000")
    taken(service, 1000)
    assert get(f"{service.url}readyz")[0] == 200

    # Stopped while full: the rest arrives only if it was never acknowledged.
    fill(service)
    publish(mosquitto, feed[1000:])
    wait_for(lambda: not service.ready()[0])
    service = start()
    wait_for(lambda: len(stored(tmp_path, "samples")) == len(feed))
    drained(service)
    Records.of(tmp_path).assert_equal(expected)


def test_messages_with_no_stamp_are_not_doubled_when_their_acknowledgement_is_lost(start, tmp_path, mosquitto):
    service = start()
    service._consumer.acknowledge = lambda batch: None
    mosquitto.publish_all((f"wind/site/s{number}", {"speed": 5}) for number in range(10))
    taken(service, 10)
    service = start()
    taken(service, 10, outcome="repeated")
    assert len(stored(tmp_path, "samples", duplicates=True)) == 10


def test_more_junk_than_the_window_holds_up_nothing(start, tmp_path, mosquitto):
    service = start(mqtt={"window": 100})
    junk = [b"", b"\xff\x00", b'{"speed": 5', b'{"speed": []}'] * 500
    mosquitto.publish_all(("wind/a/b", payload) for payload in [reading(0, 5.2), *junk, reading(1, 5)])
    taken(service, 2, outcome="accepted")
    assert metric(service, "messages_total", outcome="rejected") == len(stored(tmp_path, "rejected")) == 2000
    assert stored(tmp_path, "samples")["speed"].to_list() == [5.2, 5.0]


def test_a_retained_value_and_the_topics_of_older_settings_give_no_sample(start, tmp_path, mosquitto):
    start(source=[{"topic": "old/{site}/{sensor}"}]).stop()
    mosquitto.publish("old/a/b", reading(0))
    mosquitto.publish("wind/a/retained", {"speed": 7}, retain=True)
    service = start()
    mosquitto.publish_all([("old/a/b", reading(1)), ("wind/a/fresh", reading(2))])
    taken(service, 1, outcome="accepted")
    assert stored(tmp_path, "samples")["sensor"].to_list() == ["fresh"]
    assert set(stored(tmp_path, "rejected").select("topic", "reason").rows()) == {
        ("old/a/b", "topic"),
        ("wind/a/retained", "retained"),
    }


def test_a_missing_database_loses_nothing_and_holds_up_no_other_sink(start, mosquitto, influx, feed, expected):
    database, alerts = influx.server.fresh(create=False), mosquitto.listen("gustmon/alerts/#")
    service = start(database)
    publish(mosquitto, feed)
    alerts.wait(len(expected.alerts))
    taken(service, len(feed))
    wait_for(
        lambda: (
            metric(service, "sink_backlog", sink="influx") >= len(feed)
            and not metric(service, "sink_up", sink="influx")
        )
    )
    assert service.ready()[0]
    assert "Create the bucket" in next(part.detail for part in service.view.health() if part.name == "InfluxDB")
    influx.query(f"CREATE DATABASE {database.name}")
    drained(service)
    expected.assert_in(database)
    wait_for(lambda: database.query("SELECT * FROM heartbeat"), what="a heartbeat")


def test_a_write_that_influxdb_never_takes_is_set_aside_and_blocks_no_other(
    start, tmp_path, mosquitto, influx, feed, expected
):
    DIRECT.open(f"{influx.url}/write?db={influx.name}", b'gust score="text" 1443657600000000000').close()
    service = start(influx)
    publish(mosquitto, feed)
    taken(service, len(feed))
    drained(service)
    assert influx.count("wind", "speed") == len(feed)
    assert metric(service, "sink_records_total", outcome="set_aside") == len(expected.events)
    aside = stored(tmp_path, "set-aside")
    assert aside["count"].sum() == len(expected.events) and aside["reason"].str.contains("conflict").all()


@pytest.fixture
def gateway(influx):
    """A stand-in before the real InfluxDB, for answers that it cannot be made to give. `refuse` decides."""

    def respond(request):
        if answer := request.path == "/write" and server.refuse(request):
            return answer
        try:
            with DIRECT.open(
                f"{influx.url}{request.path}?{urllib.parse.urlencode(request.query)}", request.body
            ) as real:
                return real.status, real.read()
        except urllib.error.HTTPError as error:
            return error.code, error.read()

    with LocalServer(respond) as server:
        server.name = influx.name
        yield server


def test_refusals_that_pass_lose_nothing(start, mosquitto, influx, gateway, feed, expected):
    answers = [(401, b"unauthorized"), (429, b"", {"Retry-After": "1"}), (503, b"", {"Retry-After": "1"})]

    def refuse(request):
        if b"wind," in request.body and answers:
            return answers.pop()
        return 413 if len(request.body) > 50_000 else None

    gateway.refuse = refuse
    service = start(gateway)
    publish(mosquitto, feed)
    taken(service, len(feed))
    drained(service)
    assert not answers
    expected.assert_in(influx)


def test_alerts_do_not_wait_behind_samples(start, mosquitto, influx, gateway, feed, expected):
    release = threading.Event()
    gateway.refuse = lambda request: b"wind," in request.body and not release.wait(100)
    start(gateway)
    publish(mosquitto, feed)
    try:
        wait_for(lambda: influx.count("alert", "severity") == len(expected.alerts))
        assert influx.count("wind", "speed") == 0
    finally:
        release.set()
