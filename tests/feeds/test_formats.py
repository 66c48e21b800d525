import pytest

from monitor.core.records import Mark
from tests.feeds.support import Feed, Seen, T, message

KNOT, MPH = 1852 / 3600, 0.44704
ISO = "2023-11-14T22:13:20"


def metric(mast, speed):
    return {"name": "wind", "tags": {"mast": mast, "host": "pc"}, "fields": {"speed": speed}, "timestamp": T}


def table(fields, *rows):
    return {"head": {"fields": fields}, "data": [{"time": time, "vals": values} for time, *values in rows]}


def tag(name, value, time=0, good=True):
    return {"id": name, "v": value, "q": good, "t": (T + time) * 1000}


def data_set(payload, **more):
    return {"MessageType": "ua-data", "Messages": [{"Timestamp": f"{ISO}Z", "Payload": payload} | more]}


EXAMPLES = {
    "json": ({"time": T, "speed": 12.4, "direction": 231}, Seen("gw", 0, 12.4, 231)),
    "telegraf": (metric("m1", 12.4), Seen("gw", 0, 12.4)),
    "line": (f"wind,mast=m1 speed=12.4,dir=231i {T}000000000", Seen("gw", 0, 12.4, 231)),
    "csijson": (table([{"name": "WS"}], (ISO, 12.4)), Seen("gw", 0, 12.4)),
    "kepware": ({"timestamp": T * 1000 + 100, "values": [tag("Farm.M1.WS", 12.4)]}, Seen("gw.Farm.M1", 0, 12.4)),
    "opcua": (data_set({"WS": 12.4}), Seen("gw", 0, 12.4)),
    "weewx": ({"dateTime": f"{T}.0", "windSpeed_mph": "27.7"}, Seen("gw", 0, round(27.7 * MPH, 6))),
    "nmea": ("$WIMWV,231.0,R,12.4,M,A*17\r\n", Seen("gw", 3, 12.4, 231)),
    "value": ("12.4", Seen("gw", 3, 12.4)),
}


@pytest.mark.parametrize("form", EXAMPLES)
def test_each_format_is_read_with_no_setting_but_its_name(form):
    payload, expected = EXAMPLES[form]
    assert Feed(format=form).read("wind/north/gw", payload, at=3) == [expected]


@pytest.mark.parametrize("form", EXAMPLES)
def test_no_format_takes_another_for_its_own(form):
    for other, (payload, _) in EXAMPLES.items():
        # WeeWX is flat JSON with a usual name for the speed, as the default message is. So is OPC UA with no header.
        if other != form and (form, other) not in (("weewx", "json"), ("opcua", "json"), ("opcua", "weewx")):
            assert Feed(format=form).decode(message("wind/north/gw", payload)) == [], other


def test_a_telegraf_batch_is_told_apart_by_its_tags():
    feed = Feed(topic="telegraf", format="telegraf")
    batch = {"metrics": [metric("m1", 5), {"name": "cpu", "fields": {"idle": 99}}, metric("m2", 6)]}
    assert feed.read("telegraf", batch) == [Seen("m1", 0, 5), Seen("m2", 0, 6)]
    assert [(sensor.site, sensor.mast) for sensor in feed.sensors] == [("default", "m1"), ("default", "m2")]


def test_line_protocol_with_escapes_strings_and_a_bad_line():
    feed = Feed(topic="lp", format="line")
    lines = [
        "# a comment",
        rf'wind\ a,sensor=top\ cup\,2,site=a\=b,height=80 note="x, speed=1 \"y\"",speed=7u,ok=t {T}000',
        "wind speed=",
        f"wind,sensor=low speed=-1.5e0 {T + 1}",
    ]
    assert feed.decode(message("lp", "\r\n".join(lines))) == [Seen("top cup,2", 0, 7), Seen("low", 1, -1.5)]
    assert (feed.sensors[0].site, feed.sensors[0].height) == ("a=b", 80)
    assert feed.out.rejections[0].reason == "malformed"


def test_a_logger_table_with_units_heights_one_vane_and_local_time():
    feed = Feed(topic="cs/{mast}", format="csijson", timezone="Etc/GMT-1")
    names = ["WS_80m", "WS_40m", "WS_80m_Std", "WindDir", "AirT"]
    fields = [{"name": name, "units": "knots" if name == "WS_40m" else ""} for name in names]
    rows = [("2023-11-14T23:13:20", 12, 18, 0.3, 200, 4), ("2023-11-14T23:13:21", "NAN", -7999, 0.3, 201, 4)]
    assert feed.read("cs/m1", table(fields, *rows)) == [
        Seen("m1.80m", 0, 12, 200),
        Seen("m1.40m", 0, round(18 * KNOT, 6), 200),
        Seen("m1.80m", 1, None, 201),
        Seen("m1.40m", 1, -7999, 201),
    ]
    assert [(sensor.mast, sensor.height) for sensor in feed.sensors] == [("m1", 80), ("m1", 40)]


def test_a_stated_unit_that_is_no_speed_is_never_taken_for_one():
    payload = table([{"name": "WS", "units": "Hz"}], (ISO, 100))
    assert "'Hz'" in Feed(format="csijson").refusal("wind/a/b", payload).detail
    calibrated = Feed(format="csijson", unit="m/s", scale=0.046, offset=0.24)
    assert calibrated.read("wind/a/b", payload) == [Seen("b", 0, 4.84)]


