"""Writes recordings, and fills them."""

import numpy as np
import polars as pl

from tests.reports.running import gustmon
from tests.studies.gaps.stations import START


def save(path, columns, step=3600, seconds=None):
    seconds = step * np.arange(len(next(iter(columns.values())))) if seconds is None else seconds
    time = (START // 1_000_000 + seconds).astype("datetime64[s]").astype(str)
    pl.DataFrame({"time": time, **columns}, nan_to_null=True).write_csv(path)
    return path


def fill(folder, *arguments):
    result = gustmon("fill", *arguments, "--out", folder / "filled.csv")
    return pl.read_csv(folder / "filled.csv", schema_overrides={"speed": pl.Float64}), result
