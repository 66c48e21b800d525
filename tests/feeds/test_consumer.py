"""The consumer against real brokers. A scripted one stands in only to show the bytes sent, or to misbehave."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.errors import InputError
from monitor.feeds.mqtt import consumer as consumer_module
from monitor.feeds.mqtt.connection import PublishError
from monitor.feeds.mqtt.consumer import Consumer
from monitor.feeds.settings import Limits, Mqtt
from simulators.broker import EmbeddedBroker
from tests.feeds.test_packets import connack, packet, publish
from tests.servers import HOST, Certificates, free_port, wait_for

both_versions = pytest.mark.parametrize("version", ["5", "3.1.1"])


@pytest.fixture
def start():
    def start(url, filters=("wind/#",), stale=(), ready=True, limits=None, **settings):
        consumer = Consumer(Mqtt(url=url, **settings), filters, limits or Limits(), stale)
        consumer.start()
        stack.callback(consumer.stop)
        if ready:
            wait_for(lambda: consumer.status.subscribed, what="the subscription")
        return consumer

    with ExitStack() as stack:
        yield start


def numbered(numbers):
    return [("wind/a", str(number)) for number in numbers]


def receive(consumer, count, acknowledge=True):
    messages = []

    def enough():
        while len(messages) < count and (batch := consumer.take(0.2)).messages:
            messages.extend(batch.messages)
            if acknowledge:
                consumer.acknowledge(batch)
        return len(messages) >= count

    wait_for(enough, what=f"{count} messages")
    return messages


def numbers(messages):
    return [int(message.payload) for message in messages]


def trouble(consumer):
    return wait_for(lambda: consumer.status.error, what="an error")


@both_versions
def test_far_more_messages_than_the_window_come_in_order(start_mosquitto, start, version):
    broker = start_mosquitto(settings={"max_inflight_messages": 20})
    consumer = start(broker.url, version=version, window=50)
    broker.publish_all(numbered(range(2000)))
    assert numbers(receive(consumer, 2000)) == list(range(2000))
    assert consumer.status.version == version


@both_versions
def test_what_was_not_acknowledged_comes_again_and_nothing_else(mosquitto, start, version):
    first = start(mosquitto.url, version=version)
    mosquitto.publish_all(numbered(range(5)))
    assert not any(message.resumed for message in receive(first, 5))
    mosquitto.publish_all(numbered(range(5, 10)))
    receive(first, 5, acknowledge=False)
    first.stop()
    mosquitto.publish_all(numbered(range(10, 15)))

    again = receive(start(mosquitto.url, version=version), 10)
    assert numbers(again) == list(range(5, 15))
    assert [message.dup for message in again] == [True] * 5 + [False] * 5
    assert all(message.resumed for message in again)


@pytest.mark.parametrize("keep_sessions", [True, False])
def test_the_intake_goes_on_after_a_broker_restart(mosquitto, start, keep_sessions):
    consumer = start(mosquitto.url)
    mosquitto.restart(keep_sessions)
    wait_for(lambda: consumer.status.subscribed and consumer.status.connections == 2)
    assert consumer.status.session_present == keep_sessions
    mosquitto.publish("wind/a", "1")
    assert numbers(receive(consumer, 1)) == [1]


def test_acknowledging_a_lost_sessions_messages_discards_no_new_ones(mosquitto, start):
    consumer = start(mosquitto.url)
    mosquitto.publish("wind/a", "1")
    old = consumer.take(60)
    mosquitto.restart(keep_sessions=False)
    wait_for(lambda: consumer.status.subscribed and consumer.status.connections == 2)
    mosquitto.publish("wind/a", "2")
    assert consumer.take(60).messages[0].mid == old.messages[0].mid
    consumer.acknowledge(old)
    consumer.stop()
    assert numbers(receive(start(mosquitto.url), 1)) == [2]


def test_the_filters_of_older_settings_are_dropped(mosquitto, start):
    start(mosquitto.url, filters=["old/#"]).stop()
    consumer = start(mosquitto.url, stale=["old/#"])
    mosquitto.publish_all([("old/a", "1"), ("wind/a", "2")])
    assert numbers(receive(consumer, 1)) == [2]


def test_flags_and_an_oversized_payload(mosquitto, start):
    mosquitto.publish("wind/kept", "1", retain=True)
    consumer = start(mosquitto.url, limits=Limits(payload=1000))
    mosquitto.publish_all([("wind/big", b"x" * 3_000_000), ("wind/empty", b"")])
    assert [(one.topic, len(one.payload), one.size, one.retain) for one in receive(consumer, 3)] == [
        ("wind/kept", 1, 0, True),
        ("wind/big", 256, 3_000_000, False),
        ("wind/empty", 0, 0, False),
    ]


def test_reading_stops_while_too_much_waits_and_nothing_is_lost(mosquitto, start, monkeypatch):
    monkeypatch.setattr(consumer_module, "MOST_WAITING_BYTES", 100_000)
    consumer = start(mosquitto.url)
    mosquitto.publish_all(("wind/a", str(number).ljust(10_000)) for number in range(300))
    wait_for(lambda: consumer.waiting >= 10)
    assert consumer.waiting < 50
    assert numbers(receive(consumer, 300)) == list(range(300))


def test_an_idle_connection_is_kept_alive(mosquitto, start):
    consumer = start(mosquitto.url, keepalive=2)
    pings = []
    client = consumer._connection._client
    client.on_log = lambda _client, _data, _level, line: pings.append(line)
    wait_for(lambda: "Received PINGRESP" in pings)
    assert consumer.status.connections == 1


def test_the_status_topic_tells_a_death_from_a_stop(mosquitto, start):
    status = mosquitto.listen("gustmon/status/gustmon")
    consumer = start(mosquitto.url)
    status.wait(1)
    consumer._connection.adapter._socket.shutdown(socket.SHUT_RDWR)
    status.wait(3)
    consumer.stop()
    assert [message.payload for message in status.wait(4)] == [b"online", b"offline", b"online", b"stopped"]
    (kept,) = mosquitto.listen("gustmon/status/#").wait(1)
    assert (kept.payload, kept.retain) == (b"stopped", True)


def test_many_threads_can_publish_with_confirmation(mosquitto, start):
    consumer, listener = start(mosquitto.url), mosquitto.listen("out")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: consumer.publish("out", b"%d" % number).result(60), range(100)))
    assert sorted(numbers(listener.wait(100))) == list(range(100))
    with pytest.raises(ValueError, match="no topic"):
        consumer.publish("out/#", b"")
    mosquitto.stop()
    with pytest.raises(PublishError):
        consumer.publish("out", b"").result(60)


def test_a_publication_that_the_broker_forbids_is_no_success(start_mosquitto, start, tmp_path):
    (tmp_path / "acl").write_text("topic read wind/#\ntopic write gustmon/status/#\n")
    consumer = start(start_mosquitto(settings={"acl_file": tmp_path / "acl"}).url)
    with pytest.raises(PublishError, match="not authorized"):
        consumer.publish("gustmon/alerts/a/b", b"{}").result(60)


@pytest.mark.parametrize(
    "options", [{"tls": True}, {"client_certificates": True}, {"websockets": True}, {"websockets": True, "tls": True}]
)
def test_each_transport_carries_a_burst_both_ways(start_mosquitto, start, options):
    broker = start_mosquitto(users={"monitor": "s3cret"}, **options)
    files, settings = broker.certificates, {"username": "monitor", "password": "s3cret"}
    if files:
        settings |= {"ca_file": str(files.ca)}
    if "client_certificates" in options:
        settings |= {"cert_file": str(files.client_cert), "key_file": str(files.client_key)}
    consumer, listener = start(broker.url, **settings), broker.listen("out")
    broker.publish_all([*numbered(range(300)), ("wind/a", "300".ljust(20_000))])
    assert numbers(receive(consumer, 301)) == list(range(301))
    consumer.publish("out", b"x" * 100_000).result(60)
    assert listener.wait(1)[0].payload == b"x" * 100_000


def test_a_wrong_password_is_named_and_not_shown(start_mosquitto, start, caplog):
    broker = start_mosquitto(users={"monitor": "right"})
    consumer = start(broker.url.replace("//", "//monitor:wr0ng@"), ready=False)
    assert "Check username and password" in trouble(consumer)
    wait_for(lambda: broker.log().count("not authorised") >= 3)
    assert len(caplog.records) == 1
    assert "wr0ng" not in caplog.text


def test_a_broker_is_trusted_only_through_its_authority(start_mosquitto, start, tmp_path):
    broker = start_mosquitto(client_certificates=True)
    stranger = Certificates.issue(tmp_path)
    assert "not trusted" in trouble(start(broker.url, ready=False, ca_file=str(stranger.ca)))
    assert "cert_file" in trouble(start(broker.url, ready=False, ca_file=str(broker.certificates.ca)))
    assert "scheme" in trouble(start(broker.url.replace("mqtts", "mqtt"), ready=False))
    with pytest.raises(InputError, match="must belong together"):
        start(broker.url, cert_file=str(stranger.client_cert), key_file=str(stranger.server_key))
    with pytest.raises(InputError, match="No such file"):
        start(broker.url, ca_file=str(tmp_path / "absent"))


def test_a_renewed_certificate_is_used_without_a_restart(start_mosquitto, start, tmp_path):
    broker, own = start_mosquitto(client_certificates=True), Certificates.issue(tmp_path)
    files = {"ca_file": broker.certificates.ca, "cert_file": own.client_cert, "key_file": own.client_key}
    consumer = start(broker.url, ready=False, **{key: str(path) for key, path in files.items()})
    trouble(consumer)
    for name in ("client_cert", "client_key"):
        getattr(broker.certificates, name).replace(getattr(own, name))
    wait_for(lambda: consumer.status.subscribed)
    # A renewal that goes wrong leaves the last good files in use.
    own.client_key.write_text("half a key")
    broker.restart()
    wait_for(lambda: consumer.status.subscribed and consumer.status.connections == 2)


def test_a_broker_that_is_down_at_the_start_is_waited_for(mosquitto, start):
    mosquitto.stop()
    consumer = start(mosquitto.url, ready=False)
    assert "refused" in trouble(consumer)
    mosquitto.start()
    wait_for(lambda: consumer.status.subscribed)
    assert (consumer.status.error, consumer.status.version) == ("", "5")


def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(start, monkeypatch):
    # This broker does not answer MQTT 5 at all, so the first attempt has to time out.
    monkeypatch.setattr(consumer_module, "CONNECT_TIMEOUT_S", 1.0)
    with EmbeddedBroker() as broker:
        consumer = start(broker.url)
        consumer.publish("wind/a", b"1").result(60)
        assert (consumer.status.version, numbers(receive(consumer, 1))) == ("3.1.1", [1])
        consumer.stop()


class Script:
    """One end of a connection, worked by the test."""

    def __init__(self, server):
        self.server = server
        self.socket, _ = server.accept()
        self.socket.settimeout(60)
        self._file = self.socket.makefile("rb")

    def read(self):
        kind, length = self._file.read(2)
        assert length < 128
        return kind >> 4, self._file.read(length)

    def grant(self, code):
        kind, body = self.read()
        assert kind == PacketTypes.SUBSCRIBE
        self.socket.sendall(packet(0x90, body[:2] + bytes([0, code])))

    def close(self):
        self._file.close()
        self.socket.close()


@pytest.fixture
def scripted(start):
    with socket.create_server((HOST, free_port())) as server:
        url = f"mqtt://{HOST}:{server.getsockname()[1]}"
        consumer = start(url, ["a", "b"], ready=False, status_topic="")
        script = Script(server)
        yield consumer, script
        consumer.stop()
        script.close()


def test_connect_asks_for_a_wide_window_and_a_lasting_session(scripted):
    _, body = scripted[1].read()
    properties, _ = Properties(PacketTypes.CONNECT).unpack(body[10:])
    clean_start = body[7] & 2
    assert (body[6], clean_start, properties.ReceiveMaximum, properties.SessionExpiryInterval) == (
        5,
        0,
        10_000,
        604_800,
    )


@pytest.mark.parametrize("answer", [packet(0x20, b"\0\1"), b""])
def test_a_refusal_of_mqtt_5_or_a_hang_up_leads_to_3_1_1(scripted, answer):
    _, script = scripted
    script.read()
    script.socket.sendall(answer)
    script.close()
    second = Script(script.server)
    _, body = second.read()
    second.close()
    clean_session = body[7] & 2
    assert (body[6], clean_session) == (4, 0)


def test_a_refused_subscription_is_noticed_and_tried_again(scripted, monkeypatch):
    consumer, script = scripted
    monkeypatch.setattr(consumer_module, "_RESUBSCRIBE_S", 0.2)
    script.read()
    script.socket.sendall(connack(True))
    script.grant(0)
    script.grant(0x87)
    assert trouble(consumer).endswith("to b")
    assert (consumer.status.subscribed, consumer.status.refused, consumer.status.downgraded) == (False, ("b",), ("a",))
    script.grant(1)
    wait_for(lambda: consumer.status.subscribed)


def test_acknowledgements_go_out_in_order_and_only_when_given(scripted):
    consumer, script = scripted
    script.read()
    script.socket.sendall(connack(True))
    script.grant(1)
    script.grant(1)
    script.socket.sendall(b"".join(publish(True, "a", b"1", mid) for mid in (9, 0, 300, 2)))
    wait_for(lambda: consumer.waiting == 4)
    batch = consumer.take(60)
    consumer.request("marker", b"")
    assert script.read()[0] == PacketTypes.PUBLISH
    consumer.acknowledge(batch)
    assert [script.read() for _ in range(3)] == [(PacketTypes.PUBACK, mid.to_bytes(2)) for mid in (9, 300, 2)]


def test_a_full_window_is_handed_over_without_waiting_out_the_group(scripted, monkeypatch):
    consumer, script = scripted
    monkeypatch.setattr(consumer_module, "_PROBE_EVERY_S", 3600)
    script.read()
    script.socket.sendall(connack(True))
    window = b"".join(publish(True, "a", b"1", mid) for mid in range(1, 21))
    for _ in range(2):
        script.socket.sendall(window)
        wait_for(lambda: consumer.waiting == 20)
        assert len(consumer.take(60).messages) == 20
        # The first group has shown the window. Waiting out a second one would now outlast the test.
        monkeypatch.setattr(consumer_module, "GROUP_S", 3600)


def test_stopping_ends_the_thread(mosquitto, start):
    before = set(threading.enumerate())
    start(mosquitto.url).stop()
    assert set(threading.enumerate()) <= before
