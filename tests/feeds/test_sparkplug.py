import pytest

from monitor.core.records import Mark
from monitor.feeds.settings import Limits, Source
from tests.feeds.support import Feed, Seen, T, message, metric, nested, sparkplug, whole

MS = T * 1000


def topic(kind, device="m1"):
    return f"spBv1.0/farm/{kind}/edge" + (f"/{device}" if kind[0] == "D" else "")


def session(number):
    return sparkplug(metric("bdSeq", number, datatype=8))


def born(**options):
    feed = Feed(topic="spBv1.0/{site}/#", format="sparkplug", **options)
    feed.read(topic("NBIRTH"), session(3))
    for device in ("m1", "m2"):
        names = {"Wind/Speed": 1, "Wind/Direction": 2, "Rotor/Speed": 3}
        feed.read(topic("DBIRTH", device), sparkplug(*(metric(name, 1.0, alias=one) for name, one in names.items())))
    return feed


def test_aliases_mean_what_the_birth_said_also_after_a_restart():
    feed = born()
    feed.restart()
    data = sparkplug(
        metric(None, 12.4, alias=1), metric(None, 231.0, alias=2), metric(None, 9.0, alias=3), time=MS + 1000
    )
    assert feed.read(topic("DDATA"), data) == [Seen("edge.m1", 1, 12.4, 231)]
    assert feed.sensors[0].site == "farm"


def test_a_new_birth_rebinds_and_a_nodes_birth_voids():
    feed, data = born(), sparkplug(metric(None, 5.0, alias=1))
    feed.read(topic("DBIRTH"), sparkplug(metric("Temperature", 4.0, alias=1)))
    assert feed.read(topic("DDATA"), data) == []
    feed.read(topic("NBIRTH"), session(4))
    feed.restart()
    assert feed.refusal(topic("DDATA", "m2"), data).reason == "alias"


def test_null_historical_and_bad_values():
    data = sparkplug(
        metric(None, 7.0, alias=1, time=MS - 60_000, historical=True),
        metric(None, None, alias=1, time=MS + 1000),
        metric(None, 8.0, alias=1, time=MS + 2000, Quality=500),
        metric(None, -999.9, alias=1, time=MS + 3000, Quality=192),
    )
    assert born().read(topic("DDATA"), data) == [
        Seen("edge.m1", -60, 7, None, Mark.HISTORICAL),
        Seen("edge.m1", 1, None),
        Seen("edge.m1", 2, 8, None, Mark.BAD),
        Seen("edge.m1", 3, -999.9),
    ]


@pytest.mark.parametrize("wire", [2**32 - 999, 2**16 - 999])
def test_the_birth_gives_the_unit_and_the_sign(wire):
    feed = Feed(topic="spBv1.0/farm/#", format="sparkplug", sensor="{node}")
    birth = sparkplug(metric("WS", 36, alias=0, datatype=2, engUnit="km/h"))
    assert feed.read(topic("NBIRTH"), birth) == [Seen("edge", 0, 10, None, Mark.HISTORICAL)]
    assert feed.read(topic("NDATA"), sparkplug(metric(None, wire, alias=0))) == [Seen("edge", 0, -999)]


def test_the_members_of_a_template():
    feed = Feed(topic="spBv1.0/farm/#", format="sparkplug", speed="{sensor}/Speed")
    feed.read(topic("DBIRTH"), sparkplug(metric("Cup80", alias=9, members=[metric("Speed", 1.0)])))
    data = sparkplug(metric(alias=9, members=[metric("Speed", 6.5)]))
    assert feed.read(topic("DDATA"), data) == [Seen("Cup80", 0, 6.5)]


def test_a_death_names_the_sensors_of_its_device_or_node():
    feed = born()
    feed.restart()
    for death, payload, flags, expected in [
        (topic("DDEATH", "m2"), sparkplug(), {}, [1]),
        (topic("NDEATH"), session(2), {}, []),
        (topic("NDEATH"), session(3), {"retain": True}, []),
        (topic("NDEATH"), session(3), {}, [0, 1]),
    ]:
        feed.read(death, payload, **flags)
        assert feed.out.deaths == expected
    feed.decode(message(topic("NDEATH"), session(3)), message(topic("DDATA"), sparkplug(metric("Wind/Speed", 5.0))))
    assert feed.out.deaths == [1]


def test_a_command_is_no_reading():
    assert born().read(topic("DCMD"), sparkplug(metric("Wind/Speed", 50.0))) == []


def test_births_are_asked_for_once_and_only_if_allowed():
    data = [message(topic("DDATA"), sparkplug(metric(None, 5.0, alias=1)))] * 5
    quiet, asking = (Feed(topic="spBv1.0/+/#", format="sparkplug", rebirth=allowed) for allowed in (False, True))
    quiet.decode(*data)
    asking.decode(*data)
    assert quiet.out.requests == []
    assert "rebirth = true" in quiet.out.rejections[0].detail
    rebirth = nested(1, b"Node Control/Rebirth") + whole(3, MS) + whole(4, 11) + whole(14, 1)
    assert asking.out.requests == [("spBv1.0/farm/NCMD/edge", whole(1, MS) + nested(2, rebirth))]


def test_a_topic_for_data_also_subscribes_to_births_and_deaths():
    feed = Feed(topic="spBv1.0/farm/DDATA/edge/{sensor}", format="sparkplug")
    assert feed.decoder.filters == ("spBv1.0/farm/+/edge/+", "spBv1.0/farm/+/edge")


