import itertools
import math

import numpy as np
import pytest
import xgboost
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neural_network import MLPRegressor

from monitor.studies.calibration import bins, energy, features, filters, importance, learners, scores
from monitor.studies.calibration.features import FeatureColumn
from monitor.studies.calibration.models import Network
from monitor.studies.calibration.selection import TuningTrial, choose
from monitor.studies.missing import Missing
from monitor.studies.power import PowerCurve
from tests.studies.calibration.site import COLUMNS, START, STEP, site


def test_each_feature_follows_its_formula():
    more = [("wd30", "direction"), ("w", "vertical"), ("t", "temperature"), ("p", "pressure"), ("rh", "humidity")]
    columns = [
        *COLUMNS,
        FeatureColumn("ws59", "speed", 59),
        *(FeatureColumn(*each) for each in more),
        FeatureColumn("rain", "other"),
    ]
    row = {"ws60": 10, "wd60": 330, "ws60_std": 1.2, "ws30": 10 * 0.5**0.2, "ws59": 10, "wd30": 10, "w": 1}
    row |= {"t": 20, "p": 1013.25, "rh": 50, "rain": 3}
    values = {name: np.array([float(value)]) for name, value in row.items()}
    found = {feature.name: feature.of(values)[0] for feature in features.plan(columns)}
    assert found == pytest.approx(
        {
            **{f"Speed, {name}": row[name] for name in ("ws60", "ws30", "ws59")},
            "Direction, sine": -0.5,
            "Direction, cosine": 3**0.5 / 2,
            "Turbulence intensity, ws60_std": 0.12,
            "Shear, ws30": 0.2,
            "Speed ratio, ws59": 0,
            "Veer, wd30": 40,
            "Inflow angle, w": 5.7106,
            "Air density": 1.199,  # the usual figure for 20 °C and 50 %; dry air has 1.204
            "rain": 3,
        },
        abs=5e-4,
    )


def test_each_filter_counts_only_what_those_before_it_left():
    values = site(200) | {"t": np.full(200, 10.0), "rh": np.full(200, 95.0)}
    values["ws100"][:3] = np.nan
    values["wd60"][2:6] = [90, 91, 92, 93]
    values["ws60"][5:8] = [3.9, 3.99, 16.01]
    values["t"][7:14], values["rh"][12:14] = 1, 40
    values["wd60"][20:26] = 200.5
    values["wd60"][30:35] = 200.5
    values["ws100"][40] = 0
    limits, air = filters.RecordFilter(sectors=((170, 10),)), filters.Air("t", "rh")
    kept, steps = filters.apply_filters(COLUMNS, "ws100", values, np.ones(200, bool), limits, air, 600)
    assert [step.removed for step in steps] == [3, 3, 2, 4, 7]
    assert np.flatnonzero(~kept).tolist() == [*range(12), *range(20, 26), 40]
    assert isinstance(
        filters.apply_filters(COLUMNS, "ws100", values, kept, limits, filters.Air(), 600)[1][3].removed, Missing
    )


@given(st.integers(0, 359), st.integers(1, 360))
def test_a_sector_runs_clockwise_also_through_north(start, width):
    end = start + width if start + width <= 360 else start + width - 360
    inside = filters.RecordFilter(sectors=((start, end),)).in_sector(np.arange(360.0))
    assert set(np.flatnonzero(inside)) == {(start + k) % 360 for k in range(width + 1)}


def test_fast_readings_are_averaged_with_bearings_as_vectors():
    speed = np.arange(1200.0)
    speed[600:800] = np.nan
    values = {"ws": speed, "wd": np.tile([350.0, 20], 600)}
    time, means = filters.ten_minute_means(START + 10**6 * np.arange(1200), values, 1, ["wd"])
    assert time.tolist() == [START, START + STEP]
    assert means["wd"] == pytest.approx([5, 5])
    assert means["ws"] == pytest.approx([299.5, np.nan], nan_ok=True)


def test_bins_are_centred_on_north_and_complete_with_hours_on_both_sides_of_8():
    direction = np.repeat([355, 4.9, 5, 20, 30], [72, 72, 144, 143, 2]).astype(float)
    reference = np.concatenate(
        [np.repeat([7.0, 8], [36, 108]), np.repeat([7.0, 9], [35, 109]), np.tile([7.0, 9], 73)[1:]]
    )
    ratio = np.repeat([1.0, 1.2, 1.11, 1.2, 3], [72, 72, 144, 143, 2])
    north, ten, twenty, thirty, *_ = bins.describe(START + STEP * np.arange(433), reference, direction, ratio, 600)
    assert (north.count, north.hours, north.hours_below, north.factor) == (144, 24, 6, pytest.approx(1.1))
    assert north.uncertainty == pytest.approx(0.1 / math.sqrt(143))
    assert [(each.complete, each.abrupt) for each in (north, ten, twenty)] == [
        (True, False),
        (False, True),
        (False, True),
    ]
    assert isinstance(thirty.factor, Missing)
    assert bins.factors(direction, ratio)[3] == pytest.approx(ratio.mean())


