"""Synthetic wind, and short ways to put it through the core."""

import numpy as np

from monitor.core.alerts.kinds import Rules
from monitor.core.fleet import Fleet, join
from monitor.core.records import Flag, Readings
from monitor.core.sensor import Sensor
from tests.core import reference

# A Monday midnight, so that intervals start with the data.
T0 = 1_700_438_400


def wind(seconds, mean=15.0, deviation=0.5, seed=0):
    """Red noise, to three decimals."""
    noise = np.random.default_rng(seed).normal(size=seconds + 60)
    taps = 0.85 ** np.arange(61)
    return np.abs(mean + deviation * np.convolve(noise, taps, "valid") / np.linalg.norm(taps)).round(3)


def with_gust(speeds, peak, size=1.0, mean=15.0):
    return speeds + reference.operating_gust(np.arange(len(speeds)) - peak, size * reference.design_gust(mean))


def readings(speeds, seconds=None, sensor=0, **columns):
    seconds = np.arange(len(speeds)) if seconds is None else np.asarray(seconds)
    return Readings.of(sensor, np.round(seconds * 1e6).astype(np.int64) + T0 * 10**6, speeds, **columns)


def new_fleet(analysis=None, rules=None, scores=False, **settings):
    fleet = Fleet(analysis, scores=scores)
    fleet.add(Sensor(site="farm", name="cup", mast="m1", rules=Rules(**rules or {}), **settings))
    return fleet


def run(speeds, seconds=None, direction=np.nan, mark=0, **settings):
    """All the records of one sensor, to the end."""
    fleet = new_fleet(**settings)
    return join([fleet.update(readings(speeds, seconds, direction=direction, mark=mark)), fleet.finish()])


def seconds_of(rows):
    return ((rows["time"] - T0 * 10**6) / 1e6).tolist()


def flags_of(samples):
    return [Flag(flag).name.lower() for flag in samples["flag"]]


def flagged(output, flag):
    return seconds_of(output.samples[output.samples["flag"] == flag])


def alerts_of(output, kind):
    """(time, level, raised), in seconds from the start."""
    return [(a.time.timestamp() - T0, a.level, a.raised.timestamp() - T0) for a in output.alerts if a.kind == kind]


def assert_same_rows(got, expected):
    got, expected = (rows[np.argsort(rows["sensor"], kind="stable")] for rows in (got, expected))
    for name in expected.dtype.names:
        np.testing.assert_array_equal(got[name], expected[name], err_msg=name)


def assert_same(got, expected):
    for kind in ("samples", "events", "closed", "scores"):
        assert_same_rows(getattr(got, kind), getattr(expected, kind))
    assert sorted(got.alerts, key=repr) == sorted(expected.alerts, key=repr)
