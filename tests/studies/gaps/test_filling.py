import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.series.stuck import stuck
from monitor.studies.gaps.names import FillMethod
from monitor.studies.gaps.trials import try_methods
from tests.benchmarks import filling as benchmark
from tests.data import real
from tests.studies.gaps.stations import CURVE, filled, methods, noise, rmse, scene, weather, without


def test_the_choice_goes_by_the_length_of_the_hole():
    truth = 10 + 2 * np.sin(np.arange(4000) / 11) + 2 * np.sin(np.arange(4000) / 47)
    filling = filled(without(truth, (500, 501), (2000, 2200)), {"near": truth + noise(4000, 1)})
    assert methods(filling, 500, 501) == {"linear"}
    assert methods(filling, 2000, 2200) == {"regression"}
    assert [band.trial.length for band in filling.bands] == [1, 200]


def test_no_method_sees_what_was_cut():
    """White noise cannot be predicted: an error under its deviation would be a leak."""
    truth = 10 + noise(3 * 365, 0)
    trial = try_methods(truth, scene(10 + noise(3 * 365, 1), step=86_400), 2, CURVE)
    assert set(trial.scores) == set(FillMethod) - {FillMethod.LINEAR, FillMethod.VARIANCE}
    assert all(score.rmse > 0.95 * trial.truth.std() for score in trial.scores.values())


def test_the_scores_are_those_of_theory():
    near = weather(20_000, phi=0)
    truth = np.abs(near + 2.5 * noise(20_000, 1))
    scores = try_methods(truth, scene(near), 500, CURVE).scores
    plain, stretched = scores[FillMethod.REGRESSION], scores[FillMethod.VARIANCE]
    assert (plain.bias, plain.rmse, plain.variance) == pytest.approx((0, 2.5, 0.5), abs=0.06)
    # The mean cube of a normal variable is m³ + 3 m s².
    assert plain.wind_energy == pytest.approx((1000 + 30 * 6.25) / (1000 + 30 * 12.5) - 1, abs=0.02)
    assert (stretched.variance, stretched.wind_energy) == pytest.approx((1, 0), abs=0.04)


def test_keep_variance_trades_accuracy_for_variance():
    near = weather(6000)
    truth = np.abs(near + 3 * noise(6000, 1, 0.5))
    target = without(truth, (3000, 4000))
    closest, lively = (filled(target, {"near": near}, keep_variance=keep).speed[3000:4000] for keep in (False, True))
    assert rmse(closest, truth[3000:4000]) < rmse(lively, truth[3000:4000])
    assert closest.var() < 0.6 * truth.var() < 0.8 * truth.var() < lively.var()


def test_a_neighbour_s_short_lapse_in_a_long_hole_is_bridged():
    truth = weather(3000, phi=0.99)
    filling = filled(without(truth, (1000, 1500)), {"near": without(0.8 * truth, (1200, 1202))})
    assert methods(filling, 1200, 1202) <= {"linear", "analogue"}
    np.testing.assert_allclose(filling.speed[1000:1500], truth[1000:1500], atol=1)
    assert [(band.holes, sum(band.used.values())) for band in filling.bands] == [(0, 2), (1, 498)]


def test_a_hole_that_nothing_can_fill_stays_empty():
    filling = filled(without(weather(400), (100, 350)))
    assert methods(filling, 100, 350) == {"unfilled"}
    assert np.isnan(filling.speed[100:350]).all()


def test_a_neighbour_is_shifted_by_its_lead():
    wind = weather(3003)
    truth, upwind = wind[:-3], wind[3:]
    filling = filled(without(truth, (1000, 1200)), {"upwind": upwind})
    (neighbour,) = filling.neighbours
    assert (neighbour.lag, neighbour.r) == (3, pytest.approx(1))
    known = ~filling.holes
    assert neighbour.by_lag[neighbour.lags == 0] == pytest.approx(np.corrcoef(truth[known], upwind[known])[0, 1])
    np.testing.assert_allclose(filling.speed, truth, atol=1e-3)


