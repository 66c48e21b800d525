"""The bridge's settings, registers, seconds and backlog."""

import json
import math
import subprocess
import sys
from datetime import UTC, datetime

import pytest
from asyncua import ua
from hypothesis import given
from hypothesis import strategies as st

from monitor.bridge.backlog import Backlog
from monitor.bridge.modbus import decode
from monitor.bridge.opcua import _SubscribedDevice
from monitor.bridge.output import DeviceOutput
from monitor.bridge.seconds import OnePerSecond
from monitor.bridge.settings import Device, DeviceAddress
from monitor.errors import InputError
from monitor.feeds.mqtt.consumer import Consumer
from monitor.feeds.settings import Limits, Mqtt
from monitor.service.settings.loading import load
from tests.servers import ROOT, wait_for

MODBUS = 'url = "modbus://127.0.0.1"\nsensor = "a"\n'
OPC = 'url = "opc.tcp://127.0.0.1"\nsensor = "a"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('url = "opc.tcp://me:secret@127.0.0.1"', "line 2: .*no user name or password"),
        ('url = "tcp://127.0.0.1"', "url must be like"),
        ('url = "serial:///dev/x"\nsensor = "a"', 'format must be one of "nmea", "gill"'),
        (MODBUS, "speed needs a register"),
        (MODBUS + "speed = 3", "line 4: .*speed must be like"),
        (MODBUS + "speed = { registr = 3 }", 'Did you mean "register"'),
        (MODBUS + 'speed = { register = 3, type = "real" }', "type must be one of"),
        (MODBUS + "baud = 9600", "baud is only for serial://"),
        (OPC + 'speed = "Mast1.WS"', "speed needs a node"),
        (OPC + 'speed = "i=5"\nunit = "furlongs"', "unit .* is unknown"),
        (OPC + 'speed = "i=5"\ncert_file = "a"\nkey_file = "b"', "server_cert_file"),
        (f'{OPC}speed = "i=5"\n[[device]]\n{OPC}speed = "i=6"', "devices 1 and 2 are both default/a"),
    ],
)
def test_a_mistake_in_a_device_is_named(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(f"[[device]]\n{text}\n")
    with pytest.raises(InputError, match=message) as caught:
        load(tmp_path / "a.toml", {"GUSTMON_DEVICE_PASSWORD": "secret"})
    assert "secret" not in str(caught.value)


def test_the_settings_load_without_the_extra_and_the_bridge_asks_for_it(tmp_path, mosquitto):
    (tmp_path / "a.toml").write_text(f'[mqtt]\nurl = "{mosquitto.url}"\n[[device]]\n{OPC}speed = "i=5"')
    code = "import sys; sys.modules |= dict.fromkeys(['asyncua', 'pymodbus', 'serial']); import monitor.cli.app as a"
    command = [sys.executable, "-c", f"{code}; a.main()", "bridge", "--config", tmp_path / "a.toml"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2 and "needs asyncua. Install the extra" in result.stderr


def test_the_example_has_every_kind_of_device():
    devices = load(ROOT / "config/bridge.toml", {}).device
    assert {device.scheme for device in devices} == {"opc.tcp", "modbus", "serial", "tcp"}
    assert len({device.connection for device in devices}) == len(devices) - 1


@pytest.mark.parametrize(
    ("kind", "order", "registers", "raw"),
    [
        # 123456 is 0x47F12000 as a float32, 0x40FE240000000000 as a float64, and 0x0001E240 as an integer.
        ("float32", "ABCD", [0x47F1, 0x2000], 123456),
        ("float32", "CDAB", [0x2000, 0x47F1], 123456),
        ("float32", "BADC", [0xF147, 0x0020], 123456),
        ("float32", "DCBA", [0x0020, 0xF147], 123456),
        ("float64", "CDAB", [0, 0, 0x2400, 0x40FE], 123456),
        ("uint32", "CDAB", [0xE240, 0x0001], 123456),
        ("int32", "ABCD", [0xFFFF, 0xFFFE], -2),
        ("int16", "ABCD", [0xFFFE], -2),
        ("uint16", "BADC", [0x0001], 256),
        ("int16", "ABCD", [0x7FFF], None),
    ],
)
def test_registers_are_read_in_each_type_and_order(kind, order, registers, raw):
    address = DeviceAddress(register=0, type=kind, order=order, scale=0.5, offset=3)
    assert decode(address, registers) == (raw and raw / 2 + 3)


def seconds_of(readings, hold, until):
    sent = []
    seconds = OnePerSecond(lambda time, values: sent.append((time, values["speed"])), hold)
    for stamp, value in readings:
        seconds.add("speed", stamp, value)
        seconds.close(stamp - hold)
    seconds.close(until)
    return sent


@given(st.floats(0, 1), st.lists(st.floats(-0.1, 0.1), min_size=5, max_size=40))
def test_each_reading_of_a_jittering_1_hz_device_gets_a_second_of_its_own(phase, jitter):
    readings = [(1000 + number + phase + each, number) for number, each in enumerate(jitter)]
    sent = seconds_of(readings, False, 1045)
    assert [value for _, value in sent] == list(range(len(jitter)))
    assert len({math.floor(time) for time, _ in sent}) == len(jitter)
    assert [time for time, _ in sent] == pytest.approx([stamp for stamp, _ in readings], abs=0.25, rel=0)


@given(st.integers(2, 32))
def test_fast_readings_give_each_second_its_mean(rate):
    readings = [(1000 + number / rate, number) for number in range(3 * rate)]
    assert seconds_of(readings, False, 1010) == [(1000 + each, each * rate + (rate - 1) / 2) for each in range(3)]


def test_a_value_stands_until_it_changes_or_turns_bad():
    sent = seconds_of([(1000.5, 5), (1003.2, 6), (1005.1, None), (1008.4, 7)], True, 1010)
    assert sent == [(1000.5, 5), (1001, 5), (1002, 5), (1003.2, 6), (1004, 6), (1008.4, 7), (1009, 7)]


@pytest.mark.parametrize("step", [3600, -3600])
def test_a_clock_that_is_set_is_followed_and_the_time_between_is_not_filled(step):
    readings = [(10_000.5, 1), (10_001.5, 2), (10_002.5 + step, 3), (10_003.5 + step, 4)]
    assert seconds_of(readings, True, 10_004 + step) == readings


@given(st.sampled_from([-3600, -20, 0, 3, 20, 3600]), st.lists(st.booleans(), min_size=5, max_size=40))
def test_a_standing_value_never_displaces_a_change_whatever_the_source_clock(lag, changes):
    sent, start = [], 1_700_000_000
    settings = Device(url="opc.tcp://127.0.0.1", sensor="a", speed="i=5")
    device = _SubscribedDevice(DeviceOutput(settings, lambda topic, payload: sent.append(json.loads(payload))))

    def change(value, stamp, now):
        device.change("speed", ua.DataValue(ua.Variant(value), SourceTimestamp=datetime.fromtimestamp(stamp, UTC)), now)

    change(99.0, start - 86400, start)
    device.alive(start)
    expected = []
    for number, changed in enumerate([True, *changes]):
        stamp = start + number - lag
        if changed:
            change(float(number), stamp + 0.5, start + number + 0.75)
        expected.append((stamp + 0.5, number) if changed else (stamp, expected[-1][1]))
        device.alive(start + number + 0.75)
    device.alive(start + len(expected) + 2)
    found = [(datetime.fromisoformat(each["time"]).timestamp(), each["speed"]) for each in sent]
    assert found[: len(expected)] == expected


def test_a_full_backlog_drops_the_oldest_says_so_and_sends_the_rest_in_order(mosquitto, caplog):
    heard = mosquitto.listen("wind/#")
    broker = Consumer(Mqtt(url=mosquitto.url), (), Limits(), trial=True)
    backlog = Backlog(broker, most=700)
    for number in range(1000):
        backlog.add("wind/a/b", json.dumps(number).encode())
        backlog.work()
    assert len(backlog) == 700 and "The backlog is full" in caplog.text
    broker.start()
    try:
        wait_for(lambda: backlog.work() or not backlog)
    finally:
        broker.stop()
    heard.wait(700)
    assert heard.json() == list(range(300, 1000))
    assert "300 messages were dropped" in caplog.text


def test_a_message_that_the_broker_refuses_holds_up_no_other(start_mosquitto, tmp_path, caplog):
    (tmp_path / "acl").write_text("topic readwrite wind/a/#\n")
    mosquitto = start_mosquitto(settings={"acl_file": tmp_path / "acl"})
    heard = mosquitto.listen("wind/a/#")
    broker = Consumer(Mqtt(url=mosquitto.url), (), Limits(), trial=True)
    backlog = Backlog(broker)
    for number, site in enumerate("aba"):
        backlog.add(f"wind/{site}/x", json.dumps(number).encode())
    broker.start()
    try:
        wait_for(lambda: backlog.work() or not backlog)
    finally:
        broker.stop()
    heard.wait(2)
    assert heard.json() == [0, 2] and "wind/b/x is dropped" in caplog.text
