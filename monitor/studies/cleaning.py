"""Removes what is not wind from a record: stuck periods, spikes and dropouts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monitor.core.records import Flag, Output, Readings
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.quantities.times import DAY_S, SECOND, to_datetime
from monitor.series.arrays import Floats, Mask
from monitor.series.stuck import flat_runs, readings_in, stuck_runs, without_flat
from monitor.studies.wind import StuckPeriod, Wind

# The monitor's limits for spikes and dropouts hold only for about one reading a second.
_SLOWEST_JUDGED_S = 1.5


def clean(wind: Wind, keep_calms: bool) -> Wind:
    """The record without its stuck periods and, at 1 Hz, without the spikes and dropouts that the monitor refuses.

    A stuck cup and a calm read alike. `keep_calms` keeps the flat runs that may be calms: a mean wind needs them, but
    they would spoil the fit of a distribution.
    """
    measured = wind.measured().speed
    starts, ends = (stuck_runs if keep_calms else flat_runs)(measured, wind.step)
    frozen = [
        StuckPeriod(to_datetime(int(wind.time(start))), to_datetime(int(wind.time(end))), float(measured[start]))
        for start, end in zip(starts, ends, strict=True)
    ]
    still = readings_in(measured, starts, ends)
    faulty = _faults(measured) & ~still if wind.step <= _SLOWEST_JUDGED_S else np.zeros(len(measured), bool)
    direction = None if wind.direction is None else without_flat(wind.direction, wind.step)
    speed = np.where(still | faulty, np.nan, wind.speed)
    return replace(wind, speed=speed, direction=direction, frozen=frozen, faults=int(faulty.sum()))


def _faults(speed: Floats) -> Mask:
    faulty = np.zeros(len(speed), bool)
    for output in _core_outputs(speed):
        refused = np.isin(output.samples["flag"], (Flag.SPIKE, Flag.DROPOUT))
        faulty[output.samples["time"][refused] // SECOND] = True
    return faulty


def _core_outputs(speed: Floats) -> Iterator[Output]:
    """Runs the core's cleaning over the speeds, a day at a time. Each reading's index serves as its second."""
    # Imported here because numba takes a second to load, and slow data does not need it.
    from monitor.core.fleet import Fleet

    # Only the samples' flags are wanted, so the correlator gets a single width.
    fleet = Fleet(Analysis(max_width=Analysis().min_width), intervals=False, alerts=False)
    sensor = fleet.add(Sensor(site="", mast="", name=""))
    for first in range(0, len(speed), DAY_S):
        day = speed[first : first + DAY_S]
        yield fleet.update(Readings.of(sensor, (first + np.arange(len(day))) * SECOND, day))
    yield fleet.finish()
