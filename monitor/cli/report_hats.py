"""`gustmon report hats`."""

import os
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import files, kernels, sensors, study
from monitor.cli.scan import ScanMethod
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.archive.cluster import Client
    from monitor.core.matching.segments import Segment
    from monitor.recordings.recording import Recording
    from monitor.studies.hats.survey import HatSurvey, Plan


def command(
    paths: files.Paths,
    out: study.Out = None,
    as_json: study.Json = False,
    method: Annotated[
        ScanMethod, typer.Option(help="classic is the method published for FINO1.")
    ] = ScanMethod.STANDARD,
    all_distributions: Annotated[
        bool,
        typer.Option("--all-distributions", help="Rank about 100 of SciPy's distributions, which takes minutes."),
    ] = False,
    cluster: sensors.Cluster = None,
    site: sensors.Site = "site",
    config: sensors.Config = None,
    iec_class: sensors.IecClass = None,
    rotor: sensors.Rotor = None,
    hub_height: sensors.HubHeight = None,
    column: files.Column = None,
    unit: files.Unit = None,
    timezone: files.Timezone = None,
    date_format: files.DateFormat = None,
    start: files.Start = None,
    mast: files.Description = None,
) -> None:
    """The hats in a 1 Hz recording: beside FINO1's, beside chance, and as exposure for maintenance planning."""
    study.require_extra("report hats", "rainflow")
    from monitor.reports.hats import findings
    from monitor.reports.hats.page import page
    from monitor.studies.hats.study import MOST_SENSORS, summarise
    from monitor.studies.hats.survey import Plan, gather

    out = study.page_path(out, paths, "hats", as_json)
    recording = files.read(paths, column, unit, timezone, date_format, start, mast, out=[out])
    sensors.require_fast(recording)
    if len(recording.anemometers) > MOST_SENSORS:
        raise InputError(
            f"{recording.paths[0]} has {len(recording.anemometers):,} anemometers, and one report holds "
            f"{MOST_SENSORS}. Choose some with --column."
        )
    fleet, analysis = sensors.describe(recording, site, config, iec_class, rotor, hub_height, below_rotor=False)
    kernels.load()
    plan = Plan(fleet, analysis, method.value, recording.rows)
    with sensors.connect(cluster) as client:
        surveys = gather(_surveys(recording, plan, client))
    with files.progress("Fitting", 1.0) as advance:
        found = summarise(surveys, plan, all_distributions, advance)
    study.deliver(
        summary=findings.summary(found),
        warnings=findings.cautions(found),
        synthetic=recording.synthetic,
        figures=found if as_json else None,
        page=lambda: page(found, study.inputs(recording)),
        out=out,
    )


def _surveys(recording: "Recording", plan: "Plan", client: "Client | None") -> Iterator["HatSurvey"]:
    from monitor.archive.cluster import in_order
    from monitor.studies.hats.survey import survey, survey_all

    stretches = _stretches(recording, plan, client)
    surveys = (
        (result for _, result in in_order(client, partial(survey, plan=plan), stretches))
        if client
        else survey_all(stretches, plan, os.cpu_count() or 1)
    )
    with files.progress("Finding hats", plan.samples) as advance:
        for each in surveys:
            advance(each.intervals["seconds"].sum())
            yield each


def _stretches(recording: "Recording", plan: "Plan", client: "Client | None") -> Iterator["Segment"]:
    from monitor.archive.scan import Scanner
    from monitor.core.matching.segments import Segmenter
    from monitor.quantities.times import DAY_S

    cutter, scanner = Segmenter(len(plan.sensors)), Scanner(plan.sensors, plan.analysis, ["samples"], client)
    # Nothing is gained by holding more than the day that a stretch needs.
    for found in scanner.scan(recording.pieces(scanner.piece_rows if client else DAY_S)):
        yield from cutter.add(found.rows["samples"])
    yield from cutter.finish()
