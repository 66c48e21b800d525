import re
from itertools import combinations, product
from pathlib import Path

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from monitor.errors import InputError
from monitor.feeds.decoding.decoder import Decoder
from monitor.feeds.mqtt.topics import intersection
from monitor.service.settings.loading import from_tables, load
from monitor.service.settings.model import Settings
from monitor.service.shards.plan import each_shard, settings_of

ROOT = Path(__file__).parents[3]
TOPICS = ["/".join(levels) for depth in range(1, 5) for levels in product("abc", repeat=depth)]
filters = st.builds(
    lambda levels, open_ended: "/".join([*levels, "#"] if open_ended or not levels else levels),
    st.lists(st.sampled_from("ab+"), max_size=3),
    st.booleans(),
)


def sharded(*topics, **tables):
    return from_tables({"shard": [{"name": f"s{n}", "topics": each} for n, each in enumerate(topics)], **tables})


def taken(topic_filter):
    return {topic for topic in TOPICS if topic_matches_sub(topic_filter, topic)}


@settings(max_examples=200)
@given(filters, filters)
def test_an_intersection_takes_the_topics_that_both_filters_take(one, other):
    common = intersection(one, other)
    assert (taken(common) if common else set()) == taken(one) & taken(other)


@settings(max_examples=150)
@given(st.lists(filters, min_size=2, max_size=3))
def test_filters_are_refused_exactly_when_a_topic_fits_two(topics):
    source = [{"topic": "#", "mast": "{mast}"}]
    if any(taken(one) & taken(other) for one, other in combinations(topics, 2)):
        with pytest.raises(InputError, match="overlap"):
            sharded(*topics, source=source)
    else:
        assert len(sharded(*topics, source=source).shard) == len(topics)


def test_each_shard_has_its_own_session_status_store_port_and_topics(tmp_path):
    shards = each_shard(sharded("wind/north/#", ["wind/south/#", "+/east/+"], data_dir=str(tmp_path)))
    assert [(own.mqtt.client_id, own.mqtt.will_topic, own.data_dir, own.http.listen) for own in shards.values()] == [
        ("gustmon-s0", "gustmon/status/gustmon-s0", str(tmp_path / "s0"), "127.0.0.1:5007"),
        ("gustmon-s1", "gustmon/status/gustmon-s1", str(tmp_path / "s1"), "127.0.0.1:5008"),
    ]
    own = shards["s1"]
    assert Decoder(own.source, own.limits, within=own.topics).filters == ("wind/south/+", "wind/east/+")


def test_a_fixed_status_topic_gets_the_shard_s_name():
    assert settings_of(sharded("#", mqtt={"status_topic": "scada/up"}), "s0").mqtt.will_topic == "scada/up/s0"


@pytest.mark.parametrize("example", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.name)
def test_settings_reach_a_worker_unchanged(example):
    loaded = load(example, {})
    assert msgspec.msgpack.decode(msgspec.msgpack.encode(loaded), type=Settings) == loaded


BY_MAST = [{"topic": "wind/{site}/{mast}/ws{height}"}]
SPARKPLUG = [{"topic": "spBv1.0/{group}/+/{node}/{device}", "format": "sparkplug", "mast": "{node}"}]


@pytest.mark.parametrize(
    ("topics", "source"),
    [
        (["wind/north/ws100", "wind/north/ws80"], [{}]),
        (["wind/+/ws100", "wind/+/ws80"], [{}]),
        (["wind/north/m1/ws100", "wind/+/+/ws80"], BY_MAST),
        (["cups/#", "sonics/#"], [{"topic": "cups/{sensor}", "site": "n"}, {"topic": "sonics/{sensor}", "site": "n"}]),
        (["cups/n/#", "sonics/#"], [{"topic": "cups/{site}/{sensor}"}, {"topic": "sonics/{sensor}", "site": "n"}]),
    ],
)
def test_settings_that_split_a_mast_are_refused(topics, source):
    with pytest.raises(InputError, match=r"of shard s0 and .* of shard s1 would split a mast"):
        sharded(*topics, source=source)


