"""What `gustmon fill` takes from a recording, and the table that it gives."""

from typing import NamedTuple

import numpy as np
import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import Quantity
from monitor.quantities.times import DAY_S
from monitor.recordings.recording import Recording
from monitor.recordings.sheet import quoted
from monitor.series.arrays import Floats, Integers
from monitor.series.grid import Grid
from monitor.studies.gaps.study import LABELS, Filling, Station
from monitor.tables.frames import TIME
from monitor.words import duration

MOST_STEPS = 3_000_000
MOST_CELLS = 50_000_000


class StationSeries(NamedTuple):
    """One column's valid values. Times are microseconds since 1970, and the step is in seconds."""

    time: Integers
    values: Floats
    step: float


def load(recording: Recording, target: str, only_chosen: bool) -> tuple[Station, StationSeries]:
    """The target, its neighbours and the vanes on one grid at the target's step, and the target's original readings."""
    name = recording.channel(target).name
    speeds = [each.name for each in recording.anemometers if each.name != name]
    if not only_chosen:
        speeds += [channel.name for channel in recording.channels if channel.quantity is Quantity.OTHER]
    vanes = [channel.name for channel in recording.channels if channel.quantity is Quantity.DIRECTION]
    own = _readings(recording, name)
    where = f"{recording.paths[0]}: {quoted(name)}"
    if len(own.time) < 2:
        raise InputError(f"{where} has under two valid readings, so there is nothing to learn from. Give more of it.")
    if own.step > 1.5 * DAY_S:
        raise InputError(f"{where} has a reading every {duration(own.step)}. Filling needs at least one a day.")
    grid = Grid.through(own.time, own.step, (recording.start, recording.end))
    if grid.size > MOST_STEPS or grid.size * (1 + len(speeds) + len(vanes)) > MOST_CELLS:
        raise InputError(
            f"{where} would have {grid.size:,} steps of {duration(grid.step)}, beside {len(speeds) + len(vanes):,} "
            f"other columns. The limits are {MOST_STEPS:,} steps and {MOST_CELLS:,} values in all. Give a shorter "
            "period, or choose the neighbours with --column."
        )
    station = Station(
        name,
        grid,
        grid.resample(*own),
        {other: grid.resample(*_readings(recording, other)) for other in speeds},
        {vane: grid.resample_directions(*_readings(recording, vane)) for vane in vanes},
        {each.name: each.vane for each in recording.anemometers if each.vane},
    )
    return station, own


def _readings(recording: Recording, name: str) -> StationSeries:
    table = recording.table([name])
    # An unclassified column comes unchecked, and no speed is negative.
    valid = table[name] >= 0
    step = table.step or recording.step or 1.0
    # A logger's jitter must not stretch the grid.
    return StationSeries(table.time[valid], table[name][valid], float(max(round(step), 1)))


def filled_table(filling: Filling, readings: StationSeries, synthetic: bool) -> pl.DataFrame:
    """Every measured reading with its own stamp and value, on the grid or off it; and a row for each step of a hole."""
    kept, holes = ~filling.stuck[filling.grid.nearest(readings.time)], filling.holes
    rows = pl.DataFrame(
        {
            "time": np.append(readings.time[kept], filling.grid.time[holes]),
            "speed": np.append(readings.values[kept], filling.speed[holes]),
            "method": np.append(np.zeros(kept.sum(), np.int64), filling.label[holes]),
        },
        nan_to_null=True,
    ).sort("time")
    return rows.with_columns(
        pl.col("time").cast(TIME),
        pl.col("method").replace_strict(dict(enumerate(map(str, LABELS)))),
        **{"synthetic": pl.lit(1)} if synthetic else {},
    )
