"""Synthetic input for the statistics, in the form that the core gives it."""

import numpy as np

from monitor.core.records import CLOSED, EVENT
from monitor.core.sensor import Sensor
from monitor.core.statistics.records import FAMILIES, FRAMES, QUANTITIES, Results
from monitor.quantities.times import SECOND

INTERVAL = 600 * SECOND


def at(text):
    return int(np.datetime64(text, "us").astype(np.int64))


START = at("2024-03-05T00:00")


def mast(*heights, name="m"):
    return [Sensor(site="s", mast=name, name=f"{name}{n}", height=height) for n, height in enumerate(heights)]


def closed(sensor, number, speeds, directions=(), *, flat=0, closed_at=599):
    """The interval that starts `number` intervals after START. Seconds past the end of `speeds` are missing."""
    row = np.zeros(1, CLOSED)
    row["sensor"], row["flat"], row["time"] = sensor, flat, START + number * INTERVAL
    row["closed"] = row["time"] + closed_at * SECOND
    row["speeds"] = np.nan
    row["speeds"][0, : len(speeds)] = speeds
    row["directions"], row["direction_changes"] = len(directions), np.count_nonzero(np.diff(directions))
    row["east"], row["north"] = np.sin(np.radians(directions)).sum(), np.cos(np.radians(directions)).sum()
    return row


def wind(mean, seed=0, seconds=600):
    """Speeds with exactly this mean."""
    noise = np.random.default_rng(seed).normal(size=seconds)
    return mean * (1 + 0.1 * (noise - noise.mean()))


def events(sensor, seconds, seed=0):
    """Events at these seconds after START. Every fourth is a dip."""
    random, rows = np.random.default_rng(seed), np.zeros(len(seconds), EVENT)
    rows["sensor"], rows["time"] = sensor, START + np.asarray(seconds) * SECOND
    rows["peak_speed"] = 4 + random.gamma(9, 0.7, len(rows))
    rows["width"] = 2 + 0.2 * np.minimum(random.geometric(0.2, len(rows)) - 1, 40)
    rows["amplitude"] = (0.1 + random.weibull(1.7, len(rows))) * np.where(np.arange(len(rows)) % 4, 1, -1)
    return rows


NO_EVENTS = np.zeros(0, EVENT)
NONE_CLOSED = np.zeros(0, CLOSED)


def joined(results):
    """Several results as one, in an order that does not depend on the batches."""

    def ordered(name):
        rows = np.concatenate([getattr(result, name) for result in results])
        keys = [key for key in ("family", "frame", "quantity", "time", "sensor") if key in rows.dtype.names]
        return rows[np.lexsort([rows[key] for key in keys])]

    alerts = sorted((alert for result in results for alert in result.alerts), key=lambda a: (a.sensor, a.raised, a.id))
    return Results(ordered("intervals"), ordered("fits"), ordered("fit_open"), alerts)


def assert_same(one, other):
    for name in ("intervals", "fits", "fit_open"):
        for field in getattr(one, name).dtype.names:
            np.testing.assert_array_equal(getattr(one, name)[field], getattr(other, name)[field], f"{name}.{field}")
    assert one.alerts == other.alerts


def pick(fits, frame=None, family="weibull", quantity="speed"):
    chosen = (fits["family"] == FAMILIES.index(family)) & (fits["quantity"] == QUANTITIES.index(quantity))
    return fits[chosen if frame is None else chosen & (fits["frame"] == FRAMES.index(frame))]