@pytest.mark.parametrize(
    ("topics", "source"),
    [
        (["wind/north/m1/#", "wind/north/m2/#", "wind/south/#"], BY_MAST),
        (["wind/+/m1/#", "wind/+/m2/#"], BY_MAST),
        (["wind/north/T01", "wind/north/T02"], [{"mast": "{sensor}"}]),
        (["wind/north/T01", "wind/north/T02"], [{"mast": "{mast}"}]),
        (["a/#", "b/#"], [{"topic": "a/{site}/{sensor}"}, {"topic": "b/{site}/{sensor}"}]),
        (["spBv1.0/farm/+/m1/#", "spBv1.0/farm/+/m2/#"], SPARKPLUG),
    ],
)
def test_whole_masts_and_masts_named_in_the_payload_are_accepted(topics, source):
    assert len(sharded(*topics, source=source).shard) == len(topics)


@pytest.mark.parametrize("topic", ["spBv1.0/farm/DDATA/#", "spBv1.0/farm/+/m1/cup"])
def test_part_of_a_sparkplug_node_is_refused(topic):
    with pytest.raises(InputError, match="part of a Sparkplug node"):
        sharded(topic, source=SPARKPLUG)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ('name = "../up"\ntopics = "wind/b/#"', 5, "name must be"),
        ('name = "A"\ntopics = "wind/b/#"', 5, "taken by an earlier shard"),
        ('name = "b"', 4, "topics must list"),
        ('name = "b"\ntopic = "wind/b/#"', 6, 'Did you mean "topics"'),
        ('name = "b"\ntopics = "wind/b/{sensor}"', 6, "Write +"),
        ('name = "b"\ntopics = "wind/b#"', 6, "whole"),
        ('name = "b"\ntopics = "$share/g/wind/#"', 6, "shared subscription"),
        ('name = "b"\ntopics = "Wind/b/#"', 6, "no [[source]]"),
        ('name = "b"\ntopics = "wind/+/ws80"', 6, '"wind/a/#" of shard a and "wind/+/ws80" of shard b overlap'),
        ('name = "b"\ntopics = "wind/b/#"\nlisten = "0.0.0.0:5010"', 7, "Set a token"),
        ('name = "b"\ntopics = "wind/b/#"\n[notify]\npanels_url = "http://x/"', 8, "in each [[shard]]"),
        ('name = "b"\ntopics = "wind/b/#"\n[[source]]\n[[source]]\ntopic = "met/#"', 9, "no [[shard]] takes"),
    ],
)
def test_a_mistake_is_told_with_its_line(tmp_path, text, line, words):
    path = tmp_path / "fleet.toml"
    path.write_text(f'[[shard]]\nname = "a"\ntopics = ["wind/a/#"]\n[[shard]]\n{text}\n')
    with pytest.raises(InputError, match=f"line {line}: .*{re.escape(words)}"):
        load(path, {})


def test_one_overlap_among_thousands_of_filters_is_found():
    topics = [[f"wind/site{shard}-{n}/#" for n in range(25)] for shard in range(200)]
    assert len(sharded(*topics).shard) == 200
    with pytest.raises(InputError, match="site77-7"):
        sharded(*topics, "wind/site77-7/ws80")


def test_the_documented_settings_load(tmp_path):
    (tmp_path / "fleet.toml").write_text(
        re.search("```toml\n(.*?)```", (ROOT / "docs/cluster.md").read_text(), re.S)[1]
    )
    assert list(each_shard(load(tmp_path / "fleet.toml", {}))) == ["north", "south"]


def test_the_template_unit_is_the_plain_unit_for_one_shard():
    plain, template = (
        [
            line
            for line in (ROOT / "deploy" / name).read_text().splitlines()
            if not line.startswith(("#", "Description"))
        ]
        for name in ("gustmon.service", "gustmon@.service")
    )
    assert template == [line + " --shard %i" * line.startswith("ExecStart=") for line in plain]
