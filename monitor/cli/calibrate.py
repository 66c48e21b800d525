"""`gustmon calibrate`: predict the wind at a turbine's position from a reference mast."""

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
    if bool(predict) != bool(out) or (load and not predict):
        raise InputError("to predict, give both --predict FILE and --out FILE.csv.")
    from monitor.api.calibration import calibrate

    result = calibrate(
        files.request(paths or [], reading),
        reference=reference,
        direction=direction,
        target=target,
        feature=feature,
        power=power,
        turbine=turbine,
        sector=sector,
        speed_range=speed_range,
        keep_icing=keep_icing,
        report=report,
        save=save,
        load=load,
        predict=[predict] if predict else None,
        out=out,
        seed=seed,
    )
    study.show(result, as_json, report)