def test_the_uncertainty_by_day_counts_a_day_of_equal_records_once():
    days = np.array([1.0, 1.1, 0.95, 1.2])
    north = bins.describe(START + STEP * np.arange(576), np.full(576, 9.0), np.zeros(576), np.repeat(days, 144), 600)[0]
    assert north.uncertainty_by_day == pytest.approx(days.std(ddof=1) / 2)


def test_errors_follow_their_definitions():
    found = scores.errors(np.array([11.0, 2]), np.array([10.0, 5]))
    assert (found.mae, found.rmse, found.mape, found.bias) == pytest.approx((2, 5**0.5, 35, -1))
    assert list(scores.by_sector(np.ones(3), np.ones(3), np.array([345.0, 14.9, 15]))) == [0, 30]


def test_a_model_must_win_clearly_and_not_by_one_fold_alone():
    def chosen(*squares):
        trials = {"bins": [1, 1, 1, 9], "linear": squares}
        return choose(
            {name: TuningTrial(name, {}, np.array([each]), np.ones((1, 4)), []) for name, each in trials.items()}
        )

    assert chosen(0.9, 0.9, 1.1, 9.0) == chosen(1.1, 1.1, 1.1, 1.0) == "bins"
    assert chosen(0.9, 1.1, 1.1, 1.0) == "linear"


def test_plain_trees_predict_and_explain_as_xgboost_does():
    values = site()
    table = features.matrix(features.plan(COLUMNS), values).round(2)
    fit = learners.fit("xgboost", {"depth": 6, "trees": 40}, table, values["ws60"], values["ws100"], 0)
    inputs = fit.model.inputs.standardise(table)
    assert fit.model.core(inputs) == pytest.approx(fit.booster.predict(xgboost.DMatrix(inputs, nthread=1)), abs=1e-5)
    assert np.ptp(fit.model.ratio(table) - importance.contributions(fit, table, table, 0).sum(axis=1)) < 1e-5


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_plain_network_predicts_as_scikit_learn_does():
    x = np.random.default_rng(0).normal(size=(50, 3))
    theirs = MLPRegressor(hidden_layer_sizes=(5, 4), max_iter=3, random_state=0).fit(x, x[:, 0])
    ours = Network([each.tolist() for each in theirs.coefs_], [each.tolist() for each in theirs.intercepts_])
    assert ours(x) == pytest.approx(theirs.predict(x))


def test_shapley_values_match_the_sum_over_all_orders():
    def model(x):
        return 2 * x[:, 0] + x[:, 1] * x[:, 2] - x[:, 0] * x[:, 1] + x[:, 2] ** 2

    rows, background = np.random.default_rng(1).normal(size=(2, 5, 4))
    expected = np.zeros((5, 4))
    for order, start in itertools.product(itertools.permutations(range(4)), background):
        mixed = np.tile(start, (5, 1))
        for k in order:
            before, mixed[:, k] = model(mixed), rows[:, k]
            expected[:, k] += (model(mixed) - before) / (24 * 5)
    assert importance.shapley(model, rows, background, 0) == pytest.approx(expected)


def test_a_derived_feature_is_shared_among_its_sensors():
    plan = features.plan(COLUMNS)
    sizes = dict.fromkeys((each.name for each in plan), 1.0)
    assert importance.by_sensor(sizes, plan, features.sensors(COLUMNS)) == {"ws60": 2.5, "wd60": 2, "ws30": 1.5}


def test_a_wind_that_reads_high_overstates_power_and_understates_the_measured_curve():
    turbine = PowerCurve("linear", np.array([0.0, 30]), np.array([0.0, 3000]))
    speed = np.linspace(4, 16, 2000)
    part = energy.MeasuredWind(speed, np.full(2000, 1.225 * 0.9**3), np.full(2000, np.nan))
    found = energy.assess(part, part, {"high": 1.05 * speed}, turbine, None, 8.0)
    high, true = found.methods["high"], found.methods["measured"]
    assert (high.mean_power_percent, high.errors.mape, high.aep_percent) == pytest.approx((105, 5, 100 / 1.05))
    assert high.errors.bias == pytest.approx(0.05 * 100 * 0.9 * 10)
    v = np.linspace(*found.speed_span, 5000)
    rayleigh = np.pi * v / 128 * np.exp(-np.pi * v**2 / 256)
    assert true.aep_mwh == pytest.approx(8.76 * np.trapezoid(100 * v * rayleigh, v), rel=1e-4)


def test_measured_power_is_the_truth_and_standstill_is_left_out():
    speed = np.linspace(4, 16, 2000)
    power = np.where(np.arange(2000) % 10, 50 * speed, 0)
    part = energy.MeasuredWind(speed, np.full(2000, np.nan), power)
    found = energy.assess(part, part, {"low": speed - 0.1}, None, "power", 8.0)
    assert (found.stopped, found.methods["low"].errors.bias) == (200, pytest.approx(-5, abs=0.2))
    idle = energy.MeasuredWind(speed, part.density, np.zeros(2000))
    assert isinstance(energy.assess(idle, idle, {}, None, "power", 8.0), Missing)
