"""Whatever comes, a decoder gives readings or a rejection, and reads the next good message as before."""

import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds.support import Feed, T, message, metric, sparkplug
from tests.feeds.test_formats import EXAMPLES

WORDS = ["speed", "time", "height", "sensor", "WS", "Value", "Body", "Status", "SourceTimestamp", "usUnits", "metrics"]
texts = st.text(st.characters(exclude_categories=()), max_size=8) | st.sampled_from([*WORDS, "\ud800" * 14, "9" * 5000])
values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=5,
)
BIRTH = sparkplug(
    metric("WS", 5, alias=1, datatype=3, engUnit="kn"), metric("a", members=[metric("WS", 2.0, Quality=0)])
)
SAMPLES = {form: payload for form, (payload, _) in EXAMPLES.items()} | {"sparkplug": BIRTH}


@st.composite
def altered(draw, node):
    """A document with one part replaced or added."""
    if not isinstance(node, dict | list) or not node or draw(st.integers(0, 9)) == 0:
        return draw(values)
    if isinstance(node, list):
        return [draw(altered(node[0])), *node]
    key = draw(st.sampled_from([*node, *node, *WORDS[:4]]))
    return node | {key: draw(altered(node.get(key)))}


@st.composite
def damaged(draw, sample):
    if isinstance(sample, dict) and draw(st.integers(0, 3)):
        return json.dumps(draw(altered(sample))).encode()
    data = message("", sample).payload
    start = draw(st.integers(0, len(data)))
    patch = draw(st.binary(max_size=4) | st.text('\\", =\n*0.9e-{[', max_size=4).map(str.encode))
    return data[:start] + patch + data[start + draw(st.sampled_from([0, 1, len(patch), len(data)])) :]


@pytest.mark.parametrize("form", SAMPLES)
@given(data=st.data())
def test_no_payload_makes_a_decoder_raise(form, data):
    pattern, topic = ("spBv1.0/#", "spBv1.0/a/DBIRTH/b/c") if form == "sparkplug" else ("wind/#", "wind/a/b")
    feed = Feed(topic=pattern, format=form)
    good = message(topic, SAMPLES[form], at=100)
    payloads = data.draw(st.lists(damaged(SAMPLES[form]) | st.binary(max_size=30), min_size=1, max_size=4))
    topics = st.sampled_from([topic, topic, topic.replace("BIRTH", "DATA"), f"{topic[:-1]}\0", topic[:-1], ""])
    expected = feed.decode(good)
    feed.decode(*(message(data.draw(topics), payload, at=101) for payload in payloads))

    out = feed.out
    assert out.accepted >= 0
    assert all(0 <= time <= (T + 86501) * 10**6 for time in out.readings.time)
    # All of this gets stored, so it must be encodable, and short.
    msgspec.json.encode(feed.sensors)
    assert all(len(one.detail.encode()) < 2000 and one.detail.isprintable() for one in out.rejections + out.ignored)
    feed.restart()
    again = feed.decode(msgspec.structs.replace(good, arrival=good.arrival + 10**7))
    assert [(one.sensor, one.speed) for one in again] == [(one.sensor, one.speed) for one in expected]
