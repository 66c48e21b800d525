import math

import pytest

from monitor.errors import InputError
from monitor.feeds.messages import Reason
from monitor.feeds.settings import Limits, LoadField, Source
from tests.feeds.support import US, Feed, T, message

MS = T * 1000
NAMED = {"signals": {"power": "P"}, "loads": {"tower": LoadField("My", 10)}}
FIELDS = {"WindSpeed": 12.4, "P": 1500, "My": -3e4}


def signals_of(feed):
    """(sensor, signal, exponent, seconds after T, value), of the last batch."""
    signals = feed.out.signals.signals
    return [
        (feed.sensors[signals[n].sensor].name, signals[n].name, signals[n].exponent, (time - T * US) / US, value)
        for n, time, value in feed.out.signals.rows.tolist()
    ]


PAYLOADS = {
    "json": {"time": T, "speed": 12.4, "P": 1500, "My": "-3e4"},
    "telegraf": {"name": "wind", "tags": {}, "fields": FIELDS, "timestamp": T},
    "line": f"wind WindSpeed=12.4,P=1500i,My=-3e4 {T}000000000",
    "csijson": {
        "head": {"fields": [{"name": name} for name in FIELDS]},
        "data": [{"time": "2023-11-14T22:13:20", "vals": list(FIELDS.values())}],
    },
    "kepware": {"timestamp": MS, "values": [{"id": k, "v": v, "q": True, "t": MS} for k, v in FIELDS.items()]},
    "opcua": {"MessageType": "ua-data", "Messages": [{"Timestamp": "2023-11-14T22:13:20Z", "Payload": FIELDS}]},
    "weewx": {"dateTime": f"{T}.0", "windSpeed_mps": "12.4", "P": "1500.0", "My": "-30000.0"},
    "nmea": "$WIMWV,231.0,R,12.4,M,A\n$YXXDR,G,1500,,P,G,-30000,,My",
}


@pytest.mark.parametrize("form", PAYLOADS)
def test_every_format_carries_signals_beside_the_wind(form):
    feed = Feed(topic="farm/{sensor}", format=form, **NAMED)
    (wind,) = feed.decode(message("farm/T1", PAYLOADS[form]))
    assert (wind.speed, feed.out.accepted) == (12.4, 1)
    assert signals_of(feed) == [(wind.sensor, "power", 0, 0, 1500), (wind.sensor, "tower", 10, 0, -3e4)]


def test_the_default_message_names_its_own_signals_also_after_plain_ones():
    feed, plain = Feed(), {"time": T, "speed": 9}
    more = {"signals": {"power": 1500, "state": "run"}, "loads": {"tower": 7, "blade": 8}, "exponents": {"blade": 10}}
    feed.decode(*(message("wind/a/T1", each) for each in (plain, plain, plain | more, {"time": T + 0.5} | more)))
    assert [each[1:4] for each in signals_of(feed)] == [
        (name, exponent, time) for time in (0, 0.5) for name, exponent in (("power", 0), ("tower", 4), ("blade", 10))
    ]
    assert feed.out.accepted == 4


def test_signals_on_topics_of_their_own():
    feed = Feed(
        Source(topic="farm/{sensor}/wind", hold=5, height=90),
        Source(topic="farm/{sensor}/kw", format="value", signals={"power": "kw"}, hold=60),
        Source(topic="plc/{sensor}/+", format="value", signals={"pitch": "Pitch1", "rpm": "Rotor"}),
    )
    topics = {"farm/T1/kw": "1500", "farm/T1/wind": {"speed": 9}, "plc/T1/Pitch1": "2.5", "plc/T1/Oil": "60"}
    feed.decode(*(message(*each, at=1) for each in topics.items()), message("farm/T1/kw", "1600", at=2))
    assert signals_of(feed) == [("T1", "power", 0, 1, 1500), ("T1", "pitch", 0, 1, 2.5), ("T1", "power", 0, 2, 1600)]
    assert [(each.height, each.hold) for each in feed.sensors] == [(90, 5)]
    assert [each.hold for each in feed.out.signals.signals] == [60, 0]


@pytest.mark.parametrize(
    "source, names",
    [
        ({"speed": "Farm.{sensor}.WS", "signals": {"power": "Farm.{sensor}.P"}}, ["T1", "T2"]),
        ({"signals": {"power": "{prefix}.P"}}, ["Farm.T1", "Farm.T2"]),
        ({"signals": {"power": "Farm.T2.P"}}, ["Farm.T2"]),
    ],
)
def test_a_signal_finds_its_turbine_among_many(source, names):
    tags = ["Farm.T1.P", "Farm.T2.P", "Farm.T1.WS", "Farm.T2.WS"]
    feed = Feed(topic="gateway", format="kepware", **source)
    feed.decode(message("gateway", {"values": [{"id": tag, "v": 9, "t": MS + n} for n, tag in enumerate(tags)]}))
    assert [each[0] for each in signals_of(feed)] == names and len(feed.sensors) == 2


def test_a_broken_signal_costs_no_wind_and_a_bad_one_ends_its_held_value():
    feed = Feed(topic="t/{sensor}", format="kepware", **NAMED)
    values = [{"id": "WindSpeed", "v": 9}, {"id": "P", "v": [1]}, {"id": "My", "v": 5, "q": False}]
    assert [each.speed for each in feed.decode(message("t/T1", {"timestamp": MS, "values": values}))] == [9]
    assert feed.out.rejections[0].detail == "'P' is an array, not a number (1 unusable, 2 kept)"
    assert math.isnan(signals_of(feed)[0][-1])


def test_fast_readings_under_one_stamp_keep_their_order():
    feed = Feed(**NAMED)
    feed.decode(message("wind/a/T1", [{"time": T, "My": value} for value in (1, 5, 2)]))
    assert [each[3:] for each in signals_of(feed)] == [(0, 1), (1e-6, 5), (2e-6, 2)]


def test_with_no_time_a_backlog_s_signals_keep_to_their_wind():
    feed = Feed(**NAMED)
    backlog = [message("wind/a/T1", {"speed": 9, "P": n}, at=100 + n / 1000, resumed=(T + 100) * US) for n in range(50)]
    feed.decode(message("wind/a/T1", {"speed": 9}, at=49))
    times = [each.time for each in feed.decode(*backlog)]
    assert [each[3] for each in signals_of(feed)] == times and times[-1] - times[0] > 40


def test_signals_past_the_limit_are_refused_and_the_wind_is_kept():
    feed = Feed(limits=Limits(signals=3))
    wind = feed.decode(message("wind/a/T1", {"time": T, "speed": 9, "signals": dict.fromkeys("abcd", 1)}))
    assert len(wind) == 1 and [each[1] for each in signals_of(feed)] == list("abc")
    assert feed.out.rejections[0].reason is Reason.SENSORS and "[limits] signals" in feed.out.rejections[0].detail


@pytest.mark.parametrize(
    "source, text",
    [
        ({"loads": {"a": LoadField("x", 0)}}, "exponent"),
        ({"signals": {"a": "x"}, "loads": {"a": "x"}}, "so has signals"),
        ({"signals": {"a" * 65: "x"}}, "64 bytes"),
        ({"signals": {str(n): "x" for n in range(65)}}, "at most 64"),
    ],
)
def test_wrong_settings_are_named(source, text):
    with pytest.raises(InputError, match=text):
        Source(**source)
