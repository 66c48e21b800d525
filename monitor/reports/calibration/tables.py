"""The calibration's tables."""

from collections.abc import Callable, Iterable, Mapping
from typing import Literal

from monitor.reports.blocks import Cell, Strong, Table
from monitor.reports.calibration.summary import LABELS, error_cells
from monitor.reports.words import number, percent
from monitor.studies.calibration.bins import ABRUPT
from monitor.studies.calibration.energy import MAPE_FLOOR, Energy
from monitor.studies.calibration.findings import Findings, MethodResult, Outcome
from monitor.studies.calibration.importance import Importance
from monitor.studies.calibration.learners import BLEND
from monitor.studies.calibration.saved import BASELINE, FARM
from monitor.studies.calibration.scores import SECTORS
from monitor.studies.missing import Missing


def _row(outcome: Outcome, method: str, *cells: str | Missing) -> list[Cell]:
    return [Strong(cell) if method == outcome.chosen else cell for cell in (LABELS[method], *cells)]


def _headings(methods: Iterable[str]) -> list[str]:
    short = {BASELINE: "Bins", "ridge": "Ridge", "lasso": "Lasso", "network": "Network", FARM: "Farm"}
    return [short.get(method, LABELS[method]) for method in methods]


def filters(outcome: Outcome, records: int) -> Table:
    rows: list[list[Cell]] = [["All records", None, None, None, f"{records:,}"]]
    for step in outcome.filters:
        share = None if isinstance(step.removed, Missing) else percent(step.removed / records)
        rows.append([step.name, step.rule, f"{step.removed:,}" if share else "not applied", share, f"{step.left:,}"])
    return Table(
        "Filters", ["Filter", "Rule", "Removed", "Of all", "Left"], rows, "Each sees what those above it have left."
    )


def bins(outcome: Outcome) -> Table:
    header = ["Bin", "Records", "Hours < 8 m/s", "Hours ≥ 8 m/s", "Factor", "Scatter", "Uncertainty", "By day", "State"]
    rows = [
        [
            f"{each.direction}°",
            f"{each.count:,}",
            *(number(hours, 1) for hours in (each.hours_below, each.hours_above)),
            *(number(value, 3) for value in (each.factor, each.std)),
            *(number(value, 4) for value in (each.uncertainty, each.uncertainty_by_day)),
            ("Complete" if each.complete else "Incomplete") + ", abrupt" * each.abrupt,
        ]
        for each in outcome.bins
        if each.count
    ]
    caption = (
        "Scatter is the standard deviation of the ratios. Uncertainty is the standard error of the factor if records "
        "were independent; by day, if only days are, which is the safer figure. Neither includes the instruments' own "
        f"uncertainty. An abrupt bin differs from a neighbour by over {ABRUPT}. Bins with no record are left out."
    )
    return Table("Factors by bin", header, rows, caption)


def _tuning(name: str, method: MethodResult) -> str:
    # The blend takes the settings of its two parts.
    settings = [] if method.kind == BLEND else [f"{key} {value:g}" for key, value in method.tuning.items()]
    if name == FARM:
        return ", ".join([LABELS[method.kind], *settings])
    return "as above" if name == BLEND else ", ".join(settings)


def methods(outcome: Outcome) -> Table:
    rows = [_row(outcome, name, _tuning(name, each), *error_cells(each)) for name, each in outcome.methods.items()]
    caption = (
        "The method in bold was chosen by its RMSE in cross-validation (CV), inside the training part. The columns to "
        "the right of that are of the test part, which had no say, so another method may lead there."
    )
    header = ["Method", "Tuning", "CV RMSE", "MAE", "RMSE", "MAPE", "Bias", "RMSE ÷ bins"]
    return Table("Errors by method (m/s)", header, rows, caption)


