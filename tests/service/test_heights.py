"""A sensor's height comes from an override while there is one, and otherwise from the feed."""

import json
import shutil
from itertools import count
from unittest.mock import Mock

import pytest

from monitor.feeds.messages import Message
from monitor.store.sensors import SensorTable
from tests.store.freeze import FOLDER
from tests.system.harness import START

OVERRIDE = [{"sensor": "cup", "height": 110}]
seconds = count(START // 10**6 + 10_000)


def send(service, site="north", sensor="cup", **stated):
    payload = json.dumps({"time": next(seconds), "speed": 9.0, **stated}).encode()
    batch = Mock(messages=[Message(f"wind/{site}/{sensor}", payload, START + 10**11)])
    service.intake._take(Mock(), service._decoder, batch)
    assert not service.intake.counters.rejected


def heights(service):
    return [sensor.height for sensor in SensorTable(service.database).sensors]


@pytest.mark.parametrize("stated", [{}, {"height": 80}])
def test_a_removed_override_gives_way_to_what_the_feed_said(boot, stated):
    send(boot(override=OVERRIDE), **stated)
    service = boot(override=OVERRIDE)
    send(service)
    assert heights(service) == [110]
    service = boot()
    assert heights(service) == [stated.get("height")]
    send(service)
    assert heights(service) == [stated.get("height")]


def test_a_height_that_the_feed_changes_under_an_override_is_remembered(boot):
    service = boot(override=OVERRIDE)
    for height in (80, 82):
        send(service, height=height)
    assert heights(boot()) == [82]


def test_in_a_store_of_format_1_the_next_message_decides(boot, tmp_path):
    shutil.unpack_archive(FOLDER / "format-1.zip", tmp_path)
    service = boot()
    first, second = SensorTable(service.database).sensors
    assert first.height and second.height
    send(service, first.site, first.name)
    assert heights(service) == [None, second.height]
    send(service, second.site, second.name, height=second.height)
    service = boot()
    send(service, second.site, second.name)
    assert heights(service) == [None, second.height]
