import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.records import Mark
from monitor.feeds.settings import Limits, Source
from tests.feeds.support import Feed, Seen, T, message

TOPIC = "wind/north/ws80"


def test_the_documented_message():
    feed = Feed()
    payload = {"time": "2023-11-14T22:13:27Z", "speed": 12.4, "direction": 231.0, "height": 100}
    assert feed.read(TOPIC, payload) == [Seen("ws80", 7, 12.4, 231)]
    (sensor,) = feed.sensors
    assert (sensor.site, sensor.mast, sensor.height, sensor.synthetic) == ("north", "north", 100, False)


@pytest.mark.parametrize(
    "time",
    [
        *(T + 0.5, T * 1000 + 500, T * 10**6 + 500_000, T * 10**9 + 500_000_000, f"{T}.5", f"{T}500"),
        *("2023-11-14T22:13:20.5Z", "2023-11-14 22:13:20.500", "2023-11-14T23:13:20.5+01:00"),
        *("2023-11-14T17:13:20.5-0500", "20231114T221320.5Z", "2023-11-14T22:13:20.4999999Z"),
    ],
)
def test_every_form_of_a_time_means_the_same(time):
    # The second message of a topic takes the fast path.
    twice = [message(TOPIC, {"time": time, "speed": 5})] * 2
    assert Feed().decode(*twice) == [Seen("ws80", 0.5, 5)] * 2


def test_an_array_is_a_batch_and_one_bad_record_costs_no_other():
    feed = Feed()
    batch = [{"time": T, "speed": 5.2}, {"time": T + 1, "speed": "fast"}, 7, {"time": T + 2, "speed": 5}]
    assert feed.decode(message(TOPIC, batch)) == [Seen("ws80", 0, 5.2), Seen("ws80", 2, 5)]
    assert [(one.reason, one.detail) for one in feed.out.rejections] == [
        ("value", "'speed' is 'fast', not a number (2 unusable, 2 kept)")
    ]


@pytest.mark.parametrize("speed", ["null", "NaN", '"NAN"', '""'])
def test_a_missing_speed_is_a_reading_without_a_value(speed):
    assert Feed().read(TOPIC, f'\ufeff{{"time": {T}, "speed": {speed}}}') == [Seen("ws80", 0, None)]


def test_the_optional_keys():
    feed = Feed()
    feed.read(TOPIC, {"time": T, "speed": 5, "mast": "m1", "synthetic": True})
    last = {"time": T + 1, "speed": 5, "mast": "m1", "synthetic": True, "last": True}
    assert feed.read(TOPIC, last) == [Seen("ws80", 1, 5, None, Mark.LAST)]
    assert (feed.sensors[0].mast, feed.sensors[0].synthetic) == ("m1", True)


def test_a_sensor_is_announced_when_new_or_changed_and_only_then():
    feed, announced = Feed(), []
    for extra in ({"height": 80}, {"height": 80}, {}, {"height": 82}, {"height": 80}):
        feed.read(TOPIC, {"time": T, "speed": 5} | extra)
        announced.append([(index, sensor.height) for index, sensor in feed.out.sensors])
    assert announced == [[(0, 80)], [], [], [(0, 82)], [(0, 80)]]


def test_indices_go_on_after_a_restart():
    feed = Feed()
    feed.decode(message("wind/a/one", {"speed": 1}), message("wind/b/one", {"speed": 2}))
    feed.restart()
    feed.decode(message("wind/c/one", {"speed": 3}), message("wind/b/one", {"speed": 2}))
    assert feed.out.readings.sensor.tolist() == [2, 1]
    assert [index for index, _ in feed.out.sensors] == [2]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        *((junk, "malformed") for junk in (b"", b"\xff\x00\x80", '{"speed": 5', "12.4", "null", "[[1]]", "[]x")),
        *(({"speed": value}, "value") for value in (True, "fast", [5], {"v": 5}, "1_0", "5,2")),
        ({"speed": 5, "unit": "furlongs"}, "value"),
        ({"speed": 5, "height": -3}, "value"),
        ({"speed": 5, "mast": ["m1"]}, "name"),
        ({"speed": 5, "mast": "\ud800"}, "name"),
        ({"wind": 5}, "no_wind"),
        *(({"speed": 5, "time": time}, "time") for time in ("noon", "2023-11-14", True, -5, [T], "14/11/2023 22:13")),
        *(({"speed": 5, "time": time}, "future") for time in (T + 86401, "2099-01-01T00:00:00Z", 1e300)),
    ],
)
def test_junk_is_refused_with_its_reason_and_founds_no_sensor(payload, reason):
    feed = Feed()
    assert feed.refusal(TOPIC, payload).reason == reason
    assert feed.sensors == []
    assert feed.read(TOPIC, {"time": T, "speed": 5}) == [Seen("ws80", 0, 5)]
    assert feed.refusal(TOPIC, payload).reason == reason


