"""The results of gap filling in words, for the terminal and for the top of the page."""

import numpy as np

from monitor.reports import terminal
from monitor.reports.words import elapsed, number, percent, timestamp
from monitor.series.arrays import Mask, runs
from monitor.series.grid import Grid
from monitor.studies.gaps.names import MEASURED, UNFILLED, FillMethod
from monitor.studies.gaps.spectra import MOST_MISSING
from monitor.studies.gaps.study import Band, Filling
from monitor.studies.gaps.trials import KEPT, Score
from monitor.studies.missing import Missing
from monitor.words import counted, listed

# A loss of energy, as a share of the whole series', that is worth a warning.
_NOTICEABLE = 0.005


def share(part: float) -> str:
    """Format a percentage, never rounding it to 0 or 100."""
    if 0 < part < 0.0005 or 0.9995 <= part < 1:
        return "under 0.1 %" if part < 0.5 else "over 99.9 %"
    return str(percent(part))


def lengths(band: Band, step: float) -> str:
    return " to ".join(dict.fromkeys(elapsed(steps * step) for steps in (band.shortest, band.longest)))


def used(band: Band) -> list[tuple[FillMethod, int, Score | None]]:
    """The methods that filled a band's holes, with the number of values and the score in the trial."""
    scores = band.trial.scores if band.trial else {}
    return [
        (FillMethod(name), count, scores.get(FillMethod(name))) for name, count in band.used.items() if name != UNFILLED
    ]


def scored(filling: Filling) -> list[tuple[int, Score]]:
    return [(count, score) for band in filling.bands for _, count, score in used(band) if score]


def expected_rmse(filling: Filling) -> float:
    """The trials' errors, weighted by the values that each method filled."""
    parts = scored(filling)
    total = sum(count for count, _ in parts)
    return float(np.sqrt(sum(count * score.rmse**2 for count, score in parts) / total)) if total else np.nan


def energy_error(filling: Filling) -> float:
    """Estimate the relative error in the whole series' energy, from the trials' errors in the mean cube of speed."""
    errors = [count * score.wind_energy for count, score in scored(filling)]
    return float(np.nansum(errors) / np.count_nonzero(~np.isnan(filling.speed))) if errors else np.nan


def hole_count(band: Band) -> str:
    return "part" if band.used and not band.holes else f"{band.holes:,}"


def _stretches(mask: Mask, grid: Grid) -> str:
    starts, ends = runs(mask)
    longest = int((ends - starts).argmax())
    which = f" in {len(starts):,} stretches, the longest" if len(starts) > 1 else ","
    span = f"{elapsed((ends - starts)[longest] * grid.step)} from {timestamp(grid.time[starts[longest]])}"
    return f"{counted(int(mask.sum()), 'value')}{which} {span}"


def overview(filling: Filling) -> list[str]:
    grid, counts = filling.grid, filling.counts()
    missing = grid.size - counts[MEASURED]
    if not missing:
        return [f"{filling.name} has no holes in its {grid.size:,} steps of {elapsed(grid.step)}."]
    starts, ends = runs(filling.holes)
    lines = [
        f"{filling.name} lacks {missing:,} of {grid.size:,} values ({share(missing / grid.size)}), in "
        f"{counted(len(starts), 'hole')} of {'up to ' * (len(starts) > 1)}"
        f"{elapsed((ends - starts).max() * grid.step)}. "
        f"Filled: {missing - counts.get(UNFILLED, 0):,}. Left empty: {counts.get(UNFILLED, 0):,}."
    ]
    if filling.stuck.any():
        lines.append(f"The sensor was stuck, which counts as a hole, for {_stretches(filling.stuck, grid)}.")
    return lines


def neighbours_text(filling: Filling) -> str:
    names = [f"{each.name} (r {each.r:.3f})" for each in filling.neighbours if not each.unused]
    if not names:
        return "No neighbour can be used, so there are only the station's own records to fill from."
    return f"Neighbours: {listed(names, 4)}." + f" Sectors by {filling.vane}." * bool(filling.vane)


def summary(filling: Filling) -> list[str]:
    lines, rows = [*overview(filling), neighbours_text(filling)], []
    for band in filling.bands:
        lead = (lengths(band, filling.grid.step), hole_count(band))
        for name, count in band.used.items():
            score = band.trial.scores.get(FillMethod(name)) if band.trial and name != UNFILLED else None
            rows.append((*lead, name, f"{count:,}", *_figures(score)))
            lead = ("", "")
    if not rows:
        return lines
    table = terminal.table(["Length", "Holes", "Method", "Values", "RMSE", "Bias", "Variance", "Energy"], rows)
    key = "Errors (m/s), variance kept and error in energy are from holes cut from known data."
    return [*lines, "", *table, "", key]


def _figures(score: Score | None) -> list[str | Missing]:
    if score is None:
        return [Missing("There was no trial.")] * 4
    errors = number(score.rmse), number(score.bias, signed=True)
    return [*errors, percent(score.variance, 0), percent(score.wind_energy, signed=True)]


def cautions(filling: Filling) -> list[str]:
    grid, found = filling.grid, []
    if (empty := np.isnan(filling.speed)).any():
        found.append(f"Left empty, as no method in use can fill them: {_stretches(empty, grid)}.")
    if (missing := float(filling.holes.mean())) > MOST_MISSING:
        found.append(
            f"{share(missing)} of the record was missing, which is more than {percent(MOST_MISSING)}: its spectrum "
            "and dominant periods are shaped by the holes, or by the filling, as well as by the wind."
        )
    parts = [(band, *each) for band in filling.bands for each in used(band)]
    if untried := sum(count for _, _, count, score in parts if not score):
        found.append(f"There is too little known data to try the method behind {counted(untried, 'filled value')}.")
    for band in filling.bands:
        if band.trial and used(band) and band.trial.length < band.shortest:
            found.append(
                f"The known data have no room for trial holes of {lengths(band, grid.step)}. The errors given are for "
                f"{elapsed(band.trial.length * grid.step)}, and may be too small."
            )
    spread = float(np.nanstd(filling.measured))
    if poor := [(method, count) for _, method, count, score in parts if score and score.rmse > spread]:
        found.append(
            f"{counted(sum(count for _, count in poor), 'value')} by {listed(dict(poor))}: in the trials, the error "
            f"exceeded the wind's own standard deviation of {spread:.2f} m/s. Such values stand in for typical wind, "
            "and say nothing of the weather at their time."
        )
    flattened = any(score and score.variance < KEPT for *_, score in parts)
    if (error := energy_error(filling)) < -_NOTICEABLE and flattened:
        advice = "" if filling.only or filling.keep_variance else " For energy, pass --keep-variance."
        found.append(
            "The filling is flatter than real wind. By the trials, the whole series understates the wind's energy by "
            f"about {percent(-error)}.{advice}"
        )
    return found
