"""On synthetic 10-minute means. `tests.benchmarks.drift` measures the same on real masts."""

import re

import msgspec
import numpy as np
import pytest

from monitor.core.sensor import Sensor
from monitor.core.snapshots import in_pieces
from monitor.core.statistics.intervals import SensorInterval
from monitor.core.statistics.masts import Masts, SavedMasts
from monitor.quantities.times import to_microseconds
from tests.core.statistics.made import INTERVAL, START, mast

DAYS = np.arange(50 * 144) / 144
CHANGE_DAY = 30


def weather(heights, shear=0.15):
    """Shear with a daily swing, and a mast that shades the first sensor in a wind that turns south for good."""
    random = np.random.default_rng(0)
    southerly = random.random(len(DAYS)) < np.where(DAYS < CHANGE_DAY, 0.2, 0.9)
    directions = np.where(southerly, 180, 270) + random.uniform(0, 20, len(DAYS))
    exponent = shear + 0.05 * np.sin(2 * np.pi * DAYS)
    means = (9 + 3 * np.sin(DAYS))[:, None] * (np.array(heights) / 60) ** exponent[:, None]
    means[southerly, 0] *= 0.9
    return means * random.normal(1, 0.01, means.shape), directions


def notices(heights, means, directions, restart_every=None, more=()):
    masts, sensors, found = Masts(), [*mast(*heights), *more], []
    reports = [
        SensorInterval(sensor, START + n * INTERVAL, 600, mean, True, True, True, direction)
        for n, (row, direction) in enumerate(zip(means.tolist(), directions.tolist(), strict=True))
        for sensor, mean in enumerate(row)
        if mean == mean
    ]
    size = restart_every or len(reports)
    for first in range(0, len(reports), size):
        masts.update(reports[first : first + size], sensors)
        found += masts.take()[1]
        masts = Masts().load(msgspec.msgpack.decode(b"".join(in_pieces(masts.save())), type=SavedMasts))
    return found


@pytest.mark.parametrize(("heights", "worn"), [((80, 80, 60), 1), ((40, 60, 80, 100), 3)])
def test_a_worn_bearing_gets_one_notice_and_its_neighbours_none(heights, worn):
    means, directions = weather(heights)
    means[DAYS >= CHANGE_DAY, worn] *= 0.97
    (notice,) = notices(heights, means, directions)
    assert (notice.kind, notice.level, notice.sensor) == ("drift", "notice", f"m{worn}")
    assert 0 < (to_microseconds(notice.raised) - START) / INTERVAL / 144 - CHANGE_DAY < 10
    assert float(re.search(r"([\d.]+) % lower", notice.message)[1]) == pytest.approx(3, abs=0.6)
    assert notices(heights, means, directions, restart_every=1001) == [notice]


def test_a_new_season_and_three_days_of_ice_raise_no_notice():
    heights = (40, 60, 80)
    means, directions = weather(heights, shear=np.where(DAYS < CHANGE_DAY, 0.12, 0.22))
    means[(DAYS > 35) & (DAYS < 38), 1] *= 0.7
    assert notices(heights, means, directions) == []


def test_a_sensor_is_still_watched_after_a_neighbour_dies():
    heights = (80, 80, 60, 60)
    means, directions = weather(heights)
    means[DAYS >= 3, 3] = np.nan
    means[DAYS >= CHANGE_DAY, 1] *= 1.03
    assert [notice.sensor for notice in notices(heights, means, directions)] == ["m1"]


def test_the_rotor_wind_is_no_neighbour_to_its_members():
    """It holds a part of each member's drift, so it would hide that, or be blamed for it."""
    heights = (40, 60, 80, 100)
    means, directions = weather(heights)
    means[DAYS >= CHANGE_DAY, 3] *= 0.97
    alone = notices(heights, means, directions)
    with_rotor = np.column_stack([means, means[:, 2:].mean(axis=1)])
    rotor = Sensor(site="s", mast="m", name="m.rotor", height=90, derived=True)
    assert [notice.sensor for notice in alone] == ["m3"]
    assert notices(heights, with_rotor, directions, more=[rotor]) == alone
