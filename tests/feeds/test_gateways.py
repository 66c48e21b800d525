"""The habits of real gateways, through the decoder and the core. Payloads follow manuals; values are made up."""

import math
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from monitor.core.fleet import Fleet, join
from monitor.core.records import Flag
from tests.core.feeding import wind, with_gust
from tests.feeds.support import US, Feed, T, message

TOPIC = "wind/north/cup"
KNOT, MPH = 1852 / 3600, 0.44704
RESTART = None


class Run:
    """Each message in a batch of its own, to the end. The decoder restarts at each RESTART."""

    def __init__(self, messages, **source):
        feed, fleet, outputs = Feed(**source), Fleet(), []
        self.refused = []
        for one in messages:
            if one is RESTART:
                feed.restart()
                continue
            feed.decode(one)
            self.refused += feed.out.rejections
            for sensor in feed.sensors[len(fleet.sensors) :]:
                fleet.add(sensor)
            outputs.append(fleet.update(feed.out.readings))
        output = join([*outputs, fleet.finish()])
        self.names, self.samples, self.alerts = [sensor.name for sensor in feed.sensors], output.samples, output.alerts
        self.seconds = (self.samples["time"] // US - T).tolist()
        self.speeds, self.directions = self.samples["speed"].tolist(), self.samples["direction"].tolist()
        self.flags = {Flag(flag).name.lower() for flag in self.samples["flag"]}

    def speeds_by_name(self):
        return {name: set(self.samples["speed"][self.samples["sensor"] == n]) for n, name in enumerate(self.names)}


def each(payloads, **flags):
    return [message(TOPIC, payload, at, **flags) for at, payload in enumerate(payloads)]


def steady(fields, **source):
    """Three seconds of the same fields. The first message of a topic takes another path than the rest."""
    return Run(each({"time": T + second} | fields for second in range(3)), **source)


def iso(second):
    return datetime.fromtimestamp(T + second, UTC).isoformat()


def breeze(second):
    return 10 + second % 7 / 8


@pytest.mark.parametrize(
    ("form", "payload"),
    [
        ("json", lambda seconds: [{"time": T + s, "speed": breeze(s)} for s in seconds]),
        ("line", lambda seconds: "\n".join(f"wind speed={breeze(s)} {T + s}" for s in seconds)),
        ("kepware", lambda seconds: {"values": [{"id": "WS", "v": breeze(s), "t": T + s} for s in seconds]}),
    ],
)
def test_batches_that_come_newest_first_and_twice(form, payload):
    batches = [payload(range(start + 29, start - 1, -1)) for start in range(0, 300, 30)]
    run = Run(each(batch for batch in batches for _ in range(2)), format=form)
    assert (run.flags, run.seconds, run.speeds) == ({"ok"}, list(range(300)), [breeze(s) for s in range(300)])


@pytest.mark.parametrize(("speeds", "mean"), [((8, 10, 12, 10), 10), ((8, 8, 8, 12), 9)])
@pytest.mark.parametrize("size", [1, 2, 4])
@pytest.mark.parametrize("again", ["never", "by the broker", "by the sender"])
def test_fast_readings_that_share_a_whole_second(speeds, mean, size, again):
    messages = []
    for second in range(12):
        parts = [[{"time": T + second, "speed": speed} for speed in speeds[n : n + size]] for n in range(0, 4, size)]
        for n, part in enumerate(parts):
            payload, mid = part if size > 1 else part[0], 4 * second + n + 1
            messages += [message(TOPIC, payload, second, mid=mid)] + [RESTART] * (second % 2)
            messages += [message(TOPIC, payload, second, mid=mid, dup=True)] * (again == "by the broker")
        messages += [message(TOPIC, payload, second, mid=1000 + mid)] * (again == "by the sender")
    run = Run(messages, rate_hz=4)
    assert (run.flags, run.speeds) == ({"ok"}, [mean] * 12)


def test_a_repeat_of_a_fast_reading_with_a_fine_stamp_counts_once():
    readings = [{"time": T + n / 4, "speed": (8, 10, 12, 10)[n % 4]} for n in range(1, 12) for _ in range(2)]
    assert Run(each(readings), rate_hz=4).speeds[1:] == [10, 10]


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        *((name, 1 / 3.6) for name in ("wind_avg_km_h", "wind.kmh", "Wind Speed (km/h)", "wind_km_h_avg", "WS km/h")),
        *((name, MPH) for name in ("wind_avg_mi_h", "windspeedmph", "windspdmph_avg2m", "wind.mph.now")),
        *((name, KNOT) for name in ("windSpeedKnots", "WS [kn]", "WS_kts_Avg", "wind/kt")),
        *((name, 1) for name in ("wind_avg_m_s", "Mast_KN_WS", "Farm.KN.WS", "WS.KN", "Wind_KN_80", "WS (W)")),
    ],
)
def test_a_unit_in_a_fields_name(name, factor):
    assert steady({name: 10 / factor}, speed=name).speeds == pytest.approx([10] * 3)


