import re
import tomllib
from pathlib import Path

import msgspec
import pytest

from monitor.core.records import Mark
from monitor.errors import InputError
from monitor.feeds.settings import Limits, Mqtt, Source, check_sources
from tests.feeds.support import Feed, Seen, T, message, metric, sparkplug


def test_json_of_another_shape_by_paths():
    feed = Feed(
        topic="gateway",
        records="body.rows",
        speed="wind.0",
        direction="wind.1",
        time="at",
        time_format="%d.%m.%Y %H:%M:%S",
        quality="status.code",
        good=(192,),
        site="{head.farm}",
        sensor="cup-{id}",
        height="{z}",
        unit="km/h",
    )
    rows = [
        {"id": 4, "z": "80 m", "at": "14.11.2023 22:13:20", "wind": [36, 90], "status": {"code": "192"}},
        {"id": 4, "z": 80, "at": "14.11.2023 22:13:21", "wind": [72, 90], "status": {"code": 0}},
    ]
    assert feed.read("gateway", {"head": {"farm": "north"}, "body": {"rows": rows}}) == [
        Seen("cup-4", 0, 10, 90),
        Seen("cup-4", 1, 20, None, Mark.BAD),
    ]
    assert (feed.sensors[0].site, feed.sensors[0].height) == ("north", 80)


def test_placeholders_in_a_path_find_sensors_and_their_quality():
    feed = Feed(topic="all", speed="cups.{sensor}.v", quality="cups.{sensor}.q", direction="vane")
    payload = {"time": T, "vane": 90, "cups": {"a": {"v": 5, "q": "Good"}, "b": {"v": 6, "q": False}}}
    assert feed.read("all", payload) == [Seen("a", 0, 5, 90), Seen("b", 0, 6, None, Mark.BAD)]


def test_lists_of_fields_pair_up_in_order():
    feed = Feed(topic="t", speed=("u1", "u2"), direction=("d1", "d2"))
    assert feed.read("t", {"time": T, "d2": 20, "u1": 1, "u2": 2, "d1": 10}) == [
        Seen("u1", 0, 1, 10),
        Seen("u2", 0, 2, 20),
    ]


def test_sources_on_one_topic_each_have_their_own_calibration():
    cups = [
        Source(topic="t", speed=name, sensor=name, scale=scale, offset=0.25) for name, scale in (("a", 2), ("b", 3))
    ]
    assert Feed(*cups).read("t", {"time": T, "a": 1, "b": 9999}) == [Seen("a", 0, 2.25), Seen("b", 0, 9999)]


def test_a_vane_on_its_own_topic_joins_the_anemometer_and_leaves_its_settings():
    feed = Feed(
        Source(topic="m/{sensor}/cup", format="value", rate_hz=4, height=80),
        Source(topic="m/{sensor}/vane", format="value", direction="vane", direction_offset=-20, height=78),
    )
    messages = [message("m/a/vane", "10"), message("m/a/cup", "5"), message("m/a/vane", "-999", at=1)]
    assert feed.decode(*messages) == [
        Seen("a", 0, None, 350, Mark.DIRECTION_ONLY),
        Seen("a", 0, 5),
        Seen("a", 1, None, -999, Mark.DIRECTION_ONLY),
    ]
    assert [(sensor.rate_hz, sensor.height) for sensor in feed.sensors] == [(4, 80)]


def test_the_first_source_that_fits_reads_a_topic():
    feed = Feed(Source(topic="wind/{site}/ws{height}", sensor="cup{height}", unit="cm/s"), Source())
    assert feed.decoder.filters == ("wind/+/+",)
    assert feed.read("wind/a/ws80", {"speed": 500}) == [Seen("cup80", 0, 5)]
    assert feed.read("wind/a/top", {"speed": 5}) == [Seen("top", 0, 5)]
    assert [sensor.height for sensor in feed.sensors] == [80, None]


def test_many_placeholders_in_one_level_do_not_backtrack():
    feed = Feed(topic="{a}_{b}_{c}_{d}_{e}_{sensor}x")
    assert feed.refusal("_" * 1000, {"speed": 5}).reason == "topic"
    assert feed.read("1_2_3_4_5_top_cupx", {"speed": 5}) == [Seen("top_cup", 0, 5)]


def test_two_anemometers_are_not_merged_under_one_name():
    feed = Feed(topic="t", speed="ws{height}", sensor="cup")
    feed.decode(message("t", {"ws40": 4, "ws80": 5}))
    assert feed.out.rejections[0].reason == "ambiguous"

    feed = Feed(topic="{mast}/{sensor}")
    feed.decode(*(message(f"{mast}/top", {"time": T, "speed": 5}) for mast in ("m1", "m2", "m1")))
    assert [one.reason for one in feed.out.rejections] == ["ambiguous"]
    assert feed.read("m1/top", {"time": T, "speed": 5}, at=600), "a move back, in time, is a move"

    feed = Feed(format="line")
    feed.decode(*(message("wind/a/b", f"wind,height={height} speed=5") for height in (40, 80, 40, 80, 40)))
    assert [one.reason for one in feed.out.rejections] == ["ambiguous"] * 2


