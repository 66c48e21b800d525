"""The rotor wind of a mast with two cups at each height. All wind here is synthetic."""

import numpy as np
import pytest

from monitor.core.derived import rotor
from monitor.core.fleet import Fleet, join
from tests.core.feeding import assert_same
from tests.core.test_rotor import feed_of, mast, rotor_samples, run, weights, wind

HEIGHTS = [60, 90, 120]
PAIRS, SLICES = np.repeat(HEIGHTS, 2).tolist(), weights([45, 75, 105, 135])


def pairs(seconds, turbulence=0.1):
    """The free rotor wind, and each cup's speeds."""
    free = wind(seconds, HEIGHTS, turbulence=turbulence)
    return free @ SLICES, free.repeat(2, axis=1)


def rotor_wind(speeds, heights=PAIRS):
    return rotor_samples(run(speeds, heights=heights), heights)["speed"]


def test_with_no_vane_it_follows_the_free_cups_from_one_boom_to_the_other():
    free, speeds = pairs(3600)
    speeds[:1800, ::2] *= 0.83
    speeds[1800:, 1::2] *= 0.83
    settled = np.r_[420:1800, 2400:3600]
    assert rotor_wind(speeds)[settled] == pytest.approx(free[settled], rel=0.005)


def test_two_heights_are_enough_and_the_other_needs_no_pair():
    free = wind(900, [70, 110])
    speeds = free[:, [0, 1, 1]] * [1, 1, 0.83]
    assert rotor_wind(speeds, [70, 110, 110])[420:] == pytest.approx(free[420:].mean(axis=1), rel=0.005)


@pytest.mark.parametrize("fault", [np.nan, 0.0])
def test_neither_a_change_of_cup_nor_the_loss_of_the_free_ones_makes_a_step(fault):
    _, speeds = pairs(3000, turbulence=0.0005)
    speeds[:, ::2] *= 0.8
    speeds[1000:2000, 1::2] = fault
    found = rotor_wind(speeds)
    assert np.ptp(found) > 0.09 * found.max()
    assert abs(np.diff(found)).max() < 0.003 * found.max()


@pytest.mark.parametrize("cup", [0, 3, 4])
@pytest.mark.parametrize("gain", [1.15, 2])
def test_a_cup_that_reads_high_gains_no_weight(cup, gain):
    _, speeds = pairs(1200)
    speeds[:, cup] *= gain
    assert rotor_wind(speeds) == pytest.approx(speeds @ SLICES.repeat(2) / 2, abs=1e-4)


@pytest.mark.parametrize(("scale", "ratio"), [(1, 0.98), (0.25, 0.8)], ids=["a small difference", "light wind"])
def test_cups_share_evenly_where_a_shadow_cannot_be_told(scale, ratio):
    speeds = scale * pairs(900)[1] * np.tile([1, ratio], 3)
    assert rotor_wind(speeds) == pytest.approx(speeds @ SLICES.repeat(2) / 2, abs=1e-4)


def test_restarts_change_nothing_and_a_late_start_soon_has_the_same_state():
    _, speeds = pairs(2400)
    speeds[:, ::2] *= 1 - 0.2 * np.sin(np.arange(2400) / 500)[:, None] ** 8
    feed, whole, fleet, late, outputs = feed_of(speeds), mast(PAIRS), mast(PAIRS), mast(PAIRS), []
    for start in range(0, len(feed), 625):
        outputs.append(fleet.update(feed[start : start + 625]))
        fleet = Fleet.restore(fleet.snapshot())
    assert_same(join(outputs), whole.update(feed))
    late.update(feed[6 * 800 :])
    for one, other in zip(whole._state["rotor"][:6], late._state["rotor"][:6], strict=True):
        np.testing.assert_equal(rotor.digest(one), rotor.digest(other))
    assert whole._state["rotor"]["shadowed_s"].any()
