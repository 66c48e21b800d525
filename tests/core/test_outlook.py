"""The outlook and its alert. All wind is synthetic unless it comes from the folder of real data."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import stats

from monitor.core.alerts.kinds import Rules
from monitor.core.alerts.limit import WorkLimit
from monitor.core.fleet import Fleet, join
from monitor.core.outlook.odds import chance_above
from monitor.core.sensor import Sensor
from tests.core.feeding import T0, alerts_of, assert_same_rows, readings, seconds_of, wind
from tests.core.outlook_scores import LINES, cases, finse, fleet_of, in_turn, nevada, pinball, replay, scores
from tests.core.weather import weather
from tests.data import real

# Two masts on a line from west to east, 600 m apart, and a third to the north.
PLACES = [(0.0, 0.0), (0.0, 0.0054), (0.005, 0.0027)]
LIFT = WorkLimit(name="lift", speed=12)
ALERTING = {"rules": Rules(outlook=True), "work_limits": (LIFT,)}


def clock(speeds):
    return T0 + np.arange(len(speeds))


def outlooks(speeds, *more, **keys):
    return replay(clock(speeds), speeds, *more, **keys).outlooks


def of(rows, sensor):
    return rows[rows["sensor"] == sensor]


def lines(rows):
    return np.column_stack([rows[name] for name in LINES])


@pytest.fixture(scope="module")
def travelling():
    """Wind of 10 m/s from the west, which reaches the second mast a minute after the first."""
    west, other = (wind(7260, 10, 1.5, seed) for seed in (1, 2))
    return np.column_stack([west[60:], west[:-60], other[60:]])


def test_records_come_each_whole_minute_once_six_minutes_are_known():
    rows = outlooks(wind(1201))
    assert seconds_of(rows) == np.repeat(np.arange(420, 1201, 60), 2).tolist()
    assert rows["horizon"].tolist() == [60, 600] * 14


@pytest.mark.parametrize("source", ["synthetic", "finse"])
def test_it_beats_persistence_and_its_lines_hold(source):
    speeds = weather(96, 7)
    output = replay(*finse(real("fast/finse-1hz.csv"))) if source == "finse" else replay(clock(speeds), speeds)
    for horizon, aim in ((60, 0.85), (600, 0.95)):
        persistence, multiple, _, held_90, held_99 = scores(cases(output, 0, horizon))
        assert persistence <= aim
        assert multiple <= 1
        assert 0.88 <= held_90 <= 0.92
        assert held_99 >= 0.98


def test_it_learns_a_wind_that_the_prior_does_not_suit():
    # Speeds spread evenly have far lower peaks, in σ, than turbulence has.
    speeds = 10 + np.repeat(np.random.default_rng(0).uniform(-2, 2, 16 * 900), 4)
    case = cases(replay(clock(speeds), speeds), 0, 60)
    early, late = (pinball(case["outcome"][part], case["lines"][part]) for part in (slice(30), slice(-200, None)))
    assert late < 0.6 * early


def test_the_weeks_record_counts_how_often_the_90_line_held():
    speeds, fleet = wind(4 * 3600 + 1), fleet_of(1)
    rows = fleet.update(readings(speeds)).outlooks
    gusts = np.convolve(speeds, np.ones(3) / 3)[: len(speeds)]
    for horizon in (60, 600):
        due = rows[(rows["horizon"] == horizon) & (np.array(seconds_of(rows)) + horizon < len(speeds))]
        peaks = [gusts[int(at) + 1 : int(at) + 1 + horizon].max() for at in seconds_of(due)]
        assert fleet.newest_outlook(0).held[horizon] == ((peaks <= due["q90"]).sum(), len(due))
    fleet.update(readings(wind(100), 8 * 86400 + np.arange(100)))
    assert fleet.newest_outlook(0).held == {60: (0, 0), 600: (0, 0)}


def test_the_newest_outlook_is_at_most_ten_seconds_old():
    fleet, speeds = fleet_of(1), wind(700)
    fleet.update(readings(speeds)[:300])
    assert fleet.newest_outlook(0).quantiles == {}
    assert fleet.newest_outlook(0).chance(15, 60) is None
    fleet.update(readings(speeds)[300:600])
    for second in range(600, 625):
        fleet.update(readings(speeds)[second : second + 1])
        newest = fleet.newest_outlook(0)
        assert newest.time == (T0 + second // 10 * 10) * 10**6
        assert newest.chance(newest.quantiles[600][1], 600) == pytest.approx(0.1)


@given(st.floats(5, 25))
def test_chances_are_exact_for_gumbel_maxima(speed):
    peaks = stats.gumbel_r(12, 1.3)
    assert chance_above(speed, *peaks.ppf([0.5, 0.9, 0.99])) == pytest.approx(peaks.sf(speed), abs=1e-9)


@pytest.mark.parametrize("hole", [0, 3])
def test_no_later_sample_is_used(travelling, hole):
    speeds = travelling[:2400].copy()
    # A hole up to the outlook's second is interpolated from the sample after it.
    speeds[1801 - hole : 1801] = np.nan
    changed = speeds.copy()
    changed[1801:] += 4
    one, other = (outlooks(each, 270, PLACES) for each in (speeds, changed))
    until = (T0 + 1800) * 10**6
    assert (one["time"] == until).sum() == 6
    assert_same_rows(one[one["time"] <= until], other[other["time"] <= until])
    assert (one["q50"] != other["q50"])[one["time"] > until].all()


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_batches_and_restarts_change_nothing_and_lines_never_cross(seed):
    random = np.random.default_rng(seed)
    speeds = np.column_stack([wind(2000, 9, 1, seed + n) + np.sin(np.arange(2000) / 130) * 2 for n in range(3)])
    for fault in (np.nan, np.nan, 0.0, 7.0, 60.0, -999.0):
        start = random.integers(2000)
        speeds[start : start + random.choice([1, 3, 20, 150]), random.integers(3)] = fault
    seconds = clock(speeds)
    seconds[1700:] -= random.choice([0, 900, -4000])
    feed = in_turn(seconds, speeds, 270.0)
    feed = feed[np.argsort(np.arange(len(feed)) + (feed.sensor == 0) * random.choice([0, 9, 90, 400]), kind="stable")]
    feed = feed[~np.isnan(feed.speed)]
    keys = {"rules": Rules(outlook=True), "work_limits": (replace(LIFT, clear_after=20),)}
    whole, fleet, parts = fleet_of(3, PLACES, **keys), fleet_of(3, PLACES, **keys), []
    expected = join([whole.update(feed), whole.finish()])
    for start, stop in pairwise([0, *sorted(random.integers(0, len(feed), 15)), len(feed)]):
        parts.append(fleet.update(feed[start:stop]))
        if random.random() < 0.3:
            fleet = Fleet.restore(fleet.snapshot(), outlooks=True, intervals=False)
    got = join([*parts, fleet.finish()])
    assert_same_rows(got.outlooks, expected.outlooks)
    assert sorted(got.alerts, key=repr) == sorted(expected.alerts, key=repr)
    assert any(alert.kind == "outlook" for alert in got.alerts)
    assert len(np.unique(got.outlooks[["sensor", "time", "horizon"]])) == len(got.outlooks) > 40
    assert (np.diff(lines(got.outlooks)) > 0).all()
    assert (lines(got.outlooks[1::2]) >= lines(got.outlooks[::2])).all()


@pytest.mark.parametrize("fault", [np.nan, -999.0, 0.0, 5.3], ids=["hole", "marker", "calm", "frozen"])
def test_two_hours_of_a_fault_give_no_outlook_and_teach_nothing(fault):
    before, after = wind(3601, 5, 0.8), wind(1800, 5, 0.8, seed=1)
    rows = outlooks(np.concatenate([before, np.full(7199, fault), after]))
    assert not [second for second in seconds_of(rows) if 3660 <= second < 10800 + 360]
    # The same wind with those hours cut out but for a break of 40 minutes.
    short = replay(T0 + np.append(np.arange(3601), 6000 + np.arange(1800)), np.append(before, after)).outlooks
    np.testing.assert_allclose(lines(rows[-40:]), lines(short[-40:]), atol=0.01)


def test_a_spike_moves_no_line():
    speeds = wind(1800)
    spiked = speeds.copy()
    spiked[900] = 60
    np.testing.assert_allclose(lines(outlooks(spiked)), lines(outlooks(speeds)), atol=0.1)


@pytest.mark.parametrize("step", [2, 10, 60, 600])
def test_a_slow_feed_has_too_little_to_go_on(step):
    fleet = fleet_of(1)
    assert not len(fleet.update(readings(wind(700), np.arange(700) * step)).outlooks)
    assert fleet.newest_outlook(0).time > 0
    assert fleet.newest_outlook(0).quantiles == {}


def test_the_rotor_wind_has_an_outlook_also_among_sensors_with_positions(travelling):
    fleet, rules = Fleet(outlooks=True), Rules(rotor_wind=True)
    for name, height in (("low", 60), ("high", 120)):
        fleet.add(Sensor(site="s", mast="m", name=name, height=height, rules=rules, position=PLACES[0]))
    fleet.add(Sensor(site="s", mast="n", name="east", position=PLACES[1]))
    fleet.add(Sensor(site="s", mast="m", name="m.rotor", height=90, rules=rules, derived=True, position=PLACES[0]))
    rows = fleet.update(in_turn(clock(travelling), travelling[:, [0, 0, 1]], 270.0)[:5400]).outlooks
    assert fleet.groups() == [[0, 1, 2, 3]]
    np.testing.assert_allclose(lines(of(rows, 3)), lines(of(rows, 0)), atol=0.01)


def losses(wind, sensor, positions, since=0):
    both = (cases(replay(*wind, places), sensor, 60) for places in (positions, None))
    return [pinball(case["outcome"][since:], case["lines"][since:]) for case in both]


@pytest.mark.parametrize("vanes", [[270, 270, 270], [270, np.nan, 270]], ids=["own vane", "a neighbour's"])
def test_a_sensor_upwind_makes_the_outlook_better(travelling, vanes):
    joined, alone = losses((clock(travelling), travelling, vanes), 1, PLACES)
    assert joined < 0.85 * alone


def test_sensors_upwind_help_on_real_wind():
    names, positions, wind = nevada(real("fast/nevada-desert-1hz.csv.gz"))
    joined, alone = losses(wind, names.index("F"), positions)
    assert joined < 0.95 * alone


@pytest.mark.parametrize("direction", [90, 180, np.nan])
def test_sensors_that_are_not_upwind_change_nothing(travelling, direction):
    assert_same_rows(of(outlooks(travelling, direction, PLACES), 1), of(outlooks(travelling), 1))


@pytest.mark.parametrize("batch", [1, 10, 60])
def test_the_order_in_which_sensors_arrive_changes_nothing(travelling, batch):
    speeds = travelling[:1830]
    feed, fleet = in_turn(clock(speeds), speeds, 270.0), fleet_of(3, PLACES)
    # As from a gateway, which sends some seconds of each sensor in turn, the one downwind first.
    feed = feed[np.lexsort([feed.time, (feed.sensor + 2) % 3, feed.time // 10**6 // batch])]
    assert_same_rows(join([fleet.update(feed), fleet.finish()]).outlooks, outlooks(speeds, 270, PLACES))


def test_a_neighbour_that_falls_silent_is_soon_given_up_and_fades_out(travelling):
    feed, fleet = in_turn(clock(travelling), travelling, 270.0)[: 3 * 1500], fleet_of(3, PLACES)
    feed = feed[(feed.sensor != 0) | (feed.time < (T0 + 1195) * 10**6)]
    early = feed.time <= (T0 + 1209) * 10**6
    fleet.update(feed[early])
    assert fleet.newest_outlook(1).time == (T0 + 1200) * 10**6
    rows, alone = of(fleet.update(feed[~early]).outlooks, 1), of(outlooks(travelling[:1500]), 1)
    assert_same_rows(rows[-6:], alone[-6:])


@pytest.fixture(scope="module")
def swell():
    """An hour's rise from 7 to 13 m/s, and an hour's fall."""
    return wind(9000, 7, 0.8) + np.interp(np.arange(9000), [900, 4500, 8100], [0, 6, 0])


@pytest.mark.parametrize("average", [1, 3, 60, 600])
def test_one_alert_comes_before_the_limit_is_passed_and_clears_after(swell, average):
    output = replay(clock(swell), swell, rules=Rules(outlook=True), work_limits=(replace(LIFT, average=average),))
    (start, level, _), (same, cleared, end) = alerts_of(output, "outlook")
    passed = alerts_of(output, "limit")[0][0]
    assert (same, level, cleared) == (start, "warning", "cleared")
    assert passed - 900 < start < passed < 4500 < end
    first = next(alert for alert in output.alerts if alert.kind == "outlook")
    assert first.limit == "lift"
    assert "within 10 minutes: the chance is about" in first.message


@pytest.mark.parametrize(("direction", "alerts"), [(0, 2), (45, 2), (np.nan, 2), (180, 0)])
def test_a_sectors_limit_is_likely_only_with_wind_from_near_it(swell, direction, alerts):
    limit = replace(LIFT, sector=(330, 30))
    output = replay(clock(swell), swell, direction, rules=Rules(outlook=True), work_limits=(limit,))
    assert len(alerts_of(output, "outlook")) == alerts


def test_there_is_no_alert_by_default_nor_for_a_limit_that_is_over_already(swell):
    assert not alerts_of(replay(clock(swell), swell, work_limits=(LIFT,)), "outlook")
    storm = replay(clock(swell), wind(9000), **ALERTING)
    assert alerts_of(storm, "limit")
    assert not alerts_of(storm, "outlook")


@pytest.mark.parametrize("why", ["too little measured wind", "switched off"])
def test_an_alert_that_loses_its_outlook_ends_and_says_why(swell, why):
    fleet = fleet_of(1, **ALERTING)
    fleet.update(readings(swell)[:4500])
    later = swell[4500:4800] if why == "switched off" else np.full(300, 11.0)
    fleet.configure(0, replace(fleet.sensors[0], rules=Rules(outlook=why != "switched off")))
    (end,) = [each for each in fleet.update(readings(later, 4500 + np.arange(300))).alerts if each.kind == "outlook"]
    assert end.level == "cleared"
    assert why in end.message
