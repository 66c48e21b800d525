"""The sections that compare wavelet and Fourier spectra before and after filling."""

import numpy as np

from monitor.quantities.times import to_datetime
from monitor.reports.blocks import Block, Cell, Note, Plot, Section, Strong, Table
from monitor.reports.gaps import figures
from monitor.reports.gaps.findings import share
from monitor.reports.words import elapsed, number, percent
from monitor.studies.gaps import wavelets
from monitor.studies.gaps.spectra import DOMINANT, MOST_MISSING, AmplitudeSpectrum, spectrum
from monitor.studies.gaps.study import Filling
from monitor.studies.missing import Missing


def sections(filling: Filling) -> list[Section]:
    if np.count_nonzero(~filling.holes) < wavelets.LEAST_STEPS:
        return [Section("Rhythms", [Missing(f"Rhythms need at least {wavelets.LEAST_STEPS} measured values.")])]
    changed = bool((filling.holes & ~np.isnan(filling.speed)).any())
    series = (
        {"Before filling": filling.measured, "After filling": filling.speed}
        if changed
        else {"As measured": filling.measured}
    )
    found = {title: wavelets.scalogram(values, filling.grid) for title, values in series.items()}
    powers = np.concatenate([each.power[each.power > 0] for each in found.values()])
    low, high = np.log10(np.percentile(powers, [2, 99.5])) if len(powers) else (-1, 1)
    blocks: list[Block] = [
        "A scalogram shows how strongly the wind varies at each period and time. A good filling looks like its "
        "surroundings; a dark patch is one that is too smooth."
    ]
    caption = "White is a hole. Above the dashed cone of influence, the ends of the record distort the power."
    for title, each in found.items():
        active, time = wavelets.most_active(each, filling.grid), filling.grid.time
        middles = time[((np.arange(each.power.shape[1]) + 0.5) * len(time) / each.power.shape[1]).astype(np.int64)]
        spots = [
            f"({rank}) {elapsed(each.periods[row])}, around {to_datetime(int(middles[column])):%Y-%m-%d %H:%M}"
            for rank, (row, column) in enumerate(active, 1)
        ]
        caption += f" The most active periods: {'; '.join(spots)}." * bool(spots)
        blocks.append(Plot(title, figures.scalogram(each, filling.grid, (low, high), active), caption, height=280))
        caption = "The colours are on the same scale as above."
    if changed:
        blocks += _contrast(wavelets.contrasts(filling))
    spectra = {title: spectrum(values, filling.grid) for title, values in series.items()}
    return [Section("Rhythms", blocks), Section("Spectrum", _spectra(spectra, float(filling.holes.mean())))]


def _contrast(found: dict[str, wavelets.Contrast]) -> list[Block]:
    title = "Wavelet power inside the holes, against outside"
    if not found:
        return [Plot(title, Missing("The holes lie too near the record's ends for their power to be measured."))]
    # The long periods hold nearly all the power, so the shortest octave has a column of its own.
    rows = [
        [name, f"{each.count:,}", percent(float(each.ratios[: wavelets.VOICES].mean()), 0), percent(each.overall, 0)]
        for name, each in found.items()
    ]
    return [
        Plot(
            title,
            figures.contrast(found),
            "Each method fills all the real holes that it can, and is followed up to the length of its longest. "
            "At 1, they are as lively as the measured wind.",
            span="half",
        ),
        Table(
            "Power kept",
            ["Method", "Values", "Shortest octave", "All"],
            rows,
            "A hole in a stormy season rightly has more power than the rest, and one in a calm less. A hole much "
            "shorter than a period hardly changes the power at that period.",
            span="half",
        ),
    ]


def _spectra(found: dict[str, AmplitudeSpectrum], missing: float) -> list[Block]:
    blocks: list[Block] = []
    if missing > MOST_MISSING:
        text = f"{share(missing)} was missing, more than {percent(MOST_MISSING)}. Read both spectra with care: "
        blocks.append(
            Note(text + "holes smear the peaks, and a filling brings the rhythms of its source.", warning=True)
        )
    caption = "The largest amplitude in each narrow band. Dots mark the dominant periods. Holes count as the mean."
    blocks.append(Plot("Fourier spectrum", figures.spectra(found), caption))
    spectra = list(found.values())
    rows = []
    for line in dict.fromkeys(line for each in reversed(spectra) for line in each.peaks):
        row: list[Cell] = [elapsed(spectra[0].periods[line])]
        for each in spectra:
            amplitude = number(each.amplitude[line], 3)
            row.append(str(each.peaks.index(line) + 1) if line in each.peaks else None)
            row.append(Strong(amplitude) if line in each.distinct else amplitude)
        if len(spectra) == 2:
            before, after = (float(each.amplitude[line]) for each in spectra)
            row.append(percent(after / before - 1 if before else None, signed=True))
        rows.append(row)
    header = [
        f"{what}{when}"
        for when in ([" before", " after"] if len(spectra) == 2 else [""])
        for what in ("Rank", "Amplitude")
    ]
    caption = (
        f"The first {DOMINANT} of each spectrum, in m/s. Amplitudes in bold stand out from the periods around them, "
        "and rank first. The others are the largest of the rest, and may be only the weather of this record."
    )
    table = rows or Missing("The spectrum has no peaks.")
    return [*blocks, Table("Dominant periods", ["Period", *header, *["Change"] * (len(spectra) - 1)], table, caption)]