@pytest.mark.parametrize(
    ("fields", "source"),
    [
        ({"speed": 36, "unit": "km/h"}, {}),
        ({"speed": 36, "unit": "km/h", "battery": 3}, {}),
        ({"speed": 36, "speed_unit": "kph", "unit": "T04"}, {}),
        ({"speed": 36, "units": {"speed": "km/h", "temperature": "C"}}, {}),
        ({"wind": {"value": 36, "uom": "km/h"}}, {"speed": "wind.value"}),
        ({"unit": "km/h", "rows": [{"speed": 36}]}, {"records": "rows"}),
        ({"speed": 10, "unit": "T04"}, {"sensor": "{unit}"}),
        ({"speed": 36, "unit": "metric"}, {"unit": "km/h"}),
        ({"wind": {"kmh": 36}}, {"speed": "wind.kmh", "scale": 1 / 3.6}),
        ({"wind": {"kmh": 360}}, {"speed": "wind.kmh", "scale": 0.1}),
    ],
)
def test_a_unit_in_a_field_of_its_own_or_in_the_settings(fields, source):
    assert steady(fields, **source).speeds == pytest.approx([10] * 3)


@pytest.mark.parametrize("other", [{}, {"battery": 3}])
@pytest.mark.parametrize("key", ["unit", "Units", "speedUnit", "uom"])
def test_a_unit_that_appears_later_is_seen_and_an_unknown_one_refused(key, other):
    fields = [{"speed": 10}] * 2 + [{"speed": 36, key: "km/h"}] * 2 + [{"speed": 10}, {"speed": 5, key: "bft"}]
    run = Run(each({"time": T + second} | other | one for second, one in enumerate(fields)))
    assert run.speeds == pytest.approx([10] * 5)
    assert ["'bft'" in one.detail for one in run.refused] == [True]


@pytest.mark.parametrize(
    ("sent", "source", "degrees"),
    [
        *(("NNE", {}, 22.5), ("oso", {}, 112.5), ("south-west", {}, 225), ("Nordost", {}, 45), ("231°", {}, 231)),
        *((-40, {}, 320), (-40, {"direction_offset": 50}, 10), (-999, {}, math.nan), (-99, {}, math.nan)),
        *((math.pi * turn, {"direction_unit": "rad"}, degrees) for turn, degrees in ((0.5, 90), (-0.5, 270))),
        *(("E", {"direction_unit": "rad"}, 90), (-999, {"direction_unit": "rad"}, math.nan)),
    ],
)
def test_directions_as_senders_spell_them(sent, source, degrees):
    run = steady({"speed": 10, "direction": sent}, **source)
    assert (run.speeds, run.refused) == ([10] * 3, [])
    assert run.directions == pytest.approx([degrees] * 3, nan_ok=True)


def test_radians_that_the_payload_states():
    assert steady({"speed": 10, "dir_rad": math.pi}, direction="dir_rad").directions == [180] * 3


@pytest.mark.parametrize("sent", ["VRB", 720, -500, True, [1]])
def test_an_unreadable_direction_is_reported_and_costs_no_speed(sent):
    run = Run(each({"time": T + n, "speed": 10, "direction": one} for n, one in enumerate([90, 90, sent])))
    assert run.speeds == [10] * 3
    assert math.isnan(run.directions[2])
    assert [(one.reason, "direction" in one.detail) for one in run.refused] == [("value", True)]