def sectors(outcome: Outcome, measure: Literal["rmse", "mae", "mape"]) -> Table:
    rows, half = [], 180 // SECTORS
    for centre, base in outcome.methods[BASELINE].sectors.items():
        cells = {
            name: number(getattr(each.sectors[centre], measure), 2 if measure == "mape" else 3)
            for name, each in outcome.methods.items()
        }
        rows.append([f"{(centre - half) % 360}–{centre + half}°", f"{base.count:,}", *_marked(outcome, cells)])
    title = f"{measure.upper()} by sector ({'%' if measure == 'mape' else 'm/s'})"
    return Table(title, ["Sector", "Records", *_headings(outcome.methods)], rows)


def speeds(outcome: Outcome) -> Table:
    rows = []
    for speed, base in outcome.methods[BASELINE].speeds.items():
        cells = {name: number(each.speeds[speed].bias, 3, signed=True) for name, each in outcome.methods.items()}
        rows.append([f"{speed} m/s", f"{base.count:,}", *_marked(outcome, cells)])
    return Table("Bias by speed (m/s)", ["Reference", "Records", *_headings(outcome.methods)], rows)


def _marked(outcome: Outcome, cells: Mapping[str, str | Missing]) -> list[Cell]:
    return [Strong(cell) if name == outcome.chosen else cell for name, cell in cells.items()]


def importance(outcome: Outcome, what: str, part: Callable[[Importance], Mapping[str, float]]) -> Table:
    leading = part(outcome.importance[outcome.leading])
    rows = [
        [name, *_marked(outcome, {kind: number(part(each)[name], 3) for kind, each in outcome.importance.items()})]
        for name in sorted(leading, key=lambda name: -leading[name])
    ]
    return Table(f"Importance of each {what.lower()} (m/s)", [what, *_headings(outcome.importance)], rows)


def left_out(outcome: Outcome) -> Table:
    whole = outcome.left_out.rmse_with_all
    rows: list[list[Cell]] = [["Nothing", number(whole, 3), None]]
    for name, rmse in outcome.left_out.rmse.items():
        change = None if isinstance(rmse, Missing) or whole < 1e-9 else percent(rmse / whole - 1, 0, signed=True)
        rows.append([name, number(rmse, 3), change])
    caption = (
        f"{LABELS[outcome.leading]}, trained again on up to 6,000 training records. An anemometer takes its "
        "deviation with it, and the next one stands in for the reference. A small change means that the other "
        "sensors can make up for it."
    )
    return Table("The error with each sensor left out", ["Left out", "Test RMSE (m/s)", "Change"], rows, caption)


def power(outcome: Outcome, energy: Energy) -> Table:
    rows = [
        _row(
            outcome,
            name,
            *(number(value, 0) for value in (each.errors.mae, each.errors.rmse)),
            number(each.errors.mape, 1, "%"),
            number(each.errors.bias, 0, signed=True),
            number(each.mean_power_percent, 1, "%"),
            number(each.aep_mwh, 0),
            number(each.aep_percent, 1, "%"),
        )
        for name, each in energy.methods.items()
    ]
    header = ["Wind from", "MAE (kW)", "RMSE (kW)", "MAPE", "Bias (kW)", "Mean power", "Energy (MWh/year)", "Of true"]
    caption = (
        "The errors and the mean power are of the power expected from each wind. The energy is of the curve that a "
        "performance test would measure against that wind, so a wind that reads high lowers it. It counts "
        f"{energy.speed_span[0]:.1f} to {energy.speed_span[1]:.1f} m/s, which all the curves cover, in a Rayleigh "
        f"climate with the target's mean of {energy.rayleigh_mean:.2f} m/s. MAPE leaves out power under "
        f"{percent(MAPE_FLOOR, 0)} of the highest."
    )
    return Table("Power and annual energy on the test part", header, rows, caption)


def farm(findings: Findings) -> Table:
    rows = [
        [
            name,
            *(number(each.methods[key].rmse, 3) for key in (BASELINE, each.leading, FARM)),
            LABELS[each.leading],
            LABELS[each.chosen],
        ]
        for name, each in findings.targets.items()
    ]
    header = ["Target", LABELS[BASELINE], "Its own model", LABELS[FARM], "Kind of its own", "Chosen"]
    return Table("One model for the farm, or one each: test RMSE (m/s)", header, rows)
