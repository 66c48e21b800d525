"""The bridge between real servers and a real broker."""

import asyncio
import math
import time
from contextlib import ExitStack
from itertools import pairwise

import pytest
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from cryptography.x509.oid import ExtendedKeyUsageOID

from monitor.bridge import modbus, opcua
from monitor.bridge.output import DeviceOutput
from monitor.bridge.settings import Device
from monitor.feeds.messages import Message
from monitor.service.check import check
from monitor.service.settings.loading import from_tables
from tests.bridge.devices import Bridge, Modbus, OpcUa, Talker, record_requests, series
from tests.feeds.support import Feed
from tests.servers import HOST, free_port, wait_for
from tests.system import harness

SPEED = {"register": 0, "scale": 0.01}
# 10 and 14 knots from either side of north, between other talk and a damaged line.
NMEA = [b"$WIMWV,350,R,10.0,N,A", b"$WIMWV,90,T,50.0,N,A", b"$WIMWV,10,R,14.0,N,A", b"$WIMWV,10,R,80.0,N,A*00"]
GILL = [b"\x02Q,229,002.74,M,00,\x0316"]
READING_SERVICES = {
    *("CreateSession", "ActivateSession", "CloseSession", "CloseSecureChannel", "Read", "Publish"),
    *("CreateSubscription", "CreateMonitoredItems"),
}


def seconds(messages):
    return [math.floor(each["time"]) for each in messages]


@pytest.fixture(scope="module")
def plain_server():
    with OpcUa({"WS": 36.0, "WD": math.pi, "Changing": 5.0, "Frozen": 7.0, "P": 1500.0, "My": 0.0}) as server:
        yield server