APPARENT, TRUE, BEARING = "$WIMWV,30,R,14.0,M,A", "$WIMWV,50,T,9.0,M,A", "$WIMWD,120,T,118,M,15.6,N,8.0,M"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([APPARENT], {"cup": {14}}),
        ([TRUE], {"cup": {9}}),
        ([APPARENT, TRUE], {"cup": {14}, "cup.MWV_T": {9}}),
        ([TRUE, APPARENT], {"cup": {9}, "cup.MWV_R": {14}}),
        ([BEARING, TRUE], {"cup": {9}, "cup.MWD": {8}}),
        (["$IIVWR,40,L,19.4,N,10.0,M,36.0,K"], {"cup.VWR": {10}}),
        (["$WIMDA,30.0,I,1.016,B,12.0,C,,,,,,,120,T,118,M,19.4,N,10.0,M"], {"cup.MDA": {10}}),
        (["$WIMWV,120,R,10.0,M", "$WIMDA,30.0,I,1.016,B,12.0,C,,,,,,,,,,,,,,"], {"cup": {10}}),
        (["\x02Q,120,010.00,M,00,\x031C\r\n"], {"cup": {10}}),
    ],
)
def test_each_kind_of_sentence_is_a_sensor_whose_name_outlasts_a_restart(lines, expected):
    before = [message(TOPIC, line, second) for second in range(3) for line in lines]
    after = [message(TOPIC, line, second) for second in range(3, 6) for line in lines[::-1]]
    run = Run([*before, RESTART, *after], format="nmea")
    assert (run.speeds_by_name(), run.flags, run.refused) == (expected, {"ok"}, [])


@pytest.mark.parametrize(
    "stamp",
    [
        *(lambda n, start=start: start + n for start in (0, 5, 90_000_000, 315_964_800, 946_684_800)),
        *(lambda n, day=day: f"{day}T00:{n // 60:02}:{n % 60:02}Z" for day in ("1970-01-01", "2000-01-01")),
    ],
)
def test_an_uptime_or_unset_clock_is_set_aside(stamp):
    times = [*map(stamp, range(70)), T, T + 1, T + 2, stamp(1), T + 3]
    run = Run(each({"time": time, "speed": 10} for time in times))
    assert (run.seconds, run.flags) == ([0, 1, 2, 3], {"ok"})
    assert [(one.reason, "not been set" in one.detail) for one in run.refused] == [("time", True)] * 71


@pytest.mark.parametrize(
    ("start", "step"),
    [("1969-12-30", 3600), ("1970-06-01", 600), ("1980-01-05", 3600), ("1999-12-31T09:59:30", 1), ("2003-08-01", 1)],
)
def test_old_recordings_are_no_unset_clock(start, step):
    times = [datetime.fromisoformat(start) + timedelta(seconds=step * n) for n in range(100)]
    seen = Feed().decode(*each({"time": f"{time.isoformat()}Z", "speed": 10} for time in times))
    assert len(seen) == sum(time.year >= 1970 for time in times)


def data_set(speed, stamp, sent):
    return {"Timestamp": iso(sent), "Payload": {"WS": {"Value": speed, "SourceTimestamp": iso(stamp)}}}


def sample(speed, stamp, sent, node="ns=2;s=M1.WS", name="WS"):
    value = {"Value": speed, "SourceTimestamp": iso(stamp)}
    return {"NodeId": node, "DisplayName": name, "Timestamp": iso(sent), "Value": value}


def kepware(speed, stamp, sent):
    return {"timestamp": (T + sent) * 1000, "values": [{"id": "WS", "v": speed, "t": (T + stamp) * 1000}]}


@pytest.mark.parametrize(("form", "payload"), [("opcua", data_set), ("opcua", sample), ("kepware", kepware)])
@pytest.mark.parametrize(("usual", "delay"), [(0, 0), (0, 10), (10, 10), (20, 20)])
def test_heartbeats_hold_a_calm_and_displace_no_reading(form, payload, usual, delay):
    changes = [(3.0, 0, usual), *((3.0, 0, sent) for sent in range(usual + 5, 200 + delay, 5))]
    changes += [(breeze(second) - 6, second, second + delay) for second in range(200, 220)]
    messages = [message(TOPIC, payload(*change), change[2]) for change in changes]
    run = Run([*messages[:20], RESTART, *messages[20:]], format=form, hold=30)
    assert (run.seconds, run.flags) == (list(range(220)), {"ok", "held"})
    assert run.speeds == [3.0] * 200 + [breeze(second) - 6 for second in range(200, 220)]


