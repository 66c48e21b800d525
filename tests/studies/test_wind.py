"""Cleaning a record, and cutting it into periods."""

import numpy as np
import polars as pl
import pytest

from monitor.core.fleet import Fleet
from monitor.core.records import Flag, Readings
from monitor.core.settings import Analysis, Sensor
from monitor.studies.wind import clean, coverage, periods
from tests.studies.winds import NEW_YEAR, weibull, wind


def test_spikes_and_dropouts_are_those_that_the_monitor_refuses():
    speed = 9 + np.random.default_rng(0).normal(size=500)
    speed[[50, 121, 300]] = 30
    speed[120] = speed[301:310] = np.nan
    speed[200:230] = 0
    speed[400:402] = 25
    record = wind(speed, step=1)
    fleet = Fleet(Analysis())
    fleet.add(Sensor(site="a", mast="a", name="cup"))
    samples = fleet.update(Readings.of(0, record.time(np.arange(500)), speed)).samples
    refused = (samples["time"][np.isin(samples["flag"], [Flag.SPIKE, Flag.DROPOUT])] - NEW_YEAR) // 1_000_000
    cleaned = clean(record, keep_calms=True)
    assert np.flatnonzero(np.isnan(cleaned.speed) & ~np.isnan(speed)).tolist() == refused.tolist()
    assert cleaned.faults == 32


@pytest.mark.parametrize(
    ("value", "hours", "keep_calms", "frozen"),
    [(0.2, 15, True, False), (0.2, 15, False, True), (0.2, 30, True, True), (7, 15, True, True), (7, 11, False, False)],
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
