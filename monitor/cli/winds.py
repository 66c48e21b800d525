"""Turns a recording into the records that `report resource` and `report distributions` study."""

from dataclasses import replace

import numpy as np

from monitor.cli import files, kernels, study
from monitor.errors import InputError
from monitor.quantities.times import DAY_S, SECOND
from monitor.recordings.model import Anemometer
from monitor.recordings.recording import Recording
from monitor.studies.arrays import Floats, Integers
from monitor.studies.cleaning import clean
from monitor.studies.wind import Wind
from monitor.words import duration


def load(recording: Recording, keep_calms: bool) -> list[Wind]:
    """Each anemometer on its own grid, cleaned: mast after mast, from the top down."""
    if recording.step is None:
        raise InputError(f"{recording.paths[0]} has one row of wind. A study needs a series.")
    if recording.step > 1.5 * DAY_S:
        raise InputError(
            f"{recording.paths[0]} has a reading every {duration(recording.step)}. A study needs at least one a day."
        )
    if not recording.slow:
        kernels.load()
    filled = recording.filled
    winds = []
    with files.progress("Cleaning", len(recording.anemometers)) as advance:
        for anemometer in recording.anemometers:
            wind = _wind(recording, anemometer, recording.step)
            if len(filled):
                wind = replace(wind, filled=~np.isnan(_beside(wind, filled, np.ones(len(filled)))))
            winds.append(clean(wind, keep_calms))
            advance(1)
    return sorted(winds, key=lambda wind: (wind.mast or "", -(wind.height or 0)))


def _wind(recording: Recording, anemometer: Anemometer, usual_step: float) -> Wind:
    name = anemometer.name
    rows = recording.table([name])
    grid = replace(rows, step=rows.step or max(usual_step, 1.0)).regular()
    wind = Wind(name, int(grid.time[0]), grid.step or 1.0, grid[name], anemometer.height, anemometer.station)
    if lost := int(np.isnan(wind.speed).sum() - np.isnan(rows[name]).sum()) + len(rows.time) - len(grid.time):
        note = f"{name}: readings between the usual steps of {duration(wind.step)} are left out ({lost:,})."
        recording.warnings.append(note)
        study.warn(note)

    def beside(channel: str | None) -> Floats | None:
        if channel is None:
            return None
        table = recording.table([channel])
        return _beside(wind, table.time, table[channel])

    deviation = beside(anemometer.std)
    if deviation is not None:
        deviation[deviation < 0] = np.nan
    return replace(wind, direction=beside(anemometer.vane), vane=anemometer.vane, deviation=deviation)


def _beside(wind: Wind, time: Integers, values: Floats) -> Floats:
    """Values on the wind's grid, each at its nearest point."""
    slots = np.rint((time - wind.start) / (wind.step * SECOND)).astype(np.int64)
    kept = (slots >= 0) & (slots < len(wind.speed)) & ~np.isnan(values)
    placed = np.full(len(wind.speed), np.nan)
    placed[slots[kept]] = values[kept]
    return placed
