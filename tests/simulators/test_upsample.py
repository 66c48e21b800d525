from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.mast import Mast
from simulators.series import SECOND, FeedSeries
from simulators.upsample import SlowSeries, upsample

COUNT = 60


def slow(count=COUNT, step=600, height=100.0):
    """The statistics of 1 Hz wind that swells and dies down while its direction swings through north."""
    (wind,) = Mast(seed=5, heights=(100,)).take(count * step)
    rows = (wind.speed * (1 + 0.5 * np.sin(np.arange(count * step) / 3000))).reshape(count, step)
    direction = 40 * np.sin(np.arange(count) / 3) % 360
    means = FeedSeries(f"ws{height:g}", wind.time[::step], rows.mean(axis=1), direction, height)
    return SlowSeries(means, step, rows.std(axis=1), rows.min(axis=1), rows.max(axis=1))


def fast(records, field="speed", index=0):
    name, step = records[index].means.name, records[index].step
    parts = [getattr(series, field) for piece in upsample(records) for series in piece if series.name == name]
    return np.concatenate(parts).reshape(-1, step)


def no_jump_at_the_joins(rows):
    joins, within = np.abs(rows[1:, 0] - rows[:-1, -1]), np.abs(np.diff(rows))
    return 0.4 < joins.mean() / within.mean() < 1.4 and joins.max() < within.max()


@pytest.mark.parametrize("given", ["deviation minimum maximum", "deviation maximum", "deviation", "maximum", ""])
def test_each_interval_keeps_the_statistics_given_with_no_jump_at_the_joins(given):
    statistics = {"deviation": np.std, "minimum": np.min, "maximum": np.max}
    record = replace(slow(), **{name: None for name in statistics if name not in given})
    rows = fast([record])
    assert rows.mean(axis=1) == pytest.approx(record.means.speed, abs=0.001)
    for name in given.split():
        assert statistics[name](rows, axis=1) == pytest.approx(getattr(record, name), abs=0.002)
    assert 0.05 < np.median(rows.std(axis=1) / rows.mean(axis=1)) < 0.11
    assert no_jump_at_the_joins(rows)


@pytest.mark.parametrize("step", [2, 10, 60, 3600])
def test_other_steps_keep_their_means(step):
    record = SlowSeries(slow(12, step).means, step)
    assert fast([record]).mean(axis=1) == pytest.approx(record.means.speed, abs=0.001)
    assert np.array_equal(fast([record], "time").ravel(), record.means.time[0] + np.arange(12 * step) * SECOND)


def test_directions_keep_their_means_and_go_the_short_way_through_north():
    record = slow()
    rows = (fast([record], "direction") + 180) % 360 - 180
    assert rows.mean(axis=1) == pytest.approx((record.means.direction + 180) % 360 - 180, abs=0.05)
    assert no_jump_at_the_joins(rows)


def test_near_heights_move_together_and_other_masts_do_not():
    other = slow(height=99)
    records = [slow(), slow(height=90), replace(other, means=replace(other.means, mast="far"))]
    top, near, far = (fast(records, index=index) for index in range(3))
    near, far = (
        np.corrcoef((top[:, 20:] - top[:, :-20]).ravel(), (x[:, 20:] - x[:, :-20]).ravel())[0, 1] for x in (near, far)
    )
    assert near > 0.5 > 0.1 > abs(far)


def test_holes_stay_holes_and_a_stray_date_costs_one_piece():
    starts = np.array([0, 1_600_000_200, 1_600_000_500, 1_600_000_800, 1_600_001_400])
    record = SlowSeries(FeedSeries("a", starts * SECOND, np.array([5, 6, 9, np.nan, 7])), 600)
    pieces = list(upsample([record]))
    assert len(pieces) == 2
    assert all(series.synthetic for piece in pieces for series in piece)
    assert (fast([record], "time")[:, 0] // SECOND).tolist() == [0, 1_600_000_200, 1_600_001_400]


def test_a_frozen_cup_stays_frozen():
    frozen = np.full(3, 0.184)
    record = SlowSeries(FeedSeries("a", np.arange(3) * 600 * SECOND, frozen), 600, np.zeros(3), frozen, frozen)
    assert set(fast([record]).ravel()) == {0.184}


FIGURES = st.one_of(st.sampled_from([np.nan, 0.0, 5.0, -999.0]), st.floats(0, 90).map(lambda value: round(value, 2)))


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.floats(0, 90), FIGURES, FIGURES, FIGURES), min_size=1, max_size=4), st.integers(1, 120))
def test_the_mean_is_kept_whatever_the_other_figures_say(intervals, step):
    mean, *others = np.array(intervals).T
    rows = fast([SlowSeries(FeedSeries("a", np.arange(len(mean)) * step * SECOND, mean), step, *others)])
    assert rows.min() >= 0
    assert rows.mean(axis=1) == pytest.approx(mean, abs=0.001)
