"""What an operator sees and does: notifications, mutes, thresholds, exports and the panels' view."""

import csv
import io
import json
import math
import threading
from datetime import datetime

import pytest
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.errors import GustmonError, InputError
from monitor.panels.source import Busy
from monitor.quantities.times import SECOND
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.store.database import Database, set_state
from simulators.mast import Gust, Mast
from simulators.messages import messages
from tests.feeds import support as spark
from tests.servers import wait_for
from tests.sinks.support import LocalServer
from tests.system.harness import START, metric, publish, reading, stored, taken, write_toml


@pytest.fixture
def command(tmp_path):
    """Runs a command against the test's store, and returns its output."""
    config = write_toml(tmp_path / "gustmon.toml", {"data_dir": "var"})

    def command(*arguments):
        return CliRunner().invoke(app, [*map(str, arguments), "--config", str(config)], catch_exceptions=False).stdout

    return command


@pytest.fixture
def hook():
    with LocalServer(lambda request: 200) as server:
        server.notes = lambda: [request.json() for request in server.requests]
        yield server


def one_gust(site):
    """At eight heights, and as large as a warning but no larger."""
    return list(messages([Mast(seed=3, turbulence=0.01, start=START, gusts=[Gust(60, 0.88)]).take(100)], site))


def test_a_gust_at_eight_heights_is_one_notification_and_one_follow_up(start, tmp_path, mosquitto, hook):
    settings = {"webhook": {"url": hook.url}, "notify": {"follow_up_after": 3}}
    service = start(**settings)
    publish(mosquitto, one_gust("north"))
    wait_for(lambda: len(hook.requests) == 2)
    assert stored(tmp_path, "alerts")["sensor"].n_unique() == 8
    service = start(**settings)
    publish(mosquitto, one_gust("south"))
    wait_for(lambda: len(hook.requests) >= 4)
    service.stop()
    assert [(note["site"], note["type"], note["old"]) for note in hook.notes()] == [
        (site, kind, True) for site in ("north", "south") for kind in ("alert", "follow_up")
    ]


def test_a_mute_holds_back_notifications_and_no_record(start, tmp_path, mosquitto, hook, command):
    service, north = start(webhook={"url": hook.url}), one_gust("north")
    publish(mosquitto, north[:8])
    taken(service, 8)
    assert "site 'north', for 'cup change'" in command(
        "mute", "--site", "north", "--for", "2h", "--reason", "cup change"
    )
    publish(mosquitto, north[8:] + one_gust("south"))
    wait_for(lambda: hook.requests)
    assert hook.notes()[0]["site"] == "south"
    assert stored(tmp_path, "alerts", sites=["north"])["sensor"].n_unique() == 8
    assert {each.sensor.site for each in service.view.sensors() if each.muted} == {"north"}
    assert [part.name for part in service.view.health()] == ["Feed", "Store", "MQTT alerts", "Webhook"]
    assert command("mute", "--end") == command("mute") == "Nothing is muted.\n"


def test_a_site_has_its_own_threshold(start, tmp_path, mosquitto):
    service = start(override=[{"site": "south", "alerts": {"gust_warning": 2, "gust_critical": 3}}])
    publish(mosquitto, one_gust("south") + one_gust("north"))
    taken(service, 1600)
    assert set(stored(tmp_path, "alerts")["site"]) == {"north"}
    assert metric(service, "alerts_total", kind="gust") == len(stored(tmp_path, "alerts"))


def test_a_sensor_that_stops_is_silent_until_it_is_heard_again(start, mosquitto):
    alerts = mosquitto.listen("gustmon/alerts/a/b")
    start(alerts={"silent_after": 1})
    mosquitto.publish("wind/a/b", reading(0))
    alerts.wait(1)
    mosquitto.publish("wind/a/b", reading(1))
    alerts.wait(2)
    assert [(each["kind"], each["level"]) for each in alerts.json()[:2]] == [
        ("silent", "warning"),
        ("silent", "cleared"),
    ]


