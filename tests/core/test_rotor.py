"""The rotor wind, beside a plain reference. All wind here is synthetic."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.alerts.kinds import Rules
from monitor.core.derived import rotor
from monitor.core.fleet import Fleet, join
from monitor.core.records import FIRST_STORE_ONLY_FLAG, Mark
from monitor.core.sensor import Sensor
from simulators.mast import Gust, Mast
from tests.core.feeding import T0, assert_same, readings, seconds_of

HEIGHTS = [40.0, 65.0, 90.0, 115.0, 140.0]
ON = Rules(rotor_wind=True, watch=True)


def cups(heights=HEIGHTS):
    return [Sensor(site="farm", name=f"ws{n}", mast="m", height=height, rules=ON) for n, height in enumerate(heights)]


def mast(heights=HEIGHTS):
    fleet, sensors = Fleet(), cups(heights)
    for sensor in [*sensors, *rotor.missing(sensors)]:
        fleet.add(sensor)
    return fleet


def wind(seconds, heights=HEIGHTS, gusts=(), turbulence=0.1, seed=0):
    series = Mast(seed=seed, heights=heights, gusts=gusts, turbulence=turbulence, shear=0.2).take(seconds)
    return np.column_stack([each.speed for each in series])


def feed_of(speeds, arrival=None, **columns):
    """`speeds` has a column for each sensor, with NaN for no reading. `arrival` has the same shape."""
    second, sensor = np.nonzero(~np.isnan(speeds))
    order = np.argsort(second if arrival is None else arrival[second, sensor], kind="stable")
    return readings(speeds[second, sensor], second, sensor, **columns)[order]


def run(speeds, arrival=None, heights=HEIGHTS, **columns):
    fleet = mast(heights)
    return join([fleet.update(feed_of(speeds, arrival, **columns)), fleet.finish()])


def rotor_samples(output, heights=HEIGHTS):
    return output.samples[output.samples["sensor"] == len(heights)]


def gusts(output, sensor="m.rotor"):
    return [alert for alert in output.alerts if alert.kind == "gust" and alert.sensor == sensor]


def weights(edges):
    """The default rotor's disc, cut at these heights, by counting strips of a millimetre."""
    z = np.arange(27.0005, 153, 0.001)
    areas = np.histogram(z, edges, weights=np.sqrt(63**2 - (z - 90) ** 2))[0]
    return areas / areas.sum()


WEIGHTS = weights([27.5, 52.5, 77.5, 102.5, 127.5, 152.5])


@pytest.mark.parametrize(
    ("heights", "expected"),
    [
        (HEIGHTS, WEIGHTS),
        ([100, 30, 10, 200, 80], np.r_[weights([5, 55, 90, 110]), 0][[2, 0, 3, 3, 1]]),
        ([60, 80, 60], weights([50, 70, 90])[[0, 1, 0]] / [2, 1, 2]),
    ],
)
def test_it_is_the_mean_weighted_by_slices_of_the_disc(heights, expected):
    speeds = wind(700, heights)
    samples = rotor_samples(run(speeds, heights=heights, direction=350.0), heights)
    assert seconds_of(samples) == list(range(700))
    assert samples["speed"] == pytest.approx(speeds @ expected, abs=1e-4)
    assert set(samples["direction"]) == {350}


def test_while_a_member_is_away_it_follows_the_formula():
    speeds = wind(1500)
    speeds[800:900, 4] = speeds[850:1000, 0] = np.nan
    means = np.array([np.nanmean(speeds[max(t - 599, 0) : t + 1], axis=0) for t in range(1500)])
    expected = means @ WEIGHTS + np.nan_to_num(speeds - means) @ WEIGHTS / (~np.isnan(speeds) @ WEIGHTS)
    # A member that returns is in doubt for its first seconds, which the others do not wait for.
    settled = np.r_[0:900, 906:1000, 1006:1500]
    assert rotor_samples(run(speeds))["speed"][settled] == pytest.approx(expected[settled], abs=0.02)


def test_shear_makes_no_step_however_long_a_member_is_away():
    speeds = wind(4000, turbulence=0.0005)
    speeds[700:3000, 0] = np.nan
    assert np.ptp(rotor_samples(run(speeds))["speed"]) < 0.05


def test_a_cup_that_reads_zero_in_wind_is_left_out_even_after_a_hole():
    speeds = wind(2000, turbulence=0.0005)
    speeds[700:730, 2], speeds[730:1500, 2] = np.nan, 0
    assert np.ptp(rotor_samples(run(speeds))["speed"]) < 0.05


@pytest.mark.parametrize("heights", [[80], [80, 80], [10, 80, 160], [80] * 5 + [100]])
def test_it_takes_two_heights_within_the_rotor_of_a_real_mast(heights):
    assert list(rotor.missing(cups(heights))) == []


def test_a_gust_in_the_whole_rotor_is_alerted_there_and_one_at_a_single_height_is_not():
    output = run(wind(400, gusts=[Gust(100, 1.3), Gust(300, 1.3, (90,))]))
    assert {round(alert.time.timestamp() - T0) for alert in gusts(output)} == {100}
    assert "across the rotor" in gusts(output)[0].message and not gusts(output)[0].local
    assert {(round(a.time.timestamp() - T0), a.local) for a in gusts(output, "ws2")} == {(100, True), (300, True)}


