"""A synthetic fleet's records, for the study of turbines."""

import numpy as np

from monitor.core.fleet import Fleet
from monitor.core.records import Readings
from monitor.core.sensor import Sensor
from monitor.core.signals.engine import Signals
from monitor.demo.wind import signal_readings


def sensors_of(farm):
    return [Sensor(site="farm", name=name, mast=name, height=90.0, synthetic=True) for name in farm.turbines]


def tables_of(farm, pieces):
    """The core's records for each of the farm's `pieces`."""
    fleet, signals, indices = Fleet(), Signals(), {name: index for index, name in enumerate(farm.turbines)}
    for sensor in sensors_of(farm):
        fleet.add(sensor)
    for piece in pieces:
        columns = ([np.full(len(s.time), indices[s.name]), s.time, s.speed] for s in piece)
        wind = fleet.update(Readings.of(*map(np.concatenate, zip(*columns, strict=True))))
        own = signals.update(signal_readings(piece, indices), wind.samples, wind.events[:0])
        yield {"samples": wind.samples, "events": wind.events, "signals": own.signals, "loads": own.loads}
