"""`init`, and then the decoder or the monitor on the file that it wrote. The values are made up."""

import math
import time
import tomllib
from datetime import UTC, datetime

import pytest

from monitor.errors import GustmonError, InputError
from monitor.feeds.mqtt.topics import covers
from monitor.feeds.settings import Mqtt
from monitor.service.init import HeardMessages, init, write_settings
from monitor.service.service import Service
from monitor.service.settings.loading import load
from monitor.service.settings.overrides import Overrides
from tests.feeds.support import Feed, T, message, metric, sparkplug
from tests.servers import Mosquitto, wait_for
from tests.system.harness import stored

KNOT, MPH = 1852 / 3600, 0.44704
JUNK = {
    "zigbee2mqtt/lamp": {"state": "ON", "brightness": 12},
    "plant/fan1": {"speed": 1200},
    "house/temperature": "21.5",
    "camera/frame": b"\xff\xd8\xff",
    "gustmon/alerts/a/b": {"speed": 12, "direction": 5},
}


def iso(t, hours=0, form="%Y-%m-%dT%H:%M:%SZ"):
    return datetime.fromtimestamp(T + t + 3600 * hours, UTC).strftime(form)


def ms(t):
    return (T + t) * 1000


def default(t, **more):
    return {"time": T + t, "speed": 10, "direction": 90} | more


def kepware(t, **tags):
    return {"timestamp": ms(t), "values": [{"id": k, "v": v, "q": True, "t": ms(t)} for k, v in tags.items()]}


