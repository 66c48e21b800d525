import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.matching.correlator import score_series
from monitor.core.settings import Analysis
from tests.core import reference
from tests.core.feeding import T0, assert_same_rows, new_fleet, readings, run, seconds_of, wind, with_gust
from tests.data import real


def assert_agrees(got, speeds, tenths=reference.TENTHS):
    score, width, amplitude = got
    expected = reference.best(speeds, tenths)
    # Two templates can tie within float32, even with opposite signs.
    np.testing.assert_allclose(np.abs(score), np.abs(expected[0]), atol=1e-4)
    same = width == expected[1]
    assert same.sum() >= 0.99 * np.isfinite(expected[1]).sum()
    np.testing.assert_allclose(score[same], expected[0][same], atol=1e-4)
    np.testing.assert_allclose(amplitude[same], expected[2][same], atol=1e-5)


def test_the_two_forms_of_the_reference_agree():
    speeds = wind(80)
    scores, amplitudes = reference.all_scores(speeds)
    for position, tenths in ((80, 10), (81, 16), (77, 50)):
        seconds = reference.window(position, tenths)
        plain = reference.fit(speeds[seconds], seconds - position / 2, tenths / 10)
        assert plain == pytest.approx((scores[position, tenths - 10], amplitudes[position, tenths - 10]))


@pytest.mark.parametrize(("mean", "deviation"), [(2, 0.3), (40, 5), (40, 0.02), (85, 0.02)])
def test_scores_agree_with_float64_at_any_speed(mean, deviation):
    speeds = wind(1500, mean, deviation)
    assert_agrees(score_series(speeds, Analysis()), speeds)


def test_a_steep_trend_costs_no_precision():
    speeds = wind(80, 3, 0.02) + np.arange(80)
    assert_agrees(score_series(speeds, Analysis()), speeds)


@given(st.integers(0, 120), st.integers(0, 1000))
def test_near_an_end_every_template_that_fits_is_scored(length, seed):
    speeds = wind(length + 1, seed=seed)[:length]
    assert_agrees(score_series(speeds, Analysis()), speeds)


@pytest.mark.parametrize(
    ("analysis", "tenths"),
    [
        (Analysis(min_width=1.6, max_width=20), range(8, 101)),
        (Analysis(min_width=3, max_width=7, width_step=1), range(15, 36, 5)),
        (Analysis(min_width=4, max_width=4), range(20, 21)),
    ],
)
def test_other_widths_can_be_set(analysis, tenths):
    speeds = wind(400)
    assert_agrees(score_series(speeds, analysis), speeds, tenths)


@pytest.mark.parametrize("speeds", [np.full(100, 12.3), 5 + 0.3 * np.arange(100), wind(100, 10, 0.002)])
def test_a_flat_or_straight_window_has_no_score(speeds):
    assert np.isnan(score_series(speeds, Analysis())[0]).all()


@pytest.mark.parametrize("fault", [np.nan, np.inf, -999, 1e9])
def test_no_window_spans_what_cannot_be_a_speed(fault):
    speeds = wind(200)
    speeds[90] = fault
    got = np.array(score_series(speeds, Analysis()))
    assert_agrees(got[:, :180], speeds[:90])
    assert_agrees(got[:, 182:], speeds[91:])


def test_after_a_month_of_stream_scores_are_what_they_were_after_a_minute():
    month, probe = 31 * 86400, wind(300, 40, 0.05, seed=1)
    fleet = new_fleet()
    day = wind(86400, 38, 2)
    for start in range(0, month, 86400):
        fleet.update(readings(day, np.arange(start, start + 86400)))
    late = fleet.update(readings(probe, np.arange(month, month + 300))).events
    late = late[late["time"] > (T0 + month + 25) * 10**6]
    score = reference.best(probe)[0]
    expected = [p for p in reference.event_positions(score) if 50 < p < 2 * 278]
    assert len(expected) > 5
    assert seconds_of(late) == [month + p / 2 for p in expected]
    np.testing.assert_allclose(late["score"], score[expected], atol=1e-6)
    first = expected[0] // 2
    assert late["mean_speed"][0] == pytest.approx(np.r_[day, probe[: first + 1]][-600:].mean(), rel=1e-6)


def test_events_are_the_reference_s_local_maxima():
    speeds = wind(3000, 12, 1.5)
    score, width, amplitude = reference.best(speeds)
    expected = reference.event_positions(score)
    output = run(speeds, scores=True)
    assert seconds_of(output.events) == [p / 2 for p in expected]
    np.testing.assert_allclose(output.events["amplitude"], amplitude[expected], atol=1e-6)
    np.testing.assert_array_equal(output.events["width"], width[expected])
    assert seconds_of(output.scores) == (np.flatnonzero(np.isfinite(score)) / 2).tolist()


def test_a_design_gust_reads_as_published():
    events = run(with_gust(np.full(1300, 15.0), 1000)).events
    peak = events[np.argmax(events["score"])]
    assert (seconds_of(peak), peak["width"], peak["filled"]) == (1000, 3.2, 0)
    assert peak["score"] == pytest.approx(0.997, abs=0.001)
    assert peak["severity"] == pytest.approx(1, abs=0.01)
    assert peak["peak_speed"] == pytest.approx(15 + 0.74 * reference.design_gust(15))


def test_an_event_counts_its_interpolated_samples():
    kept = np.delete(np.arange(200), [96, 97, 150])
    events = run(with_gust(np.full(200, 15.0), 100)[kept], kept).events
    assert events[np.argmax(events["score"])]["filled"] == 2


def test_the_known_events_of_real_wind_are_found():
    speeds = pl.read_csv(real("fast/finse-1hz.csv"), n_rows=7200)["wind_speed"].to_numpy()
    expected = pl.read_csv(real("expected/finse-first-7200-events.csv"), try_parse_dates=True)
    seconds = (expected["time"].dt.epoch("ms") / 1000 - 1532075400).to_list()
    events = run(speeds).events
    found = dict(zip(seconds_of(events), events[["score", "width", "amplitude"]].tolist(), strict=True))
    same = sum(
        found.get(t) == pytest.approx(row[1:], abs=1e-4) for t, row in zip(seconds, expected.rows(), strict=True)
    )
    assert same >= 0.99 * max(len(expected), len(events))


@given(st.integers(0, 10**6), st.floats(0.3, 0.97), st.floats(0.5, 0.97), st.sampled_from([10, 20]))
def test_passing_over_hopeless_templates_loses_no_event_and_no_alert(seed, event_score, gust_score, max_width):
    rng, t = np.random.default_rng(seed), np.arange(3000)
    speeds = wind(3000, 14, 1.2, seed)
    for peak in range(50, 3000, 100):
        speeds += rng.uniform(-6, 6) * reference.hat(t - peak - rng.random(), rng.uniform(1, max_width / 2))
    settings = {"analysis": Analysis(event_score=event_score, max_width=max_width), "rules": {"gust_score": gust_score}}
    # Asking for every score turns the short cut off.
    got, expected = (run(speeds.clip(1), scores=scores, **settings) for scores in (False, True))
    assert_same_rows(got.events, expected.events)
    assert got.alerts == expected.alerts