@pytest.mark.parametrize(
    ("settings", "named"),
    [({"sensor": "{id}"}, "{id}"), ({"time": "ts"}, '"ts"'), ({"records": "rows"}, '"rows"'), ({"speed": "v"}, '"v"')],
)
def test_a_field_that_the_settings_name_must_be_there(settings, named):
    assert named in Feed(**settings).refusal("wind/a/b", {"speed": 5}).detail


@pytest.mark.parametrize("live", [True, False])
def test_the_hour_that_comes_twice_in_autumn_stays_in_order(live):
    # Berlin went from 03:00 back to 02:00 at 01:00 UTC on 29 October 2023.
    change = 1_698_541_200 - T
    clock = ["01:50", "02:10", "02:30", "02:50", "02:10", "02:30", "02:50", "03:10"]
    truth = [change - 4200 + 1200 * step for step in range(len(clock))]
    messages = [
        message("wind/a/b", {"time": f"2023-10-29T{shown}:00", "speed": 5}, at=time if live else 0)
        for shown, time in zip(clock, truth, strict=True)
    ]
    assert [seen.time for seen in Feed(timezone="Europe/Berlin").decode(*messages)] == truth


@pytest.mark.parametrize(
    ("kind", "settings", "said"),
    [
        *(
            (Mqtt, {"url": url}, "url must")
            for url in ("broker:1883", "http://b", "mqtt://", "mqtt://b:x", "mqtt://b:0")
        ),
        (Mqtt, {"client_id": ""}, "client_id"),
        (Mqtt, {"ca_file": "ca.pem"}, "mqtts://"),
        (Mqtt, {"password": "x"}, "username"),
        (Mqtt, {"status_topic": "a/#"}, "status_topic"),
        (Mqtt, {"window": 0}, "window"),
        (Source, {"topic": "a/#/b"}, "whole last level"),
        (Source, {"topic": "a/{site"}, "unmatched brace"),
        (Source, {"topic": "$share/g/wind/#"}, "shared subscription"),
        (Source, {"format": "sparkplug"}, "spBv1.0"),
        (Source, {"unit": "bft"}, "km/h"),
        (Source, {"timezone": "../etc"}, "Europe/Berlin"),
        (Source, {"scale": 0}, "scale"),
        (Source, {"height": "80"}, "without quotes"),
        (Source, {"speed": ("a", "b", "c"), "direction": ("x", "y")}, "one for each"),
        (Source, {"rebirth": True}, "sparkplug"),
        (Limits, {"nesting": 1000}, "nesting"),
    ],
)
def test_unusable_settings_are_refused_at_once(kind, settings, said):
    with pytest.raises(InputError) as refusal:
        kind(**settings)
    assert said in str(refusal.value)


def test_a_source_that_could_get_no_message_is_refused():
    wide, narrow = Source(topic="wind/#"), Source(topic="wind/a/{sensor}")
    check_sources([narrow, wide])
    with pytest.raises(InputError, match="narrower topic first"):
        check_sources([wide, narrow])
    with pytest.raises(InputError, match="same format"):
        check_sources([Source(), Source(format="nmea")])


def test_no_password_shows():
    settings = Mqtt(url="wss://me:p%40ss@broker/mqtt?token=hush", key_password="hush")
    assert settings.login == ("me", "p@ss")
    assert (settings.address, settings.port) == ("wss://broker/mqtt", 443)
    assert "hush" not in repr(settings)
    assert "p%40ss" not in repr(settings)


def test_the_examples_in_the_manual_work():
    manual = (Path(__file__).parents[2] / "docs" / "feeds.md").read_text()
    (examples,) = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    sources = msgspec.convert(tomllib.loads(examples)["source"], list[Source])
    check_sources(sources)
    assert Feed(*sources).decode(
        message("gateway/out", examples.splitlines()[0].removeprefix("# ")),
        message("iotgateway", {"values": [{"id": "Farm.M1.WS", "v": 5}]}),
        message("cranes/c1/speed", "6"),
        message("spBv1.0/north/DDATA/edge/t1", sparkplug(metric("Nacelle/Wind Speed", 7.0))),
    ) == [Seen("cup4", 0, round(44.6 / 3.6, 6)), Seen("M1", 0, 5), Seen("c1", 0, 6), Seen("t1", 0, 7)]
