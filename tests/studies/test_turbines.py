"""The study of turbines: on records whose answer is known by construction, and on a simulated fleet."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.records import EVENT, SAMPLE
from monitor.core.sensor import Sensor
from monitor.core.signals.records import LOAD, SIGNAL
from monitor.series.tables import in_time_order
from monitor.studies.missing import Missing, to_json
from monitor.studies.turbines.study import study
from monitor.studies.turbines.sums import MOST_BLOCKS, BlockSums
from monitor.studies.turbines.survey import Survey
from simulators.farm import WindFarm
from simulators.turbine import Design
from tests.core.feeding import T0
from tests.studies.fleet import sensors_of, tables_of

START = T0 // 600 * 600
SENSORS = [Sensor(site="farm", name=f"T{n}", mast=f"T{n}") for n in range(5)]


def table(kind, sensor, seconds, /, **columns):
    rows = np.zeros(len(seconds), kind)
    rows["sensor"], rows["time"] = sensor, (START + np.asarray(seconds)) * 10**6
    for name, values in columns.items():
        rows[name] = values
    return rows


def turbine(sensor, hours=8, gain=lambda peak: 3.0, delay=lambda peak: 2.0, mean=15.0, load=100.0, seed=0):
    """A hat about every minute. The signal answers each with a bell of `gain` for each m/s, `delay` s later."""
    random, seconds = np.random.default_rng([seed, sensor]), np.arange(int(hours * 3600))
    peaks = np.arange(60, len(seconds) - 60, 60) + random.integers(0, 16, len(seconds) // 60 - 2) / 2
    amplitudes = random.choice([-1, 1], len(peaks)) * random.uniform(1, 3, len(peaks))
    values = 50 + random.normal(0, 0.3, len(seconds))
    for peak, amplitude in zip(peaks, amplitudes, strict=True):
        near = seconds[int(peak) - 15 : int(peak) + 25]
        values[near] += gain(peak) * amplitude * np.exp(-(((near - peak - delay(peak)) / 3) ** 2))
    severities, starts = np.where(abs(amplitudes) > 2.8, 0.8, 0.4), seconds[::600]
    return {
        "samples": table(SAMPLE, sensor, seconds, speed=mean + (sensor + 1) / 4 * (seconds % 2)),
        "events": table(EVENT, sensor, peaks, amplitude=amplitudes, mean_speed=mean, severity=severities),
        "signals": table(SIGNAL, sensor, seconds, signal="x", value=values),
        "loads": table(LOAD, sensor, starts, signal="x", exponent=4, equivalent_load=load, seconds=600),
    }


def fleet(odd=None, **all_of_them):
    return study(SENSORS, [[turbine(n, **all_of_them | (odd or {} if n == 3 else {}))] for n in range(5)])


def test_the_mean_response_is_found_for_each_shape_on_its_side_of_rated_wind():
    found = study(SENSORS, [[turbine(0)], [turbine(1, mean=8.0)]]).turbines
    for name, regime, other in (("T0", "above rated", "below rated"), ("T1", "below rated", "above rated")):
        rise, dip = found[name].responses["x"][regime].values()
        assert (rise.change, rise.lag, dip.change, dip.lag) == pytest.approx((3, 2, -3, 2), abs=0.1)
        assert rise.hats + dip.hats == 478 and rise.at_hats.band.max() < 0.05
        assert isinstance(found[name].responses["x"][other]["rise"], Missing)


def test_a_wandering_signal_that_ignores_the_hats_is_seldom_called_related():
    related = 0
    for seed in range(100):
        tables = turbine(0, hours=(0.5, 2)[seed % 2], gain=lambda peak: 0, seed=seed)
        tables["signals"]["value"] = np.cumsum(tables["signals"]["value"] - 50)
        shapes = study(SENSORS, [[tables]]).turbines["T0"].responses["x"]["above rated"].values()
        related += any(not isinstance(each, Missing) and each.related for each in shapes)
    assert related <= 3  # the aim is 1 in 100


@pytest.mark.parametrize(
    ("odd", "named", "size", "delay"),
    [({"gain": lambda peak: 4.5}, ["size"], 0.5, 0), ({"delay": lambda peak: 2.6}, ["delay"], 0, 0.6)],
)
def test_a_stronger_or_later_response_is_named_and_measured(odd, named, size, delay):
    found = fleet(odd)
    (difference,) = (each for each in found.differences if each.named)
    assert (found.look_at, difference.named, difference.since) == (["T3"], named, None)
    assert (difference.size, difference.delay) == pytest.approx((size, delay), abs=0.08)


def test_a_change_is_dated_unless_the_neighbours_share_it():
    weaker = {"gain": lambda peak: 3.0 if peak < 5 * 3600 else 2.0}
    for found in (fleet(weaker), study(SENSORS, [[turbine(3, **weaker)]])):
        (change,) = (each for each in found.differences if each.since)
        assert (change.turbine, change.size) == ("T3", pytest.approx(-1 / 3, abs=0.04))
        assert change.since.timestamp() == pytest.approx(START + 5 * 3600, abs=1000)
    assert fleet(**weaker).look_at == []


def test_turbines_of_another_site_or_kind_are_no_neighbours():
    for other in ({"site": "far"}, {"turbine": msgspec.structs.replace(SENSORS[3].turbine, rotor=150.0)}):
        sensors = [*SENSORS[:3], msgspec.structs.replace(SENSORS[3], **other)]
        assert (
            study(sensors, [[turbine(n, 1, gain=lambda peak, n=n: 3 + 3 * (n == 3))] for n in range(4)]).look_at == []
        )


def test_the_fleet_is_ranked_by_damage_and_by_exposure():
    found = fleet({"load": 120.0})
    first = found.loads[0]
    assert (found.look_at, first.turbine, first.hours) == (["T3"], "T3", 8)
    assert (first.damage, first.over_neighbours) == pytest.approx((120.0**4 * 8 * 3600, 0.2))
    assert [each.sensor for each in found.exposure] == ["T4", "T3", "T2", "T1", "T0"]
    # 599 half cycles of 1.25 m/s in each 600 s.
    assert found.exposure[0].equivalent_range == pytest.approx(1.25 * (599 / 2 / 600) ** 0.25)


def test_damage_falls_around_severe_hats_only_if_the_load_swings_there():
    tables = turbine(0, gain=lambda peak: 0)
    peaks = tables["events"]["time"][tables["events"]["severity"] > 0.75] // 10**6 - START
    share = study(SENSORS, [[tables]]).loads[0].around_severe_hats
    assert share.of_time == pytest.approx(21 * len(peaks) / (8 * 3600), rel=0.001)
    assert share.of_damage == pytest.approx(share.of_time, rel=0.2) and not share.related
    tables["signals"]["value"][peaks + 5] += 100
    share = study(SENSORS, [[tables]]).loads[0].around_severe_hats
    # All 10 minutes have the same damage, and in those with a severe hat all of it is now there.
    assert share.of_damage == pytest.approx(len(set(peaks // 600)) / 48, abs=0.02) and share.related


def pieces(tables, sizes):
    def cut(kind, size):
        return ({kind: tables[kind][at : at + size]} for at in range(0, len(tables[kind]), size))

    return in_time_order(*map(cut, tables, sizes))


def rounded(found):
    return msgspec.json.Decoder(float_hook=lambda text: f"{float(text):.5e}").decode(
        msgspec.json.encode(to_json(found))
    )


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.tuples(st.integers(900, 70_000), st.integers(20, 900), st.integers(900, 70_000), st.integers(1, 100)))
def test_the_figures_do_not_depend_on_how_the_records_are_cut(sizes):
    tables = turbine(0, hours=18)
    tables["signals"] = np.delete(tables["signals"], np.r_[5000:9000, 30_000:30_005])
    assert rounded(study(SENSORS, [pieces(tables, sizes)])) == rounded(study(SENSORS, [[tables]]))


def test_what_is_held_does_not_grow_with_the_record():
    survey, sums = Survey(SENSORS[0]), BlockSums(1, 1)
    for tables in pieces(turbine(0, hours=30), (3600, 60, 3600, 6)):
        survey.add(tables, int(next(iter(tables.values()))["time"][0]))
        assert sum(len(rows) for parts in survey._series.values() for rows in parts) < 2 * 9 * 3600
    for day in range(400):
        sums.add(np.array([START + day * 86_400]), 0, np.ones((1, 1)))
    assert len(sums.starts) <= MOST_BLOCKS and sums.sums.sum() == 400


def test_a_slow_pitch_drive_among_ten_simulated_turbines_is_named_and_no_other():
    farm = WindFarm(10, turbulence=0.12)
    farm.turbines["T05"].design = Design(pitch_lag=1.0)
    found = study(sensors_of(farm), [tables_of(farm, farm.pieces(7200, 7200))])
    assert found.look_at == ["T05"]
    (pitch,) = (each for each in found.differences if each.named and each.signal == "pitch")
    assert 0.3 < pitch.delay < 0.8  # the drive lags 0.8 s more, and the controller makes up for some of that
