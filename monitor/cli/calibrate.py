"""`gustmon calibrate`: predict the wind at a turbine's position from a reference mast."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli import files, study
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.recordings.recording import Recording
    from monitor.reports.blocks import Page


def _option(metavar: str, text: str, panel: str, show_default: str | bool = False) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=show_default)


Paths = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="Concurrent records of the mast and the target.", show_default=False),
]
Reference = Annotated[str | None, _option("COLUMN", "The mast's wind speed.", "Columns")]
Direction = Annotated[str | None, _option("COLUMN", "The mast's vane.", "Columns")]
Targets = Annotated[list[str] | None, _option("COLUMN", "The speed at the turbine's position. Repeatable.", "Columns")]
Features = Annotated[list[str] | None, _option("COLUMN", "Another column that models may use. Repeatable.", "Columns")]
Powers = Annotated[list[str] | None, _option("COLUMN", "Measured power, once for each target.", "Columns")]
Sectors = Annotated[
    list[str] | None,
    _option("FROM-TO", "Valid directions, clockwise, as in 330-60. Repeatable.", "Filters", show_default="all"),
]
Speeds = Annotated[str | None, _option("FROM-TO", "Valid reference speeds in m/s.", "Filters", show_default="4-16")]
KeepIcing = Annotated[
    bool, typer.Option("--keep-icing", help="Keep the records of cold, damp weather.", rich_help_panel="Filters")
]
Report = Annotated[Path | None, _option("FILE.html", "Write the findings as one page.", "Results")]
Save = Annotated[Path | None, _option("FILE.json", "Save the calibration.", "Results")]
Load = Annotated[Path | None, _option("FILE.json", "Predict with a saved calibration, and train none.", "Results")]
Predict = Annotated[Path | None, _option("FILE", "Records of the mast to predict from.", "Results")]
Out = Annotated[Path | None, _option("FILE.csv", "Where the predictions go.", "Results")]
Seed = Annotated[
    int | None, typer.Option(min=0, max=2**31 - 1, metavar="N", help="For all that is random.", show_default="0")
]


def command(
    paths: Paths = None,
    reference: Reference = None,
    direction: Direction = None,
    target: Targets = None,
    feature: Features = None,
    power: Powers = None,
    turbine: study.Turbine = None,
    sector: Sectors = None,
    speed_range: Speeds = None,
    keep_icing: KeepIcing = False,
    report: Report = None,
    save: Save = None,
    load: Load = None,
    predict: Predict = None,
    out: Out = None,
    as_json: study.Json = False,
    seed: Seed = None,
    column: files.Column = None,
    unit: files.Unit = None,
    timezone: files.Timezone = None,
    date_format: files.DateFormat = None,
    start: files.Start = None,
    mast: files.Description = None,
) -> None:
    """Predict the wind at a turbine's position from a reference mast, and show how well that works."""
    needed = {"FILE": paths, "--reference": reference, "--direction": direction, "--target": target}
    optional = {"--feature": feature, "--power": power, "--turbine": turbine, "--sector": sector, "--save": save}
    training = optional | {"--speed-range": speed_range, "--keep-icing": keep_icing, "--report": report, "--seed": seed}
    if bool(predict) != bool(out) or (load and not predict):
        raise InputError("to predict, give both --predict FILE and --out FILE.csv.")
    if load and (extra := [name for name, value in (needed | training).items() if value]):
        raise InputError(f"--load uses a calibration as it was saved, and trains none. Leave out {', '.join(extra)}.")
    if not load and (absent := [name for name, value in needed.items() if not value]):
        raise InputError(f"calibrate needs {', '.join(absent)}. `gustmon inspect FILE` lists a file's columns.")
    written = _outputs(report, save, out)
    sources = [*(paths or ()), predict, load, mast, Path(turbine) if turbine else None]
    files.refuse_overwriting(written, [path for path in sources if path])

    from monitor.studies.calibration import files as saved
    from monitor.studies.calibration import inputs

    def read(paths: list[Path], chosen: list[str] | None, speeds: list[str]) -> "Recording":
        return files.read(paths, chosen, unit, timezone, date_format, start, mast, speeds=speeds, out=written)

    if load:
        assert predict and out
        calibration = saved.load(load)
        later = read([predict], column, inputs.speeds(calibration.needed))
        made = saved.predict(calibration, later, out)
        study.deliver(
            summary=made.summary,
            warnings=made.warnings,
            synthetic=calibration.synthetic or later.synthetic,
            figures={"predictions": made.counts} if as_json else None,
        )
        return

    assert paths and reference and direction and target
    study.require_extra("calibrate", "sklearn", "xgboost")
    from monitor.reports.calibration.summary import cautions, summary
    from monitor.studies.calibration.study import calibrate
    from monitor.studies.missing import plain

    limits = inputs.limits(speed_range, sector or [])
    curve = study.power_curve(turbine) if turbine else None
    recording = read(paths, column, [reference, *target])
    names = inputs.Names(reference, direction, target, feature or [], power or [])
    campaign = inputs.campaign(
        recording, names, study.warn, limits=limits, icing=not keep_icing, turbine=curve, seed=seed or 0
    )
    if predict:
        # Before the training, so that a column which this file lacks is found at once.
        later = read([predict], None, inputs.speeds(campaign.columns))
        for each in campaign.columns:
            later.channel(each.name)
    with files.progress("Calibrating", 1.0) as advance:
        findings = calibrate(campaign, advance)
    figures, lines, warnings = plain(findings), summary(findings), cautions(findings)
    if save:
        saved.save(findings.calibration, save)
    if out:
        made = saved.predict(findings.calibration, later, out)
        figures["predictions"] = made.counts
        lines += ["", *made.summary]
        warnings += made.warnings

    def page() -> "Page":
        from monitor.reports.calibration.page import page
        from monitor.reports.inputs import describe

        return page(findings, campaign, describe(recording))

    study.deliver(
        summary=lines,
        warnings=warnings,
        synthetic=recording.synthetic,
        figures=figures if as_json else None,
        page=page,
        out=report,
    )


def _outputs(report: Path | None, save: Path | None, out: Path | None) -> list[Path]:
    wanted = [(path, suffix) for path, suffix in ((report, ".html"), (save, ".json"), (out, ".csv")) if path]
    if len({path.resolve() for path, _ in wanted}) < len(wanted):
        raise InputError("--report, --save and --out must each name a file of their own.")
    for path, suffix in wanted:
        study.check_output(path, suffix)
    return [path for path, _ in wanted]
