import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.records import FIRST_STORE_ONLY_FLAG, Flag, Mark
from tests.core.feeding import alerts_of, assert_same, flagged, flags_of, new_fleet, readings, run, seconds_of, wind


def released(fleet, second, speed=10.0, **columns):
    return seconds_of(fleet.update(readings([speed], [second], **columns)).samples)


def test_the_next_second_goes_at_once_and_those_after_a_hole_wait_five():
    fleet = new_fleet()
    assert [released(fleet, t) for t in (0, 1, 3, 4, 5, 6)] == [[0], [1], [], [], [], []]
    assert released(fleet, 7) == [2, 3, 4, 5, 6, 7]


def test_a_hole_that_is_filled_in_time_releases_what_waited():
    fleet = new_fleet()
    assert [released(fleet, t) for t in (0, 2, 3, 1)] == [[0], [], [], [1, 2, 3]]


def test_what_comes_later_still_is_kept_as_late():
    output = run([10, 11, 12, 12, 12, 12, 12, 3.5], [0, 1, 3, 4, 5, 6, 7, 2])
    assert flags_of(output.samples) == ["ok", "ok", "filled", *["ok"] * 5, "late"]
    assert output.samples[-1]["raw"] == 3.5


@given(st.integers(0, 10**6))
def test_swaps_within_the_window_and_repeats_change_nothing(seed):
    rng, speeds = np.random.default_rng(seed), wind(400, 12, 2)
    order = np.r_[0, 1 + np.argsort(np.arange(399) + rng.uniform(0, 4.9, 399))]
    again = rng.integers(1, 400, 60)
    order = np.insert(order, again, order[rng.integers(0, again)])
    output = run(speeds[order], order)
    assert_same(output, run(speeds))
    assert output.repeats == 60


def test_of_two_readings_with_one_stamp_the_first_wins_and_the_second_is_kept_aside():
    samples = run([5.2, 5.0, 5.4], [0, 0, 1]).samples
    assert flags_of(samples) == ["ok", "duplicate", "ok"]
    assert (samples["speed"][0], samples["raw"][1]) == (5.2, 5.0)


@given(st.integers(0, 10**6), st.floats(0, 1))
def test_jittering_stamps_lose_no_reading(seed, phase):
    speeds = wind(200)
    stamps = np.arange(200) + phase + np.random.default_rng(seed).uniform(-0.4, 0.4, 200)
    samples = run(speeds, stamps).samples
    assert samples["speed"][samples["flag"] == Flag.OK].tolist() == speeds.tolist()


def test_a_feed_faster_than_it_says_has_a_surplus():
    assert flags_of(run([5, 6, 7], [0, 0.3, 0.6]).samples) == ["ok", "ok", "surplus"]


def test_fast_readings_are_averaged_and_their_directions_as_vectors():
    speeds = [4, 6, 4, 6, 8, -999, 9, 10, -999, -999, -999, -999]
    samples = run(speeds, np.arange(12) / 4, direction=[350, 10] * 6, rate_hz=4).samples
    np.testing.assert_array_equal(samples["speed"], [5, 9, np.nan])
    assert flags_of(samples) == ["ok", "ok", "marker"]
    assert np.cos(np.radians(samples["direction"])) == pytest.approx(1)


@pytest.mark.parametrize("error", [10, 60, 3600, 80000, -10, -3600, -(10**9)])
@pytest.mark.parametrize("at", [0, 1, 100])
def test_one_wrong_stamp_costs_one_reading(error, at):
    speeds, seconds = wind(1300), np.arange(1300)
    seconds[at] += error
    output = run(speeds, seconds)
    analysed = output.samples[np.isin(output.samples["flag"], [Flag.OK, Flag.REPEATED])]
    assert set(seconds_of(analysed)) >= set(range(1300)) - {at}
    assert alerts_of(output, "clock") == []
    assert {0, 600} <= set(seconds_of(output.closed))


@pytest.mark.parametrize("error", range(1, 10))
def test_a_stamp_that_is_only_a_little_ahead_blinds_nothing(error):
    seconds = np.arange(60)
    seconds[20] += error
    assert set(flagged(run(wind(60), seconds), Flag.OK)) == set(range(60)) - {20}


def test_a_jump_is_believed_once_two_more_readings_agree():
    fleet = new_fleet()
    assert [released(fleet, t) for t in (0, 1, 5000, 5001, 5002, 5003)] == [[0], [1], [], [], [], []]
    assert released(fleet, 5004) == [5000, 5001, 5002, 5003, 5004]


def test_slow_readings_are_all_kept():
    assert flagged(run(wind(50), np.arange(50) * 60), Flag.OK) == list(range(0, 3000, 60))