def test_a_broker_that_is_down_is_told_of_and_no_sensor_is_blamed(start, tmp_path, mosquitto, hook):
    sensor = [{"sensor": "b", "alerts": {"silent_after": 4}}]
    service = start(webhook={"url": hook.url}, alerts={"silent_after": 5}, override=sensor)
    mosquitto.publish("wind/a/b", reading(0))
    taken(service, 1)
    mosquitto.stop(kill=True)
    wait_for(lambda: hook.requests)
    assert stored(tmp_path, "alerts").is_empty()
    assert not service.ready()[0] and service.healthy()[0]
    mosquitto.start()
    wait_for(lambda: len(hook.requests) >= 2)
    assert [(note["site"], note["level"]) for note in hook.notes()[:2]] == [
        ("gustmon", "critical"),
        ("gustmon", "cleared"),
    ]


def test_people_are_told_of_a_disk_that_takes_no_write_at_all(start, mosquitto, hook):
    def allow_writes(allowed):
        with service.database._write_lock:
            service.database._writer.execute(f"PRAGMA query_only = {not allowed}")

    never = [{"sensor": "b", "alerts": {"silent_after": 0}}]
    service = start(webhook={"url": hook.url}, alerts={"silent_after": 3}, override=never)
    allow_writes(False)
    mosquitto.publish("wind/a/b", reading(0))
    wait_for(lambda: hook.requests)
    allow_writes(True)
    wait_for(lambda: len(hook.requests) >= 2)
    assert [note["level"] for note in hook.notes()] == ["critical", "cleared"]
    assert "disk full" in hook.notes()[0]["text"]


def test_people_are_told_of_an_intake_that_hangs(start, hook, monkeypatch):
    service = start(webhook={"url": hook.url}, alerts={"silent_after": 0.5})
    freed = threading.Event()
    monkeypatch.setattr("monitor.service.service._STALLED_S", 0.5)
    monkeypatch.setattr(service.intake, "check_silence", lambda: freed.wait(120))
    try:
        wait_for(lambda: any("the intake has stalled" in note["text"] for note in hook.notes()))
    finally:
        freed.set()


def test_a_sparkplug_death_is_silence_at_once_and_aliases_outlive_a_restart(start, tmp_path, mosquitto):
    settings = {"source": [{"topic": "spBv1.0/{site}/#", "format": "sparkplug"}], "alerts": {"silent_after": 3600}}
    service = start(**settings)
    mosquitto.publish("spBv1.0/farm/DBIRTH/edge/m1", spark.sparkplug(spark.metric("Wind/Speed", 7.0, alias=1)))
    taken(service, 1)
    service = start(**settings)
    data = spark.sparkplug(spark.metric(None, 8.0, alias=1), time=(spark.T + 1) * 1000)
    mosquitto.publish_all([("spBv1.0/farm/DDATA/edge/m1", data), ("spBv1.0/farm/DDEATH/edge/m1", spark.sparkplug())])
    taken(service, 2)
    assert stored(tmp_path, "samples")["speed"].to_list() == [7, 8]
    assert stored(tmp_path, "alerts").select("kind", "message").rows() == [("silent", "Its gateway has gone offline.")]


def test_the_panels_see_each_sensor_as_it_was_before_a_restart(start, mosquitto):
    service = start()
    mosquitto.publish_all(
        (f"wind/a/{height}", reading(second, 8 + second, direction=90, height=height))
        for second in range(3)
        for height in (100, 10)
    )
    taken(service, 6)
    assert all(each.age < 600 for each in service.view.sensors())
    view = start().view
    wait_for(lambda: view.sensors()[1].below_rotor)
    assert [(each.time, each.speed, each.direction, each.age, each.below_rotor) for each in view.sensors()] == [
        (START + 2 * SECOND, 10, 90, math.inf, below) for below in (False, True)
    ]
    assert view.samples([1], START + SECOND, START + 2 * SECOND)["speed"].tolist() == [9]
    with view.statistics_worker.lock, pytest.raises(Busy):
        view.open_frame(0, "speed", "all")


