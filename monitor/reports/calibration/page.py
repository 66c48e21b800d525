"""Lays out the calibration report."""

from collections.abc import Callable

from monitor.reports.blocks import Block, Headline, Inputs, Note, Page, Plot, Section, Tabs
from monitor.reports.calibration import charts, tables
from monitor.reports.calibration.summary import LABELS, cautions, completeness, farm_verdict, verdict
from monitor.reports.words import number, percent
from monitor.studies.calibration.findings import Findings, Outcome, RecordSpan
from monitor.studies.calibration.inputs import Campaign
from monitor.studies.calibration.saved import BASELINE
from monitor.studies.missing import Missing
from monitor.words import counted, listed

_METHOD = {
    "Direction bins": "The mean ratio of target to reference in each 10° bin, after IEC 61400-12-1 (2005). A bin is "
    "complete with 24 hours of data, of which 6 are under 8 m/s and 6 over. This report certifies nothing.",
    "Models": "Each learns the ratio of target to reference from the features, and from no other column. Features are "
    "held to the range that was trained. Network + XGBoost is the mean of those two.",
    "Split": "The first 70 % of the filtered records train and the last 30 % test. They are never shuffled: "
    "neighbouring records are so alike that a shuffled test would flatter every model.",
    "Choice": "Four blocks of the training part are each predicted from all that came before. The lowest RMSE wins, if "
    "it beats the bins by 1 % over all and in at least half of the blocks. The winner is fitted again to all records "
    "before it predicts or is saved.",
    "Errors": "Predicted less measured. MAE is the mean absolute error, RMSE the root mean square, MAPE the mean "
    "absolute error as a percentage of the measurement, and bias the mean. The interval of the RMSE ratio comes from "
    "drawing whole days of the test part at random. It says nothing of other seasons.",
    "SHAP": "Shapley values divide a prediction's departure from the average among the features. XGBoost computes its "
    "own; the others' come from 64 orders of the features. They are taken on up to 200 test records.",
}


def page(findings: Findings, campaign: Campaign, inputs: Inputs) -> Page:
    def section(title: str, blocks: Callable[[Outcome], list[Block]]) -> Section:
        return Section(title, [Tabs({name: blocks(outcome) for name, outcome in findings.targets.items()})])

    sections = [
        section("Data", lambda outcome: [_parts(outcome), tables.filters(outcome, findings.records)]),
        section("Models", lambda outcome: _models(outcome, findings.step)),
        section("Direction bins", _bins),
        section("Sector and speed", _breakdown),
        section("Sensors", _sensors),
        section("Power", _power),
    ]
    (name, first), *others = findings.targets.items()
    sentences = _farm_findings(findings) if others else _findings(first)
    return Page(
        title="Site calibration",
        subtitle=f"The wind at {listed(findings.targets, 4)}, predicted from {findings.reference}",
        headlines=_farm_headlines(findings) if others else _headlines(first, findings.records),
        findings=[*sentences, *(Note(text, warning=True) for text in cautions(findings))],
        sections=sections,
        method=_METHOD,
        inputs=inputs,
        settings={
            "Reference": findings.reference,
            "Vane": findings.direction,
            "Targets" if others else "Target": ", ".join(findings.targets) if others else name,
            "Further columns": ", ".join(column.name for column in campaign.columns[2:]) or "None",
            "Seed": str(findings.seed),
        },
    )


def _headlines(outcome: Outcome, records: int) -> list[Headline]:
    chosen, interval = outcome.methods[outcome.chosen], outcome.rmse_ratio_interval
    spread = "the bins are kept" if outcome.chosen == BASELINE else "on the test part"
    if outcome.chosen != BASELINE and not isinstance(interval, Missing):
        spread = f"{interval[0]:.2f} to {interval[1]:.2f} (95 %)"
    complete = sum(each.complete for each in outcome.bins)
    return [
        Headline("Test RMSE", number(chosen.rmse, 3), "m/s", LABELS[outcome.chosen]),
        Headline("RMSE against the bins", number(outcome.rmse_ratio), "×", spread),
        Headline("Test bias", number(chosen.bias, 3, signed=True), "m/s", "predicted less measured"),
        Headline("Complete bins", str(complete), "of 36", "10° each"),
        Headline(
            "Records used", f"{len(outcome.records):,}", "", f"{percent(len(outcome.records) / records, 0)} of all"
        ),
    ]


