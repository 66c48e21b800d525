"""The statistics behind the real core."""

import numpy as np
import pytest

from monitor.core.fleet import Fleet
from monitor.core.records import Readings
from monitor.core.statistics.engine import Statistics
from monitor.quantities.times import SECOND
from tests.core.feeding import wind
from tests.core.statistics.made import START, assert_same, joined, mast, pick

SECONDS = 4500
HEIGHTS = (40, 60, 80, 100)


def run(readings, size):
    fleet, statistics, results = Fleet(), Statistics(), []
    for sensor in mast(*HEIGHTS):
        fleet.add(sensor)
    outputs = [fleet.update(readings[first : first + size]) for first in range(0, len(readings), size)]
    for output in [*outputs, fleet.finish()]:
        results.append(statistics.update(output.closed, output.events, fleet.sensors))
    return joined([*results, statistics.finish(fleet.sensors)])


def test_a_live_feed_and_a_scan_of_an_untidy_mast_give_the_same_records():
    speeds = np.stack([wind(SECONDS, 10 * (height / 40) ** 0.2, seed=height) for height in HEIGHTS], axis=1)
    speeds[100, 0] = -999
    speeds[1200:3000, 1] = speeds[1199, 1]
    sent = np.ones(speeds.shape, bool)
    sent[1100:3700, 2] = sent[2300:, 3] = False
    seconds, sensors = np.nonzero(sent)
    readings = Readings.of(sensors, START + seconds * SECOND, speeds[sent])

    scanned = run(readings, len(readings))
    assert_same(run(readings, 333), scanned)
    first = scanned.intervals[0]
    assert (first["count"], first["mean"]) == (599, pytest.approx(np.delete(speeds[:600, 0], 100).mean()))
    assert first["shear"] == pytest.approx(0.2, abs=0.03)
    assert [(alert.sensor, alert.level) for alert in scanned.alerts] == [("m1", "warning"), ("m1", "cleared")]
    assert pick(scanned.fits, "all")["count"].tolist() == pytest.approx([4499, 3300, 1900, 2300], abs=1)
    assert len(pick(scanned.fits, "all", "exponweib", "amplitude")) == len(HEIGHTS)
