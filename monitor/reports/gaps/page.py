"""The filling report: what was filled, how well each method does, and from what."""

import calendar
from collections.abc import Mapping

import numpy as np

from monitor.quantities.times import DAY_S
from monitor.reports.blocks import Block, Cell, Headline, Inputs, Note, Page, Plot, Section, Strong, Table, Tabs
from monitor.reports.gaps import figures, findings, rhythms
from monitor.reports.gaps.findings import lengths, share
from monitor.reports.words import day, elapsed, number, percent, timestamp
from monitor.series.arrays import Floats, runs
from monitor.studies.gaps.names import MEASURED, UNFILLED, FillMethod
from monitor.studies.gaps.neighbours import RATIO_R, Neighbour
from monitor.studies.gaps.ratio import yearly_ratios
from monitor.studies.gaps.study import Band, Filling
from monitor.studies.missing import Missing
from monitor.words import counted, listed

_MOST_HOLES, _MOST_NEIGHBOURS, _MOST_DRAWN = 15, 30, 6
_MONTHS = list(calendar.month_abbr)[1:]
_WHY_UNUSABLE = {
    FillMethod.LINEAR: "Linear interpolation is for holes of up to 3 h.",
    FillMethod.CALENDAR: "The calendar average needs the same days from another year.",
    FillMethod.ANALOGUE: "No complete stretch of the same season has 24 h before it to compare.",
    FillMethod.RATIO: f"The median ratio needs a neighbour with r of {RATIO_R} or more.",
    FillMethod.REGRESSION: "Regression needs a neighbour that was measured together with the station.",
}
_METHOD = {
    "Holes": "Absent rows, empty cells, loggers' markers, impossible speeds and stuck stretches. A run of one value is "
    "stuck if it is too long for chance and is no calm. Every other measured value is kept as it is.",
    "Trials": "Holes are grouped by length. For each group, holes of its typical length are cut from the known data, "
    "and every method is fitted afresh without them. The best method that has a value for a time fills it. The "
    "neighbours, their lags and the vane are chosen once, on all the known data.",
    "linear": "A straight line between the ends of a hole of up to 3 h.",
    "calendar": "The other years' average for the calendar day, smoothed over 15 days, and scaled to meet the hole's "
    "ends. The scale fades into the hole as fast as the wind's autocorrelation does.",
    "analogue": "A copy of the stretch, within 30 days of the season and at the same time of day, whose preceding 24 h "
    "match best; shifted to meet the hole's ends in the same way.",
    "ratio": f"Each neighbour with r of {RATIO_R} or more, times the year's median ratio to it; then their mean.",
    "regression": "Least squares on the neighbours present at each time, with the daily and yearly cycles, and by 30° "
    "sectors as far as they help on held-out times. Its errors around a hole are carried into it by kriging.",
    "regression-variance": "The regression, stretched about its mean to the station's variance.",
    "Wavelets": "Complex Morlet, ω₀ = 6, four periods to the octave. A sine of amplitude A has a power of A²/2.",
    "Use": "Filled values are estimates, for studies of the resource. Gust detection treats them as missing.",
}


def page(filling: Filling, inputs: Inputs, settings: Mapping[str, str]) -> Page:
    grid = filling.grid
    warnings = [Note(text, warning=True) for text in findings.cautions(filling)]
    return Page(
        title=f"Gap filling: {filling.name}",
        subtitle=f"{day(grid.time[0])} to {day(grid.time[-1])}, in steps of {elapsed(grid.step)}",
        headlines=_headlines(filling),
        findings=[*findings.overview(filling), *_verdict(filling), findings.neighbours_text(filling), *warnings],
        sections=[_holes(filling), _trials(filling), _neighbours(filling), *rhythms.sections(filling)],
        method=_METHOD,
        inputs=inputs,
        settings=settings,
    )


def _headlines(filling: Filling) -> list[Headline]:
    counts, size = filling.counts(), filling.grid.size
    made = size - counts[MEASURED] - counts.get(UNFILLED, 0)
    tiles = [
        Headline(label, f"{count:,}", "", f"{share(count / size)} of the steps")
        for label, count in (("Measured", counts[MEASURED]), ("Filled", made), ("Left empty", counts.get(UNFILLED, 0)))
    ]
    before = f"{np.nanmean(filling.measured):.2f} m/s as measured"
    tiles.append(Headline("Mean speed", number(float(np.nanmean(filling.speed))), "m/s", before))
    if errors := [score.rmse for _, score in findings.scored(filling)]:
        spread = f", from {min(errors):.2f} to {max(errors):.2f} by hole" * (max(errors) > 2 * min(errors))
        tiles.append(Headline("Expected error", number(findings.expected_rmse(filling)), "m/s", f"RMSE{spread}"))
        error = 100 * findings.energy_error(filling)
        energy = number(error, 1, signed=abs(error) >= 0.05)
        tiles.append(Headline("Error in energy", energy, "%", "expected, of the whole series"))
    return tiles


