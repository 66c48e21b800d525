"""The resource figures, against formulas and SciPy."""

import numpy as np
import pytest
from scipy import integrate, signal, special, stats

from monitor.studies.missing import Missing
from monitor.studies.power import BUILT_IN
from monitor.studies.resource import spectrum
from monitor.studies.resource.assessment import ResourceOptions, assess
from monitor.studies.resource.extremes import Extremes, extremes, fit_gumbel
from monitor.studies.resource.patterns import rose, time_patterns
from monitor.studies.resource.profile import profile
from monitor.studies.resource.weibull import fit_all, histograms
from tests.studies.winds import weibull, wind

CURVE = BUILT_IN["sg-10.0-193"]


def test_each_fit_is_what_its_method_gives():
    speeds = np.random.default_rng(1).gamma(5, 1.5, 5000)
    fits = fit_all(np.append(speeds, [0, 0]))
    k, _, c = stats.weibull_min.fit(speeds, floc=0)
    assert (fits["likelihood"].k, fits["likelihood"].c) == pytest.approx((k, c), rel=1e-3)
    assert fits["likelihood"].max_error == pytest.approx(stats.kstest(speeds, "weibull_min", (k, 0, c))[0], abs=1e-3)
    matched = stats.weibull_min(fits["moments"].k, scale=fits["moments"].c)
    assert (matched.mean(), matched.std()) == pytest.approx((speeds.mean(), speeds.std()))
    line = stats.linregress(np.log(np.sort(speeds)), np.log(-np.log(1 - (np.arange(5000) + 0.5) / 5000)))
    assert fits["least_squares"].k == pytest.approx(line.slope)
    assert fits["rayleigh"].c == pytest.approx(np.sqrt(np.mean(speeds**2)))


def test_bin_widths_follow_their_rules():
    speeds = weibull(8000)
    found = histograms(speeds)
    assert found["scott"].bins == len(np.histogram_bin_edges(speeds, "scott")) - 1
    assert found["freedman_diaconis"].width == pytest.approx(2 * stats.iqr(speeds) / 20)


def test_north_is_one_sector_and_energy_goes_with_the_cube():
    found = rose(wind([2, 2, 4, 0] * 20, direction=np.array([355.0, 360, 90, 180] * 20)))
    assert found.share[[0, 4, 8]] == pytest.approx([2 / 3, 1 / 3, 0])
    assert found.energy_share[[0, 4]] == pytest.approx([0.2, 0.8])


def test_seasons_pool_their_months_and_an_even_year_undoes_a_second_winter():
    month = (np.datetime64("2001-01-01") + np.arange(365 + 59)).astype("M8[M]").astype(int) % 12 + 1
    found = time_patterns(wind(np.where(np.isin(month, [12, 1, 2]), 10, 5), step=86400))
    assert list(found.seasonal.values()) == [10, 5, 5, 5]
    assert found.balanced_mean == pytest.approx(5 + 5 * 90.25 / 365.25)


def test_shear_comes_from_the_times_that_all_heights_share_and_a_dead_cup_has_no_say():
    speed = weibull(1000)
    top, dead = speed * 2**0.2, np.full(1000, np.nan)
    top[speed > 10], dead[:40] = np.nan, 1
    found = profile([wind(speed, height=40), wind(top, name="top", height=80), wind(dead, name="x", height=60)], None)
    assert (found.exponent, found.exponent_source) == (pytest.approx(0.2), "measured")


def test_roughness_is_fitted_to_a_mast_unless_it_is_given():
    mast = [wind(weibull(100) * np.log(z / 0.05), name=str(z), height=z) for z in (10, 30, 60)]
    assert profile(mast, None).roughness == pytest.approx(0.05)
    assert profile(mast, 0.3).roughness == 0.3
    assert profile(mast[:1], 0.1).exponent == pytest.approx(0.24 - 0.096 + 0.016)