# The messages of second t, and each sensor's site, name and height. Every wind is 10 m/s from 90°.
FEEDS = {
    "default": (
        lambda t: {f"wind/north/{name}": default(t) for name in ("ws80", "cup")} | {"wind/north/status": "up"},
        [("north", "cup", None), ("north", "ws80", 80)],
    ),
    "masts": (
        lambda t: {f"farm/north/{mast}/top/data": default(t, height=60) for mast in ("m1", "m2")},
        [("north", "m1.top", 60), ("north", "m2.top", 60)],
    ),
    "nested": (
        lambda t: {
            "met/a": {"meta": {"timestamp": ms(t)}, "wind": {"speed": {"value": 36, "unit": "km/h"}, "deg": 90}}
        },
        [("default", "a", None)],
    ),
    "rows": (
        lambda t: {"gateway/out": {"ts": T + t, "rows": [{"id": i, "wind": {"kmh": 36, "dir": 90}} for i in (4, 5)]}},
        [("default", "4", None), ("default", "5", None)],
    ),
    "array": (
        lambda t: {"wind": [{"device_id": i, "ts": iso(t), "ws": 10, "wd": "E", "height_m": 30} for i in "ab"]},
        [("default", "a", 30), ("default", "b", 30)],
    ),
    "heights": (
        lambda t: {"masts/m1": {"t": T + t, "wd": 90, "ws_80m_max": 14} | {f"ws_{h}m": 10 for h in (40, 60, 80)}},
        [("default", f"m1.{h}m", h) for h in (40, 60, 80)],
    ),
    "local time": (
        lambda t: {"wind/a/b": {"Zeit": iso(t, 2, "%d.%m.%Y %H:%M:%S"), "windSpeedKnots": 10 / KNOT, "windDir": 90}},
        [("a", "b", None)],
    ),
    "rtl_433": (
        lambda t: {
            "rtl_433/pi/events": {
                "time": iso(t, -5, "%Y-%m-%d %H:%M:%S"),
                "model": "Fineoffset-WH24",
                "id": 140,
                "battery_ok": 1,
                "wind_dir_deg": 90,
                "wind_avg_m_s": 10,
                "wind_max_m_s": 13,
                "rain_mm": 2.4,
                "uv": 1,
            }
        },
        [("rtl_433", "pi.140", None)],
    ),
    "ecowitt": (
        lambda t: {"weather/roof": {"windspeedmph": 10 / MPH, "windgustmph": 30, "winddir": 90, "tempf": 50}},
        [("default", "roof", None)],
    ),
    "a topic for each quantity": (
        lambda t: {f"met/m1/wind_{k}": {"value": v, "ts": ms(t)} for k, v in (("direction", 90), ("speed", 10))},
        [("default", "m1", None)],
    ),
    "OPC Publisher": (
        lambda t: {
            "devices/pub/messages": [
                {"NodeId": f"ns=2;s={k}", "DisplayName": k, "Value": {"Value": v, "SourceTimestamp": iso(t)}}
                for k, v in (("WindSpeed", 10.0), ("WindDirection", 90.0))
            ]
        },
        [("default", "pub", None)],
    ),
    "radians": (
        lambda t: {"wind/a/b": default(t, direction=round(math.pi / 2, 6))},
        [("a", "b", None)],
    ),
    "telegraf": (
        lambda t: {
            "telegraf/pc/wind": {
                "metrics": [
                    {"name": "wind", "tags": {"mast": m}, "fields": {"speed": 10, "dir": 90}, "timestamp": T + t}
                    for m in ("m1", "m2")
                ]
            },
            "telegraf/pc/cpu": {"name": "cpu", "tags": {}, "fields": {"idle": 99}, "timestamp": T + t},
        },
        [("default", "pc.m1", None), ("default", "pc.m2", None)],
    ),
    "line": (
        lambda t: {"influx": f"met,site=north,sensor=top,height=80 wind_speed=10,wind_dir=90i {T + t}000000000"},
        [("north", "top", 80)],
    ),
    "csijson": (
        lambda t: {
            "cs/v1/data/cr6/1234/Fast/cj": {
                "head": {"fields": [{"name": "WS_ms_Avg", "units": "meters/second"}, {"name": "WindDir"}]},
                "data": [{"time": iso(t, 1)[:-1], "vals": [10, 90]}],
            }
        },
        [("cr6", "1234.Fast", None)],
    ),
    "kepware": (
        lambda t: {"iotgateway": kepware(t, **{"F.M1.WS": 10, "F.M1.WD": 90, "F.M1.Generator.Speed": 1500})},
        [("default", "F.M1", None)],
    ),
    "kepware with other names": (
        lambda t: {
            "iotgateway": kepware(t, **{f"F.T{n}.{k}": v for n in "123" for k, v in (("Anemo", 10), ("Vane", 90))})
        },
        [("default", f"T{n}", None) for n in "123"],
    ),
    "opcua": (
        lambda t: {
            "opcua/json/data/plc": {
                "MessageType": "ua-data",
                "Messages": [
                    {
                        "Payload": {
                            "WS_80m": {"Value": 10, "SourceTimestamp": iso(t)},
                            "WD": {"Value": 90, "SourceTimestamp": iso(t)},
                        }
                    }
                ],
            }
        },
        [("default", "plc.80m", 80)],
    ),
    "weewx": (
        lambda t: {
            "weather/loop": {"dateTime": f"{T + t}.0", "windSpeed_kph": "36.0", "windGust_kph": "50", "windDir": "90"},
            "weather/windSpeed_kph": "36.0",
        },
        [("default", "weather/loop", None)],
    ),
    "nmea": (lambda t: {"quay/crane1/nmea": "$WIMWV,90.0,R,10.0,M,A"}, [("quay", "crane1", None)]),
    "value": (
        lambda t: {
            f"cranes/{c}/{k}": v for c in ("c1", "c2") for k, v in (("direction", "90"), ("speed", "10"), ("load", "7"))
        },
        [("cranes", "c1", None), ("cranes", "c2", None)],
    ),
    "sparkplug": (
        lambda t: {
            f"spBv1.0/farm/{'DDATA' if t else 'DBIRTH'}/edge/T1": sparkplug(
                metric("Wind/Speed", 36.0, engUnit="km/h"), metric("Wind/Direction", 90.0), time=ms(t)
            )
        },
        [("farm", "edge.T1", None)],
    ),
    "odd names": (
        lambda t: {'a"\\\x1b[2J\n/{x}/b': {"time": T + t, 'wind "speed"\u202e': 10, "wd": 90}},
        [('a"\\\x1b[2J\n', "{x}.b", None)],
    ),
}


def heard(*feeds, times=range(8)):
    return [message(topic, payload, t) for t in times for feed in feeds for topic, payload in feed(t).items()]


def written(folder, messages, within="#"):
    kept, out = HeardMessages(), folder / "site.toml"
    kept.add(messages)
    text = "\n".join(map(str, write_settings(kept, Mqtt(), within, 8, out)))
    assert "\x1b" not in text + out.read_text()
    return load(out, {})


def sensors_read(settings, messages):
    """Decode what a broker would deliver, and check every reading."""
    feed = Feed(*settings.source)
    for one in messages:
        if any(covers(each, one.topic) for each in feed.decoder.filters):
            for seen in feed.decode(one):
                assert seen.time == pytest.approx(one.arrival / 1e6 - T, abs=0.01)
                assert seen.speed in (None, 10)
                assert seen.direction == pytest.approx(90, abs=0.01) or one.topic.endswith("speed")
            assert not feed.out.rejections
    sensors = map(Overrides(settings).apply, feed.sensors)
    return sorted((sensor.site, sensor.name, sensor.height) for sensor in sensors)


@pytest.mark.parametrize("name", FEEDS)
def test_each_feed_is_read_with_no_editing(tmp_path, name):
    feed, sensors = FEEDS[name]
    messages = heard(feed, lambda t: JUNK)
    assert sensors_read(written(tmp_path, messages), messages) == sensors


