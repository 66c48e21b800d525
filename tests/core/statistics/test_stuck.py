import numpy as np

from monitor.core.records import Kind, Level
from monitor.core.statistics.engine import Statistics
from monitor.quantities.times import to_microseconds
from tests.core.statistics.made import INTERVAL, NO_EVENTS, START, closed, mast, wind

MOVING, STILL = 200 + np.arange(600) % 7, np.full(600, 200)


def alerts_of(rows, sensors):
    return Statistics(fits=False).update(np.concatenate(rows), NO_EVENTS, sensors).alerts


def frozen_between_two(neighbours_wind):
    """The middle cup reads 0.184 in intervals 1 to 3, from the second of which the core calls it flat."""
    middle = [closed(1, 0, wind(8)), closed(1, 1, [0.184] * 600), closed(1, 2, [], flat=600)]
    middle += [closed(1, 3, [], flat=600), closed(1, 4, wind(8))]
    others = [closed(sensor, n, wind(neighbours_wind)) for sensor in (0, 2) for n in range(5)]
    return alerts_of(middle + others, mast(40, 60, 80))


def test_a_frozen_cup_in_wind_is_reported_once_and_so_is_its_end():
    start, end = frozen_between_two(8)
    assert (start.kind, start.sensor, start.level, end.level) == (Kind.STUCK, "m1", Level.WARNING, Level.CLEARED)
    assert (start.id, to_microseconds(start.time)) == (end.id, START + INTERVAL)
    assert [(to_microseconds(alert.raised) - START) // INTERVAL for alert in (start, end)] == [1, 4]
    assert "8.0 m/s" in start.message


def test_a_flat_line_in_a_calm_is_not_stuck():
    assert frozen_between_two(1.0) == []


def test_a_cup_with_no_witness_is_not_stuck():
    both_flat = [closed(sensor, 0, [7.0] * 600) for sensor in (0, 1)]
    assert alerts_of([*both_flat, closed(2, 0, wind(9))], mast(40, 60) + mast(60, name="far")) == []


def test_a_dropout_is_left_to_the_core():
    assert alerts_of([closed(0, 0, []), closed(1, 0, wind(9))], mast(40, 60)) == []


def test_a_calm_near_the_ground_is_judged_by_the_nearest_heights():
    rows = [closed(0, 0, [0.0] * 600)] + [closed(n, 0, wind(v)) for n, v in enumerate((1, 1.5, 2, 5, 6, 7, 8), 1)]
    assert alerts_of(rows, mast(2, 5, 10, 20, 80, 100, 120, 140)) == []


def vanes(first, speed=8):
    rows = [closed(0, n, wind(speed), directions) for n, directions in enumerate(first)]
    return alerts_of(rows + [closed(1, n, wind(speed), MOVING) for n in range(len(first))], mast(40, 60))


def test_a_frozen_vane_is_reported_and_so_is_its_end():
    start, end = vanes([MOVING, STILL, STILL, STILL, MOVING])
    assert (start.sensor, start.level, end.level, end.id) == ("m0", Level.WARNING, Level.CLEARED, start.id)
    assert "200°" in start.message


def test_a_vane_may_rest_for_one_interval_or_in_a_calm():
    assert vanes([STILL, MOVING, STILL, MOVING]) == []
    assert vanes([STILL] * 8, speed=1) == []


def test_a_lone_vane_is_stuck_after_an_hour_of_wind():
    rows = [closed(0, n, wind(8), STILL) for n in range(6)]
    assert alerts_of(rows[:5], mast(40)) == []
    assert [alert.level for alert in alerts_of(rows, mast(40))] == [Level.WARNING]


def test_cup_and_vane_that_freeze_together_are_two_alerts():
    rows = [closed(0, 0, wind(8), STILL), closed(0, 1, [0.2] * 600, STILL)]
    rows += [closed(1, n, wind(8), MOVING) for n in (0, 1)]
    assert len({alert.id for alert in alerts_of(rows, mast(40, 60))}) == 2
