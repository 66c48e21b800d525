"""The job of `gustmon calibrate`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from monitor.api.request import Request, require_extra
from monitor.api.result import Result, finish
from monitor.errors import InputError
from monitor.reports.outcome import Report


def calibrate(
    request: Request,
    *,
    reference: str | None = None,
    direction: str | None = None,
    target: Sequence[str] | None = None,
    feature: Sequence[str] | None = None,
    power: Sequence[str] | None = None,
    turbine: str | None = None,
    sector: Sequence[str] | None = None,
    speed_range: str | None = None,
    keep_icing: bool = False,
    report: Path | None = None,
    save: Path | None = None,
    load: Path | None = None,
    predict: Sequence[Path | pl.DataFrame] | None = None,
    out: Path | None = None,
    seed: int | None = None,
) -> Result:
    needed = {"FILE": request.data, "--reference": reference, "--direction": direction, "--target": target}
    optional = {"--feature": feature, "--power": power, "--turbine": turbine, "--sector": sector, "--save": save}
    training = optional | {"--speed-range": speed_range, "--keep-icing": keep_icing, "--report": report, "--seed": seed}
    if (out or load) and not predict:
        raise InputError("--load and --out need records to predict from. Give them with --predict.")
    if load and (extra := [name for name, value in (needed | training).items() if value]):
        raise InputError(f"--load uses a calibration as it was saved, and trains none. Leave out {', '.join(extra)}.")
    if not load and (absent := [name for name, value in needed.items() if not value]):
        raise InputError(f"calibrate needs {', '.join(absent)}. `gustmon inspect FILE` lists a file's columns.")
    if not 0 <= (seed or 0) < 2**31:
        raise InputError(f"--seed must be from 0 to {2**31 - 1}.")
    written = [path.resolve() for path in (report, save, out) if path]
    if len(set(written)) < len(written):
        raise InputError("--report, --save and --out must each name a file of their own.")
    for path, suffix in ((report, ".html"), (save, ".json"), (out, ".csv")):
        request.will_write(path, suffix)
    request.will_read(load, *(each for each in predict or () if isinstance(each, Path)))

    from monitor.studies.calibration import files, inputs

    later = replace(request, data=predict or ())
    if load:
        calibration = files.load(load)
        recording = later.open(speeds=inputs.speeds(calibration.needed))
        made = files.predict(calibration, recording, out)
        found = Report(
            summary=made.summary,
            warnings=made.warnings,
            synthetic=calibration.synthetic or recording.synthetic,
            figures={"predictions": made.counts},
            table=made.table,
            saved=calibration.encode(),
        )
        return finish(found, request, table=out)

    assert reference and direction and target
    require_extra("calibrate", "sklearn", "xgboost")
    from monitor.reports.calibration.run import run

    limits = inputs.limits(speed_range, sector or [])
    curve = request.power_curve(turbine) if turbine else None
    recording = request.open(speeds=(reference, *target))
    names = inputs.Names(reference, direction, list(target), list(feature or ()), list(power or ()))
    campaign = inputs.campaign(
        recording, names, request.warn, limits=limits, icing=not keep_icing, turbine=curve, seed=seed or 0
    )
    wanted = (later.open(columns=(), speeds=inputs.speeds(campaign.columns)), out) if predict else None
    return finish(run(recording, campaign, request.feedback(), wanted), request, report, out, save)
