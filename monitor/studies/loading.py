"""Loads what the studies work on: a recording's anemometers, each on an even grid, and a power curve."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.quantities.times import DAY_S
from monitor.recordings import limits
from monitor.recordings.model import Anemometer
from monitor.recordings.power_curves import read_power_curve
from monitor.recordings.recording import Recording
from monitor.series.arrays import Floats
from monitor.series.grid import Grid
from monitor.studies.cleaning import clean
from monitor.studies.power import BUILT_IN, PowerCurve
from monitor.studies.wind import Wind
from monitor.words import duration


def load_winds(
    recording: Recording,
    keep_calms: bool,
    warn: Callable[[str], None] = lambda text: None,
    advance: Callable[[float], None] = lambda count: None,
) -> list[Wind]:
    """Each anemometer, cleaned, in order of mast and from the top down. `advance(1)` is called after each."""
    if recording.step is None:
        raise InputError(f"{recording.paths[0]} has one row of wind. A study needs a series.")
    if recording.step > 1.5 * DAY_S:
        raise InputError(
            f"{recording.paths[0]} has a reading every {duration(recording.step)}. A study needs at least one a day."
        )
    winds = []
    for anemometer in recording.anemometers:
        winds.append(clean(_on_grid(recording, anemometer, recording.step, warn), keep_calms))
        advance(1)
    return sorted(winds, key=lambda wind: (wind.mast or "", -(wind.height or 0)))


def _on_grid(recording: Recording, anemometer: Anemometer, usual_step: float, warn: Callable[[str], None]) -> Wind:
    name = anemometer.name
    rows = recording.table([name])
    grid = Grid.through(rows.time, rows.step or max(usual_step, 1.0))
    if grid.size > max(limits.GRID_CELLS, 4 * len(rows.time)):
        raise InputError(
            f"{len(rows.time):,} rows are spread over {grid.size:,} steps of {grid.step:g} s, too thinly to be laid on "
            "an even grid. Give one period of measurement at a time."
        )
    speed = grid.place(rows.time, rows[name])
    if lost := np.count_nonzero(~np.isnan(rows[name])) - np.count_nonzero(~np.isnan(speed)):
        note = f"{name}: readings between the usual steps of {duration(grid.step)} are left out ({lost:,})."
        recording.warnings.append(note)
        warn(note)

    def column(channel: str) -> Floats:
        table = recording.table([channel])
        return grid.place(table.time, table[channel])

    wind = Wind(name, grid.start, grid.step, speed, anemometer.height, anemometer.station)
    if anemometer.vane:
        wind = replace(wind, direction=column(anemometer.vane), vane=anemometer.vane)
    if anemometer.std:
        deviation = column(anemometer.std)
        wind = replace(wind, deviation=np.where(deviation < 0, np.nan, deviation))
    if len(filled := recording.filled):
        wind = replace(wind, filled=~np.isnan(grid.place(filled, np.ones(len(filled)))))
    return wind


def load_power_curve(turbine: str) -> PowerCurve:
    """A built-in curve by its name, or the curve in a file."""
    if turbine.lower() in BUILT_IN:
        return BUILT_IN[turbine.lower()]
    path = Path(turbine)
    if not path.exists():
        raise InputError(f"--turbine {turbine!r}: no such file. Give a CSV file, or one of: {', '.join(BUILT_IN)}.")
    points = read_power_curve(path)
    return PowerCurve(path.name, points.speed, points.power, points.notes)
