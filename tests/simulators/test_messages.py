import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.feeds.decoding.decoder import Decoder
from monitor.feeds.messages import Message
from monitor.feeds.settings import Limits, Source
from simulators.messages import messages
from simulators.series import SECOND, FeedSeries


def series(name, seconds, speed=5.0, **more):
    time = (np.array(seconds) * SECOND).astype(np.int64)
    return FeedSeries(name, time, np.broadcast_to(np.array(speed, float), time.shape), **more)


def test_a_reading_is_the_default_json_message():
    wind = series("ws100", [1443657607], 12.4, direction=np.array([231.0]), height=100.0, mast="m1", synthetic=True)
    (message,) = messages([[wind]], "north")
    assert message.topic == "wind/north/ws100"
    reading = {"time": "2015-10-01T00:00:07Z", "speed": 12.4, "direction": 231.0, "height": 100}
    assert json.loads(message.payload) == reading | {"mast": "m1", "synthetic": True, "last": True}


def test_values_and_stamps_keep_every_digit_and_what_json_cannot_hold_is_null():
    values = [0.1 + 0.2, np.nan, np.inf, -999.0]
    wind = series("a", [0, 1.25, 2, 3], values, direction=np.full(4, np.nan))
    sent = [json.loads(message.payload) for message in messages([[wind]], last=False)]
    assert [fields["speed"] for fields in sent] == [0.1 + 0.2, None, None, -999.0]
    assert sent[1] == {"time": "1970-01-01T00:00:01.250000Z", "speed": None}


def test_sensors_are_merged_in_time_and_each_ends_once_even_if_it_ends_early():
    pieces = [
        [series("a", [0, 2]), series("early", [1]), series("pausing", [1])],
        [series("a", [3]), series("early", [])],
        [],
        [series("a", [2000]), series("pausing", [500])],
    ]
    sent = [(m.topic[10:], m.time // SECOND, b"last" in m.payload) for m in messages(pieces)]
    assert [second for _, second, _ in sent] == [0, 1, 1, 2, 3, 500, 2000]
    assert [(name, second) for name, second, last in sent if last] == [("early", 1), ("pausing", 500), ("a", 2000)]


NAMES = st.text(st.sampled_from('/+#%2F\x01\n"\\ é\uffff<>,a'), min_size=1, max_size=12).map(lambda text: f"x{text}x")


@given(NAMES, NAMES)
def test_any_name_makes_a_legal_topic_and_reaches_the_monitor_whole(site, name):
    (message,) = messages([[series(name, [1_600_000_000])]], site)
    assert message.topic.count("/") == 2
    assert not set(message.topic) & set("+#\x01\n\uffff")
    decoded = Decoder((Source(),), Limits()).decode([Message(message.topic, message.payload, message.time)])
    assert [(sensor.site, sensor.name) for _, sensor in decoded.sensors] == [(site, name)]