@pytest.mark.parametrize("length", [8, 10.5, 12])
def test_its_watch_comes_before_the_peak_and_a_cup_s_after_it(length):
    output = run(wind(200, gusts=[Gust(100.5, 1.0, length=length)], turbulence=0.02))
    raised = {alert.sensor: alert.raised.timestamp() - T0 for alert in output.alerts if alert.kind == "watch"}
    assert raised["m.rotor"] < 100.5 < raised["ws2"]


@pytest.mark.parametrize("fail_at", [0, 200, 297])
def test_with_no_rotor_wind_a_member_speaks_for_itself(fail_at):
    speeds = wind(400, gusts=[Gust(300, 1.3)])
    speeds[fail_at:, 1:] = np.nan
    output = run(speeds)
    assert (gusts(output), {alert.local for alert in gusts(output, "ws0")}) == ([], {False})


@pytest.mark.parametrize("dies_at", range(90, 108, 2))
def test_a_dead_member_delays_an_alert_by_at_most_the_reorder_window(dies_at):
    speeds, fleet = wind(130, gusts=[Gust(100, 1.3)]), mast()
    speeds[dies_at:, 3] = np.nan
    feed = feed_of(speeds)
    for second in range(130):
        if found := gusts(fleet.update(feed[feed.time == (T0 + second) * 10**6])):
            break
    assert second - (found[0].raised.timestamp() - T0) <= 5


@pytest.mark.parametrize("batch", [10, 60])
def test_batches_of_one_sensor_after_another_give_the_rotor_wind_of_a_prompt_feed(batch):
    speeds = wind(600, gusts=[Gust(308, 1.3)])
    second, sensor = np.indices(speeds.shape)
    assert_same(run(speeds, second // batch * 10 + sensor), run(speeds))


@given(st.integers(0, 10**6))
def test_members_that_fail_make_no_gust_and_hide_none(seed):
    rng = np.random.default_rng(seed)
    speeds = wind(3000, gusts=[Gust(2900, 1.5)], seed=seed % 5)
    arrival = np.indices(speeds.shape)[0].astype(float)
    for sensor in rng.choice(5, 2, replace=False):
        for start in rng.integers(0, 2000, 4):
            span = slice(start, start + rng.choice([2, 7, 30, 800]))
            match rng.integers(5):
                case 0 | 1 as fault:
                    speeds[span, sensor] = [np.nan, 0][fault]
                case 2:
                    speeds[span, sensor] = speeds[start, sensor]
                case 3:
                    arrival[span, sensor] += rng.choice([2, 7, 90])
                case 4:
                    arrival[span, sensor] = arrival[span, sensor] // 10 * 10 + 10
    output = run(speeds, np.maximum.accumulate(arrival))
    assert {round(alert.time.timestamp() - T0, -1) for alert in gusts(output)} == {2900}
    assert all(a.time.timestamp() - T0 > 2890 for a in output.alerts if (a.sensor, a.kind) == ("m.rotor", "watch"))
    assert seconds_of(rotor_samples(output)) == list(range(3000))


def test_one_member_s_wrong_clock_leaves_the_others_joined():
    feed, fleet = feed_of(wind(300)), mast()
    feed.time[feed.sensor == 0] += 3600 * 10**6
    assert seconds_of(rotor_samples(join([fleet.update(feed), fleet.finish()]))) == list(range(300))


def test_it_follows_a_slow_mast_and_one_that_resumes_after_a_gap():
    seconds = np.r_[0:100, 5000:5100, 5160:6000:60]
    speeds = np.full((6000, 5), np.nan)
    speeds[seconds] = wind(len(seconds))
    samples = rotor_samples(run(speeds))
    # Until their new pace is known, the members give out their readings too far apart to be joined.
    joined = seconds[(seconds < 5100) | (seconds > 5500)]
    samples = samples[np.isin(seconds_of(samples), joined)]
    assert seconds_of(samples) == joined.tolist()
    assert samples["speed"] == pytest.approx(speeds[joined] @ WEIGHTS, abs=1e-4)


@given(st.integers(0, 10**6), st.sampled_from([0, 0.002, 0.02]), st.lists(st.integers(0, 3000), max_size=20))
def test_batches_and_restarts_change_no_record_and_none_is_given_twice(seed, trouble, cuts):
    rng = np.random.default_rng(seed)
    feed = feed_of(wind(600, turbulence=0.3, seed=seed % 5))
    feed.speed[rng.random(len(feed)) < 10 * trouble] = np.nan
    feed.mark[:] = np.where(rng.random(len(feed)) < trouble, rng.choice(list(Mark), len(feed)), 0)
    for start in np.flatnonzero(rng.random(len(feed)) < trouble / 4):
        jumping = np.isin(feed.sensor[start:], rng.choice(5, rng.choice([1, 20])))
        feed.time[start:] += jumping * rng.choice([-200, -40, 3, 20, 5000]) * 10**6
    whole, fleet, outputs = mast(), mast(), []
    for start, stop in pairwise(sorted([0, *cuts, len(feed)])):
        outputs.append(fleet.update(feed[start:stop]))
        if stop % 3 == 0:
            fleet = Fleet.restore(fleet.snapshot())
    output = join([whole.update(feed), whole.finish()])
    assert_same(join([*outputs, fleet.finish()]), output)
    samples = rotor_samples(output)
    times = samples["time"][samples["flag"] < FIRST_STORE_ONLY_FLAG]
    assert len(set(times)) == len(times)