def test_a_month_in_which_a_neighbour_strays_shows():
    truth = weather(8760)
    near = truth.copy()
    near[744:1416] = weather(672, 5)
    (neighbour,) = filled(without(truth, (5000, 5001)), {"near": near}).neighbours
    assert neighbour.by_month[1] < 0.5
    assert np.delete(neighbour.by_month, 1) == pytest.approx(1)


def test_columns_that_cannot_help_are_set_aside_with_a_reason():
    truth = weather(2000)
    target = without(truth, (1000, 1100))
    others = {"near": truth + noise(2000, 1), "copy": 2 * target, "junk": noise(2000, 2) + 9, "zero": np.zeros(2000)}
    assert {each.name: each.unused for each in filled(target, others).neighbours} == {
        "near": "",
        "copy": "absent in every hole",
        "junk": "r under 0.3",
        "zero": "too little in common",
    }


def test_a_frozen_neighbour_or_vane_is_not_believed():
    truth, bearing = weather(3000), 60 * noise(3000, 3, 0.9) % 360
    frozen, vane = truth.copy(), bearing.copy()
    frozen[900:1300], vane[900:1300] = 0.2, 200
    others = {"frozen": frozen, "fair": truth + 0.3 * noise(3000, 1)}
    filling = filled(without(truth, (1000, 1200)), others, vanes={"frozen vane": vane, "vane": bearing})
    assert filling.vane == "vane"
    assert rmse(filling.speed[1000:1200], truth[1000:1200]) < 0.4


@pytest.mark.parametrize(
    ("value", "hours", "neighbour", "is_stuck"),
    [
        (7.7, 8, None, True),
        (0.2, 8, None, False),
        (0.2, 30, None, True),
        (0.2, 8, 1, False),
        (0.2, 8, 9, True),
        (7.7, 3, 9, False),
    ],
)
def test_a_calm_is_told_from_a_stuck_cup(value, hours, neighbour, is_stuck):
    speed, near = weather(2000), weather(2000)
    speed[500 : 500 + hours], near[500 : 500 + hours] = value, neighbour
    found = stuck(speed, 3600, [near] if neighbour else [])
    assert np.flatnonzero(found).tolist() == list(range(500, 500 + hours)) * is_stuck


def test_a_sudden_fall_to_a_flat_zero_is_no_calm():
    speed = weather(5000)
    speed[1000:1700] = 0
    assert np.flatnonzero(stuck(speed, 1)).tolist() == list(range(1000, 1700))


def test_whole_numbers_that_repeat_by_themselves_are_not_stuck():
    assert not stuck(weather(50_000, phi=0.97).round(), 600).any()


def test_a_sensor_that_never_moved_is_refused():
    with pytest.raises(InputError, match="stuck throughout"):
        filled(np.zeros(100), {"near": weather(100)})


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    size=st.integers(2, 500),
    step=st.sampled_from([1, 600, 3600, 86_400]),
    cuts=st.lists(st.tuples(st.integers(0, 2), st.integers(1, 499), st.integers(1, 200)), max_size=6),
    seed=st.integers(0, 99),
)
def test_measured_values_never_change_and_every_other_is_named(size, step, cuts, seed):
    series = [weather(size, seed) + 0.5 * np.abs(noise(size, seed + n + 1)) for n in range(3)]
    for which, start, length in cuts:
        series[which][start : start + length] = np.nan
    filling = filled(series[0], {"one": series[1], "two": series[2]}, step)
    known = ~np.isnan(series[0])
    np.testing.assert_array_equal(filling.speed[known], series[0][known])
    np.testing.assert_array_equal(filling.label == 0, known)
    np.testing.assert_array_equal(filling.label == 1, np.isnan(filling.speed))
    assert np.nanmin(filling.speed) >= 0
    assert sum(sum(band.used.values()) for band in filling.bands) == (~known).sum()


def test_irish_half_years_are_filled_better_than_by_median_ratios():
    rows, _ = benchmark.run(real(benchmark.FILE), holes=1, seed=1, stations=slice(None, None, 3))
    np.testing.assert_allclose(rows["ratio"], rows["median of ratios"])
    assert benchmark.rmse(rows, "fill") <= benchmark.TARGET * benchmark.rmse(rows, "median of ratios")
