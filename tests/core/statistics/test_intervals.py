import numpy as np
import pytest
from scipy import stats

from monitor.core.statistics.engine import Statistics
from monitor.core.statistics.intervals import measure
from tests.core.statistics.made import INTERVAL, NO_EVENTS, START, closed, joined, mast, wind


def test_the_record_holds_the_moments_of_the_valid_samples():
    speeds = 6 * np.random.default_rng(0).weibull(2, 600)
    speeds[100:140], speeds[200:205] = np.nan, 0
    (record,) = measure(closed(0, 0, speeds, flat=7))
    valid = speeds[~np.isnan(speeds)]
    gust = np.nanmax(np.convolve(speeds, np.ones(3) / 3, "valid"))
    expected = {"count": 560, "calms": 5, "flat": 7, "mean": valid.mean(), "std": valid.std(), "min": 0}
    expected |= {
        "max": valid.max(),
        "ti": valid.std() / valid.mean(),
        "gust_3s": gust,
        "gust_factor": gust / valid.mean(),
    }
    expected |= {"skewness": stats.skew(valid), "kurtosis": stats.kurtosis(valid)}
    assert {name: record[name] for name in expected} == pytest.approx(expected)


def test_a_three_second_gust_spans_no_hole():
    assert measure(closed(0, 0, [5, 5, 5, 20, np.nan, 20, 20, np.nan]))["gust_3s"] == pytest.approx(10)


@pytest.mark.parametrize(("directions", "mean"), [([350, 10], 0), ([260, 280], 270), ([0, 180], np.nan), ([], np.nan)])
def test_directions_are_averaged_as_vectors(directions, mean):
    assert measure(closed(0, 0, [5], directions))["direction"][0] == pytest.approx(mean, nan_ok=True)


@pytest.mark.filterwarnings("error")
def test_figures_that_do_not_exist_are_absent():
    nothing, steady, calm = measure(np.concatenate([closed(0, 0, speeds) for speeds in ([], [0.1] * 600, [0] * 600)]))
    assert np.isnan([nothing["mean"], nothing["max"], steady["skewness"], steady["kurtosis"], calm["ti"]]).all()
    assert (nothing["count"], steady["mean"], steady["std"], calm["mean"]) == (0, 0.1, 0, 0)


def profile(sensor, number, **options):
    """An interval at 40, 60, 80 or 100 m, under a power law with the exponent 0.2."""
    return closed(sensor, number, wind(8 * (1 + sensor / 2) ** 0.2, seed=sensor), **options)


def one_by_one(rows, sensors):
    statistics = Statistics(fits=False)
    return [statistics.update(row, NO_EVENTS, sensors) for row in rows]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_a_masts_intervals_come_with_their_shear_as_the_last_one_closes(order):
    results = one_by_one([profile(sensor, 0) for sensor in order], mast(40, 60, 80))
    assert [len(result.intervals) for result in results] == [0, 0, 3]
    assert results[2].intervals["shear"] == pytest.approx([0.2] * 3)


def test_shear_needs_two_heights_on_one_mast():
    sensors = mast(40) + mast(60, 60, None, name="other")
    intervals = joined(one_by_one([profile(sensor, 0) for sensor in range(4)], sensors)).intervals
    assert np.isnan(intervals["shear"]).tolist() == [True] * 4


def test_a_frozen_or_patchy_sensor_stays_out_of_the_shear():
    rows = [profile(0, 0), profile(1, 0), closed(2, 0, [0.184] * 600), closed(3, 0, wind(20, seconds=100))]
    assert one_by_one(rows, mast(40, 60, 80, 100))[-1].intervals["shear"] == pytest.approx([0.2] * 4)


def test_a_dead_sensor_holds_up_its_mast_for_one_interval():
    results = one_by_one([profile(sensor, n) for n in (0, 1) for sensor in (0, 1)], mast(40, 60, 80))
    intervals = joined(results).intervals
    assert intervals["time"].tolist() == [START, START]
    assert intervals["shear"] == pytest.approx([0.2] * 2)


def test_intervals_that_wait_are_released_when_their_sensors_stop():
    statistics, sensors = Statistics(fits=False), mast(40, 60, 80)
    assert not len(statistics.update(np.concatenate([profile(0, 0), profile(1, 0)]), NO_EVENTS, sensors).intervals)
    assert statistics.release([0, 1], sensors).intervals["shear"] == pytest.approx([0.2] * 2)
    assert not len(statistics.finish(sensors).intervals)


@pytest.mark.parametrize("offset", [-100_000, -6, -1, 1, 6, 200])
def test_a_wrong_clock_costs_the_other_sensors_nothing(offset):
    rows = [profile(sensor, n + offset * (sensor == 2)) for n in range(9) for sensor in (0, 2, 1)]
    intervals = joined(one_by_one(rows, mast(40, 60, 80))).intervals
    for sensor in range(3):
        first = offset * (sensor == 2)
        times = intervals["time"][intervals["sensor"] == sensor][:8]
        assert times.tolist() == [START + n * INTERVAL for n in range(first, first + 8)]
    assert intervals["shear"][intervals["sensor"] < 2] == pytest.approx(0.2)


def test_a_mast_that_stops_in_mid_interval_has_its_shear():
    rows = [closed(n, 0, wind(8 * (1 + n / 2) ** 0.2, seconds=200), closed_at=199) for n in range(2)]
    assert one_by_one(rows, mast(40, 60))[-1].intervals["shear"] == pytest.approx([0.2] * 2)
