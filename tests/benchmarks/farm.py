"""A synthetic fleet for the live benchmarks: its wind, and a store in which it has been running for weeks."""

import math
import time
from functools import cache

import msgspec
import numpy as np

from monitor.core.fleet import Fleet, join
from monitor.core.records import Readings
from monitor.core.sensor import Sensor
from monitor.core.statistics.engine import Statistics
from monitor.quantities.times import HOUR_S, INTERVAL_S, SECOND
from monitor.service.intake.loop import Intake
from monitor.service.metrics import Metrics
from monitor.service.settings.loading import from_tables
from monitor.store import checkpoints
from monitor.store.database import Database
from monitor.store.journal import Entry
from monitor.store.sensors import SensorTable
from simulators.mast import HEIGHTS, Mast, gusts_every

# A design gust strikes each mast this often, which at 5,000 sensors makes about five alerts a second.
GUST_EVERY_S = 1200
# All masts see one long wind, each this many seconds further on than the one before.
_STRIDE_S, _WIND_S = 37, 40_000
# The hours ago in which the fleet has seen wind. They give every frame, up to all time, other contents.
_PAST_HOURS = (960, 480, 240, 144, 72, 30, 11, 5, 1)
# So many masts have a past of their own, and the others copy it.
_PASTS = 4


def next_hour():
    """A turn of the hour that is far enough ahead for no alert before it to count as old."""
    return (int(time.time()) + 3 * INTERVAL_S) // HOUR_S * HOUR_S + HOUR_S


def sensors_of(count):
    def sensor(mast, height):
        name = f"m{mast:04}"
        return Sensor(site=f"site{mast // 25}", mast=name, name=f"{name}-ws{height:g}", height=height, synthetic=True)

    return [sensor(index // len(HEIGHTS), HEIGHTS[index % len(HEIGHTS)]) for index in range(count)]


@cache
def _wind():
    series = Mast(gusts=gusts_every(GUST_EVERY_S, 60)).take(_WIND_S)
    return np.array([each.speed for each in series]), np.array([each.direction for each in series])


def wind(count, start, end):
    """Speeds and directions from one second since 1970 up to another: a row a second, a column a sensor."""
    mast, level = np.divmod(np.arange(count), len(HEIGHTS))
    seconds = (np.arange(start, end)[:, None] + mast * _STRIDE_S) % _WIND_S
    return tuple(table[level, seconds] for table in _wind())


def readings(speeds, directions, start):
    seconds, count = speeds.shape
    times = np.repeat((start + np.arange(seconds)) * SECOND, count)
    return Readings.of(np.tile(np.arange(count), seconds), times, speeds.ravel(), directions.ravel())


def weather(masts, start, seconds, seed):
    """Readings of some masts, in wind whose mean the seed draws from a Weibull."""
    mean = 3 + 8 * np.random.default_rng(seed).weibull(2)
    series = [each for mast in range(masts) for each in Mast(seed=seed * masts + mast, mean=mean).take(seconds)]
    speeds, directions = (np.array([getattr(each, name) for each in series]).T for name in ("speed", "direction"))
    return readings(speeds, directions, start)


@cache
def _past(until):
    """The snapshot of the statistics of a few masts, whose last interval ended at `until`."""
    sensors, fleet, outputs = sensors_of(_PASTS * len(HEIGHTS)), Fleet(), []
    for sensor in sensors:
        fleet.add(sensor)
    for ago in _PAST_HOURS:
        outputs.append(fleet.update(weather(_PASTS, until - ago * HOUR_S, HOUR_S, ago)))
    output, statistics = join(outputs), Statistics(open_every=0)
    statistics.update(output.closed, output.events, sensors)
    return statistics.snapshot()


def _aged_statistics(count, until):
    saved, few = msgspec.msgpack.decode(_past(until)), _PASTS * len(HEIGHTS)
    masts = saved["masts"]
    for table in (saved["speeds"], saved["features"], masts["latest"], masts["stuck"], masts["drift"]):
        copies = {index: table[index % few] for index in range(count) if index % few in table}
        table.clear()
        table |= copies
    for index, drift in masts["drift"].items():
        masts["drift"][index] = drift | {"neighbours": [other + index // few * few for other in drift["neighbours"]]}
    return Statistics.restore(msgspec.msgpack.encode(saved))


def prepare(folder, count, start, **tables):
    """Write the checkpoints of a monitor that has run for weeks, up to the second before `start`.

    Returns its intake and statistics as they then stand. The store holds no earlier records.
    """
    since, sensors = math.floor((start - 1) / INTERVAL_S) * INTERVAL_S, sensors_of(count)
    statistics = _aged_statistics(count, since)
    with Database(folder, owner=True) as database:
        intake = Intake(from_tables({"data_dir": str(folder), **tables}), database, SensorTable(database), Metrics())
        intake.preload(sensors, Readings.of(0, 0, 0.0)[:0])
        output, _ = intake.core.update(Entry(readings(*wind(count, since, start), since)))
        statistics.update(output.closed, output.events, intake.core.fleet.sensors)
        intake.checkpoint()
        checkpoints.save(database, "statistics", b"0", statistics.snapshot())
    return intake, statistics
