import tracemalloc

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.statistics.engine import Statistics
from monitor.core.statistics.frames import SeenTimes, bounds
from monitor.core.statistics.records import FRAMES
from monitor.core.statistics.views import describe
from monitor.errors import GustmonError, InputError
from monitor.quantities.times import SECOND
from tests.core.statistics.made import (
    INTERVAL,
    NO_EVENTS,
    NONE_CLOSED,
    START,
    assert_same,
    at,
    closed,
    events,
    joined,
    mast,
    pick,
    wind,
)

ONE = mast(80)
HOUR = 6 * INTERVAL


def intervals(numbers, sensor=0):
    return np.concatenate([closed(sensor, n, wind(8 + n % 5, seed=n % 1000)) for n in numbers])


def test_frames_follow_the_calendar():
    starts = ["29T13:40", "29T13:00", "29T12:00", "29T00:00", "26T00:00", "19T00:00", "01T00:00"]
    frames = np.array(bounds(at("2024-02-29T13:47") // SECOND)[:7]) * SECOND
    assert frames[:, 0].tolist() == [at(f"2024-02-{start}") for start in starts]
    assert frames[6, 1] == at("2024-03-01")
    assert bounds(at("1970-01-18T23:59") // SECOND)[5] == (at("1970-01-05") // SECOND, at("1970-01-19") // SECOND)


def test_a_frame_is_given_out_as_it_closes_and_the_rest_as_partial_at_the_end():
    statistics, rows = Statistics(), intervals(range(7))
    assert len(pick(statistics.update(rows[:5], NO_EVENTS, ONE).fits)) == 5
    (hour,) = pick(statistics.update(rows[5:], NO_EVENTS, ONE).fits, "1h", "normal")
    assert (hour["time"], hour["count"], hour["partial"]) == (START, 3600, False)
    assert (hour["location"], hour["scale"]) == pytest.approx((rows["speeds"][:6].mean(), rows["speeds"][:6].std()))

    assert not len(statistics.update(closed(0, 7, wind(9, seconds=100), closed_at=99), NO_EVENTS, ONE).fits)
    last = pick(statistics.finish(ONE).fits)
    assert last["partial"].all()
    counts = {FRAMES[row["frame"]]: row["count"] for row in last}
    assert counts == {"10min": 100, "1h": 700} | dict.fromkeys(FRAMES[2:], 4300)
    assert pick(last, "all")["time"] == START
    assert not len(statistics.finish(ONE).fits)


def test_a_gap_over_a_frames_end_closes_it_when_the_sensor_returns():
    fits = pick(Statistics().update(intervals([0, 1, 144 * 40]), NO_EVENTS, ONE).fits)
    assert {FRAMES[row["frame"]]: row["count"] for row in fits} == {"10min": 600} | dict.fromkeys(FRAMES[1:7], 1200)


@pytest.mark.parametrize(("every", "moments"), [(3600, [6, 12]), (2400, [4, 8, 12]), (0, [])])
def test_open_frames_are_fitted_at_set_steps_of_sample_time(every, moments):
    opened = pick(Statistics(open_every=every).update(intervals(range(13)), NO_EVENTS, ONE).fit_open, "all")
    assert opened[["time", "count", "partial"]].tolist() == [(START + n * INTERVAL, n * 600, True) for n in moments]


def test_a_step_for_open_frames_that_intervals_cannot_keep_is_refused():
    with pytest.raises(InputError, match="multiple of 600"):
        Statistics(open_every=100)


def test_without_fits_there_are_only_intervals():
    statistics = Statistics(fits=False)
    results = joined(
        [statistics.update(intervals(range(7)), events(0, range(0, 4000, 10)), ONE), statistics.finish(ONE)]
    )
    assert (len(results.intervals), len(results.fits), len(results.fit_open)) == (7, 0, 0)


def test_an_event_that_settles_after_its_hour_has_ended_counts_in_that_hour():
    statistics, hats = Statistics(), events(0, np.arange(5, 3620, 10))
    statistics.update(intervals(range(6)), hats[:-4], ONE)
    fits = statistics.update(NONE_CLOSED, hats[-4:], ONE).fits
    assert len(fits) == 6
    for quantity, family in (("peak_speed", "recipinvgauss"), ("width", "pareto"), ("amplitude", "exponweib")):
        (row,) = pick(fits, "1h", family, quantity)
        assert (row["time"], row["count"]) == (START, 360)
        assert (row["rise_rate"], row["dip_rate"]) == pytest.approx((270, 90), rel=0.01)
        assert row["p50"] == pytest.approx(np.median(abs(hats[quantity][:360])), rel=0.04)


def test_open_frames_can_be_looked_at_with_the_latest_samples_and_events():
    statistics = Statistics(open_every=0)
    assert statistics.open_frame(0, "speed", "1h") is None
    statistics.update(intervals(range(8)), events(0, np.arange(0, 4800, 10)), ONE)
    view = describe(statistics.open_frame(0, "speed", "1h"), recent=wind(9, seconds=50))
    assert (view.start, view.count, len(view.fits)) == (START + HOUR, 1250, 6)
    assert describe(statistics.open_frame(0, "speed", "1h")).count == 1200
    assert [describe(statistics.open_frame(0, "width", name)).count for name in ("1h", "2d")] == [120, 480]


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*range(14), -144 * 400, -144 * 400 + 1, 150]), min_size=2, max_size=20))
def test_whichever_way_time_jumps_no_frame_comes_twice_and_no_sample_counts_twice(numbers):
    statistics = Statistics(open_every=0)
    fits = pick(joined([statistics.update(intervals(numbers), NO_EVENTS, ONE), statistics.finish(ONE)]).fits)
    assert len(set(fits[["time", "frame"]].tolist())) == len(fits)
    assert sorted(pick(fits, "10min")["time"]) == [START + n * INTERVAL for n in sorted(set(numbers))]
    assert pick(fits, "all")["count"] == 600 * len(set(numbers))


