"""What brokers allow and keep: Mosquitto with limits, NATS, and a real Sparkplug client."""

import subprocess
import time
from pathlib import Path

import msgspec
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from monitor.feeds.mqtt.consumer import Consumer
from monitor.feeds.settings import Limits, Mqtt
from monitor.notify.notification import trial
from monitor.sinks.base import RecordBatch, Written
from monitor.sinks.mqtt import MqttSink
from simulators.publisher import Publisher, PublisherError
from tests.feeds.support import Feed
from tests.feeds.test_consumer import Script, numbered, numbers, receive, scripted, start  # noqa: F401
from tests.feeds.test_packets import packet
from tests.servers import Nats, pysparkplug, wait_for

# ruff: noqa: F811

ALERT = trial(time.time())[0]


def connack(**stated):
    properties = Properties(PacketTypes.CONNACK)
    for name, value in stated.items():
        setattr(properties, name, value)
    return packet(0x20, b"\0\0" + properties.pack())


def test_no_more_is_sent_than_the_receive_maximum_and_intake_goes_on(scripted):
    consumer, script = scripted
    script.read()
    script.socket.sendall(connack(ReceiveMaximum=2))
    script.grant(1)
    script.grant(1)
    answers = [consumer.publish("t", b"%d" % number) for number in range(3)]
    sent = [script.read()[1] for _ in range(2)]
    script.socket.sendall(packet(0x32, b"\0\1a\0\7\0" + b"5"))
    assert numbers(receive(consumer, 1)) == [5]
    assert script.read() == (PacketTypes.PUBACK, b"\0\7")
    script.socket.sendall(packet(0x40, sent[0][3:5]))
    answers[0].result(60)
    assert script.read()[1].endswith(b"2")


def test_the_servers_keep_alive_is_kept_and_a_short_session_is_logged(scripted, caplog):
    _, script = scripted
    script.read()
    script.socket.sendall(connack(ServerKeepAlive=1, SessionExpiryInterval=3600))
    script.grant(1)
    script.grant(1)
    # The monitor's own keep-alive is 30 s.
    script.socket.settimeout(20)
    assert script.read()[0] == PacketTypes.PINGREQ
    assert "keeps the session for 3600 s, not the 604800 s" in caplog.text


def test_a_trial_learns_the_session_expiry_and_leaves_no_session(scripted):
    consumer, first = scripted
    consumer.stop()
    guest = Consumer(Mqtt(url="mqtt://{}:{}".format(*first.server.getsockname())), ["a"], Limits(), trial=True)
    guest.start()
    asked, scripts = [], []
    for stated in ({"SessionExpiryInterval": 3600}, {}):
        scripts.append(script := Script(first.server))
        asked.append(Properties(PacketTypes.CONNECT).unpack(script.read()[1][10:])[0].SessionExpiryInterval)
        script.socket.sendall(connack(**stated))
    assert scripts[0].read() == (PacketTypes.DISCONNECT, b"\0\5\x11\0\0\0\0")
    script.grant(1)
    wait_for(lambda: guest.status.subscribed)
    assert (asked, guest.status.terms.session_expiry) == ([604_800, 0], 3600)
    guest.stop()
    for script in scripts:
        script.close()


def test_a_burst_of_alerts_passes_and_one_too_large_is_set_aside(start_mosquitto, start):
    broker = start_mosquitto(settings={"max_inflight_messages": 3, "max_packet_size": 2000})
    heard, consumer = broker.listen("gustmon/alerts/#"), start(broker.url)
    assert (consumer.status.terms.receive_maximum, consumer.status.terms.largest_packet) == (3, 2000)
    alerts = [msgspec.structs.replace(ALERT, message="x" * 2000), *[ALERT] * 100]
    written = MqttSink(consumer.publish).write(RecordBatch(alerts=alerts))
    (rejected,) = written.rejected
    assert (written.accepted, rejected.cause, len(heard.wait(100))) == (100, "too_large", 100)
    assert "maximum packet size of 2000" in rejected.detail
    # One byte of type, two of length, three of topic, two of identifier and one of properties.
    consumer.publish("t", bytes(2000 - 9)).result(60)
    assert consumer.publish("t", bytes(2000 - 8)).exception(60)
    assert consumer.status.connections == 1


@pytest.mark.parametrize(
    "limits", [{"max_qos": 0}, {"retain_available": "false"}, {"max_qos": 0, "retain_available": "false"}]
)
def test_a_broker_without_qos_1_or_retained_messages(start_mosquitto, start, limits, caplog):
    broker = start_mosquitto(settings=limits)
    heard, consumer = broker.listen("gustmon/#"), start(broker.url)
    assert MqttSink(consumer.publish).write(RecordBatch(alerts=[ALERT])) == Written(1)
    assert heard.wait(2)[0].payload == b"online"
    assert ("only QoS 0, so it confirms no alert" in caplog.text) == ("max_qos" in limits)
    assert ("retains no messages" in caplog.text) == ("retain_available" in limits)
    with Publisher(broker.url) as publisher:
        publisher.publish("wind/a", b"1")
        publisher.flush()
    assert (numbers(receive(consumer, 1)), consumer.status.connections) == ([1], 1)


