"""The comparison of families, on wind whose family is known."""

import numpy as np
import pytest
from scipy import signal, stats

from monitor.studies.cleaning import clean
from monitor.studies.distributions.comparison import compare, sample, study
from monitor.studies.distributions.moments import moments
from monitor.studies.missing import Missing
from tests.studies.winds import weibull, wind


def test_weibull_wind_is_found_to_be_weibull():
    found = compare(wind(weibull(40 * 3600, k=4), step=1), "1h")
    assert (found.closest, found.tied_with) == ("weibull", [])
    assert found.families["weibull"].median_parameters == pytest.approx({"shape": 4, "scale": 8}, rel=0.02)
    assert found.families["nakagami"].against_weibull.verdict == "further"
    assert found.families["nakagami"].against_weibull.further > 0.9
    assert sum(each.wins for each in found.families.values()) == pytest.approx(1)
    # The method's text gives this floor.
    assert found.families["weibull"].kl_median == pytest.approx(15 / 3600, rel=0.25)


def test_two_winds_in_a_frame_need_the_mixture():
    slow = np.random.default_rng(0).random(6000) < 0.5
    found = compare(wind(np.where(slow, weibull(6000, 5, 4), weibull(6000, 8, 12)), step=1), "10min")
    assert found.families["weibull_mixture"].against_weibull.closer == 1
    assert found.undecided == 0


def test_a_long_memory_is_not_taken_for_a_second_wind():
    memory = np.exp(-1 / 20)
    normal = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(1).normal(size=120_000))
    speed = stats.weibull_min.ppf(stats.norm.cdf(normal), 4, scale=8)
    mixture = compare(wind(speed, step=1), "10min").families["weibull_mixture"]
    assert mixture.wins > 0.8
    assert mixture.against_weibull.closer < 0.1


def test_normal_and_rice_are_level_in_steady_wind():
    found = compare(wind(np.random.default_rng(2).normal(15, 1, 30_000), step=1), "10min")
    assert "rice" in (found.closest, *found.tied_with)
    assert "weibull" not in (found.closest, *found.tied_with)
    assert found.undecided_among_simple > 0.9


def test_every_frame_is_accounted_for():
    speed = weibull(6000, k=9)
    speed[600:1000] = np.nan
    speed[1200:2400] = 0.184
    speed[3000:3590] = 0
    found = compare(clean(wind(speed, step=1), keep_calms=False), "10min")
    assert (found.compared, found.too_thin, found.unfitted) == (6, 4, 0)
    found = compare(wind(speed, step=1), "10min")
    assert (found.compared, found.too_thin, found.unfitted) == (6, 1, 3)


def test_the_worst_frame_is_the_odd_one_and_the_means_are_fitted():
    speed = weibull(24_000)
    speed[1200:1500] += 20
    found = compare(wind(speed, step=1), "10min")
    assert f"{found.worst.start:%H:%M}" == "00:20"
    assert found.means.fits["normal"].parameters["location"] == pytest.approx(speed.mean())


def test_the_kernel_estimate_is_scipys():
    values = np.random.default_rng(3).normal(10, 2, 600)
    found = sample(values, None)
    expected = stats.gaussian_kde(values, found.bandwidth / values.std(ddof=1))(found.grid)
    np.testing.assert_allclose(found.kernel, expected, atol=1e-3)


def test_the_moments_are_scipys():
    speed = weibull(3000)
    found, rows = moments(wind(speed, step=1)), speed.reshape(5, 600)
    for name, moment in {"mean": np.mean, "std": np.std, "skewness": stats.skew, "kurtosis": stats.kurtosis}.items():
        np.testing.assert_allclose(found[name].values, moment(rows, axis=1))


def test_10_minute_records_allow_frames_from_12_hours_and_the_loggers_deviation():
    found = study(wind(weibull(2100), step=600, deviation=np.full(2100, 0.7)))
    assert [name for name, frame in found.frames.items() if isinstance(frame, Missing)] == ["10min", "1h", "1mo"]
    assert (found.moments["std"].median, found.moments["std"].from_logger) == (0.7, True)
    assert isinstance(found.moments["skewness"], Missing)
