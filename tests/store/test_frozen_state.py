"""JSON that an earlier release kept in its store, about synthetic wind. Never write these files again."""

import json

import msgspec

from monitor.core.records import Kind, Level
from monitor.core.sensor import Sensor
from monitor.feeds.settings import Source
from monitor.notify.notification import Notification
from monitor.notify.policy import Policy
from monitor.notify.settings import Notify
from tests.feeds.support import Feed, message, metric, sparkplug
from tests.sinks.support import NOW, alert, sensor
from tests.store.freeze import FOLDER


def test_what_people_were_still_owed_is_told():
    """It holds a gust at two heights, a ramp past the rate, a silence that was told and an overspeed under a mute."""
    policy = Policy(Notify(max_warnings=1), (FOLDER / "policy-1.json").read_bytes())
    end = alert(0, sensor(80, site="south"), Kind.SILENT, Level.CLEARED, raised=30)
    told = policy.update([end], NOW + 30, muted=lambda alert: True) + policy.update([], NOW + 700)
    assert [(each.type, each.kind, each.count) for each in told] == [
        ("follow_up", "gust", 2),
        ("alert", "silent", 1),
        ("digest", None, 1),
        ("alert", "overspeed", 1),
    ]


def test_a_notification_that_waits_for_a_sink_is_read():
    waiting = msgspec.json.decode((FOLDER / "notification-1.json").read_bytes(), type=Notification)
    assert (waiting.level, waiting.alerts[0].sensor, waiting.time.timestamp()) == ("warning", "ws100", NOW)


def test_the_decoder_knows_its_aliases_its_devices_and_the_messages_that_it_has_stamped():
    """It has heard a Sparkplug birth with alias 1 in km/h, and packet 7 with no time."""
    saved = json.loads((FOLDER / "decoder-1.json").read_text())
    feed = Feed(Source(), Source(topic="spBv1.0/{site}/#", format="sparkplug"))
    feed.sensors = msgspec.convert(saved["sensors"], list[Sensor])
    feed.state = {key: value.encode() for key, value in saved["state"].items()}
    feed.restart()
    assert feed.read("spBv1.0/farm/DDATA/edge/m1", sparkplug(metric(None, 36.0, alias=1)))[0].speed == 10
    feed.decode(
        message("spBv1.0/farm/DDEATH/edge/m1", sparkplug()), message("wind/north/ws", {"speed": 5}, mid=7, dup=True)
    )
    assert (feed.out.deaths, feed.out.repeated) == ([0], 1)
