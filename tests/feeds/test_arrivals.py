"""Readings that come with no time of their own."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.fleet import Fleet
from monitor.core.records import Flag, Mark
from monitor.core.settings import Analysis
from tests.feeds.support import US, Feed, T, message


def reading(at, **flags):
    return message("wind/a/b", {"speed": 5}, at, **flags)


def times(feed, messages, batch=1):
    batches = (messages[start : start + batch] for start in range(0, len(messages), batch))
    return [seen.time for some in batches for seen in feed.decode(*some)]


def test_jitter_is_left_as_it_is():
    arrivals = [0.95, 2.05, 2.95, 4.4, 4.6, 6.0, 8.0, 8.001, 9.0]
    assert times(Feed(), [reading(at) for at in arrivals], batch=2) == arrivals


@given(st.lists(st.sampled_from([0, 0, 0.001, 0.4, 1, 30, -0.5]), max_size=40), st.integers(1, 9), st.booleans())
def test_times_strictly_increase_even_across_restarts(steps, batch, hold):
    feed, at, stamps = Feed(hold=10 * hold), 0, []
    for start in range(0, len(steps), batch):
        messages = [reading(at := at + step) for step in steps[start : start + batch]]
        stamps += times(feed, messages, batch)
        feed.restart()
    assert all(earlier < later for earlier, later in pairwise(stamps))


@pytest.mark.parametrize("batch", [1, 20, 1000])
def test_a_backlog_is_laid_out_from_where_the_series_stopped(batch):
    feed = Feed()
    times(feed, [reading(at) for at in range(10)])
    feed.restart()
    resumed = T * US + 309_500_000
    backlog = [reading(309.5 + count / 10_000, resumed=resumed) for count in range(300)]
    assert times(feed, backlog, batch) == list(range(10, 310))
    assert set(feed.out.readings.mark) == {Mark.HISTORICAL}
    assert times(feed, [reading(at, resumed=resumed) for at in (310.02, 311.01)]) == pytest.approx([310, 311], abs=0.03)


def test_after_a_backlog_that_the_broker_cut_short_arrival_counts_again():
    feed, resumed = Feed(), (T + 1000) * US
    times(feed, [reading(0)])
    after = [reading(at, resumed=resumed) for at in (1000, 1000, 1000.7, 1001.7)]
    assert times(feed, after) == [1, 2, 1000.7, 1001.7]


def test_the_backlog_of_a_slow_feed_does_not_pass_for_one_at_1_hz():
    feed = Feed()
    times(feed, [reading(10 * count) for count in range(60)])
    stamps = times(feed, [reading(1000, resumed=(T + 1000) * US)] * 3)
    assert stamps == pytest.approx([600, 610, 620], abs=0.1)


def test_a_burst_after_a_stall_of_the_network_ends_at_its_arrival():
    feed = Feed()
    times(feed, [reading(0)])
    assert times(feed, [reading(60)] * 5, batch=5) == [56, 57, 58, 59, 60]


def test_a_feed_that_publishes_on_change_is_given_no_pace():
    assert times(Feed(hold=60), [reading(60)] * 4, batch=4) == pytest.approx([60] * 4, abs=1e-5)


def test_times_follow_a_clock_that_is_set_back():
    assert times(Feed(), [reading(at) for at in (3600, 1, 2)]) == [3600, 1, 2]


def test_a_redelivery_is_known_again_after_a_restart_but_an_equal_reading_is_new():
    feed = Feed()
    feed.decode(reading(0, mid=7))
    feed.restart()
    assert times(feed, [reading(5, mid=7, dup=True)]) == []
    assert (feed.out.repeated, feed.out.accepted) == (1, 0)
    assert times(feed, [reading(6, mid=8, dup=True), reading(7, mid=7)]) == [6, 7]


def test_the_state_does_not_grow_with_the_stream():
    feed = Feed()
    times(feed, [reading(at, mid=at + 1) for at in range(100)])
    keys = set(feed.state)
    times(feed, [reading(at, mid=at + 1) for at in range(100, 300)])
    assert set(feed.state) == keys


def test_jitter_and_a_backlog_cost_the_core_no_reading():
    random = np.random.default_rng(1)
    speeds = np.round(10 + random.normal(0, 0.5, 600), 3)
    # Sent just on the second, so that jitter often puts two in one second and none in the next.
    arrivals = np.arange(600) + random.uniform(-0.2, 0.2, 600)
    arrivals[200:400] = 399.5
    messages = [
        message("wind/a/b", {"speed": speed}, at, resumed=T * US + 399_500_000 if at >= 399.5 else 0)
        for speed, at in zip(speeds.tolist(), arrivals.tolist(), strict=True)
    ]
    feed, fleet, samples = Feed(), Fleet(Analysis()), []
    for start in range(0, 600, 20):
        feed.decode(*messages[start : start + 20])
        for _, sensor in feed.out.sensors:
            fleet.add(sensor)
        samples += fleet.update(feed.out.readings).samples[["flag", "speed"]].tolist()
    samples += fleet.finish().samples[["flag", "speed"]].tolist()
    assert [speed for flag, speed in samples if flag == Flag.OK] == pytest.approx(speeds.tolist())