def test_export_reads_a_running_monitor(start, tmp_path, mosquitto, command):
    def rows(*arguments):
        return list(csv.DictReader(io.StringIO(command("export", *arguments, "--format", "csv"))))

    service, name = start(source=[{"topic": "wind/{site}", "sensor": "{name}"}]), '=a, "b" <script>'
    for kind in ("samples", "events", "alerts", "intervals", "fits"):
        assert command("export", kind, "--format", "csv").startswith("site,sensor,time,")
    feed = [reading(second, name=name) for second in (*range(5), *range(6, 20))]
    feed += [reading(5, 11, name=name), reading(19, 12, name=name), b"{"]
    mosquitto.publish_all(("wind/a", payload) for payload in feed)
    taken(service, len(feed))

    assert [row["flag"] for row in rows("samples")] == ["ok"] * 5 + ["filled", "late"] + ["ok"] * 14
    assert [(row["flag"], row["raw"]) for row in rows("samples", "--duplicates")][-1] == ("duplicate", "12.0")
    [row] = rows("samples", "--sensor", name, "--start", "2015-10-01T02:00:07+02:00", "--end", "2015-10-01T00:00:08")
    assert (row["sensor"], row["time"]) == (f"'{name}", "2015-10-01T00:00:07Z")
    assert [(row["reason"], row["payload"]) for row in rows("rejected")] == [("malformed", "{")]
    command("export", "samples", "--out", tmp_path / "out.jsonl")
    assert json.loads((tmp_path / "out.jsonl").read_text().splitlines()[0])["sensor"] == name


@pytest.mark.parametrize("shards", [[], [{"name": "a", "topics": "wind/#", "listen": "0.0.0.0:5006"}]])
def test_export_and_mute_need_none_of_the_secrets_in_the_service_s_environment(tmp_path, command, shards):
    Database(tmp_path / "var" / ("a" if shards else ""), owner=True).close()
    settings = {"webhook": {"format": "slack"}, "http": {"listen": "0.0.0.0:5006"}, "shard": shards}
    write_toml(tmp_path / "gustmon.toml", settings)
    assert command("export", "alerts").startswith("site")
    assert "every sensor" in command("mute", "--for", "1h")


def test_notifications_left_by_a_newer_release_stop_the_start_rather_than_go_unsent(tmp_path):
    with Database(tmp_path, owner=True) as database, database.write() as writer:
        set_state(writer, "policy", b'{"version": 99}')
    with pytest.raises(GustmonError, match="Upgrade"):
        Service(from_tables({"data_dir": tmp_path})).stop()


def test_an_acknowledgement_shows_in_the_export(start, tmp_path, mosquitto):
    service = start()
    publish(mosquitto, one_gust("north"))
    taken(service, 800)
    id = service.view.latest_alerts()[0].id
    service.view.acknowledge(id)
    seen = stored(tmp_path, "alerts").drop_nulls("acknowledged")
    assert set(seen["id"]) == {id} and isinstance(seen["acknowledged"][0], datetime)


def test_a_command_that_cannot_mean_what_it_says_is_refused(start, tmp_path, mosquitto, command):
    with pytest.raises(InputError, match="does not exist"):
        command("export", "samples")
    service = start()
    mosquitto.publish("wind/north/ws", reading(0))
    taken(service, 1)
    for arguments, message in [
        (("mute", "--site", "nort", "--for", "1h"), "not in the store. It has 'north'"),
        (("mute", "--site", "north"), "for how long"),
        (("mute", "--for", "2"), "a number and a unit"),
        (("mute", "--for", "400d"), "at most"),
        (("mute", "--site", "north", "--end"), "No mute was set"),
        (("export", "samples", "--sensor", "x"), "not in the store"),
        (("export", "samples", "--start", "yesterday"), "is no time"),
        (("export", "samples", "--out", tmp_path / "var/gustmon.sqlite"), "own files"),
        (("export", "samples", "--out", tmp_path / "gustmon.toml"), "own files"),
    ]:
        with pytest.raises(InputError, match=message):
            command(*arguments)