def test_each_kind_of_device_is_read_through_restarts_and_on_into_an_alert(
    tmp_path, start_mosquitto, plain_server, monkeypatch
):
    requests, opc = record_requests(monkeypatch), plain_server
    broker = start_mosquitto(users={"site": "broker-secret"}, tls=True, settings={"max_inflight_messages": 2})
    login = {"username": "site", "password": "broker-secret", "ca_file": str(broker.certificates.ca)}
    heard = broker.listen("wind/#")
    with ExitStack() as stack:
        # 12.5 as a float is 0x41480000.
        units = {1: ([1240, 2310], [0]), 2: ([0], [0, 0x0000, 0x4148]), 3: ([1], [0])}
        modbus = stack.enter_context(Modbus(units, silent=[3]))
        storm = stack.enter_context(Modbus({1: ([4000], [0])}))
        port = stack.enter_context(Talker(NMEA, 20, tmp_path / "ttyUSB0"))
        tcp = stack.enter_context(Talker(GILL, 4))
        devices = {
            "mute": {"url": modbus.url, "unit_id": 3, "speed": SPEED},
            "cup": {"url": modbus.url, "speed": SPEED, "direction": {"register": 1, "scale": 0.1}, "height": 80},
            "float": {
                "url": modbus.url,
                "unit_id": 2,
                "speed": {"register": 1, "table": "input", "type": "float32", "order": "CDAB"},
            },
            "storm/1": {"url": storm.url, "speed": SPEED, "mast": "m2"},
            "opc": {"url": opc.url, "speed": "ns=2;s=WS", "unit": "km/h"}
            | {"direction": "nsu=urn:test;s=WD", "direction_unit": "rad"},
            "changing": {"url": opc.url, "speed": "ns=2;s=Changing"},
            "unknown": {"url": opc.url, "speed": "ns=2;s=Nothing"},
            "nmea": {"url": port.url, "format": "nmea", "speed": "MWV_R"},
            "gill": {"url": tcp.url, "format": "gill"},
        }
        expected = {"cup": (12.4, 231), "float": (12.5, None), "opc": (10, 180), "gill": (2.74, 229)}
        restarted = [*expected, "nmea"]
        monitor = harness.started(tmp_path, broker, mqtt=login)
        stack.callback(monitor.stop)
        tables = [{"site": "north", "sensor": name} | device for name, device in devices.items()]
        bridge = stack.enter_context(Bridge(tmp_path, broker, tables, login))

        def reach(names, moment):
            wait_for(lambda: all(max(seconds(series(heard, name)), default=0) >= moment for name in names))

        reach([*restarted, "changing"], 1)
        stamp = round(time.time() - 0.2, 3)
        opc.set("Changing", 6.0, stamp)
        reach(["changing"], math.floor(stamp) + 1)
        opc.set("Changing", 6.0, stamp, "BadSensorFailure")
        bad_from = time.time()
        broker.stop()
        wait_for(lambda: "keeping up to 200000 messages" in bridge.log() and "BadSensorFailure" in bridge.log())
        wait_for(lambda: time.time() > bad_from + 1.5)
        broker.start()
        reach(["opc"], math.floor(bad_from) + 1)
        assert modbus.connections == 1

        stopping = time.time()
        for device in (modbus, opc, port, tcp):
            device.stop()
        stopped = time.time()
        reach(["storm/1"], stopped + 2)
        started = time.time()
        for device in (modbus, opc, port, tcp):
            device.start()
        reach(restarted, started)
        assert bridge.stop() == 0
        wait_for(lambda: "overspeed" in harness.stored(tmp_path, "alerts")["kind"])
        assert harness.metric(monitor, "samples_total", flag="surplus") == 0
        alerts, samples = harness.stored(tmp_path, "alerts"), harness.stored(tmp_path, "samples")

    assert set(alerts.filter(kind="overspeed")["sensor"]) == {"storm/1"}
    assert set(samples["sensor"]) == {*restarted, "storm/1", "changing"}
    for name in restarted:
        times = seconds(series(heard, name))
        assert times == sorted(set(times)), name
        assert not [each for each in times if stopped < each < started - 1], name
        assert {later - each for each, later in pairwise(times) if later < stopping - 1} == {1}, name
    for name, values in expected.items():
        assert {(each["speed"], each.get("direction")) for each in series(heard, name)} == {values}
    for each in series(heard, "nmea")[1:3]:
        assert each["speed"] == pytest.approx(12 * 1852 / 3600, abs=0.4)
        assert abs((each["direction"] + 180) % 360 - 180) < 4
    # Neither the broker's absence nor the others' cost this device a second.
    assert {later - each for each, later in pairwise(seconds(series(heard, "storm/1")))} == {1}
    assert (series(heard, "cup")[0]["height"], series(heard, "storm/1")[0]["mast"]) == (80, "m2")
    changing = series(heard, "changing")
    assert next(each["time"] for each in changing if each["speed"] == 6) == stamp
    assert stamp - 60 < changing[0]["time"] and changing[-1]["time"] < bad_from + 0.5
    assert {message.qos for message in heard.messages} == {1}

    assert modbus.function_codes == {3, 4}
    assert {"Publish", "CloseSession"} <= requests <= READING_SERVICES
    assert port.received == tcp.received == b""
    log = bridge.log()
    assert "north/mute" in log and "BadNodeIdUnknown" in log and "works again" in log and log.endswith("Stopped\n")
    assert "broker-secret" not in log and "Traceback" not in log


def test_a_frozen_link_gives_no_standing_value(plain_server, monkeypatch):
    monkeypatch.setattr(opcua, "TIMEOUT_S", 1.5)
    sent, frozen, writers = [], [], []

    async def carry(reader, writer):
        writers.append(writer)
        while data := await reader.read(65536):
            if not frozen:
                writer.write(data)

    async def link(reader, writer):
        far_reader, far_writer = await asyncio.open_connection(HOST, plain_server.port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))

    def publish(topic, payload):
        sent.append(payload)
        frozen.append(True)

    async def attempt():
        port = free_port()
        device = Device(url=f"opc.tcp://{HOST}:{port}", sensor="a", speed="ns=2;s=Frozen")
        async with await asyncio.start_server(link, HOST, port):
            # Our timeout or asyncua's watchdog ends it, whichever comes first.
            with pytest.raises((TimeoutError, ConnectionError)):
                await opcua.read([DeviceOutput(device, publish)])
            for writer in writers:
                writer.close()

    asyncio.run(attempt())
    assert len(sent) == 1 and b'"speed":7.0' in sent[0]