def test_a_stamp_up_to_a_day_ahead_is_left_to_the_core():
    assert Feed().read(TOPIC, {"time": T + 86400, "speed": 5}) == [Seen("ws80", 86400, 5)]


def test_a_retained_message_counts_only_with_a_time_of_its_own():
    feed = Feed()
    feed.read(TOPIC, {"speed": 5})
    assert feed.refusal(TOPIC, {"speed": 5}, retain=True).reason == "retained"
    assert feed.read(TOPIC, {"time": T - 9, "speed": 5}, retain=True) == [Seen("ws80", -9, 5, None, Mark.HISTORICAL)]


def test_topics_of_older_settings_are_refused_and_listed_for_unsubscribing():
    feed = Feed(topic="old/{sensor}")
    feed.decode()
    feed.sources = [Source()]
    feed.restart()
    assert (feed.decoder.filters, feed.decoder.stale_filters) == (("wind/+/+",), ("old/+",))
    assert feed.refusal("old/a", {"speed": 5}).reason == "topic"


@pytest.mark.parametrize(
    ("reason", "fits", "too_much"),
    [
        ("size", (TOPIC, '{"speed":5}'.ljust(100)), (TOPIC, '{"speed":5}'.ljust(101))),
        ("nesting", (TOPIC, {"speed": 5, "a": [["[[[["]]}), (TOPIC, {"speed": 5, "a": [[[1]]]})),
        ("batch", (TOPIC, [{"speed": 5}] * 2), (TOPIC, [{"speed": 5}] * 3)),
        ("name", ("wind/a/" + "x" * 10, {"speed": 5}), ("wind/a/" + "x" * 11, {"speed": 5})),
        ("sensors", (TOPIC, {"speed": 5}), ("wind/north/other", {"speed": 5})),
    ],
)
def test_each_limit_holds_exactly(reason, fits, too_much):
    feed = Feed(limits=Limits(payload=100, nesting=3, batch=2, name=10, sensors=1))
    assert feed.read(*fits)
    refusal = feed.refusal(*too_much)
    assert refusal.reason == reason
    assert "[limits]" in refusal.detail
    assert feed.read(*fits)


def test_fields_and_tags_without_end_are_refused():
    assert Feed().refusal(TOPIC, {"speed": 5, "spectrum": [0] * 100_001}).reason == "batch"
    assert Feed().refusal(TOPIC, {"speed": 5, "k" * 513: [0]}).reason == "name"
    tags = "".join(f",tag{number}=x" for number in range(101))
    assert Feed(format="line").refusal(TOPIC, f"wind{tags} speed=5").reason == "batch"


def test_extreme_nesting_is_refused_before_it_is_parsed():
    assert Feed().refusal(TOPIC, b"[" * 1_000_000).reason == "nesting"


@pytest.mark.parametrize("name", ["a,b c", 'say "x"', "two\nlines", "<script>", "{site}", "=1+1", "Böe\\"])
def test_names_stay_as_they_came(name):
    feed = Feed(topic="all")
    feed.read("all", {"site": name, "sensor": name, "speed": 5})
    assert (feed.sensors[0].site, feed.sensors[0].name) == (name, name)


def test_a_payload_may_spell_out_the_name_in_its_topic_but_not_take_another():
    feed = Feed()
    assert feed.read("wind/a/ws_m%2Fs", {"time": T, "sensor": "ws_m/s", "speed": 5}) == [Seen("ws_m/s", 0, 5)]
    assert feed.read("wind/a/ws_m%2Fs", {"time": T, "sensor": "other", "speed": 5}) == [Seen("ws_m%2Fs", 0, 5)]


times = st.integers(0, 2 * 10**18) | st.floats() | st.datetimes().map(str) | st.datetimes().map(lambda t: f"{t}4Z")
payloads = st.fixed_dictionaries(
    {"speed": st.floats() | st.integers() | st.sampled_from([-999, None, "7"])},
    optional={
        "time": times,
        "direction": st.floats(-400, 600) | st.sampled_from([None, -999, "NE", "up"]),
        "unit": st.sampled_from(["km/h", "m/s", "bft", None]),
        "speed_unit": st.just("kn"),
        "height": st.sampled_from([80, 80.0, 40, None, -1]),
        "synthetic": st.booleans(),
        "last": st.booleans(),
        "other": st.sampled_from([1, "x", [[[[1]]]]]),
    },
)


@given(st.lists(payloads, max_size=12), st.sampled_from([{}, {"unit": "kn", "offset": 0.2, "timezone": "Asia/Tokyo"}]))
def test_the_fast_path_agrees_with_the_general_one(items, options):
    messages = [message(TOPIC, json.dumps(item), at) for at, item in enumerate(items * 2)]
    # Naming the field is enough to turn the fast path off.
    quick, general = (Feed(limits=Limits(nesting=3), **options, **more) for more in ({}, {"speed": "speed"}))
    assert quick.decode(*messages) == general.decode(*messages)
    assert (quick.sensors, quick.out.rejections) == (general.sensors, general.out.rejections)