def test_one_long_delay_does_not_silence_later_heartbeats():
    changes = [(3.0, -900, -900), (3.5, -800, 0), *((4.0, 1, sent) for sent in range(1, 100, 5))]
    run = Run(each(data_set(*change) for change in changes), format="opcua", hold=30)
    assert set(range(1, 70)) <= set(run.seconds)


def test_a_keep_alive_is_a_heartbeat():
    alive = [{"MessageType": "ua-keepalive", "Timestamp": iso(sent)} for sent in range(5, 100, 5)]
    run = Run(each([data_set(3.0, 0, 0), *alive, data_set(4.0, 100, 100)]), format="opcua", hold=30)
    assert run.speeds == [3.0] * 100 + [4.0]


@pytest.mark.parametrize(("hold", "times"), [(30, [0] * 20), (0, range(0, 100, 5))])
def test_a_repeated_message_is_no_heartbeat_nor_is_any_without_hold(hold, times):
    messages = [message(TOPIC, data_set(3.0, 0, sent), 5 * n) for n, sent in enumerate(times)]
    assert Run(messages, format="opcua", hold=hold).seconds == [0]


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ({}, "cup"),
        ({"speed": "{sensor}.WS", "direction": "{sensor}.WD"}, "M1"),
        ({"speed": "ns=2;s=M1.WS", "direction": "ns=2;s=M1.WD"}, "cup"),
    ],
)
def test_opc_publishers_samples(source, name):
    run = Run(each([[sample(10.0, 0, 0), sample(231, 0, 0, "ns=2;s=M1.WD", "WD")]]), format="opcua", **source)
    assert (run.names, run.seconds, run.speeds, run.directions) == ([name], [0], [10], [231])


def test_two_nodes_with_one_display_name_are_not_mixed():
    run = Run(each([[sample(10.0, 0, 0), sample(5.0, 1, 1, "ns=2;s=M2.WS")]]), format="opcua")
    assert (run.speeds, [one.reason for one in run.refused]) == ([10], ["ambiguous"])


@pytest.mark.parametrize(
    "payload",
    [
        {"WS": 10.0, "Active": True},
        [{"WS": {"Value": 10.0, "SourceTimestamp": iso(0)}}],
        {"MessageType": "ua-data", "PublisherId": "p", "Messages": [{"WS": 10.0}]},
    ],
)
def test_opc_ua_without_headers_beside_messages_that_hold_no_data(payload):
    status = {"MessageId": "1", "MessageType": "ua-status", "PublisherId": "p", "IsCyclic": False, "Status": 2}
    run = Run(each([payload, status, {"DataSetWriterId": 1, "SequenceNumber": 2}]), format="opcua")
    assert (run.seconds, run.speeds, run.refused) == ([0], [10], [])


@pytest.mark.parametrize("order", ["by tag", "by time", "newest first", "shuffled"])
@pytest.mark.parametrize("every", [10, 20])
def test_kepware_publishes_many_scans_at_once(order, every):
    speeds = with_gust(wind(400), 305)
    messages = []
    for start in range(0, 400, every):
        seconds = range(start, start + every)
        tags = [{"id": "Farm.M1.WS", "v": speeds[s], "q": True, "t": (T + s) * 1000} for s in seconds]
        tags += [{"id": "Farm.M1.WD", "v": 200 + s // 5, "q": True, "t": (T + s) * 1000} for s in seconds[::5]]
        if order == "shuffled":
            random.Random(start).shuffle(tags)
        elif order != "by tag":
            tags.sort(key=lambda tag: tag["t"], reverse=order == "newest first")
        messages.append(message("iot", {"timestamp": (T + start + every) * 1000, "values": tags}, start + every))
    run = Run(messages, topic="iot", format="kepware", speed="Farm.{sensor}.WS", direction="Farm.{sensor}.WD", hold=30)
    assert (run.flags, run.directions) == ({"ok"}, [200 + second // 5 for second in range(400)])
    np.testing.assert_allclose(run.speeds, speeds, rtol=1e-6)
    assert any(alert.level == "critical" and abs(alert.time.timestamp() - T - 305) <= 1 for alert in run.alerts)
