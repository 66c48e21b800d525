import numpy as np
import pytest

from monitor.studies.gaps import single_station
from monitor.studies.gaps.ratio import ratio
from monitor.studies.gaps.regression import regression
from monitor.studies.gaps.residuals import smooth
from tests.studies.gaps.stations import grid, holes, noise, rmse, scene, weather, without


def test_a_line_crosses_three_hours_but_neither_four_nor_an_open_end():
    target = without(np.arange(20.0), (0, 1), (3, 6), (10, 14), (19, 20))
    found = single_station.linear(target, grid(20), holes(target))
    np.testing.assert_array_equal(found, [np.nan, 3, 4, 5, *[np.nan] * 5])


def test_the_calendar_average_follows_the_seasons_across_a_leap_year():
    days = grid(5 * 365, 86_400)
    truth = 8 + 3 * np.cos(2 * np.pi * np.arange(days.size) / 365.25)
    target = without(truth, (1100, 1300))
    np.testing.assert_allclose(single_station.calendar(target, days, holes(target)), truth[1100:1300], atol=0.05)


def test_the_calendar_average_meets_a_stormy_end_and_then_forgets_it():
    hours = grid(3 * 8760)
    target = without(8 + 0.5 * noise(hours.size, 1, 0.97), (9000, 10_000))
    target[8999] = 16
    found = single_station.calendar(target, hours, holes(target))
    assert found[0] == pytest.approx(16, abs=0.5)
    assert found[500] == pytest.approx(8, abs=0.4)
    assert found[-1] == pytest.approx(target[10_000], abs=0.1)


def test_the_calendar_average_needs_another_year():
    target = without(weather(4000), (1000, 1010))
    assert np.isnan(single_station.calendar(target, grid(4000), holes(target))).all()


def test_the_analogue_is_the_best_match_in_the_same_season():
    truth = weather(2 * 8760)
    truth[8760 + 1216 : 8760 + 1341] = truth[976:1101]
    # A yet better match of the day before, but in summer.
    truth[4576:4600] = truth[976:1000]
    truth[8760 + 1216] += 0.5
    target = without(truth, (1000, 1100))
    np.testing.assert_allclose(single_station.analogue(target, grid(len(truth)), holes(target)), truth[1000:1100])


def test_the_analogue_joins_the_hole_s_ends_without_a_step():
    target = without(weather(2000, phi=0.995), (1000, 1100))
    target[:1000] += 5
    found = single_station.analogue(target, grid(2000), holes(target))
    assert abs(found[0] - target[999]) < 1
    assert abs(found[-1] - target[1100]) < 1


def test_each_year_has_its_own_median_ratio_and_a_weak_neighbour_has_no_say():
    near = weather(3 * 365)
    truth = near * np.repeat([1.2, 1.4, 2.0], 365)
    truth[10:40] *= 5
    target = without(truth, (300, 400), (730, 1095))
    found = ratio(target, scene(near, weather(3 * 365, 1), r=[0.7, 0.69], step=86_400), holes(target))
    np.testing.assert_allclose(found, np.append(truth[300:400], 1.3 * near[730:]))


def test_regression_uses_whichever_neighbours_are_present():
    one, two = weather(5000, 1, 0), weather(5000, 2, 0)
    truth = 1 + 0.6 * one + 0.3 * two
    target = without(truth, (1000, 1300))
    found, _ = regression(target, scene(without(one, (1200, 1300)), without(two, (1100, 1300))), holes(target))
    np.testing.assert_allclose(found[:100], truth[1000:1100], atol=0.03)
    np.testing.assert_allclose(found[100:200], 1 + 0.6 * one[1100:1200] + 0.3 * 10, atol=0.15)
    assert np.isnan(found[200:]).all()


def test_neighbours_that_come_and_go_at_random_still_fill_every_step():
    truth, random = weather(3000), np.random.default_rng(0)
    others = [np.where(random.random(3000) < 0.4, np.nan, truth + noise(3000, 10 + n)) for n in range(9)]
    target = without(truth, (1000, 1500))
    found, _ = regression(target, scene(*others, others[0]), holes(target))
    reached = ~np.isnan(others).all(axis=0)[1000:1500]
    assert rmse(found[reached], truth[1000:1500][reached]) < 0.8


def test_sectors_learn_a_mast_s_shadow_and_do_without_the_vane_where_it_fails():
    near, direction = weather(6000), np.random.default_rng(1).uniform(0, 360, 6000)
    truth = near * np.where((direction >= 345) | (direction < 15), 0.6, 1) + 0.05 * noise(6000, 2)
    target = without(truth, (2000, 3000))
    found, _ = regression(target, scene(near, direction=without(direction, (2900, 3000))), holes(target))
    assert rmse(found[:900], truth[2000:2900]) < 0.1
    assert rmse(found[900:], (1 - 0.4 / 12) * near[2900:3000]) < 0.15


def test_a_vane_that_says_nothing_costs_nothing():
    near = weather(1500)
    truth = near + 2 * noise(1500, 1, 0.9)
    target, direction = without(truth, (1000, 1500)), 100 * noise(1500, 2, 0.97) % 360
    plain, sectored = (regression(target, scene(near, direction=each), holes(target))[0] for each in (None, direction))
    assert rmse(sectored, truth[1000:]) < 1.03 * rmse(plain, truth[1000:])


def test_least_squares_keeps_r_squared_of_the_variance_and_the_stretched_form_all():
    near = weather(20_000, phi=0)
    truth = 5 + near + 2.5 * noise(20_000, 1)
    target = without(truth, (10_000, 20_000))
    plain, stretched = regression(target, scene(near), holes(target))
    assert plain.var() / truth.var() == pytest.approx(0.5, abs=0.04)
    assert stretched.var() / truth.var() == pytest.approx(1, abs=0.04)


def test_an_error_that_lasts_is_carried_into_a_short_hole():
    near = weather(5000)
    truth = near + noise(5000, 1, 0.99)
    target = without(truth, *((start, start + 3) for start in range(50, 5000, 50)))
    found, _ = regression(target, scene(near), holes(target))
    assert rmse(found, truth[holes(target)]) < 0.25


@pytest.mark.parametrize("parts", [1, 2, 3])
def test_the_banded_smoother_is_textbook_kriging(parts):
    values = without(noise(60, 0), (0, 3), (20, 35))
    memories, variances = np.array([1.5, 9, 70.0])[:parts], np.array([0.3, 0.5, 0.1])[:parts]
    apart, known = np.abs(np.subtract.outer(np.arange(60), np.arange(60))), ~np.isnan(values)
    covariance = np.exp(-apart[..., None] / memories) @ variances
    weights = np.linalg.solve(covariance[np.ix_(known, known)] + 0.2 * np.eye(known.sum()), values[known])
    np.testing.assert_allclose(smooth(values, memories, variances, 0.2), covariance[:, known] @ weights, atol=1e-9)