def test_many_formats_on_one_broker(tmp_path):
    names = ["default", "local time", "telegraf", "line", "kepware", "opcua", "weewx", "nmea", "value", "sparkplug"]
    messages = heard(*(FEEDS[name][0] for name in names), lambda t: JUNK)
    assert sensors_read(written(tmp_path, messages), messages) == sorted(s for name in names for s in FEEDS[name][1])


def test_the_rotor_wind_is_on_and_its_members_are_named(tmp_path):
    kept, out = HeardMessages(), tmp_path / "site.toml"
    kept.add(heard(lambda t: {f"wind/north/ws{z}": default(t, height=z) for z in (10, 60, 100)}))
    assert "north/north.rotor is the mean of ws60 and ws100" in str(list(write_settings(kept, Mqtt(), "#", 8, out)))
    assert load(out, {}).notify.min_impact == 0.5


def test_the_pace_gives_rate_hz_and_hold(tmp_path):
    fast = heard(lambda t: {"wind/a/sonic": default(t)}, times=[step / 10 for step in range(50)])
    on_change = heard(lambda t: {"plc/cup": default(t, speed=5 + t)}, times=[0, 1, 4, 5, 12, 14, 15])
    polled = heard(lambda t: {"iotgateway": kepware(t, WS=5), "wind/a/cup": default(t)})
    slow = heard(lambda t: {"slow": kepware(t, WS=5 + t)}, times=range(0, 60, 10))
    feed = Feed(*written(tmp_path, fast + on_change + polled + slow).source)
    feed.decode(*fast, *on_change, *polled, *slow)
    assert [(sensor.rate_hz, sensor.hold) for sensor in feed.sensors] == [(10, 0), (1, 30), (1, 0), (1, 0), (1, 0)]


def test_sources_leave_room_for_new_sensors_but_keep_within_the_filter(tmp_path):
    for within, topic in (("#", "wind/{site}/{sensor}"), ("wind/north/#", "wind/north/{sensor}")):
        (folder := tmp_path / str(len(within))).mkdir()
        messages = heard(lambda t: {f"wind/north/{name}": default(t) for name in "ab"})
        assert [source.topic for source in written(folder, messages, within).source] == [topic]


def test_a_unit_that_only_a_birth_states_is_written_down(tmp_path):
    messages = heard(FEEDS["sparkplug"][0])
    assert sensors_read(written(tmp_path, messages), messages[1:]) == FEEDS["sparkplug"][1]


def test_sparkplug_data_by_alias_needs_rebirth(tmp_path):
    messages = heard(lambda t: {"spBv1.0/farm/NDATA/edge": sparkplug(metric(None, 10.0, alias=4), time=ms(t))})
    assert written(tmp_path, messages).source[0].rebirth
    assert "rebirth = true  # GUESS" in (tmp_path / "site.toml").read_text()


@pytest.mark.parametrize(("feeds", "said"), [([], "no message came"), ([lambda t: JUNK], "no wind was recognised")])
def test_with_no_wind_nothing_is_written(tmp_path, feeds, said):
    with pytest.raises(GustmonError, match=said):
        written(tmp_path, heard(*feeds))
    assert not list(tmp_path.iterdir())


def test_init_then_run_on_a_real_broker(tmp_path):
    out, login = tmp_path / "site.toml", {"GUSTMON_MQTT_USERNAME": "ann", "GUSTMON_MQTT_PASSWORD": "s3cret"}
    (tmp_path / "broker").mkdir()
    with Mosquitto(tmp_path / "broker", users={"ann": "s3cret"}) as broker:
        published, start = broker.listen("gustmon/#"), int(time.time()) - 60

        def send(seconds):
            broker.publish_all([("met/north/m1", {"ts": start + t, "wind_kph": 36}) for t in seconds])

        for finding in init(broker.url, "#", 1, out, login):
            if finding.subject == "broker":
                send(range(5))
        text = out.read_text()
        assert "s3cret" not in text and "GUESS" in text and not published.messages
        with pytest.raises(InputError, match="exists"):
            next(init(broker.url, "#", 1, out, login))
        assert tomllib.loads(out.read_text()) == tomllib.loads(text)

        service = Service(load(out, login | {"GUSTMON_HTTP_LISTEN": "127.0.0.1:0"}))
        service.start()
        try:
            assert service.wait_ready(60)
            send(range(0, 60, 5))
            (notice,) = wait_for(lambda: [one.payload for one in published.messages if b'"feed"' in one.payload][:1])
        finally:
            service.stop()
    assert b"sends a reading every 5 s" in notice
    assert stored(tmp_path, "samples")["speed"].drop_nulls().round(6).unique().to_list() == [10]