def test_a_last_reading_decades_ahead_is_a_stray():
    assert flagged(run([5, 5, 5], [0, 1, 10**9]), Flag.STRAY) == [10**9]


def test_a_clock_set_back_is_reported_and_followed_and_no_second_is_given_out_twice():
    seconds = np.r_[0:2000, 1000:2500]
    output = run(wind(3500, 12, 2), seconds)
    assert alerts_of(output, "clock") == [(1999, "warning", 1999)]
    assert "16 min" in next(alert.message for alert in output.alerts if alert.kind == "clock")
    assert flagged(output, Flag.LATE) == list(range(1000, 1010))
    assert flagged(output, Flag.REPEATED) == list(range(1010, 2000))
    assert seconds_of(output.samples[output.samples["flag"] < FIRST_STORE_ONLY_FLAG]) == list(range(2500))
    assert (np.diff(output.events["time"]) > 0).all()
    assert seconds_of(output.closed) == [0, 600, 1200, 1800, 2400]


def test_an_older_recording_is_reported_and_analysed():
    output = run(wind(600), np.r_[0:300, -(10**8) : -(10**8) + 300])
    assert len(alerts_of(output, "clock")) == 1
    assert len(flagged(output, Flag.OK)) == 590


def test_an_older_recording_beside_the_live_feed_is_reported_and_leaves_it_whole():
    seconds = np.column_stack([np.arange(100, 400), np.arange(300) - 10**6]).ravel()
    output = run(wind(700), np.r_[0:100, seconds])
    assert len(alerts_of(output, "clock")) == 1
    assert flagged(output, Flag.OK) == list(range(400))


def test_the_live_feed_takes_over_again_after_a_burst_of_old_readings():
    output = run(wind(400), np.r_[0:100, -9000:-8900, 100:300])
    assert set(flagged(output, Flag.OK)) >= set(range(300))


@pytest.mark.parametrize(("gap", "mark"), [(60, 0), (500, Mark.HISTORICAL)])
def test_a_backlog_that_fills_a_gap_is_late_and_no_clock_fault(gap, mark):
    seconds = np.r_[0:100, 100 + gap : 700, 100 : 100 + gap, 700:800]
    output = run(wind(800), seconds, mark=np.where((seconds >= 100) & (seconds < 100 + gap), mark, 0))
    assert flagged(output, Flag.LATE) == list(range(100, 100 + gap))
    assert output.alerts == []


def test_a_long_redelivery_is_no_clock_fault():
    speeds, order = wind(900), np.r_[0:800, 300:900]
    assert_same(run(speeds[order], order), run(speeds))


def test_a_held_value_stands_for_a_bounded_time():
    output = run([5, 6, 7, 8, 9], [0, 8, 40, 41, 42], hold=10)
    assert flagged(output, Flag.HELD) == [*range(1, 8), *range(9, 19)]
    assert output.samples["speed"].tolist() == [5] * 8 + [6] * 11 + [7, 8, 9]


def test_no_value_is_held_until_a_later_reading_shows_that_nothing_came_between():
    fleet = new_fleet(hold=10)
    released(fleet, 0)
    assert [released(fleet, 500, np.nan, mark=mark) for mark in (Mark.TICK, Mark.PREVIEW, Mark.SETTLE)] == [[], [], []]
    assert released(fleet, 8) == []
    assert released(fleet, 9, np.nan, mark=Mark.TICK) == [1, 2, 3, 4]
    assert released(fleet, 13, np.nan, mark=Mark.TICK) == [5, 6, 7, 8]


@pytest.mark.parametrize("vane_first", [True, False])
def test_a_vane_on_its_own_topic_joins_the_speed_of_its_second(vane_first):
    is_vane = np.arange(20) % 2 != vane_first
    seconds = np.arange(20) // 2
    samples = run(
        np.where(is_vane, np.nan, 8.0),
        seconds,
        direction=np.where(is_vane, 200.0 + seconds, np.nan),
        mark=np.where(is_vane, Mark.DIRECTION_ONLY, 0),
    ).samples
    assert samples["direction"][1:].tolist() == list(range(201, 210))


def test_speeds_stop_waiting_for_a_vane_that_has_died():
    fleet = new_fleet()
    released(fleet, 0, np.nan, direction=90.0, mark=Mark.DIRECTION_ONLY)
    assert [released(fleet, t) for t in range(6)] == [[0], [], [1], [2], [3, 4], [5]]


def test_the_last_reading_of_a_replay_settles_like_a_file_s_end():
    speeds = wind(500, 12, 2)
    marks = np.r_[np.zeros(499), Mark.LAST]
    assert_same(new_fleet().update(readings(speeds, mark=marks)), run(speeds))