def test_replay_keeps_to_the_brokers_limits(start_mosquitto):
    broker = start_mosquitto(settings={"max_inflight_messages": 3, "max_packet_size": 200})
    with Publisher(broker.url) as publisher:
        for _ in range(50):
            publisher.publish("wind/a", b"1")
            assert publisher.sent - publisher.acknowledged <= 3
        publisher.flush()
        with pytest.raises(PublisherError, match="only 200 bytes"):
            publisher.publish("wind/a", bytes(200))


def test_the_shipped_configuration_queues_qos_0(mosquitto, start):
    start(mosquitto.url).stop()
    heard, sender = mosquitto.listen("wind/#"), start(mosquitto.url, ["other"], client_id="sender")
    sender.request("wind/a", b"7")
    assert heard.wait(1)[0].qos == 0
    assert numbers(receive(start(mosquitto.url), 1)) == [7]


@pytest.mark.parametrize("kept", [True, False])
def test_a_session_lost_between_two_runs_is_reported(mosquitto, start, caplog, kept):
    start(mosquitto.url).stop()
    mosquitto.restart(kept)
    consumer = Consumer(Mqtt(url=mosquitto.url), ["wind/#"], Limits(), had_session=True)
    consumer.start()
    wait_for(lambda: consumer.status.subscribed)
    mosquitto.publish_all(numbered(range(2)))
    assert [message.session_lost for message in receive(consumer, 2)] == [not kept, False]
    assert ("lost the session" in caplog.text) != kept
    consumer.stop()


def test_nats_delivers_keeps_the_session_and_takes_alerts(tmp_path, start):
    def send(values):
        with Publisher(broker.url) as publisher:
            for topic, payload in numbered(values):
                publisher.publish(topic, payload.encode())
            publisher.flush()

    with Nats(tmp_path) as broker:
        first = start(broker.url)
        assert first.status.version == "3.1.1"
        send(range(50))
        assert numbers(receive(first, 50)) == list(range(50))
        first.stop()
        send(range(50, 60))
        second = start(broker.url)
        assert second.status.session_present
        assert numbers(receive(second, 10)) == list(range(50, 60))
        reader = start(broker.url, ["gustmon/alerts/#"], client_id="reader")
        assert MqttSink(second.publish).write(RecordBatch(alerts=[ALERT])) == Written(1)
        assert msgspec.json.decode(receive(reader, 1)[0].payload)["kind"] == "test"

        sink, batch = MqttSink(second.publish), RecordBatch(alerts=[msgspec.structs.replace(ALERT, sensor="m1.ws 80")])
        wait_for(lambda: sink.write(batch) == Written(1))
        assert receive(reader, 1)[0].topic.endswith("/m1%2Ews%2080")

        for consumer in (second, reader):
            consumer.stop()
        send(range(60, 65))
        broker.stop()
        broker.start()
        assert numbers(receive(start(broker.url), 5)) == list(range(60, 65))


@pytest.mark.parametrize("queued", [True, False])
def test_a_real_sparkplug_node_across_a_restart(start_mosquitto, start, queued):
    def read(count):
        speeds = [seen.speed for seen in feed.decode(*receive(consumer, count))]
        for request in feed.out.requests:
            consumer.request(*request)
        return speeds

    def blow(speed):
        print(speed, file=node.stdin, flush=True)

    broker = start_mosquitto(settings={"queue_qos0_messages": str(queued).lower()})
    feed = Feed(topic="spBv1.0/farm/#", format="sparkplug", rebirth=True)
    heard, consumer = broker.listen("spBv1.0/farm/DDATA/#"), start(broker.url, feed.decoder.filters)
    command = [pysparkplug(), Path(__file__).with_name("sparkplug_node.py"), str(broker.port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as node:
        assert read(2) == [1]
        for speed in range(300):
            blow(speed / 10)
        assert read(300) == [speed / 10 for speed in range(300)]
        consumer.stop()
        blow(7)
        heard.wait(301)
        feed.restart()
        consumer = start(broker.url, feed.decoder.filters)
        if queued:
            assert read(1) == [7]
        else:
            blow(8)
            assert read(1) == []
            assert "seq went from 45 to 47" in feed.out.rejections[0].detail
        # The node signs off, and is born again with its aliases exchanged.
        assert read(3) == [1]
        blow(9)
        assert read(1) == [9]
        node.stdin.close()
        assert (read(1), feed.out.deaths) == ([], [0])