def test_junk_and_the_limits():
    feed = Feed(topic="spBv1.0/#", format="sparkplug", limits=Limits(nesting=2, batch=3, sensors=1))
    deep = metric("a", members=[metric("b", members=[metric("c", 1.0)])])
    assert feed.refusal(topic("DDATA"), b'{"speed": 5}').reason == "malformed"
    assert feed.refusal(topic("DDATA"), sparkplug(deep)).reason == "nesting"
    assert feed.refusal(topic("DDATA"), sparkplug(*[metric("WS", 1.0)] * 4)).reason == "batch"
    feed.decode(*(message(topic("DBIRTH", device), sparkplug()) for device in "abc"))
    assert [one.reason for one in feed.out.rejections] == ["sensors"]


def data(seq, device="m1", **flags):
    return message(topic("DDATA", device), sparkplug(metric(None, 5.0, alias=1), seq=seq, time=MS + seq), **flags)


def birth(seq, device="m1", name="Wind/Speed", **flags):
    return message(topic("DBIRTH", device), sparkplug(metric(name, 1.0, alias=1), seq=seq), **flags)


def counting(*sources, **source):
    """A node that numbers its messages, with the devices m1 and m2. Its next number is 3."""
    feed = Feed(*sources, **{"topic": "spBv1.0/farm/#", "format": "sparkplug"} | source)
    feed.decode(message(topic("NBIRTH"), session(3)), birth(1), birth(2, "m2"))
    return feed


def test_seq_wraps_and_goes_on_after_a_restart():
    feed = counting()
    assert len(feed.decode(*(data(seq % 256) for seq in range(3, 600)))) == 597
    feed.restart()
    assert len(feed.decode(data(600 % 256))) == 1
    feed.restart()
    assert feed.decode(data(602 % 256)) == []


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([data(4)], "seq went from 2 to 4"),
        ([message(topic("NDEATH"), session(3)), data(3)], "offline"),
        ([message(topic("DDEATH"), sparkplug(seq=3)), data(4)], "offline"),
        ([data(3, session_lost=True)], "lost the monitor's session"),
        ([message(topic("DBIRTH"), b"cut off", size=1 << 21), data(4)], "could not be read"),
    ],
)
def test_aliases_in_doubt_wait_for_a_birth_and_names_do_not(messages, cause):
    feed = counting(rebirth=True)
    assert feed.decode(*messages) == []
    assert (feed.out.rejections[-1].reason, len(feed.out.requests)) == ("alias", 1)
    assert cause in feed.out.rejections[-1].detail
    feed.restart()
    assert feed.decode(data(5)) == []
    assert feed.read(topic("DDATA"), sparkplug(metric("Wind/Speed", 6.0), seq=6)) == [Seen("edge.m1", 0, 6)]
    assert [seen.speed for seen in feed.decode(birth(7), data(8))] == [1, 5]


@pytest.mark.parametrize(
    "messages",
    [
        [message(topic("NDEATH"), session(2)), data(3)],
        [message(topic("NDEATH"), session(4)), data(3)],
        [message(topic("NDEATH"), session(3), retain=True), data(3)],
        [message(topic("DDEATH", "m2"), sparkplug(seq=3)), data(4)],
        [message(topic("NCMD"), sparkplug(seq=77)), data(3)],
        [message(topic("DDATA", "m2"), b"junk"), data(4)],
        [data(3), data(4), data(3), data(5)],
    ],
)
def test_what_leaves_the_aliases_alone(messages):
    feed = counting()
    feed.decode(*messages[:-1])
    assert [seen.speed for seen in feed.decode(messages[-1])] == [5]


def test_redelivered_births_deaths_and_data_take_no_effect():
    feed = counting()
    old = [data(3, mid=1), message(topic("NDEATH"), session(3), mid=2), message(topic("NBIRTH"), session(3), mid=3)]
    feed.decode(*old, birth(1))
    feed.restart()
    for one in old:
        one.dup = True
    assert [seen.speed for seen in feed.decode(*old, data(2, mid=4, dup=True))] == [5]
    assert (feed.out.repeated, feed.out.deaths) == (3, [])


@pytest.mark.parametrize("pattern", ["spBv1.0/farm/+/edge/m1", "spBv1.0/farm/+/edge/m{number}"])
def test_devices_that_the_topic_leaves_out_are_no_gaps(pattern):
    feed = counting(topic=pattern)
    others = [data(4, "pump")] * ("{" in pattern)
    assert len(feed.decode(data(3), *others, data(5))) == 2


def test_sources_that_share_a_node_share_its_count_and_its_death():
    feed = counting(*(Source(topic=f"spBv1.0/farm/+/edge/{last}", format="sparkplug") for last in ("m1", "+")))
    assert len(feed.decode(data(3), data(4, "m2"), data(5), data(6, "m2"))) == 4
    assert feed.decode(message(topic("NDEATH"), session(3)), data(7, "m2")) == []


def test_a_node_that_does_not_answer_is_asked_ever_less_often():
    feed, asked = counting(rebirth=True), []
    for second in range(1000):
        feed.decode(data((second + 9) % 256, at=second))
        asked += [second] * len(feed.out.requests)
    assert asked == [0, 10, 30, 70, 150, 310, 610, 910]
