"""Writes a simulated mast or wind farm to a file, and the times of its gusts to another."""

from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from monitor.quantities.times import SECOND
from monitor.tables.choices import TableFormat
from monitor.tables.frames import TIME
from monitor.tables.writers import write
from simulators.farm import GUST_LEFT, HUB_HEIGHT, WindFarm
from simulators.mast import Gust, Mast, design_speed


def write_mast(
    mast: Mast, gusts: list[Gust], seconds: int, out: Path, truth: Path | None, advance: Callable[[float], None]
) -> None:
    def frames() -> Iterator[pl.DataFrame]:
        for piece in mast.pieces(seconds, 65_536):
            speeds = {series.name: series.speed for series in piece}
            directions = {f"wd{series.height:g}": series.direction for series in piece}
            time = pl.Series(piece[0].time).cast(TIME)
            yield pl.DataFrame({"time": time, **speeds, **directions}).with_columns(synthetic=1)
            advance(len(time))
        # This is written before the wind's file gets its name, so that a failure here leaves neither file.
        if truth:
            peaks = pl.Series([mast.start + round(gust.peak * SECOND) for gust in gusts], dtype=pl.Int64)
            frame = pl.DataFrame({"time": peaks.cast(TIME)})
            write([frame.with_columns(vgust=design_speed(float(mast.means[0])), synthetic=1)], _format(truth), truth)

    write(frames(), _format(out), out)


def write_farm(
    farm: WindFarm, gusts: list[Gust], seconds: int, out: Path, truth: Path | None, advance: Callable[[float], None]
) -> None:
    """A row for each second and turbine, as SCADA systems export it."""

    def frames() -> Iterator[pl.DataFrame]:
        for piece in farm.pieces(seconds, 400_000 // len(farm.turbines)):
            turbines = (
                {"time": pl.Series(each.time).cast(TIME), "turbine": each.name}
                | {f"ws{HUB_HEIGHT:g}": each.speed, f"wd{HUB_HEIGHT:g}": each.direction}
                | {signal.name: signal.value for signal in each.signals}
                for each in piece
            )
            yield pl.concat(map(pl.DataFrame, turbines)).sort("time", "turbine").with_columns(synthetic=1)
            advance(len(piece[0].time))
        if truth:
            rows = [
                (farm.start + round(peak * SECOND), name, design_speed(farm.mean) * GUST_LEFT**row)
                for gust in gusts
                for name, row in farm.rows.items()
                if (peak := gust.peak + farm.delays[row]) < seconds
            ]
            frame = pl.DataFrame(
                sorted(rows), {"time": pl.Int64, "turbine": pl.String, "vgust": pl.Float64}, orient="row"
            )
            write([frame.with_columns(pl.col("time").cast(TIME), synthetic=1)], _format(truth), truth)

    write(frames(), _format(out), out)


def positions(farm: WindFarm) -> str:
    """The farm's positions, as settings."""
    return "\n".join(f'[[override]]\nmast = "{name}"\nposition = {[*at]}\n' for name, at in farm.positions.items())


def _format(path: Path) -> TableFormat:
    return TableFormat.PARQUET if path.suffix.lower() == ".parquet" else TableFormat.CSV
