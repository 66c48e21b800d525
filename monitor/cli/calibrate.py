"""`gustmon calibrate`: predict the wind at a turbine's position from a reference mast."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.cli import files, study
from monitor.errors import InputError


def _option(panel: str, metavar: str, text: str, default: str | bool = False) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel, show_default=default)


_column, _filter = partial(_option, "Columns", "COLUMN"), partial(_option, "Filters", "FROM-TO")
_result = partial(_option, "Results")


def command(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="Concurrent records of the mast and the target.", show_default=False),
    ] = None,
    reference: Annotated[str | None, _column("The mast's wind speed.")] = None,
    direction: Annotated[str | None, _column("The mast's vane.")] = None,
    target: Annotated[list[str] | None, _column("The speed at the turbine's position. Repeatable.")] = None,
    feature: Annotated[list[str] | None, _column("Another column that models may use. Repeatable.")] = None,
    power: Annotated[list[str] | None, _column("Measured power, once for each target.")] = None,
    turbine: study.Turbine = None,
    sector: Annotated[
        list[str] | None, _filter("Valid directions, clockwise, as in 330-60. Repeatable.", "all")
    ] = None,
    speed_range: Annotated[str | None, _filter("Valid reference speeds in m/s.", "4-16")] = None,
    keep_icing: Annotated[
        bool, typer.Option("--keep-icing", help="Keep the records of cold, damp weather.", rich_help_panel="Filters")
    ] = False,
    report: Annotated[Path | None, _result("FILE.html", "Write the findings as one page.")] = None,
    save: Annotated[Path | None, _result("FILE.json", "Save the calibration.")] = None,
    load: Annotated[Path | None, _result("FILE.json", "Predict with a saved calibration, and train none.")] = None,
    predict: Annotated[Path | None, _result("FILE", "Records of the mast to predict from.")] = None,
    out: Annotated[Path | None, _result("FILE.csv", "Where the predictions go.")] = None,
    as_json: study.Json = False,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**31 - 1, metavar="N", help="For all that is random.", show_default="0")
    ] = None,
    reading: files.ReadOptions = files.ReadOptions(),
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
    sources = [*(paths or ()), predict, load, reading.description, Path(turbine) if turbine else None]
    files.refuse_overwriting(written, sources)

    from monitor.studies.calibration import files as saved
    from monitor.studies.calibration import inputs

    if load:
        assert predict and out
        calibration = saved.load(load)
        later = files.read([predict], reading, speeds=inputs.speeds(calibration.needed), out=written)
        made = saved.predict(calibration, later, out)
        study.show_results(
            summary=made.summary,
            warnings=made.warnings,
            synthetic=calibration.synthetic or later.synthetic,
            figures={"predictions": made.counts} if as_json else None,
        )
        return

    assert paths and reference and direction and target
    study.require_extra("calibrate", "sklearn", "xgboost")
    from monitor.reports.calibration.run import run

    limits = inputs.limits(speed_range, sector or [])
    curve = study.power_curve(turbine) if turbine else None
    recording = files.read(paths, reading, speeds=(reference, *target), out=written)
    names = inputs.Names(reference, direction, target, feature or [], power or [])
    campaign = inputs.campaign(
        recording, names, study.warn, limits=limits, icing=not keep_icing, turbine=curve, seed=seed or 0
    )
    wanted = None
    if predict and out:
        speeds = inputs.speeds(campaign.columns)
        wanted = files.read([predict], replace(reading, column=None), speeds=speeds, out=written), out
    study.show(run(recording, campaign, study.feedback(), save, wanted), as_json, report)


def _outputs(report: Path | None, save: Path | None, out: Path | None) -> list[Path]:
    wanted = [(path, suffix) for path, suffix in ((report, ".html"), (save, ".json"), (out, ".csv")) if path]
    if len({path.resolve() for path, _ in wanted}) < len(wanted):
        raise InputError("--report, --save and --out must each name a file of their own.")
    for path, suffix in wanted:
        study.check_output(path, suffix)
    return [path for path, _ in wanted]
