"""The feed notice, on made-up feeds and a made-up clock."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.feeds.diagnosis.sources import FeedDiagnosis
from monitor.service.intake.notices import FeedNotices
from tests.feeds.support import US, Feed, T, message

TOPIC = "wind/north/cup"


class Monitor:
    def __init__(self, **source):
        self.alerts, self.feed, self.time = [], Feed(**source), 0
        self.restart(**source)

    def restart(self, **source):
        sensors, self.feed = self.feed.sensors, Feed(**source)
        self.feed.sensors = sensors
        self.feed.restart()
        self.diagnosis = FeedDiagnosis(self.feed.decoder, self.feed.sources, self.feed.limits, 90)
        self.notices = FeedNotices(self.diagnosis, "gustmon", self.alerts[-1:], (T + self.time) * US)

    def hear(self, sent, then=0):
        """`sent` holds each message's arrival and payload, and may hold its topic."""
        for at, payload, *topic in sent:
            if at >= self.time + 1:
                self.check(int(at))
            batch = [message(*topic or [TOPIC], payload, at)]
            self.feed.decode(*batch)
            self.diagnosis.add(batch, self.feed.out)
        for _ in range(then + 1):
            self.check(self.time + 1)
        return [alert.level.value for alert in self.alerts]

    def check(self, time):
        self.time = time
        self.alerts += self.notices.check((T + time) * US)


def live(times, speed=lambda t: 10 + math.sin(t), **more):
    return [(t, {"time": T + t, "speed": speed(t)} | {key: get(t) for key, get in more.items()}) for t in times]


def local(hours):
    return lambda t: datetime.fromtimestamp(T + t + 3600 * hours, UTC).strftime("%Y-%m-%d %H:%M:%S")


def notice(sent, then=0, **source):
    monitor = Monitor(**source)
    assert monitor.hear(sent, then) == ["notice"]
    return monitor.alerts[0].message


@pytest.mark.parametrize("pace", [2.5, 3, 5, 6, 10, 16, 60])
@pytest.mark.parametrize("burst", [False, True])
def test_a_slow_feed_gets_one_notice_with_its_pace(pace, burst):
    sent = [(40 * pace if burst else step * pace, {"time": int(T + step * pace), "speed": 30}) for step in range(40)]
    assert f"Too slow for hats: 'cup' at 'north' sends a reading every {pace} s" in notice(sent)


RANDOM = np.random.default_rng(1)
MISREAD = {
    "Set rate_hz = 4": [(t / 4, {"time": T + t // 4, "speed": 8 + t % 4}) for t in range(40)],
    "Set rate_hz = 10": live([t / 10 for t in range(80)]),
    "Set unit": live(range(12), lambda t: 1000 + 50 * math.sin(t)),
    'direction_unit = "rad"': live(range(25), direction=lambda t: round(1.571 + 0.1 * math.sin(t), 3)),
    'Set time = "timestamp"': [(0, {"timestamp": T - 3600, "speed": 5})],
    "2 h ahead of this machine's clock. Its stamps state no zone: set timezone": live(range(9), time=local(2)),
    "3.5 h behind": live(range(9), time=local(-3.5)),
    "7 min behind": live(range(610), time=lambda t: T + t - 420),
    "Stamps are set aside": live(range(6), time=lambda t: "noon"),
    "is an uptime": live(range(6), time=lambda t: 5 + t),
    "no field \"speed\" among 'ws'": [(t, {"ws": 5}) for t in range(6)],
    "not JSON": [(0, "$WIMWV")] * 30,
}


@pytest.mark.parametrize("advice", MISREAD)
def test_a_misread_feed_gets_a_notice_that_names_the_setting(advice):
    assert advice in notice(MISREAD[advice])


def test_hold_does_not_hide_a_slow_scan_rate():
    assert "every 10 s" in notice(live(range(0, 200, 10)), hold=30)


def test_a_burst_in_local_time_is_evidence():
    assert "set timezone" in notice([(60, payload) for _, payload in live(range(60), time=local(-5))], then=6)


SOUND = {
    "batches": [(t + 30, [payload for _, payload in live(range(t, t + 30))][::-1]) for t in range(0, 600, 30)],
    "a backlog": [(3600 + t / 3, payload) for t, payload in live(range(900), time=local(0))],
    "an old recording": live(range(700), time=lambda t: T + t - 1e8),
    "each reading twice": [one for one in live(range(60)) for _ in range(2)],
    "half are lost": live(np.flatnonzero(RANDOM.random(2000) < 0.5).tolist()),
    "outages": live([t for t in range(3000) if t % 300 < 20]),
    "on change": live(np.cumsum(RANDOM.geometric(0.2, 500)).tolist()),
    "a calm's heartbeat": live(range(0, 900, 10), lambda t: 0.0),
    "a typhoon": live(range(200), lambda t: 70 + 25 * math.sin(t)),
    "a marker": live(range(60), lambda t: 999.9),
    "a north wind": live(range(300), direction=lambda t: float(RANDOM.normal(1, 1.5) % 360)),
    "a vane at north": live(range(100), direction=lambda t: 0.0),
    "some junk": [one for t in range(200) for one in (*live([t]), (t, "on", "wind/north/status"))],
    "junk in an outage": live(range(9)) + [(t, "on", "wind/north/status") for t in range(9, 400)],
    "no stamps": [(t + RANDOM.random() * 0.6, {"speed": 5 + t % 3, "uptime": t}) for t in range(200)],
}


@pytest.mark.parametrize("hold", [0, 30])
@pytest.mark.parametrize("feed", SOUND)
def test_a_sound_feed_gets_none(feed, hold):
    assert Monitor(hold=hold).hear(SOUND[feed], then=10) == []


def test_a_notice_outlives_a_restart_and_clears_with_its_cause():
    def both(start, pace):
        prompt = [(*one, "wind/north/other") for one in live(range(start, start + 100))]
        return sorted(live(range(start, start + 100, pace)) + prompt, key=lambda one: one[0])

    monitor = Monitor()
    assert monitor.hear(both(0, 10)) == ["notice"]
    monitor.restart()
    assert monitor.hear(both(110, 10)) == ["notice"]
    monitor.restart()
    assert monitor.hear(both(220, 1)) == ["notice", "cleared"]
    assert len({alert.id for alert in monitor.alerts}) == 1


def test_the_right_setting_clears_it_and_so_does_removing_the_source():
    for source in ({"time": "ts"}, {"topic": "other"}):
        monitor = Monitor()
        monitor.hear([(0, {"ts": T, "speed": 5})])
        monitor.restart(**source)
        assert monitor.hear([(5, {"ts": T + 5, "speed": 5})]) == ["notice", "cleared"]


def test_a_cause_that_comes_and_goes_does_not_chatter():
    monitor = Monitor()
    sent = live(range(400), lambda t: (20 if t // 40 % 2 else 100) + math.sin(t))
    assert monitor.hear(sent) == ["notice", "cleared", "notice"]
    assert monitor.hear(live(range(90_000, 90_020)))[3:] == ["cleared"]
