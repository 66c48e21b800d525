"""Pace and stamps, against a clock that the test moves; delivery, against real brokers."""

import json
import math
import threading
from datetime import datetime

import numpy as np
import paho.mqtt.client as mqtt
import psutil
import pytest

from simulators import replay as replaying
from simulators.broker import EmbeddedBroker
from simulators.mast import Mast
from simulators.messages import messages
from simulators.publisher import WINDOW, Address, Publisher, PublisherError
from simulators.replay import replay
from simulators.series import SECOND, FeedSeries
from tests.servers import Listener, free_port, wait_for

NOW, RECORDED = 1_800_000_000.6, 1_443_657_600


def feed(seconds):
    return lambda: [[FeedSeries("a", (RECORDED + np.arange(seconds)) * SECOND, np.arange(seconds, dtype=float))]]


class Timeline:
    """Stands for the clock and the publisher. Each message takes a while to send, and each wait overruns."""

    def __init__(self):
        self.now, self.sent, self.stamps, self.readings = NOW, [], [], []
        self.stop, self.limit = threading.Event(), math.inf

    def time(self):
        return self.now

    monotonic = time

    def idle(self, seconds):
        self.now += seconds + 0.002

    def publish(self, topic, payload):
        self.readings.append(json.loads(payload))
        self.sent.append(self.now - NOW)
        self.stamps.append(datetime.fromisoformat(self.readings[-1]["time"]).timestamp())
        self.now += 0.003
        if len(self.sent) >= self.limit:
            self.stop.set()

    def flush(self):
        pass


@pytest.fixture
def timeline(monkeypatch):
    monkeypatch.setattr(replaying, "time", timeline := Timeline())
    return timeline


@pytest.mark.parametrize("speed", [0.5, 1, 60])
def test_the_pace_does_not_drift(timeline, speed):
    replay(feed(1000), timeline, speed=speed)
    assert timeline.sent == pytest.approx(np.arange(1000) / speed, abs=0.006)
    assert timeline.stamps == list(range(RECORDED, RECORDED + 1000))


@pytest.mark.parametrize("speed", [0.5, 1, 7, math.inf])
@pytest.mark.parametrize("history", [0, 45])
def test_now_comes_as_near_to_the_present_as_it_can_without_stamping_the_future(timeline, speed, history):
    replay(feed(100), timeline, speed=speed, now=True, history=history)
    ages = NOW + np.array(timeline.sent) - timeline.stamps
    assert 0 <= ages.min() < 1.4
    assert np.array_equal(timeline.stamps, round(timeline.stamps[0]) + np.arange(100))


def test_history_goes_out_at_once_and_the_rest_in_its_time(timeline):
    replay(feed(100), timeline, history=70)
    assert timeline.sent == pytest.approx([*(0.003 * np.arange(71)), *range(1, 30)], abs=0.006)
    assert [reading["speed"] for reading in timeline.readings] == list(range(100))


@pytest.mark.parametrize("now", [False, True])
def test_laps_carry_on_in_time_after_a_break_and_never_end_a_sensor(timeline, now):
    timeline.limit = 7
    assert replay(feed(3), timeline, now=now, loop=True, stop=timeline.stop) == 7
    assert np.diff(timeline.stamps).tolist() == [1, 1, 6, 1, 1, 6]
    assert timeline.sent == pytest.approx([0, 1, 2, 8, 9, 10, 16], abs=0.006)
    assert not any("last" in reading for reading in timeline.readings)


def test_an_endless_feed_is_played_from_its_first_second(timeline):
    mast, timeline.limit = Mast(heights=(100,)), 5
    replay(mast.pieces, timeline, now=True, stop=timeline.stop)
    assert [reading["speed"] for reading in timeline.readings] == Mast(heights=(100,)).take(5)[0].speed.tolist()


def test_an_empty_feed_ends_even_in_a_loop(timeline):
    assert replay(feed(0), timeline, loop=True) == 0


def test_a_restart_of_the_broker_loses_nothing(mosquitto):
    listener = mosquitto.listen()
    expected = [message.payload for message in messages(feed(3 * WINDOW)())]
    with Publisher(mosquitto.url) as publisher:
        for index, payload in enumerate(expected):
            publisher.publish("wind/site/a", payload)
            if index == WINDOW + 100:
                mosquitto.restart()
        publisher.flush()
    wait_for(lambda: len({message.payload for message in list(listener.messages)}) == len(expected))
    assert list(dict.fromkeys(message.payload for message in listener.messages)) == expected


def test_a_replay_does_not_end_well_while_a_message_is_unacknowledged(mosquitto):
    with Publisher(mosquitto.url, patience=0.3) as publisher:
        mosquitto.stop()
        with pytest.raises(PublisherError, match="with 0 messages acknowledged"):
            replay(feed(1), publisher)


def test_an_absent_broker_is_reported_at_once():
    with (
        pytest.raises(PublisherError, match=r"cannot reach mqtt://127\.0\.0\.1"),
        Publisher(f"127.0.0.1:{free_port()}"),
    ):
        pass


@pytest.mark.parametrize(
    "url", ["http://u:hush@h", "mqtt://u:hush@h:x", "mqtt://u:12/hush@h", "mqtt://u:hush@", "mqtt://u:hush@[", "u:hush"]
)
def test_a_malformed_address_is_refused_without_being_repeated(url):
    with pytest.raises(ValueError, match="mqtt://HOST:PORT") as refusal:
        Address.parse(url)
    assert "hush" not in str(refusal.value)


def test_an_address_keeps_its_credentials_to_itself():
    address = Address.parse("mqtts://me:hush%2F@[::1]")
    assert (str(address), address.password) == ("mqtts://[::1]:8883", "hush/")
    assert "hush" not in repr(address)


def test_the_embedded_broker_carries_a_feed_in_order_on_loopback_only():
    def addresses():
        sockets = psutil.Process().net_connections()
        return {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN and s.laddr.port == broker.port}

    with EmbeddedBroker() as broker:
        assert addresses() == {"127.0.0.1"}
        listener = Listener(mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "test"), broker.port, "wind/#")
        with Publisher(broker.url) as publisher:
            listener.wait(replay(feed(200), publisher, speed=math.inf))
        listener.close()
    assert [reading["speed"] for reading in listener.json()] == list(range(200))
    assert not addresses()
