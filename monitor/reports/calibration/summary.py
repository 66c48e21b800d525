"""The findings in words, for the terminal and for the top of the page."""

from monitor.reports import terminal
from monitor.reports.words import number, percent
from monitor.studies.calibration.bins import LEAST_RECORDS
from monitor.studies.calibration.energy import MEASURED
from monitor.studies.calibration.filters import losses
from monitor.studies.calibration.findings import Farm, Findings, MethodResult, Outcome
from monitor.studies.calibration.saved import BASELINE, FARM
from monitor.studies.missing import Missing

LABELS = {
    BASELINE: "Direction bins",
    "linear": "Linear",
    "ridge": "Polynomial Ridge",
    "lasso": "Polynomial Lasso",
    "network": "Neural network",
    "xgboost": "XGBoost",
    "blend": "Network + XGBoost",
    FARM: "Farm model",
    MEASURED: "Measured wind",
}


def verdict(outcome: Outcome) -> str:
    method, baseline = outcome.methods[outcome.chosen], outcome.methods[BASELINE]
    if outcome.chosen == BASELINE:
        return (
            "No model clearly beat the direction bins in cross-validation, so they are kept. "
            f"Their RMSE on the test part is {number(method.rmse, 3, 'm/s')}."
        )
    interval = outcome.rmse_ratio_interval
    spread = "" if isinstance(interval, Missing) else f" (95 % interval {interval[0]:.2f} to {interval[1]:.2f})"
    ratio = "" if isinstance(outcome.rmse_ratio, Missing) else f": a ratio of {outcome.rmse_ratio:.2f}{spread}"
    return (
        f"{LABELS[outcome.chosen]} was chosen by cross-validation. Its RMSE on the test part is "
        f"{number(method.rmse, 3, 'm/s')}, against {number(baseline.rmse, 3)} for the direction bins{ratio}."
    )


def cautions(findings: Findings) -> list[str]:
    """List the warnings. With several targets, each starts with its target's name."""
    return [
        f"{name}: {text}" if findings.farm else text
        for name, outcome in findings.targets.items()
        for text in _cautions(outcome)
    ]


def _cautions(outcome: Outcome) -> list[str]:
    found, interval = [], outcome.rmse_ratio_interval
    if outcome.methods[outcome.chosen].rmse > outcome.methods[BASELINE].rmse:
        found.append("The chosen model did worse than the direction bins on the test part. Do not rely on it.")
    elif outcome.chosen != BASELINE and not isinstance(interval, Missing) and interval[1] >= 1:
        found.append("The gain over the direction bins is within the scatter from day to day, and may be chance.")
    if not any(each.complete for each in outcome.bins):
        found.append("No direction bin is complete: the campaign is too short for a site calibration.")
    mean = float((outcome.records.target / outcome.records.reference).mean())
    if not 0.6 < mean < 1.6:
        found.append(f"The target averages {mean:.2f} times the reference. Check that both have the same unit.")
    return found


def completeness(outcome: Outcome) -> str:
    complete = [each for each in outcome.bins if each.complete]
    held = percent(sum(each.count for each in complete) / len(outcome.records), 0)
    used = sum(each.count >= LEAST_RECORDS for each in outcome.bins)
    return f"Complete direction bins: {len(complete)} of the {used} with data, holding {held} of the records."


def farm_verdict(farm: Farm) -> str:
    return (
        f"Over all targets, one model for the farm ({LABELS[farm.kind]}) has a test RMSE of "
        f"{number(farm.rmse_one_for_all, 3, 'm/s')}, one model each {number(farm.rmse_one_each, 3)}, "
        f"and the direction bins {number(farm.rmse_bins, 3)}."
    )


def summary(findings: Findings) -> list[str]:
    lines = []
    for name, outcome in findings.targets.items():
        train, test, removed = outcome.train, outcome.test, losses(outcome.filters) or "none"
        lines += [
            f"{name} from {findings.reference} and {findings.direction}",
            f"{len(outcome.records):,} of {findings.records:,} records kept. Removed: {removed}.",
            f"The first {train.count:,} train; the last {test.count:,}, from {test.start:%Y-%m-%d}, test.",
            *("", *_errors(outcome), ""),
            *(verdict(outcome), completeness(outcome), ""),
        ]
    return [*lines, farm_verdict(findings.farm)] if findings.farm else lines[:-1]


def error_cells(method: MethodResult) -> list[str | Missing]:
    sizes = (number(value, 3) for value in (method.cv_rmse, method.mae, method.rmse))
    return [*sizes, number(method.mape, 2, "%"), number(method.bias, 3, signed=True), number(method.rmse_ratio, 3)]


def _errors(outcome: Outcome) -> list[str]:
    yields = {} if isinstance(outcome.energy, Missing) else outcome.energy.methods
    rows = []
    for name, method in outcome.methods.items():
        energy = [number(yields[name].aep_percent, 1, "%")] if yields else []
        rows.append([LABELS[name], *error_cells(method), *energy, "chosen" if name == outcome.chosen else ""])
    header = ["Errors in m/s", "CV RMSE", "MAE", "RMSE", "MAPE", "Bias", "Of bins", *(["Energy"] if yields else []), ""]
    return terminal.table(header, rows)
