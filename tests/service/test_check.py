import sys
import threading
import time

import pytest

from monitor.cli.app import main
from monitor.feeds.decoding.decoder import Decoder
from monitor.feeds.mqtt.consumer import Consumer
from monitor.service.check import check
from monitor.service.settings.loading import from_tables
from monitor.store import journal
from monitor.store.database import Database
from tests.feeds.support import T, message, metric, sparkplug
from tests.servers import HOST, free_port, wait_for
from tests.sinks.support import LocalServer


def run(broker, folder, messages=(), listen=1.0, test_alert=False, **tables):
    """The findings. The messages are published once the check has subscribed, and before it starts to listen."""
    findings = []
    for finding in check(from_tables({"data_dir": folder, "mqtt": {"url": broker.url}} | tables), listen, test_alert):
        findings.append(finding)
        if finding.subject == "broker" and messages:
            broker.publish_all(messages)
    return findings


def about(findings, subject):
    return [finding for finding in findings if finding.subject == subject]


def test_it_shows_how_messages_are_understood_or_why_not(mosquitto, tmp_path):
    now = int(time.time())
    messages = [
        ("wind/north/ws80", {"time": now, "speed": 36, "direction": 231, "height": 80}),
        ("wind/north/late", {"time": now - 3600, "speed": 18}),
        *(("wind/north/sonic", {"time": now + step / 10, "speed": 18}) for step in range(21)),
        ("wind/north/odd", '{"ws": "\x1b[2J"}'),
        ("wind/north/other", {"ws": 5}),
    ]
    findings = run(mosquitto, tmp_path / "var", messages, source=[{"unit": "km/h"}])
    text = "\n".join(map(str, findings))
    (row,) = [line.split() for line in text.splitlines() if "ws80" in line]
    assert row[:5] + row[6:] == ["north", "north", "ws80", "80.0", "1", "10.00", "231"]
    assert "25 in 1 s: 23 understood, from 3 sensors" in text
    assert "no field \"speed\" among 'ws'" in text
    assert "'late' is stamped 1 h behind" in text
    assert "'sonic' at 'north' sends about 10 readings a second. Set rate_hz = 10" in text
    assert "\x1b" not in text
    assert not (tmp_path / "var").exists()


