import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from monitor.core.turbine import Turbine, design_gust_shape
from simulators.mast import HEIGHTS, Gust, Mast, design_gusts, design_speed, gusts_every

MEAN, INTENSITY, SCALE = 15.0, 0.1, 340.2


def speeds(piece):
    return np.stack([series.speed for series in piece], axis=1)


@pytest.fixture(scope="module")
def days():
    return Mast(seed=1, mean=MEAN, turbulence=INTENSITY).take(3 * 86_400)


def test_the_means_follow_the_power_law_and_the_turbulence_is_as_asked(days):
    assert [series.height for series in days] == [100, 90, 80, 70, 60, 50, 40, 30]
    assert speeds(days).mean(axis=0) == pytest.approx([MEAN * (height / 100) ** 0.1 for height in HEIGHTS], abs=0.1)
    assert speeds(days).std(axis=0) == pytest.approx(MEAN * INTENSITY, rel=0.03)
    assert days[0].direction.mean() == pytest.approx(230, abs=0.3)
    assert days[0].direction.std() == pytest.approx(np.degrees(0.8 * INTENSITY), rel=0.05)


@pytest.mark.parametrize(
    ("band", "low", "high"), [((0.002, 0.01), 0.95, 1.15), ((0.01, 0.1), 0.95, 1.15), ((0.35, 0.5), 0.6, 0.9)]
)
def test_the_spectrum_is_kaimals_but_for_the_cups_loss_at_the_top(days, band, low, high):
    frequency, power = signal.welch(days[0].speed, nperseg=4096)
    kaimal = 4 * (MEAN * INTENSITY) ** 2 * SCALE / MEAN / (1 + 6 * frequency * SCALE / MEAN) ** (5 / 3)
    within = (band[0] <= frequency) & (frequency < band[1])
    assert low < np.mean(power[within] / kaimal[within]) < high


@pytest.mark.parametrize("other", [1, 4])
def test_heights_are_as_coherent_as_the_iec_model_says(days, other):
    frequency, squared = signal.coherence(days[0].speed, days[other].speed, nperseg=512)
    apart = 100 - days[other].height
    model = np.exp(-12 * np.sqrt((frequency * apart / MEAN) ** 2 + (0.12 * apart / SCALE) ** 2))
    assert np.sqrt(squared[2:25]) == pytest.approx(model[2:25], abs=0.08)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 2500), min_size=1, max_size=5))
def test_the_wind_is_the_same_however_it_is_cut(lengths):
    whole, cut = (Mast(heights=(100, 40), gusts=gusts_every(12, first=2)) for _ in range(2))
    assert np.array_equal(speeds(whole.take(sum(lengths))), np.concatenate([speeds(cut.take(n)) for n in lengths]))


def test_another_seed_is_other_wind():
    first, second = (Mast(seed=seed, heights=(100,)).take(5000)[0].speed for seed in (1, 2))
    assert abs(np.corrcoef(np.diff(first), np.diff(second))[0, 1]) < 0.1


def test_a_gust_is_the_default_turbines_design_gust_at_the_heights_that_it_strikes():
    calm, gusty = (Mast(heights=(100, 50), gusts=gusts).take(60) for gusts in ([], [Gust(30.37, heights=(50,))]))
    size = Turbine().design_gust(MEAN * 0.5**0.1)
    expected = [size * design_gust_shape(second - 30.37) for second in range(60)]
    assert gusty[1].speed - calm[1].speed == pytest.approx(expected, abs=0.0011)
    assert np.array_equal(gusty[0].speed, calm[0].speed)


@pytest.mark.parametrize("mean", [3, 15, 25, 45])
def test_the_simulator_and_the_monitor_agree_on_the_design_gust(mean):
    assert design_speed(mean) == pytest.approx(Turbine().design_gust(mean))


def test_design_gusts_lie_apart_and_between_whole_seconds():
    peaks = np.array([gust.peak for gust in design_gusts(200, 6000, seed=3)])
    assert np.diff([0, *peaks, 6000]).min() > 10.5
    assert np.histogram(peaks % 1, 4, (0, 1))[0].min() > 30


def test_pieces_follow_on_for_as_long_as_asked():
    assert [len(piece[0].time) for piece in Mast(heights=(100,)).pieces(250, 100)] == [100, 100, 50]
    endless = itertools.islice(Mast(heights=(100,), start=0).pieces(size=100), 50)
    assert np.array_equal(np.concatenate([piece[0].time for piece in endless]), np.arange(5000) * 1_000_000)


def test_rough_light_wind_never_reads_below_zero():
    (series,) = Mast(mean=1, turbulence=0.5, heights=(100,), direction=359).take(20_000)
    assert series.speed.min() == 0
    assert 0 <= series.direction.min() < series.direction.max() < 360
