"""`gustmon calibrate`: predict the wind at a turbine's position from a reference mast."""

from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli import files, study
from monitor.errors import InputError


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
    written = [path for path in (report, save, out) if path]
    if len({path.resolve() for path in written}) < len(written):
        raise InputError("--report, --save and --out must each name a file of their own.")
    for path in written:
        study.check_writable(path)
    sources = [*(paths or ()), predict, load, mast, Path(turbine) if turbine else None]
    files.refuse_overwriting(written, [path for path in sources if path])

    from monitor.cli import calibrate_inputs as inputs
    from monitor.cli import calibrate_saved as saved

    if load:
        assert predict and out
        calibration = saved.load(load)
        speeds = [each.name for each in calibration.needed if each.role == "speed"]
        recording = files.read([predict], column, unit, timezone, date_format, start, mast, speeds=speeds, out=written)
        numbers, lines = saved.predict(calibration, recording, out)
        synthetic = calibration.synthetic or recording.synthetic
        study.deliver({"predictions": numbers}, lines, saved.no_page, None, as_json, synthetic)
        return

    assert paths and reference and direction and target
    study.require_extra("calibrate", "sklearn", "xgboost")
    from monitor.reports.calibration.summary import summary
    from monitor.studies.calibration.study import calibrate
    from monitor.studies.missing import plain

    limits = inputs.limits(speed_range, sector or [])
    curve = study.power_curve(turbine) if turbine else None
    recording = files.read(
        paths, column, unit, timezone, date_format, start, mast, speeds=[reference, *target], out=written
    )
    names = inputs.Names(reference, direction, target, feature or [], power or [])
    campaign = inputs.campaign(recording, names, limits=limits, icing=not keep_icing, turbine=curve, seed=seed or 0)
    if predict:
        # Before the training, so that a column which this file lacks is found at once.
        speeds = [each.name for each in campaign.columns if each.role == "speed"]
        later = files.read([predict], None, unit, timezone, date_format, start, mast, speeds=speeds, out=written)
        for each in campaign.columns:
            later.channel(each.name)
    with files.progress("Calibrating", 1.0) as advance:
        findings = calibrate(campaign, advance)
    figures, lines = plain(findings), summary(findings)
    if save:
        saved.save(findings.calibration, save)
    if out:
        figures["predictions"], told = saved.predict(findings.calibration, later, out)
        lines += ["", *told]

    def page() -> Any:
        from monitor.reports.calibration.page import build

        return build(findings, campaign, study.inputs(recording))

    study.deliver(figures, lines, page, report, as_json, recording.synthetic)
