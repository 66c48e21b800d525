"""Writes a simulated mast's wind to a file, and the times of its gusts to another."""

from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from monitor.quantities.times import SECOND
from monitor.tables.choices import TableFormat
from monitor.tables.frames import TIME
from monitor.tables.writers import write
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


def _format(path: Path) -> TableFormat:
    return TableFormat.PARQUET if path.suffix.lower() == ".parquet" else TableFormat.CSV
