"""Turbulence, the site's class, mast shadow and shear, on synthetic wind with known answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.studies.missing import Missing
from monitor.studies.power import BUILT_IN
from monitor.studies.resource import turbulence
from monitor.studies.resource.assessment import ResourceOptions, assess
from monitor.studies.resource.mast import of_mast
from monitor.studies.wind import AirReadings
from tests.studies.winds import weibull, wind


def test_turbulence_is_the_same_from_seconds_and_from_a_logger_s_minutes():
    seconds = 10 + np.random.default_rng(0).normal(size=(20, 600)) + np.linspace(-1, 1, 600)
    minutes = seconds.reshape(-1, 60)
    fast = turbulence.intervals(wind(seconds.ravel(), 1))
    logged = turbulence.intervals(wind(minutes.mean(1), 60, deviation=minutes.std(1), peak=minutes.max(1)))
    for found in (fast, logged):
        assert found.intensity == pytest.approx(seconds.std(1) / seconds.mean(1))
    assert turbulence.gust_factor(logged).mean == pytest.approx(np.mean(seconds.max(1) / seconds.mean(1)))
    assert isinstance(turbulence.intervals(wind(weibull(99), 3600, deviation=np.ones(99))), Missing)


def test_the_gust_factor_of_seconds_is_that_of_3_seconds():
    speed = np.full(600, 10.0)
    speed[300] = 19
    found = turbulence.gust_factor(turbulence.intervals(wind(speed, 1)))
    assert (found.averaging_time, found.mean) == (3, pytest.approx(13 / speed.mean()))


@pytest.mark.parametrize(
    ("reference", "extreme", "turbine", "expected"),
    [
        (0.119, 37.5, "IIIC", ("III", "C", (8, 15), False)),
        (0.121, 37.6, "IIC", ("II", "B", (9, 17), True)),
        (0.159, 43, "IIA+", ("I", "A", (10, 20), True)),
        (0.179, 50, "IA+", ("I", "A+", (10, 20), False)),
        (0.181, 51, "IA+", ("S", "S", (10, 20), True)),
    ],
)
def test_the_class_is_the_least_of_iec_61400_1_that_covers_the_site(reference, extreme, turbine, expected):
    bins = [turbulence.SpeedBin(v, 99, 0, reference * (0.75 * v + 5.6) / v if v > 7 else 0.9) for v in range(1, 26)]
    assert tuple(vars(turbulence.site_class(bins, extreme, turbine)).values()) == expected


@settings(max_examples=10)
@given(st.integers(0, 35), st.floats(0.95, 1.05))
def test_a_shadow_is_found_wherever_it_lies_and_a_calibration_is_none(sector, gain):
    free, direction = weibull(7200) + 5, np.arange(7200) % 36 * 10.0
    one, other = (np.where(direction == at % 36 * 10, 0.8, 1) * free for at in (sector, sector + 18))
    cups = [wind(speed, 600, name, height=60, direction=direction) for name, speed in (("a", one), ("b", other * gain))]
    shadows, _ = of_mast(cups)
    assert (shadows["a"].sectors, shadows["b"].sectors) == ([sector * 10], [(sector + 18) % 36 * 10])
    assert shadows["a"].free_mean == pytest.approx(free.mean() * (1 + gain) / 2, rel=1e-3)


def test_shear_by_sector_and_by_hour_comes_from_the_free_cup():
    low, direction, hour = weibull(14_400) + 5, np.arange(14_400) // 144 % 36 * 10.0, np.arange(14_400) // 6 % 24
    for exponent, figure, expected in (
        (hour / 100, "by_hour", np.arange(24) / 100),
        (np.where((direction > 75) & (direction < 105), 0.3, 0.1), "by_sector", [0.1] * 3 + [0.3] + [0.1] * 8),
    ):
        top = low * 2**exponent
        cups = {"a": (top * np.where(direction == 180, 0.8, 1), 80), "b": (top, 80), "c": (low, 40)}
        _, shear = of_mast([wind(v, 600, name, height=z, direction=direction) for name, (v, z) in cups.items()])
        assert getattr(shear, figure) == pytest.approx(expected, abs=1e-9)


def test_density_at_the_hub_operating_time_and_each_season_s_deviation():
    speed, air = weibull(8760), AirReadings(np.full(8760, 15.0), np.full(8760, 1013.25), 0.0, 0.0)
    ((_, found),) = assess([wind(speed, height=100, air=air)], ResourceOptions(BUILT_IN["sg-10.0-193"]))
    # The standard atmosphere has 1001.29 hPa at 100 m.
    assert found.hub_air_density == pytest.approx(1.225 * 1001.29 / 1013.25, rel=1e-4)
    k, c = found.weibull_k, found.weibull_c
    running = np.exp(-((3.5 / c) ** k)) - np.exp(-((25 / c) ** k))
    assert found.hub["log"].operating_share_weibull == pytest.approx(running)
    assert found.means.seasonal_std["Mar-May"] == pytest.approx(speed[59 * 24 : 151 * 24].std())
