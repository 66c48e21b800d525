import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.matching.classic import score_series
from monitor.core.matching.segments import Segmenter
from monitor.core.records import SAMPLE, Flag
from monitor.core.settings import Analysis
from tests.core import classic_reference
from tests.core.feeding import T0, wind
from tests.data import real


def test_the_expected_scores_of_finse_are_reproduced():
    expected = pl.read_csv(real("expected/finse-first-600-classic.csv")).drop("time").to_numpy().T
    speeds = pl.read_csv(real("fast/finse-1hz.csv"), n_rows=600)["wind_speed"].to_numpy()
    np.testing.assert_allclose(np.array(score_series(speeds, Analysis()))[:, 20:580], expected, rtol=0, atol=1e-4)


def test_scores_are_the_reference_s_at_ends_breaks_and_flat_stretches():
    speeds = wind(330, seed=3)
    speeds[[60, 75, 79]] = np.nan
    speeds[130:200] = 15.0
    got = np.array(score_series(speeds, Analysis()))
    np.testing.assert_allclose(got[:2], classic_reference.best(speeds)[:2], rtol=0, atol=1e-8)
    assert np.isnan(got[:, [0, 3, 60, 77, 165]]).all() and not np.isnan(got[:, [4, 68, 326]]).any()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(0, 100), st.floats(1, 80), st.floats(-0.1, 0.1), st.sampled_from([0.02, 3]))
def test_any_wind_and_any_widths_score_as_the_reference(seed, seconds, mean, trend, deviation):
    speeds = mean + trend * np.arange(seconds) + np.random.default_rng(seed).normal(0, deviation, seconds)
    got = score_series(speeds, Analysis(min_width=1.6, max_width=20, width_step=4.6))
    np.testing.assert_allclose(got, classic_reference.best(speeds, range(8, 101, 23)), rtol=0, atol=1e-7)


@pytest.mark.parametrize("rows", [97, 5000])
def test_stretches_hold_each_second_once_with_its_margins_however_samples_are_batched(rows):
    seconds = T0 + np.concatenate([np.arange(-700, 900), np.arange(3 * 86_400, 3 * 86_400 + 50)])
    samples = np.zeros(len(seconds), SAMPLE)
    samples["time"], samples["speed"] = seconds * 10**6, seconds - T0 + 1000
    samples["flag"][10] = Flag.SURPLUS
    cutter = Segmenter(1)
    stretches = [s for first in range(0, len(samples), rows) for s in cutter.add(samples[first : first + rows])]
    stretches += cutter.finish()
    assert [(s.first - T0, len(s.speed)) for s in stretches] == [(-1800, 2400), (-600, 2400), (258_600, 1800)]
    own = np.concatenate([s.speed[s.own] for s in stretches])
    np.testing.assert_array_equal(own[~np.isnan(own)], np.delete(samples["speed"], 10))
    np.testing.assert_array_equal(stretches[0].speed[-600:], np.arange(1000, 1600))
    assert stretches[1].trailing_mean(np.array([600])) == np.arange(401, 1001).mean()