def test_the_memory_of_times_seen_is_bounded_and_keeps_the_way_ahead_open():
    spans = SeenTimes([])
    spans.add(10**6 + 20, 10**6 + 21)
    for start in [*range(0, 10**5, 1000), 10**6]:
        spans.add(start, start + 10)
    assert len(spans.edges) <= 64
    assert all(spans.overlaps(start, start + 1) for start in range(0, 10**5, 1000))
    assert not spans.overlaps(10**6 + 10, 10**6 + 20)


@pytest.fixture(scope="module")
def story():
    """Two hours of a mast as it would arrive: one sensor freezes, one has a long hole, and one never speaks."""
    rows = []
    for n in range(13):
        rows.append(closed(0, n, wind(7, seed=n).round(1), 200 + np.arange(600) % 5))
        rows.append(closed(1, n, [0.2] * 600 if n in (2, 3) else wind(8, seed=n + 20)))
        rows.append(closed(2, n, wind(9, seed=n + 40)))
        if n == 4:
            rows.append(closed(3, n, wind(12, seconds=400), closed_at=3000))
        elif not 4 < n < 9:
            rows.append(closed(3, n, wind(10, seed=n + 60)))
    rows, hats = np.concatenate(rows), events(0, np.arange(0, 7700, 15))
    sensors, statistics = mast(40, 60, 80, 100, 120), Statistics()
    by_sensor = rows[np.argsort(rows["sensor"], kind="stable")]
    whole = joined([statistics.update(by_sensor, hats, sensors), statistics.finish(sensors)])
    assert (len(whole.intervals), len(whole.alerts)) == (len(rows), 2)
    return rows, hats, sensors, whole


@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 48), max_size=6), st.randoms(use_true_random=True))
def test_any_batches_any_order_of_closing_and_any_restarts_give_the_same_records(story, cuts, random):
    rows, hats, sensors, whole = story
    rows = rows[np.argsort(rows["closed"] + [random.randrange(100) * SECOND for _ in rows])]
    event_cuts = sorted(random.randrange(len(hats)) for _ in cuts)
    statistics, results = Statistics(), []
    for some_rows, some_hats in zip(np.split(rows, sorted(cuts)), np.split(hats, event_cuts), strict=True):
        results.append(statistics.update(some_rows, some_hats, sensors))
        statistics = Statistics.restore(statistics.snapshot())
    assert_same(joined([*results, statistics.finish(sensors)]), whole)


def test_a_damaged_or_newer_snapshot_is_refused_with_its_cause():
    statistics = Statistics()
    statistics.update(intervals([0]), NO_EVENTS, ONE)
    with pytest.raises(GustmonError, match="damaged"):
        Statistics.restore(statistics.snapshot()[:-9])
    with pytest.raises(GustmonError, match="newer release"):
        Statistics.restore(msgspec.msgpack.encode({"version": 99}))


def test_a_sensor_takes_under_55_kilobytes():
    sensors, statistics = mast(*range(40, 120, 10)), Statistics(open_every=0)
    statistics.update(np.concatenate([intervals([0], n) for n in range(8)]), NO_EVENTS, sensors)
    statistics.update(NONE_CLOSED, np.concatenate([events(n, np.arange(0, 7200, 12)) for n in range(8)]), sensors)
    saved = statistics.snapshot()
    tracemalloc.start()
    restored = Statistics.restore(saved)
    taken = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert restored.snapshot() == saved
    assert taken / 8 < 55_000
