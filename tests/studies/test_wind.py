"""Cleaning a record, and cutting it into periods."""

import numpy as np
import polars as pl
import pytest

from monitor.studies.cleaning import clean
from monitor.studies.wind import coverage, periods
from tests.studies.winds import NEW_YEAR, weibull, wind


def left_out(speed):
    cleaned = clean(wind(speed, step=1), keep_calms=True)
    seconds = np.flatnonzero(np.isnan(cleaned.speed) & ~np.isnan(speed)).tolist()
    assert cleaned.faults == len(seconds)
    return seconds


def test_spikes_and_dropouts_are_left_out_but_not_a_jump_that_lasts_or_meets_a_break():
    speed = 9 + np.random.default_rng(0).normal(size=500)
    speed[[50, 121, 300]] = 30
    speed[120] = speed[301:310] = np.nan
    speed[200:230] = 0
    speed[400:402] = 25
    assert left_out(speed) == [50, 121, *range(200, 230)]


def test_a_spike_takes_neither_the_calm_after_it_nor_the_wind_between_it_and_the_next():
    calm = 0.2 + 0.1 * np.random.default_rng(0).random(100)
    calm[40] = 30
    assert left_out(calm) == [40]
    assert left_out(np.array([5.0, 5.1, 30, 5.2, 30, 5.3, 5.4])) == [2, 4]


@pytest.mark.parametrize(
    ("value", "hours", "keep_calms", "frozen"),
    [(0.2, 15, True, False), (0.2, 15, False, True), (0.2, 30, True, True), (7, 15, True, True), (7, 5, False, False)],
)
def test_a_still_cup_is_a_calm_for_a_day_where_calms_count(value, hours, keep_calms, frozen):
    speed = weibull(100)
    speed[20 : 20 + hours] = value
    found = coverage(clean(wind(speed), keep_calms))
    assert (found.count, found.frozen_time) == ((100 - hours, hours * 3600) if frozen else (100, 0))


def test_a_hole_does_not_end_a_frozen_stretch():
    speed = weibull(3000, k=9)
    speed[1000:2000], speed[1500] = 0.184, np.nan
    assert coverage(clean(wind(speed, step=1), keep_calms=False)).count == 2000


@pytest.mark.parametrize("length", ["1d", "1w", "1mo", "1y"])
def test_means_follow_the_calendar(length):
    speed = weibull(12_000)
    speed[3000:3100] = np.nan
    record = wind(speed, start=NEW_YEAR - 1234 * 1_800_000_000 + 60_000_000)
    table = pl.DataFrame({"time": record.time(np.arange(12_000)).astype("M8[us]"), "speed": speed}).fill_nan(None)
    expected = table.group_by_dynamic("time", every=length).agg(pl.col("speed").mean())
    found = periods(record, length)
    assert found.edges[:-1].tolist() == expected["time"].cast(pl.Int64).to_list()
    np.testing.assert_allclose(found.mean, expected["speed"].to_numpy())


def test_coverage_is_of_the_whole_period():
    assert periods(wind(weibull(30)), "1d").coverage.tolist() == [1, 0.25]