def test_energy_is_the_integral_of_the_curve_and_calms_give_none():
    speed = np.append(8 * np.sqrt(-np.log((np.arange(30_000) + 0.5) / 30_000)), np.zeros(10_000))
    ((_, found),) = assess([wind(speed, height=100)], ResourceOptions(CURVE))
    grid = np.linspace(3.5, 25, 4301)
    expected = 0.75 * 8.76 * integrate.simpson(CURVE.at(grid) * stats.weibull_min.pdf(grid, 2, scale=8), x=grid)
    assert (found.aep_mwh, found.aep_weibull_mwh) == pytest.approx((expected, expected), rel=1e-3)
    assert found.capacity_factor == pytest.approx(expected / 87_600, rel=1e-3)
    running = 0.75 * (np.exp(-((3.5 / 8) ** 2)) - np.exp(-((25 / 8) ** 2)))
    assert found.hub["log"].operating_hours == pytest.approx(8760 * running, rel=1e-3)
    assert found.power_density == pytest.approx(0.75 * 0.6125 * 512 * special.gamma(2.5), rel=1e-3)


def test_the_interval_holds_the_true_50_year_wind_19_times_in_20():
    samples = np.random.default_rng(99).gumbel(25, 2, (1000, 5))
    locations, scales = fit_gumbel(samples)
    assert (locations[0], scales[0]) == pytest.approx(stats.gumbel_r.fit(samples[0]))
    truth = stats.gumbel_r.ppf(0.98, 25, 2)
    records = zip(samples, locations, scales, strict=True)
    levels = [Extremes("annual", 600, [], *record, None).level(50) for record in records]
    assert np.mean([level.low < truth < level.high for level in levels]) == pytest.approx(0.95, abs=0.02)


def test_a_thin_year_sends_the_extremes_to_monthly_maxima():
    speed = weibull(1826)
    assert (extremes(wind(speed, step=86400)).blocks, extremes(wind(speed, step=86400)).warning) == ("annual", None)
    speed[:90] = np.nan
    found = extremes(wind(speed, step=86400))
    assert (found.blocks, len(found.maxima)) == ("monthly", 57)
    assert "monthly maxima" in found.warning
    assert found.level(50).speed == pytest.approx(
        stats.gumbel_r.ppf(0.98 ** (1 / 12), *stats.gumbel_r.fit(found.maxima))
    )
    assert isinstance(extremes(wind(speed[:200], step=86400)), Missing)


def test_extremes_of_fast_readings_are_10_minute_means():
    speed = weibull(200 * 1440)
    found = extremes(wind(speed, step=60))
    assert found.averaging_time == 600
    assert found.maxima[0] == pytest.approx(speed[: 31 * 1440].reshape(-1, 10).mean(axis=1).max())


def test_von_karman_turbulence_gives_its_own_scale_back():
    count, time, deviation = 1 << 17, 12.0, 1.5
    frequency = np.fft.rfftfreq(count)
    density = 4 * deviation**2 * time / (1 + 70.8 * (frequency * time) ** 2) ** (5 / 6)
    phases = np.exp(2j * np.pi * np.random.default_rng(2).random(len(frequency)))
    speed = 10 + np.fft.irfft(np.sqrt(density * count / 2) * phases)
    speed[5000:9000] = speed[::997] = np.nan
    form = spectrum.of_turbulence(wind(speed, step=1)).spectrum.von_karman
    assert (form.length, form.std) == pytest.approx((10 * time, deviation), rel=0.06)


def test_an_exponential_memory_has_its_known_area_in_spite_of_holes():
    rng = np.random.default_rng(3)
    speed = 20 + signal.lfilter([1], [1, -np.exp(-1 / 10)], rng.normal(size=200_000))
    speed[np.arange(200_000) % 500 < 60] = np.nan
    found = spectrum.of_record(wind(speed, step=600)).integral
    assert (found.lag, found.time) == pytest.approx((6000, 6000 * (1 - 1 / np.e)), rel=0.05)
    assert "too slow" in spectrum.of_turbulence(wind(speed, step=600)).reason


def test_white_noise_has_a_flat_spectrum_and_no_scale():
    found = spectrum.of_record(wind(10 + np.random.default_rng(4).normal(size=20_000), step=60))
    assert found.spectrum.density[-30:].mean() == pytest.approx(2 * 60, rel=0.05)
    assert isinstance(found.integral, Missing)
    assert isinstance(found.spectrum.von_karman, Missing)
