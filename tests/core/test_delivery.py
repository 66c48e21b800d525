"""Feeds that come in batches, late, on change only, or slowly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.fleet import join
from monitor.core.records import Flag, Mark
from tests.core.feeding import alerts_of, assert_same, flagged, new_fleet, readings, run, seconds_of, wind, with_gust

PEAKS = [100, 200, 300]


def gusty():
    speeds = wind(360)
    for peak in PEAKS:
        speeds = with_gust(speeds, peak, 1.3)
    return speeds.round(1)


def waited(fleet, second, marks=(Mark.TICK, Mark.PREVIEW)):
    return [fleet.update(readings([np.nan], [second], mark=mark)) for mark in marks]


@given(
    st.lists(st.tuples(st.integers(1, 40), st.integers(0, 300)), min_size=1), st.sampled_from([0, 30]), st.booleans()
)
def test_any_grouping_and_delay_gives_the_records_of_a_prompt_feed(groups, hold, on_change):
    speeds = gusty()
    seconds = np.flatnonzero(np.diff(speeds, prepend=0)) if on_change and hold else np.arange(len(speeds))
    feed, fleet, outputs, sent = readings(speeds[seconds], seconds), new_fleet(hold=hold), [], 0
    for size, delay in groups:
        sent += len(batch := feed[sent : sent + size])
        outputs += [fleet.update(batch), *waited(fleet, seconds[sent - 1] + delay)]
    got, prompt = join([*outputs, fleet.update(feed[sent:]), fleet.finish()]), run(speeds[seconds], seconds, hold=hold)
    assert got.samples["speed"].tolist() == speeds[: seconds[-1] + 1].tolist()
    assert flagged(got, Flag.OK) == seconds.tolist()
    critical = [time for time, level, _ in alerts_of(got, "gust") if level == "critical"]
    assert critical == pytest.approx(PEAKS, abs=3)
    if len(seconds) == len(speeds):
        assert_same(got, prompt)


def test_a_held_value_does_not_replace_a_reading_that_is_out_of_order():
    assert flagged(run([5, 7, 6, 8], [0, 2, 1, 3], hold=30), Flag.OK) == [0, 1, 2, 3]


def test_a_value_that_changes_once_and_stands_raises_its_alert_once_and_stores_nothing_made_up():
    fleet = new_fleet(hold=30)
    fleet.update(readings([22.0, 30.0], [0, 20]))
    ticked, previewed = waited(fleet, 55)
    assert seconds_of(ticked.samples) == list(range(1, 21))
    assert (alerts_of(previewed, "overspeed"), len(previewed.samples)) == ([(21, "warning", 21)], 0)
    assert alerts_of(join([fleet.update(readings([30.1], [40])), fleet.finish()]), "overspeed") == []


def test_with_hold_a_direction_stands_until_the_next():
    directions = np.where(np.arange(60) % 5 == 2, 200.0 + np.arange(60), np.nan)
    samples = run(wind(60), direction=directions, hold=30).samples
    assert samples["direction"][2:].tolist() == [200 + (t - 2) // 5 * 5 + 2 for t in range(2, 60)]


@pytest.mark.parametrize("pace", [2, 2.5, 3, 5, 6, 10, 16, 60, 600])
def test_a_slow_feed_s_newest_reading_is_stored_at_once(pace):
    fleet = new_fleet()
    newest = [seconds_of(fleet.update(readings([10.0], [n * pace])).samples)[-1:] for n in range(12)]
    assert newest[5:] == [[int(n * pace)] for n in range(5, 12)]
    assert fleet.paces.tolist() == [pace]


def test_a_slow_feed_s_first_readings_are_stored_once_the_clock_confirms_them():
    fleet = new_fleet()
    fleet.update(readings([10.0, 11.0], [0, 60]))
    assert fleet.waiting.tolist() == [True]
    assert [seconds_of(waited(fleet, second, [Mark.TICK])[0].samples) for second in (59, 65)] == [[], [60]]


def test_a_wrong_stamp_in_a_slow_feed_costs_one_reading():
    seconds = np.arange(20) * 10
    seconds[8] += 3600
    assert flagged(run(wind(20), seconds), Flag.OK) == [t for t in range(0, 200, 10) if t != 80]


def test_a_slow_feed_takes_the_direction_of_a_vane_that_follows_each_speed():
    is_vane = np.arange(20) % 2 == 1
    columns = {"direction": np.where(is_vane, 200.0, np.nan), "mark": np.where(is_vane, Mark.DIRECTION_ONLY, 0)}
    samples = run(np.where(is_vane, np.nan, 8.0), np.arange(20) // 2 * 60, **columns).samples
    assert samples["direction"][5:].tolist() == [200] * 5


@pytest.mark.parametrize("pace", [2, 5, 6, 10, 16, 60])
def test_a_slow_feed_gets_overspeed_and_its_end_and_statistics(pace):
    seconds = np.arange(0, 3600, pace)
    output = run(np.where(seconds < 1800, 30.0, 21.0) + seconds % 7 / 100, seconds)
    (_, first, warned), (_, second, critical), (_, third, cleared) = alerts_of(output, "overspeed")
    assert (first, second, third) == ("warning", "critical", "cleared")
    # The 10-minute mean counts once it covers 5 minutes, and falls below 22.5 m/s 500 s after the wind does.
    assert (warned, critical, cleared) == pytest.approx((0, 300, 2300), abs=pace + 1)
    assert np.count_nonzero(~np.isnan(output.closed["speeds"])) == len(seconds)


def test_one_wild_reading_of_a_slow_feed_raises_no_overspeed():
    assert run([12, 12, 12, 12, 80, 12, 12], np.arange(7) * 60).alerts == []