def test_a_row_that_does_not_fit_its_head_is_refused():
    assert Feed(format="csijson").refusal("wind/a/b", table([{"name": "WS"}], (ISO, 1, 2))).reason == "malformed"


def test_kepware_tags_keep_their_own_times_and_quality():
    feed = Feed(topic="iot", format="kepware", speed="Farm.{sensor}.WS", direction="Farm.{sensor}.WD", hold=30)
    values = [
        *(tag("Farm.M1.WS", 5), tag("Farm.M2.WD", 90), tag("Farm.M1.WD", 180), tag("Farm.M1.Temp", 4)),
        *(tag("Farm.M1.WS", 0, 1, good=False), tag("Farm.M1.WS", "?", 2, good=False)),
    ]
    assert feed.read("iot", {"values": values}) == [
        Seen("M1", 0, 5, 180),
        Seen("M2", 0, None, 90, Mark.DIRECTION_ONLY),
        Seen("M1", 1, 0, None, Mark.BAD),
        Seen("M1", 2, None, None, Mark.BAD),
    ]
    assert feed.sensors[0].hold == 30


@pytest.mark.parametrize("name", ["Farm.T1.Generator.Speed", "Rotor/Speed", "WS_max", "max_wind_speed", "windGust"])
def test_other_channels_are_ignored_and_no_fault(name):
    feed = Feed(format="kepware")
    assert feed.read("wind/a/b", {"values": [tag(name, 15)]}) == []
    assert name in feed.out.ignored[0].detail


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ({"Value": 5, "SourceTimestamp": "2023-11-14T22:13:18.0000000Z"}, Seen("b", -2, 5)),
        ({"Value": {"Type": 11, "Body": 5}}, Seen("b", 0, 5)),
        ({"Type": 11, "Body": 5}, Seen("b", 0, 5)),
        ({"UaType": 11, "Value": 5, "Status": {"Code": 0x00A80000}}, Seen("b", 0, 5)),
        (
            {"Value": 5, "StatusCode": {"Code": 0x808C0000, "Symbol": "BadSensorFailure"}},
            Seen("b", 0, 5, None, Mark.BAD),
        ),
        ({"Value": 5, "Status": 0x40900000}, Seen("b", 0, 5, None, Mark.BAD)),
        ({"StatusCode": {"Symbol": "BadNotConnected"}}, Seen("b", 0, None, None, Mark.BAD)),
    ],
)
def test_opc_ua_values_in_their_wrappings(value, expected):
    assert Feed(format="opcua").read("wind/a/b", data_set({"WS": value})) == [expected]


def test_opc_ua_writers_status_and_messages_without_data():
    feed = Feed(topic="ua", format="opcua")
    assert feed.read("ua", data_set({"WS": 5}, DataSetWriterId=7, Status=1 << 31)) == [Seen("7", 0, 5, None, Mark.BAD)]
    assert feed.read("ua", {"MessageType": "ua-metadata", "MetaData": {}}) == []
    assert feed.read("ua", {"Messages": [{"MessageType": "ua-keepalive"}]}) == []


@pytest.mark.parametrize(
    "fields",
    [
        {"windSpeed_kph": "36"},
        {"windSpeed_mps": "10", "windGust_mps": "15"},
        {"windSpeed": "36", "usUnits": "16.0"},
        {"windSpeed": str(10 / MPH), "usUnits": 1},
    ],
)
def test_weewx_states_its_unit_in_a_name_or_a_system(fields):
    payload = {"dateTime": f"{T}.0", "windDir": "None"} | fields
    assert Feed(format="weewx").read("wind/a/b", payload) == [Seen("b", 0, 10)]


def test_nmea_units_status_and_checksum():
    feed = Feed(format="nmea")
    assert feed.read("wind/a/b", "$WIMWV,10,T,36.0,K,A") == [Seen("b", 0, 10, 10)]
    assert feed.read("wind/a/b", "$WIMWV,10,T,18.0,N,A", at=1) == [Seen("b", 1, round(18 * KNOT, 6), 10)]
    assert feed.read("wind/a/b", "$WIMWV,,T,,,V", at=2) == [Seen("b", 2, None, None, Mark.BAD)]
    assert feed.read("wind/a/b", "$GPHDT,10.0,T") == []
    assert "should be 17" in feed.refusal("wind/a/b", "$WIMWV,231.0,R,12.4,M,A*18").detail
    assert feed.refusal("wind/a/b", "$WIMWV,231.0,R,12").reason == "malformed"


@pytest.mark.parametrize("topic", ["farm/{sensor}/+", "farm/#", "farm/+/+"])
def test_bare_values_under_a_wildcard_go_by_the_last_level(topic):
    feed = Feed(topic=topic, format="value")
    values = {"direction": "231", "temperature": "4", "speed": " 12.4\n"}
    assert feed.decode(*(message(f"farm/m1/{level}", text) for level, text in values.items())) == [
        Seen("m1", 0, None, 231, Mark.DIRECTION_ONLY),
        Seen("m1", 0, 12.4),
    ]
    assert len(feed.out.ignored) == 1
