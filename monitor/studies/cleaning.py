"""Takes out of a record what is not wind: frozen stretches, spikes and dropouts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from monitor.core.records import Flag, Output, Readings
from monitor.core.settings import Analysis, Sensor
from monitor.quantities.times import DAY_S, SECOND, to_datetime
from monitor.studies.arrays import Floats, Integers, Mask, runs, within
from monitor.studies.wind import StuckPeriod, Wind

# In slow data one value often comes twice by chance, so a frozen stretch also needs this many readings.
FROZEN_READINGS = 12
# A still cup reads its calibration's offset, which lies under this, in m/s.
CALM = 1.0
# The monitor's limits are for a reading a second, and say nothing of slower ones.
_SLOWEST_JUDGED_S = 1.5


def frozen_runs(values: Floats, step: float, calm_for: float = 0) -> tuple[Integers, Integers]:
    """Runs of one value, holes aside, that last 10 minutes. One that may be a calm must last `calm_for` seconds."""
    valid = np.flatnonzero(~np.isnan(values))
    first, last = runs(np.diff(values[valid]) == 0)
    readings = last - first + 1
    needed = np.where(values[valid[first]] < CALM, max(calm_for, Analysis().flat_after), Analysis().flat_after)
    long = (readings >= FROZEN_READINGS) & (readings * step >= needed)
    return valid[first[long]], valid[last[long]] + 1


def clean(wind: Wind, keep_calms: bool) -> Wind:
    """Without frozen stretches and, at 1 Hz, without the spikes and dropouts that the monitor refuses.

    A frozen cup and a calm read alike. `keep_calms` takes a still cup for a calm until it has stood for a day.
    """
    measured = wind.measured().speed
    starts, ends = frozen_runs(measured, wind.step, DAY_S * keep_calms)
    frozen = [
        StuckPeriod(to_datetime(int(wind.time(start))), to_datetime(int(wind.time(end))), float(measured[start]))
        for start, end in zip(starts, ends, strict=True)
    ]
    still = within(len(measured), starts, ends) & ~np.isnan(measured)
    faulty = _faults(measured) & ~still if wind.step <= _SLOWEST_JUDGED_S else np.zeros(len(measured), bool)
    direction = wind.direction
    if direction is not None:
        stuck = within(len(direction), *frozen_runs(direction, wind.step))
        direction = np.where(stuck | (direction < 0) | (direction > 360), np.nan, direction)
    speed = np.where(still | faulty, np.nan, wind.speed)
    return replace(wind, speed=speed, direction=direction, frozen=frozen, faults=int(faulty.sum()))


def _faults(speed: Floats) -> Mask:
    faulty = np.zeros(len(speed), bool)
    for output in _through_the_core(speed):
        refused = np.isin(output.samples["flag"], (Flag.SPIKE, Flag.DROPOUT))
        faulty[output.samples["time"][refused] // SECOND] = True
    return faulty


def _through_the_core(speed: Floats) -> Iterator[Output]:
    """A day at a time, with each reading's index as its second."""
    # Slow data does without numba, which takes a second to load.
    from monitor.core.fleet import Fleet

    # Only the samples' flags are wanted, so the correlator gets a single width.
    fleet = Fleet(Analysis(max_width=Analysis().min_width), intervals=False, alerts=False)
    sensor = fleet.add(Sensor(site="", mast="", name=""))
    for first in range(0, len(speed), DAY_S):
        day = speed[first : first + DAY_S]
        yield fleet.update(Readings.of(sensor, (first + np.arange(len(day))) * SECOND, day))
    yield fleet.finish()