def test_it_listens_until_it_knows_the_pace(mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.service.check.LISTEN_S", (0.1, 60))
    messages = [("wind/a/b", {"time": int(time.time()) - 50 + 10 * step, "speed": 9}) for step in range(6)]
    later = threading.Timer(0.6, mosquitto.publish_all, [messages[2:]])
    findings = []
    for finding in check(from_tables({"data_dir": tmp_path, "mqtt": {"url": mosquitto.url}}), None):
        findings.append(finding)
        if finding.subject == "broker":
            mosquitto.publish_all(messages[:2])
            later.start()
    later.join()
    assert about(findings, "messages")[0].text.startswith("6 in ")
    assert "sends a reading every 10 s" in about(findings, "sensors")[0].text


def test_it_leaves_a_running_monitor_alone(mosquitto, tmp_path):
    settings = from_tables({"mqtt": {"url": mosquitto.url}})
    published = mosquitto.listen("gustmon/#")
    monitor = Consumer(settings.mqtt, ["wind/+/+"], settings.limits)
    monitor.start()
    try:
        wait_for(lambda: monitor.status.subscribed)
        run(mosquitto, tmp_path, [("wind/a/b", {"speed": 5})], listen=0.1)
        assert len(monitor.take(60).messages) == 1
        assert monitor.status.connections == 1
        monitor.publish("gustmon/marker", b"end")
        assert [one.payload for one in published.wait(2)] == [b"online", b"end"]
    finally:
        monitor.stop()


def test_it_knows_the_sparkplug_births_that_the_monitor_has_heard(mosquitto, tmp_path):
    tables = {"source": [{"topic": "spBv1.0/#", "format": "sparkplug", "rebirth": True}]}
    settings = from_tables(tables)
    birth = message("spBv1.0/farm/NBIRTH/edge", sparkplug(metric("WS", 1.0, alias=4)))
    commands = mosquitto.listen("spBv1.0/+/NCMD/#")
    with Database(tmp_path, owner=True) as database:
        with database.write() as writer:
            journal.save_decoder_state(writer, Decoder(settings.source, settings.limits).decode([birth]).state)
        data = [("spBv1.0/farm/NDATA/edge", sparkplug(metric(None, 12.5, alias=4)))]
        assert "12.50" in str(about(run(mosquitto, tmp_path, data, **tables), "messages")[0])
    assert commands.messages == []


@pytest.mark.parametrize(("status", "verdict"), [(200, "ok"), (403, "FAILED")])
def test_a_test_alert_goes_out_only_on_request(mosquitto, tmp_path, status, verdict):
    alerts = mosquitto.listen("gustmon/alerts/#")
    with LocalServer(lambda request: status) as server:
        run(mosquitto, tmp_path, listen=0, webhook={"url": f"{server.url}/hook"})
        assert not [request for request in server.requests if request.body]
        findings = run(mosquitto, tmp_path, listen=0, test_alert=True, webhook={"url": f"{server.url}/hook"})
    assert [finding.verdict for finding in about(findings, "test alert")] == ["ok", verdict]
    assert [request.json()["kind"] for request in server.requests if request.body] == ["test"]
    alerts.wait(1)
    assert [alert["kind"] for alert in alerts.json()] == ["test"]


def test_it_tries_influxdb(mosquitto, influx, tmp_path):
    for bucket, verdict in ((influx.name, "ok"), ("absent", "FAILED")):
        findings = run(mosquitto, tmp_path, listen=0, influx={"url": influx.url, "bucket": bucket})
        assert [finding.verdict for finding in about(findings, "influx")] == [verdict]


@pytest.mark.parametrize(
    ("settings", "status", "said"),
    [
        ('url = "{broker}"', 0, "none came in 0.1 s"),
        ('url = "mqtt://{nobody}"', 1, "Connection refused"),
        ('url = "mqtts://{nobody}"\nca_file = "absent.pem"', 2, "absent.pem"),
    ],
)
def test_the_exit_status(mosquitto, tmp_path, monkeypatch, capsys, settings, status, said):
    config = tmp_path / "gustmon.toml"
    config.write_text("[mqtt]\n" + settings.format(broker=mosquitto.url, nobody=f"{HOST}:{free_port()}"))
    monkeypatch.setattr(sys, "argv", ["gustmon", "check", "--config", str(config), "--listen", "0.1"])
    with pytest.raises(SystemExit) as ending:
        main()
    assert ending.value.code == status
    assert said in "".join(capsys.readouterr())


def test_it_shows_the_brokers_limits_and_a_session_that_the_monitor_lost(start_mosquitto, tmp_path):
    broker = start_mosquitto(settings={"max_inflight_messages": 10, "retain_available": "false"})
    settings = from_tables({})
    first = message("wind/a/b", {"speed": 5}, at=time.time() - T, session_lost=True)
    with Database(tmp_path, owner=True) as database, database.write() as writer:
        journal.save_decoder_state(writer, Decoder(settings.source, settings.limits).decode([first]).state)
    limits, retain, lost = map(str, about(run(broker, tmp_path, listen=0), "broker"))
    assert "10 unconfirmed alerts" in limits
    assert "retains no messages" in retain
    assert "had lost the monitor's session" in lost


def test_a_test_alert_at_qos_0_is_not_called_confirmed(start_mosquitto, tmp_path):
    (finding,) = about(run(start_mosquitto(settings={"max_qos": 0}), tmp_path, listen=0, test_alert=True), "test alert")
    assert (finding.verdict, finding.text) == ("warning", "sent at QoS 0, so unconfirmed")