def _findings(outcome: Outcome) -> list[Block]:
    found: list[Block] = [verdict(outcome), completeness(outcome)]
    if abrupt := [f"{each.direction}°" for each in outcome.bins if each.abrupt and each.complete]:
        found.append(
            f"The factor changes abruptly at {listed(abrupt, 10)}. A mast's shadow or a wake does that, and so can "
            "terrain: consider leaving these out of the valid sector."
        )
    sectors = {key: each for key, each in outcome.methods[outcome.chosen].sectors.items() if each.count >= 30}
    if len(sectors) > 1:
        best, *_, worst = sorted(sectors, key=lambda key: sectors[key].rmse)
        found.append(
            f"The error is largest in winds from about {worst}° (RMSE {number(sectors[worst].rmse, 2, 'm/s')}) "
            f"and smallest from about {best}° ({number(sectors[best].rmse, 2)})."
        )
    losses = {name: rmse for name, rmse in outcome.left_out.rmse.items() if not isinstance(rmse, Missing)}
    name, whole = max(losses, key=lambda name: losses[name]), outcome.left_out.rmse_with_all
    if outcome.chosen == outcome.leading and len(losses) > 1 and losses[name] > 1.02 * whole > 0:
        found.append(
            f"The model would miss {name} most: without it the RMSE rises by {percent(losses[name] / whole - 1, 0)}."
        )
    if not isinstance(energy := outcome.energy, Missing):
        shares = {key: number(each.aep_percent, 1, "%") for key, each in energy.methods.items()}
        against = "" if outcome.chosen == BASELINE else f", and with the direction bins {shares[BASELINE]}"
        found.append(
            f"A power curve measured this way gives {shares[outcome.chosen]} of the true annual energy{against}."
        )
    return found


def _farm_headlines(findings: Findings) -> list[Headline]:
    assert findings.farm
    return [
        Headline("Targets", str(len(findings.targets)), "", "from one reference"),
        Headline("Direction bins", number(findings.farm.rmse_bins, 3), "m/s", "test RMSE"),
        Headline("One model each", number(findings.farm.rmse_one_each, 3), "m/s", "test RMSE"),
        Headline("One for the farm", number(findings.farm.rmse_one_for_all, 3), "m/s", "test RMSE"),
    ]


def _farm_findings(findings: Findings) -> list[Block]:
    assert findings.farm
    return [
        farm_verdict(findings.farm),
        "Each target takes what did best for it in cross-validation.",
        tables.farm(findings),
    ]


def _parts(outcome: Outcome) -> str:
    def describe(period: RecordSpan) -> str:
        return f"{counted(period.count, 'record')} ({period.start:%d %b %Y} to {period.end:%d %b %Y})"

    return f"{describe(outcome.train)} train, and {describe(outcome.test)} test."


def _models(outcome: Outcome, step: float) -> list[Block]:
    scatters = [
        Plot(f"Test errors: {LABELS[name]}", charts.residuals(outcome, name, colour), span="half", height=260)
        for name, colour in charts.compared(outcome).items()
    ]
    days = Plot("Two days of the test part", charts.two_days(outcome, step), "Those that have the most records.")
    return [tables.methods(outcome), *scatters, days]


def _bins(outcome: Outcome) -> list[Block]:
    caption = "Grey dots are a sample of the records. Bars reach two standard errors, counting days as independent."
    return [
        f"{completeness(outcome)} These factors come from all records; those that were tested, from the training part.",
        Plot("Flow-correction factors", charts.factors(outcome), caption),
        Plot("Data in each bin", charts.hours(outcome), "The dashed line marks 24 hours.", height=200),
        tables.bins(outcome),
    ]


def _breakdown(outcome: Outcome) -> list[Block]:
    caption = f"Where there are {charts.LEAST_DRAWN} test records or more."
    return [
        Plot("Error by sector", charts.by_sector(outcome), caption, "half", 260),
        Plot("Bias by speed", charts.by_speed(outcome), caption, "half", 260),
        *(tables.sectors(outcome, measure) for measure in ("rmse", "mae", "mape")),
        tables.speeds(outcome),
    ]


def _sensors(outcome: Outcome) -> list[Block]:
    kind = outcome.leading
    sizes = outcome.importance[kind]
    height = 70 + 34 * len(sizes.features)
    shared = "A derived feature's share is divided equally among the sensors that it needs."
    return [
        "Importance is how far an input moves the correction, on average. The reference also sets the speed that is "
        "corrected, so it matters more than its share shows. Two speeds that move together can get large shares "
        "that cancel, above all in the linear model: the table of errors with a sensor left out is the surer guide.",
        Plot(f"Features: {LABELS[kind]}", charts.ranking(sizes.features), "", "half", height),
        Plot(f"Sensors: {LABELS[kind]}", charts.ranking(sizes.sensors), shared, "half", height),
        tables.importance(outcome, "Feature", lambda each: each.features),
        tables.importance(outcome, "Sensor", lambda each: each.sensors),
        tables.left_out(outcome),
    ]


def _power(outcome: Outcome) -> list[Block]:
    if isinstance(energy := outcome.energy, Missing):
        return [energy]
    truth = f"No power was measured: true power is the curve {energy.power_curve} at the measured wind."
    if energy.power_column:
        curve = f"the curve {energy.power_curve}" if energy.power_curve else "the curve of the training part"
        truth = (
            f"True power is {energy.power_column}, less {counted(energy.stopped, 'record')} at a standstill. "
            f"Expected power comes from {curve}."
        )
    density = energy.mean_density
    air = (
        density.reason
        if isinstance(density, Missing)
        else f"Speeds are normalised to 1.225 kg/m³; the air averages {density:.3f}."
    )
    return [
        f"{truth} {air}",
        tables.power(outcome, energy),
        Plot("Binned power curves", charts.power_curves(outcome, energy, False), "In bins of 0.5 m/s.", "half"),
        Plot("Departure from the true curve", charts.power_curves(outcome, energy, True), span="half"),
    ]
