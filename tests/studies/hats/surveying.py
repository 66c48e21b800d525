"""Short ways from speeds to surveys."""

import numpy as np

from monitor.core.fleet import Fleet, join
from monitor.core.matching.segments import Segmenter
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.studies.hats.survey import Plan, gather, survey
from tests.core.feeding import readings

# A plan for a recording this long makes surrogates of no interval.
ENDLESS = 10**18


def through_the_core(*columns, first=0, direction=np.nan):
    """Sensors at 100 m, 90 m and so on down, and all that the core gives for them."""
    fleet = Fleet()
    for index in range(len(columns)):
        fleet.add(Sensor(site="s", name=f"ws{100 - 10 * index}", mast="m", height=100.0 - 10 * index))
    outputs = [
        fleet.update(readings(speeds, first + np.arange(len(speeds)), index, direction=direction))
        for index, speeds in enumerate(columns)
    ]
    return fleet.sensors, join([*outputs, fleet.finish()])


def stretches_and_plan(*columns, method="standard", samples=ENDLESS, **options):
    sensors, output = through_the_core(*columns, **options)
    cutter = Segmenter(len(sensors))
    return [*cutter.add(output.samples), *cutter.finish()], Plan(sensors, Analysis(), method, samples)


def surveyed(*columns, **options):
    segments, plan = stretches_and_plan(*columns, **options)
    return gather(survey(segment, plan) for segment in segments), plan