def _verdict(filling: Filling) -> list[str]:
    """For each method that filled a tenth or more, how it did where it filled most."""
    parts = sorted(((band, *each) for band in filling.bands for each in findings.used(band)), key=lambda part: -part[2])
    total, lines = sum(part[2] for part in parts), {}
    for band, method, _, score in parts:
        count = filling.counts()[method]
        if band.trial and score and method not in lines and count >= total / 10:
            part = share(count / total) if count < total else "All"
            line = (
                f"{part} of the filled values come from the {method} method. On trial holes of "
                f"{elapsed(band.trial.length * filling.grid.step)} its RMSE was {score.rmse:.2f} m/s"
            )
            customary = band.trial.scores.get(FillMethod.RATIO)
            if customary and method in (FillMethod.REGRESSION, FillMethod.VARIANCE):
                line += f", against {customary.rmse:.2f} for the customary median ratio"
            elif method in (FillMethod.CALENDAR, FillMethod.ANALOGUE):
                line += ". It has no neighbour to go by, so its values are typical wind, not the weather of those days"
            lines[method] = f"{line}."
    return list(lines.values())


def _holes(filling: Filling) -> Section:
    grid = filling.grid
    blocks: list[Block] = [Plot("The whole series", figures.series(filling), "Each value has its method's colour.")]
    starts, ends = runs(filling.holes)
    order = np.argsort(starts - ends, kind="stable")[:_MOST_HOLES]
    rows, views = [], dict[str, list[Block]]()
    for start, end in zip(starts[order], ends[order], strict=True):
        part = slice(start, end)
        methods, frozen = filling.counts(part), filling.stuck[part]
        cause = "stuck" if frozen.all() else "stuck, missing" if frozen.any() else "missing"
        how = ", ".join(f"{name} ({count:,})" if len(methods) > 1 else name for name, count in methods.items())
        length = elapsed((end - start) * grid.step)
        rows.append([timestamp(grid.time[start]), length, f"{end - start:,}", cause, how])
        if len(views) < 4:
            margin = max((end - start) // 3, 24)
            figure = figures.series(filling, slice(max(start - margin, 0), end + margin))
            views[f"{length} from {timestamp(grid.time[start])}"] = [Plot("Close up", figure, height=260)]
    if rows:
        title = "The holes" if len(rows) == len(starts) else f"The {len(rows)} longest of {len(starts):,} holes"
        blocks += [Tabs(views), Table(title, ["From (UTC)", "Length", "Values", "Cause", "Filled by"], rows)]
    return Section("Holes", blocks)


def _trials(filling: Filling) -> Section:
    step, bands = filling.grid.step, filling.bands
    tried = [band for band in bands if band.trial]
    if not tried:
        return Section("Trials", [Missing("There is too little known data to cut trial holes from.")])
    rows = []
    for band in tried:
        assert band.trial
        cells: list[Cell] = [lengths(band, step), findings.hole_count(band), elapsed(band.trial.length * step)]
        for method in FillMethod:
            score = band.trial.scores.get(method)
            cells.append(_mark_used(band, method, number(score.rmse, 3)) if score else _why_unusable(method))
        rows.append(cells)
    most = sorted(tried, key=lambda band: -sum(band.used.values()))
    return Section(
        "Trials",
        [
            "Holes as long as the real ones were cut from the known data, and each method filled them without seeing "
            "what was cut. Where the best method has no value, as when the neighbours failed too, the next takes over. "
            "What the neighbours leave of a long hole counts as a shorter hole of its own.",
            Table(
                "RMSE by length of hole (m/s)",
                ["Real holes", "Number", "Trial holes", *FillMethod],
                rows,
                "Bold marks the methods that filled the real holes.",
            ),
            "The estimate with the least error is flatter than the wind. Energy goes with the cube of the speed, so a "
            "flat filling understates it even when its mean is right. The regression-variance method gives up a little "
            "accuracy to keep the variance; --keep-variance prefers such methods.",
            Tabs({f"Holes of {lengths(band, step)}": _trial(filling, band) for band in most}),
        ],
    )


def _mark_used(band: Band, method: FillMethod, text: str | Missing) -> Cell:
    return Strong(text) if method in band.used else text


def _why_unusable(method: FillMethod) -> Missing:
    return Missing(_WHY_UNUSABLE.get(method, _WHY_UNUSABLE[FillMethod.REGRESSION]))


def _trial(filling: Filling, band: Band) -> list[Block]:
    trial = band.trial
    assert trial
    methods = sorted(trial.scores, key=lambda method: trial.scores[method].rmse)
    rows = []
    for method in methods:
        score = trial.scores[method]
        cells = [
            f"{method}{'' if score.shared else ' (on its own values)'}",
            number(score.bias, 3, signed=True),
            number(score.rmse, 3),
            percent(score.variance),
            percent(score.wind_energy, signed=True),
            percent(score.turbine_energy, signed=True),
            percent(score.reach, 0),
            f"{band.used.get(method, 0):,}",
        ]
        rows.append([_mark_used(band, method, cell) for cell in cells])
    header = ["Method", "Bias (m/s)", "RMSE (m/s)", "Variance kept", "Wind energy", "Turbine yield", "Reach", "Filled"]
    caption = (
        "Energy and yield are errors against the truth: of the mean cube of the speed, and through the power curve at "
        "this sensor's height and step. Reach is the share of the cut values that a method could fill; the scores are "
        "for those that all could. Filled counts the values in the real holes."
    )
    drawn = list(dict.fromkeys([*(each for each in methods if each in band.used), *methods]))
    drawn = [method for method in drawn if method in band.used or method != FillMethod.VARIANCE][:3]
    return [
        Table(
            f"{counted(trial.cuts, 'trial hole')} of {elapsed(trial.length * filling.grid.step)}", header, rows, caption
        ),
        Plot(
            "One trial hole" if trial.length <= 400 else "The start of one trial hole",
            figures.example(trial, filling.grid, filling.measured, drawn),
            "The measured wind in the shaded part was hidden from the methods.",
            height=260,
        ),
    ]


def _neighbours(filling: Filling) -> Section:
    if not filling.neighbours:
        return Section("Neighbours", [Missing("The recording has no other speed or unclassified column.")])
    in_use = [each for each in filling.neighbours if not each.unused]
    ratios = {
        each.name: yearly_ratios(filling.measured, speeds, filling.grid.year)
        for each, speeds in zip(in_use, filling.predictors.speeds, strict=True)
    }
    rows = [
        _neighbour(each, ratios.get(each.name), filling.grid.step) for each in filling.neighbours[:_MOST_NEIGHBOURS]
    ]
    header = [
        "Neighbour",
        "Used by",
        "r",
        "Weakest month",
        "Lead",
        "Yearly median ratio",
        "Pairs",
        "Stuck",
        "In the holes",
    ]
    caption = (
        "A neighbour is shifted by its lead, the time by which the wind reaches it first; r is after the shift. The "
        "last column is the share of the holes in which it has a value."
    )
    title = "Every neighbour" if len(rows) == len(filling.neighbours) else f"The best {len(rows)} neighbours"
    blocks: list[Block] = [Table(title, header, rows, caption)]
    drawn = (in_use or [each for each in filling.neighbours if not np.isnan(each.r)])[:_MOST_DRAWN]
    if drawn:
        which = f"The best {len(drawn)}. " * (len(drawn) < len(in_use))
        weak = [each.name for each in in_use if each.r >= RATIO_R and (each.by_month < RATIO_R).any()]
        caption = f"{which}Under {RATIO_R} in some month, though not overall: {listed(weak)}." if weak else which
        grid = filling.grid
        first = int(grid.month[0]) if grid.size < grid.steps(365 * DAY_S) else 0
        monthly = figures.by_month(drawn, _MONTHS, first, RATIO_R)
        blocks.append(Plot("Correlation by month", monthly, caption, span="half"))
        lagged = figures.by_lag(drawn, grid.step)
        blocks.append(Plot("Correlation by lag", lagged, f"{which}A dot marks the shift in use.", span="half"))
    return Section("Neighbours", blocks)


def _neighbour(each: Neighbour, ratios: Floats | None, step: float) -> list[Cell]:
    weakest = span = None
    if not np.isnan(each.by_month).all():
        weakest = f"{number(float(np.nanmin(each.by_month)), 3)} in {_MONTHS[int(np.nanargmin(each.by_month))]}"
    if ratios is not None and not np.isnan(ratios).all():
        span = " to ".join(dict.fromkeys(f"{value:.3f}" for value in (np.nanmin(ratios), np.nanmax(ratios))))
    return [
        each.name,
        f"none: {each.unused}" if each.unused else "regression, ratio" if each.r >= RATIO_R else "regression",
        number(each.r, 3),
        weakest,
        f"{'−' if each.lag < 0 else '+'}{elapsed(abs(each.lag) * step)}" if each.lag else "0",
        span,
        f"{each.pairs:,}",
        f"{each.stuck:,}",
        None if np.isnan(each.in_holes) else percent(each.in_holes, 0),
    ]
