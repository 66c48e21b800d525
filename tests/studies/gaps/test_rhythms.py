import numpy as np
import pytest

from monitor.studies.gaps import wavelets
from monitor.studies.gaps.spectra import spectrum
from tests.studies.gaps.stations import filled, grid, noise, weather, without


def sine(size, period, amplitude):
    return amplitude * np.sin(2 * np.pi * np.arange(size) / period)


@pytest.mark.parametrize("period", [4, 8, 8 * 2**0.75, 64, 512])
def test_a_sine_shows_at_its_period_with_its_variance(period):
    found = wavelets.scalogram(9 + sine(8000, period, 2), grid(8000))
    middle = found.power[:, 300:420].mean(axis=1)
    assert found.periods[middle.argmax()] == pytest.approx(period * 3600)
    assert middle.max() == pytest.approx(2**2 / 2, rel=0.05)


def test_a_burst_and_a_hole_show_at_their_times():
    values = 9 + sine(7200, 32, 2) * (np.abs(np.arange(7200) - 2000) < 100)
    found = wavelets.scalogram(without(values, (5000, 5500)), grid(7200))
    assert np.nanargmax(found.power[found.periods == 32 * 3600][0]) == pytest.approx(200, abs=3)
    assert np.flatnonzero(np.isnan(found.power).any(axis=0)).tolist() == list(range(500, 550))


def test_the_most_active_periods_are_the_bursts_in_order_of_strength():
    def burst(at, period, amplitude):
        return sine(7200, period, amplitude) * np.exp(-(((np.arange(7200) - at) / 150) ** 2))

    found = wavelets.scalogram(9 + burst(2000, 32, 2) + burst(5000, 16, 3), grid(7200))
    rows, columns = zip(*wavelets.most_active(found, grid(7200), 2), strict=True)
    assert (found.periods[list(rows)] / 3600).tolist() == [16, 32]
    assert columns == pytest.approx((500, 200), abs=2)


def test_an_edge_s_effect_falls_by_e_squared_at_the_cone():
    spike = np.zeros(400)
    spike[200] = 1
    periods, _, power = list(wavelets.octaves(spike, 14))[-1]
    at = np.interp(200 + wavelets.CONE * periods[-1], np.arange(400), np.log(power[-1]))
    assert at - np.log(power[-1].max()) == pytest.approx(-2, abs=0.2)


def test_power_inside_the_holes_shows_which_methods_flatten():
    near = weather(20_000, phi=0.3)
    truth = 5 + near + 2.5 * noise(20_000, 1, 0.3)
    found = wavelets.contrasts(filled(without(truth, (9000, 9700), (12_000, 12_700), (15_000, 15_700)), {"near": near}))
    assert found["regression"].overall == pytest.approx(0.5, abs=0.1)
    assert found["regression-variance"].overall == pytest.approx(1, abs=0.2)
    assert found["analogue"].overall == pytest.approx(1, abs=0.2)
    assert found["calendar"].ratios[0] < 0.01
    assert "linear" not in found


def test_true_rhythms_rank_above_larger_weather_and_keep_their_amplitudes_despite_holes():
    values = 9 + sine(8760, 24, 1) + sine(8760, 12, 0.3) + 3 * noise(8760, 0, 0.995)
    found = spectrum(without(values, (3000, 4000)), grid(8760))
    assert (found.periods[found.peaks[:2]] / 3600).tolist() == [24, 12]
    assert found.amplitude[found.peaks[:2]] == pytest.approx([1, 0.3], abs=0.06)
    assert found.amplitude[found.peaks[2]] > 1
    assert found.peaks[2] not in found.distinct


def test_nothing_stands_out_of_noise():
    assert spectrum(weather(8760), grid(8760)).distinct == set()
