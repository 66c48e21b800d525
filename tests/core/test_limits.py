import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from monitor.core.alerts.limit import WorkLimit
from monitor.core.fleet import Fleet, join
from tests.core.feeding import T0, alerts_of, assert_same, new_fleet, readings, run, wind

LIFT = WorkLimit(name="lift", speed=12, clear_below=10, clear_after=60)


def levels(*parts):
    """So many seconds at each speed, with a ripple that keeps the cup from looking frozen."""
    speeds = np.concatenate([np.full(seconds, float(speed)) for seconds, speed in parts])
    return speeds + 0.001 * (np.arange(len(speeds)) % 2)


def limit_alerts(speeds, seconds=None, limits=(LIFT,), **columns):
    return alerts_of(run(speeds, seconds, work_limits=tuple(limits), **columns), "limit")


def plainly(speeds, limit):
    """The rule, for an unbroken series."""
    found, since, calm = [], None, 0
    for t in range(1, len(speeds)):
        window = speeds[max(t + 1 - limit.average, 0) : t + 1]
        if len(window) < max(min(limit.average, 3), limit.average / 2):
            continue
        calm = calm + 1 if window.mean() < limit.safe_speed else 0
        if since is None and window.mean() > limit.speed:
            since = t
            found.append((t, limit.level, t))
        elif since is not None and calm >= limit.clear_after:
            found.append((since, "cleared", t))
            since = None
    return found


@pytest.mark.parametrize("average", [1, 3, 10, 60, 599, 600])
def test_alerts_are_those_of_the_plain_rule(average):
    speeds = (wind(9000, 11.5, 0.6, seed=average) + 3 * np.sin(np.arange(9000) / 400)).round(3)
    limit = WorkLimit(name="a", speed=12.00005, average=average, level="critical", clear_after=30)
    assert len(plainly(speeds, limit)) >= 6
    assert limit_alerts(speeds, limits=[limit]) == plainly(speeds, limit)


def test_wind_that_hovers_at_the_limit_raises_one_alert():
    assert [level for _, level, _ in limit_alerts(wind(3000, 11.5, 1.0))] == ["warning"]


def test_limits_that_are_passed_in_one_second_are_separate_alerts():
    limits = [replace(LIFT, name=f"lift {n}") for n in range(40)]
    alerts = run(levels((20, 8), (20, 14), (80, 8)), work_limits=tuple(limits), height=110).alerts
    alerts = [alert for alert in alerts if alert.kind == "limit"]
    assert [alert.limit for alert in alerts] == 2 * [limit.name for limit in limits]
    assert len({alert.id for alert in alerts}) == 40
    assert alerts[0].message == 'Wind of 12.0 m/s at 110 m is over the limit "lift 0" (12 m/s, 3 s mean)'
    assert alerts[-1].peak_speed == pytest.approx(14, abs=0.01)


@pytest.mark.parametrize(
    "sector, direction, applies",
    [
        *[((200, 290), *case) for case in [(200, True), (290, True), (199, False), (20, False), (np.nan, True)]],
        *[((330, 30), *case) for case in [(0, True), (345, True), (30, True), (31, False), (180, False)]],
        ((0, 360), 77, True),
    ],
)
def test_a_sector(sector, direction, applies):
    assert bool(limit_alerts(levels((30, 14)), limits=[replace(LIFT, sector=sector)], direction=direction)) == applies


def test_a_sector_s_limit_applies_a_minute_after_the_vane_dies_and_ends_when_the_wind_turns_away():
    direction = np.r_[np.full(100, 90.0), np.full(100, np.nan), np.full(100, 90.0)]
    found = limit_alerts(levels((300, 14)), limits=[replace(LIFT, sector=(200, 290))], direction=direction)
    assert found == [(160, "warning", 160), (160, "cleared", 259)]


def test_silence_clears_nothing():
    seconds = np.r_[np.arange(40), 5000 + np.arange(30)]
    assert limit_alerts(levels((20, 14), (50, 8)), seconds) == [(2, "warning", 2)]


@pytest.mark.parametrize("pace", [2, 5, 10, 60, 600])
@pytest.mark.parametrize("average", [3, 600])
def test_a_slow_feed(pace, average):
    seconds = np.arange(0, 9000, pace)
    speeds = levels((3000, 8), (3000, 14), (3000, 8))[seconds] + 0.01 * (seconds // pace % 2)
    start, end = limit_alerts(speeds, seconds, [replace(LIFT, average=average)])
    # The mean passes 12 m/s, and later 10, two thirds of the way through its window.
    assert start[2] == pytest.approx(3000 + average * 2 / 3, abs=pace + 2)
    assert end[2] == pytest.approx(6060 + average * 2 / 3, abs=2 * pace + 2)


def test_one_wild_reading_of_a_slow_feed_raises_nothing():
    speeds = levels((50, 5), (1, 40), (50, 5))
    assert limit_alerts(speeds, 30 * np.arange(101)) == []


def test_a_limit_keeps_its_alert_when_others_come_and_go():
    first, last = replace(LIFT, name="first", speed=30), replace(LIFT, name="last", speed=13, average=60)
    fleet, feed = new_fleet(work_limits=(first, LIFT)), readings(levels((100, 14), (200, 8)))
    outputs = [fleet.update(feed[:80])]
    fleet.configure(0, replace(fleet.sensors[0], work_limits=(LIFT, last, first)))
    outputs.append(fleet.update(feed[80:]))
    found = [(a.limit, a.level, a.time.timestamp() - T0) for a in join(outputs).alerts if a.kind == "limit"]
    assert found == [("lift", "warning", 2), ("last", "warning", 80), ("lift", "cleared", 2), ("last", "cleared", 80)]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), cuts=st.lists(st.integers(0, 2000), max_size=8))
def test_batches_and_restarts_change_no_alert(seed, cuts):
    random = np.random.default_rng(seed)
    seconds = np.cumsum(random.choice([1, 2, 8, 700], 2000, p=[0.95, 0.02, 0.028, 0.002]))
    speeds = (wind(2000, 11.5, 0.6, seed) + 3 * np.sin(np.arange(2000) / 100)).round(3)
    feed = readings(speeds, seconds, direction=(200 + 60 * np.sin(seconds / 150)).round())
    limits = (LIFT, WorkLimit(name="b", speed=11, average=400, sector=(200, 290), clear_after=20))
    whole, fleet, parts = new_fleet(work_limits=limits).update(feed), new_fleet(work_limits=limits), []
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), 2000], strict=True):
        parts.append(fleet.update(feed[start:stop]))
        fleet = Fleet.restore(fleet.snapshot())
    assert alerts_of(whole, "limit")
    assert_same(join(parts), whole)
