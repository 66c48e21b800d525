import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.feeds.mqtt.packets import PacketSplitter
from tests.feeds.support import varint

PINGRESP = b"\xd0\x00"


def packet(first, body):
    return bytes([first]) + varint(len(body)) + body


def connack(version5, present=False):
    return packet(0x20, bytes([present, 0]) + b"\0" * version5)


def publish(version5, topic, payload, mid=0, dup=False, retain=False, properties=b""):
    head = len(topic.encode()).to_bytes(2) + topic.encode() + (mid.to_bytes(2) if mid else b"")
    extra = varint(len(properties)) + properties if version5 else b""
    return packet(0x30 | dup << 3 | bool(mid) << 1 | retain, head + extra + payload)


sized = st.sampled_from([0, 1, 100, 300, 301, 20_000, 200_000]).map(lambda size: (b"\x30\x82abc" * size)[:size])
publishes = st.tuples(
    st.text(min_size=1, max_size=5),
    sized,
    st.integers(0, 65535),
    st.booleans(),
    st.booleans(),
    st.sampled_from([b"", b"\1\1", b"\1" * 200]),
)


@given(
    st.booleans(), st.lists(publishes, max_size=6), st.lists(st.integers(1, 5) | st.integers(1, 70_000), max_size=60)
)
def test_any_cutting_of_the_stream_gives_the_same_messages(version5, sent, cuts):
    stream = connack(version5, True) + b"".join(publish(version5, *one) + PINGRESP for one in sent)
    splitter, got = PacketSplitter(version5, largest_payload=300), []
    for size in [*cuts, len(stream)]:
        got += splitter.feed(stream[:size], 77)
        stream = stream[size:]
    assert [(one.topic, one.payload, one.size, one.mid, one.dup, one.retain, one.resumed) for one in got] == [
        (topic, *((payload, 0) if len(payload) <= 300 else (payload[:256], len(payload))), mid, dup, retain, 77)
        for topic, payload, mid, dup, retain, _ in sent
    ]
    assert splitter.control == connack(version5, True) + PINGRESP * len(sent)


def test_the_largest_message_of_mqtt_is_passed_over_without_being_held():
    splitter, block, blocks = PacketSplitter(False, 1 << 20), bytes(1 << 16), 4000
    tracemalloc.start()
    got = splitter.feed(connack(False) + b"\x30" + varint(3 + blocks * len(block)) + b"\0\1t", 0)
    for _ in range(blocks):
        got += splitter.feed(bytes(1 << 16), 0)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    got += splitter.feed(publish(False, "next", b"5"), 0)
    assert [(one.topic, one.size) for one in got] == [("t", blocks * len(block)), ("next", 0)]
    assert peak < 20 << 20


@pytest.mark.parametrize(
    "stream", [b"HTTP/1.1 400", connack(False) + b"\x30\x02\x00\x09", connack(False) + b"\x30\xff\xff\xff\xff\xff"]
)
def test_what_is_not_mqtt_ends_the_connection(stream):
    with pytest.raises(ConnectionError):
        PacketSplitter(False, 300).feed(stream, 0)
