import numpy as np
import polars as pl
import pytest

from monitor.core.records import Flag, Mark
from tests.core.feeding import (
    T0,
    alerts_of,
    assert_same_rows,
    flagged,
    flags_of,
    new_fleet,
    readings,
    run,
    seconds_of,
    wind,
)
from tests.data import real


@pytest.mark.parametrize(
    ("reading", "flag"),
    [
        (-999, "marker"),
        (9999, "marker"),
        (1e9, "range"),
        (-0.1, "range"),
        (np.inf, "range"),
        (30, "spike"),
        (0, "dropout"),
    ],
)
def test_an_invalid_reading_is_interpolated_and_kept_as_it_came(reading, flag):
    samples = run([10, reading, 12]).samples
    assert flags_of(samples) == ["ok", flag, "ok"]
    assert samples["speed"].tolist() == [10, 11, 12]
    np.testing.assert_array_equal(samples["raw"], [np.nan, reading, np.nan])


def test_the_source_s_own_quality_flag_is_honoured():
    assert flags_of(run([10, 10, 12], mark=[0, Mark.BAD, 0]).samples) == ["ok", "bad", "ok"]


def test_four_seconds_are_bridged_and_five_are_a_break():
    assert run([10, np.nan, 15], [0, 2, 5]).samples["speed"].tolist() == [10, 11, 12, 13, 14, 15]
    assert flags_of(run([10, np.nan, 15], [0, 2, 6]).samples) == ["ok", "missing", "ok"]


def test_a_spike_counts_towards_the_length_of_a_hole():
    samples = run([10, 40, 10], [0, 3, 6]).samples
    assert flags_of(samples) == ["ok", "spike", "ok"]
    assert np.isnan(samples["speed"][1])


def test_only_a_sample_far_from_its_predecessor_waits_and_a_real_step_is_kept():
    fleet = new_fleet()
    out = [fleet.update(readings([speed], [t])).samples for t, speed in enumerate([5, 14, 25, 26])]
    assert [part["speed"].tolist() for part in out] == [[5], [14], [], [25, 26]]


def test_a_dropout_lasts_until_the_cup_turns_and_a_slow_fall_is_a_calm():
    assert flags_of(run([8, 0, 0.2, 0.4, 0.5, 0.1]).samples) == ["ok", *["dropout"] * 3, "ok", "ok"]
    assert set(flags_of(run([8, 5, 3, 0, 0]).samples)) == {"ok"}


def test_a_dropout_of_ten_minutes_is_stuck_until_it_ends():
    output = run(np.r_[wind(50), np.zeros(700), wind(50)])
    assert alerts_of(output, "stuck") == [(50, "warning", 649), (50, "cleared", 750)]
    assert len({alert.id for alert in output.alerts}) == 1


def test_the_same_value_is_flat_after_ten_minutes_and_stays_out_of_the_interval():
    output = run(np.r_[np.full(900, 0.184), wind(300, 3)])
    assert flagged(output, Flag.FLAT) == list(range(600, 900))
    assert output.closed["flat"].tolist() == [0, 300]
    assert np.isfinite(output.closed["speeds"]).sum(axis=1).tolist() == [600, 300]


def test_an_interval_holds_the_measured_speeds_and_the_direction_sums():
    speeds = wind(600)
    speeds[7] = -999
    (closed,) = new_fleet().update(readings(speeds, direction=[350, 10] * 300)).closed
    np.testing.assert_array_equal(closed["speeds"], np.where(speeds < 0, np.nan, speeds))
    assert (closed["east"], closed["north"]) == pytest.approx((0, 600 * np.cos(np.radians(10))), abs=1e-9)
    assert (closed["directions"], closed["direction_changes"], closed["closed"]) == (600, 599, (T0 + 599) * 10**6)


FAULTS = {
    "spike up": lambda x: x[:1] + 25,
    "small spike up": lambda x: x[:1] + 9,
    "small spike down": lambda x: x[:1] * 0.4,
    "marker": lambda x: [-999.0] * 3,
    "1e9": lambda x: [1e9] * 2,
    "flat line": lambda x: [x[0]] * 700,
    **{f"dropout of {n} s": lambda x, n=n: [0.0] * n for n in (1, 2, 3, 4, 5, 6, 8, 11, 30, 700)},
}


@pytest.mark.parametrize("mean", [3.6, 8, 20])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_no_gust_and_leaves_later_scores_unharmed(fault, mean):
    for seed in range(5):
        speeds = wind(1400, mean, 0.04 * mean, seed)
        faulty = speeds.copy()
        values = FAULTS[fault](speeds[600:])
        faulty[600 : 600 + len(values)] = values
        got, expected = run(faulty, scores=True), run(speeds, scores=True)
        assert alerts_of(got, "gust") == alerts_of(got, "ramp") == []
        after = (T0 + 622 + len(values)) * 10**6
        assert_same_rows(got.scores[got.scores["time"] > after], expected.scores[expected.scores["time"] > after])


@pytest.mark.parametrize("gap", [1, 2, 4, 5, 6, 60])
@pytest.mark.parametrize("step", [-9, 9])
def test_a_step_across_a_gap_is_no_gust(gap, step):
    output = run(np.r_[wind(300), wind(300, 15 + step, seed=1)], np.r_[0:300, 300 + gap : 600 + gap])
    assert alerts_of(output, "gust") == []


def test_real_wind_gives_its_known_alerts_and_none_for_its_glitch():
    table = pl.read_csv(real("fast/finse-1hz.csv"), try_parse_dates=True)
    seconds, speeds = table["time"].dt.epoch("s").to_numpy() - T0, table["wind_speed"].to_numpy()
    glitch = seconds[np.nanargmax(speeds)]
    output = run(speeds, seconds)
    assert flagged(output, Flag.SPIKE) == [glitch]
    peaks = {time for time, _, _ in alerts_of(output, "gust")}
    assert len(peaks) == 173
    assert min(abs(peak - glitch) for peak in peaks) > 30
    assert seconds_of(output.samples) == seconds.tolist()