def test_check_tries_the_devices_with_their_logins_and_certificates(tmp_path, mosquitto, monkeypatch):
    def issue(name):
        files = tmp_path / f"{name}.der", tmp_path / f"{name}.pem"
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
        asyncio.run(setup_self_signed_certificate(files[1], files[0], f"urn:{name}", "localhost", uses, {}))
        return files

    server, own = issue("server"), issue("bridge")
    monkeypatch.setenv("GUSTMON_DEVICE_PASSWORD", "right-secret")
    monkeypatch.setenv("OTHER", "wrong-secret")
    with OpcUa({"WS": 9.5}, server, ("reader", "right-secret")) as opc, Modbus({1: ([1240, 65535], [0])}) as modbus:
        plain = {"url": opc.url, "speed": "ns=2;s=WS", "username": "reader"}
        secure = plain | {"cert_file": own[0], "key_file": own[1], "server_cert_file": server[0]}
        cases = [
            (secure, "ok", "9.5 m/s"),
            (secure | {"password_env": "OTHER"}, "FAILED", "Check username and password"),
            (secure | {"server_cert_file": own[0]}, "FAILED", "not the one in server_cert_file"),
            (secure | {"key_file": own[0]}, "FAILED", "PEM or DER"),
            (plain, "FAILED", "cert_file"),
            ({"url": modbus.url, "speed": SPEED}, "ok", "12.4 m/s"),
            ({"url": modbus.url, "speed": {"register": 1, "scale": 0.001}}, "FAILED", "speed holds no reading"),
            ({"url": modbus.url, "speed": {"register": 40001}}, "FAILED", "no such register"),
            ({"url": f"serial://{tmp_path}/none", "format": "nmea"}, "FAILED", "No such file"),
        ]
        devices = [device | {"sensor": f"s{number}"} for number, (device, _, _) in enumerate(cases)]
        settings = from_tables(harness.tables(tmp_path, mosquitto, device=devices))
        findings = [finding for finding in check(settings, 0) if finding.subject == "device"]
    print(*findings, sep="\n")
    for finding, (_, verdict, text) in zip(findings, cases, strict=True):
        assert finding.verdict == verdict and text in finding.text and "secret" not in finding.text


def test_turbine_signals_go_with_the_wind_and_a_wrong_one_costs_nothing(plain_server):
    feed, heard, wind = Feed(), {}, set()

    def publish(topic, payload):
        wind.update(each.sensor for each in feed.decode(Message(topic, payload, time.time_ns() // 1000)))
        for n, _, value in feed.out.signals.rows.tolist():
            signal = feed.out.signals.signals[n]
            heard.setdefault((feed.sensors[signal.sensor].name, signal.name, signal.exponent), []).append(value)

    async def until(condition):
        while not condition():
            await asyncio.sleep(0.02)

    async def read_both(plc, server):
        signals = {"power": {"register": 1}, "wrong": {"register": 900}}
        polled = {"url": plc.url, "sensor": "T1", "speed": {"register": 0}, "signals": signals}
        polled["loads"] = {"tower": {"register": 2, "type": "int16", "exponent": 5}}
        subscribed = {"url": server.url, "sensor": "T2", "speed": "ns=2;s=WS", "loads": {"tower": "ns=2;s=My"}}
        subscribed["signals"] = {"power": "ns=2;s=P", "wrong": "ns=2;s=Missing"}
        outputs = [DeviceOutput(each, publish) for each in from_tables({"device": [polled, subscribed]}).device]
        tasks = [asyncio.create_task(way.read([each])) for way, each in zip((modbus, opcua), outputs, strict=True)]
        await until(lambda: len(wind) == 2 and len(heard) == 3)
        start = time.time()
        for n in range(20):
            server.set("My", 100.0 * (-1) ** n, start + n / 50)
        await until(lambda: len(heard.get(("T2", "tower", 4), ())) == 20)
        assert all("signals.wrong" in output.problem for output in outputs)
        for task in tasks:
            task.cancel()

    with Modbus({1: ([9, 999, 65530], [0])}) as plc:
        asyncio.run(asyncio.wait_for(read_both(plc, plain_server), 120))
    assert heard.pop(("T2", "tower", 4)) == [100, -100] * 10
    assert {key: set(values) for key, values in heard.items()} == {
        ("T1", "power", 0): {999},
        ("T1", "tower", 5): {-6},
        ("T2", "power", 0): {1500},
    }
