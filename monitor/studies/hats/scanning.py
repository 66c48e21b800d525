"""Cleans a recording with the core, cuts it into segments and surveys each, on threads or on a cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from monitor.archive.cluster import Client, in_order
from monitor.archive.scan import Scanner
from monitor.core.matching.segments import Segment, Segmenter
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.errors import InputError
from monitor.quantities.times import DAY_S
from monitor.recordings.recording import Recording
from monitor.studies.hats.survey import HatSurvey, Plan, gather, survey, survey_all

# Every pair of sensors is compared, and every sensor has a line in each plot.
MOST_SENSORS = 32


def plan_for(recording: Recording, sensors: Sequence[Sensor], analysis: Analysis, method: str) -> Plan:
    if (count := len(recording.anemometers)) > MOST_SENSORS:
        raise InputError(
            f"{recording.paths[0]} has {count:,} anemometers, and one report holds {MOST_SENSORS}. "
            "Choose some with --column."
        )
    return Plan(sensors, analysis, method, recording.rows)


def survey_recording(
    recording: Recording, plan: Plan, client: Client | None, advance: Callable[[float], None]
) -> dict[int, HatSurvey]:
    """One survey for each sensor that has wind. `advance` is told how many more seconds are done."""

    def counted(each: HatSurvey) -> HatSurvey:
        advance(each.intervals["seconds"].sum())
        return each

    segments = _segments(recording, plan, client)
    if client:
        return gather(counted(each) for _, each in in_order(client, partial(survey, plan=plan), segments))
    return gather(map(counted, survey_all(segments, plan, os.cpu_count() or 1)))


def _segments(recording: Recording, plan: Plan, client: Client | None) -> Iterator[Segment]:
    segmenter, scanner = Segmenter(len(plan.sensors)), Scanner(plan.sensors, plan.analysis, ["samples"], client)
    # A segment is a day long, so reading more at a time would only take memory.
    for result in scanner.scan(recording.pieces(scanner.piece_rows if client else DAY_S)):
        yield from segmenter.add(result.rows["samples"])
    yield from segmenter.finish()
