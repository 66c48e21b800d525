from datetime import UTC, datetime, timedelta
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from monitor.core.alerts.kinds import Rules
from monitor.core.fleet import Fleet, join
from monitor.core.records import FIRST_STORE_ONLY_FLAG, Flag, Mark, Readings
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.errors import GustmonError, InputError
from tests.core.feeding import assert_same, new_fleet, readings, wind, with_gust

SENSORS = [
    Sensor(site="farm", name="plain", mast="m", rules=Rules(watch=True, overspeed_limit=19, overspeed_clear_after=20)),
    Sensor(site="farm", name="held", mast="m", hold=8, factors=tuple(1 + n / 100 for n in range(36))),
    Sensor(site="farm", name="fast", mast="m", rate_hz=2),
]
ANALYSES = [
    Analysis(),
    Analysis(max_width=20, event_separation=10, reorder=30, max_fill=10),
    Analysis(max_width=3, event_separation=0.5, reorder=1, max_fill=0, event_score=0.1),
]


def untidy_feed(rng, trouble, length=900):
    """Three sensors' readings, interleaved, with every kind of fault at the rate `trouble`."""
    parts = []
    for index, sensor in enumerate(SENSORS):
        speeds = wind(length, 14, 3, rng.integers(1000))
        for at in np.flatnonzero(rng.random(length) < trouble):
            speeds[at : at + rng.integers(1, 8)] = rng.choice([np.nan, -999, 0, 1e9, 45, np.inf])
        steps = np.where(rng.random(length) < trouble, rng.choice([0, 0.4, 3, 7, 50, 4000, -60, -700], length), 1)
        seconds = np.cumsum(steps) / sensor.rate_hz
        seconds += np.where(rng.random(length) < trouble, rng.choice([-1e5, -20, -2, 2, 7, 1e5], length), 0)
        marks = np.where(rng.random(length) < trouble, rng.choice(list(Mark), length), 0)
        parts.append(readings(speeds, seconds, index, direction=rng.uniform(0, 360, length), mark=marks))
    names = ("sensor", "time", "speed", "direction", "mark")
    return Readings.of(*(np.column_stack([getattr(part, name) for part in parts]).ravel() for name in names))


def fleet_of(analysis):
    fleet = Fleet(analysis)
    for sensor in SENSORS:
        fleet.add(sensor)
    return fleet


feeds = st.builds(
    lambda seed, trouble: untidy_feed(np.random.default_rng(seed), trouble),
    st.integers(0, 2**32),
    st.sampled_from([0, 0.002, 0.01, 0.05, 0.4]),
)


@settings(max_examples=100)
@given(feeds, st.sampled_from(ANALYSES), st.lists(st.integers(0, 2700), max_size=30), st.integers(0, 2600))
def test_any_cutting_into_batches_with_restarts_gives_the_same_records(feed, analysis, cuts, singly_from):
    whole, fleet, outputs = fleet_of(analysis), fleet_of(analysis), []
    edges = sorted([0, *cuts, *range(singly_from, singly_from + 60), len(feed)])
    for start, stop in pairwise(edges):
        outputs.append(fleet.update(feed[start:stop]))
        if stop % 7 == 0:
            fleet = Fleet.restore(fleet.snapshot())
    assert_same(join([*outputs, fleet.finish()]), join([whole.update(feed), whole.finish()]))


@settings(max_examples=100)
@given(feeds, st.sampled_from(ANALYSES))
def test_whatever_comes_in_no_record_is_given_out_twice(feed, analysis):
    fleet = fleet_of(analysis)
    output = join([fleet.update(feed), fleet.finish()])
    for rows in (output.samples[output.samples["flag"] < FIRST_STORE_ONLY_FLAG], output.events, output.closed):
        assert len(np.unique(rows[["sensor", "time"]])) == len(rows)


@given(feeds, st.sampled_from(ANALYSES))
def test_every_reading_is_accounted_for(feed, analysis):
    feed = feed[(feed.sensor == 0) & (feed.mark & (Mark.DIRECTION_ONLY | Mark.TICK | Mark.PREVIEW | Mark.SETTLE) == 0)]
    feed = feed[~np.isnan(feed.speed)]
    fleet = fleet_of(analysis)
    output = join([fleet.update(feed), fleet.finish()])
    samples = output.samples
    filled_again = (samples["flag"] == Flag.REPEATED) & np.isnan(samples["raw"]) & np.isnan(samples["direction"])
    assert np.sum((samples["flag"] != Flag.FILLED) & ~filled_again) + output.repeats == len(feed)


def test_a_sensor_s_memory_does_not_grow_with_the_stream():
    fleet = new_fleet()
    before = len(fleet.snapshot())
    fleet.update(readings(wind(100_000)))
    assert len(fleet.snapshot()) == before


@pytest.mark.parametrize("room", [0, 100, 1_000_000])
def test_a_snapshot_s_pieces_show_the_moment_at_which_it_was_asked_for(room):
    fleet, feed = new_fleet(), readings(wind(200))
    fleet.update(feed[:100])
    then, pieces = fleet.snapshot(), fleet.snapshot_in_pieces(np.ones(room, np.uint8))
    fleet.update(feed[100:])
    fleet.add(SENSORS[0])
    assert b"".join(pieces) == then != fleet.snapshot()


def test_behind_names_the_seconds_that_have_passed():
    fleet = new_fleet()
    assert not fleet.behind(readings([5], [-10])).any()
    fleet.update(readings(wind(10)))
    assert fleet.behind(readings([5, 5, 5], [0, 9.9, 10])).tolist() == [True, True, False]


def test_a_snapshot_that_is_newer_or_damaged_is_refused():
    with pytest.raises(GustmonError, match="newer release"):
        Fleet.restore(msgspec.msgpack.encode({"version": 99}))
    with pytest.raises(GustmonError, match="damaged"):
        Fleet.restore(new_fleet().snapshot()[:-100])


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: Analysis(max_width=50), "max_width"),
        (lambda: Analysis(width_step=0.3), "multiple of 0.2"),
        (lambda: Rules(gust_warning=2), "gust_critical"),
        (lambda: Rules(gust_score=float("nan")), "gust_score"),
        (lambda: monitor.Turbine(iec_class="IV"), "iec_class"),
        (lambda: monitor.Turbine(cut_in=30), "cut_in"),
    ],
)
def test_a_setting_out_of_range_is_named(build, named):
    with pytest.raises(InputError, match=named):
        build()


def test_the_public_api_takes_plain_values():
    start, sensor = datetime(2024, 1, 1, tzinfo=UTC), monitor.SensorMonitor(site="farm", sensor="cup")
    speeds = [None, *with_gust(np.full(110, 15.0), 100, 1.2)[1:]]
    records = sensor.update(monitor.Reading(start + timedelta(seconds=t), v) for t, v in enumerate(speeds))
    assert {(alert.sensor, alert.time) for alert in records.alerts} == {("cup", start + timedelta(seconds=100))}
    assert sensor.update([]).events == []
    assert start + timedelta(seconds=100) in [event.time for event in sensor.finish().events]
    assert all(getattr(monitor, name).__name__ == name for name in monitor.__all__)
