"""Synthetic records with known answers."""

from datetime import UTC, datetime

import numpy as np

from monitor.quantities.times import to_microseconds
from monitor.studies.wind import Wind

NEW_YEAR = to_microseconds(datetime(2001, 1, 1, tzinfo=UTC))  # a Monday


def wind(speed, step=3600, name="cup", start=NEW_YEAR, **more):
    return Wind(name, start, step, np.asarray(speed, float), **more)


def weibull(count, k=2.0, c=8.0, seed=0):
    return c * np.random.default_rng(seed).weibull(k, count)


def write_csv(path, step=3600, **columns):
    count = len(next(iter(columns.values())))
    times = np.datetime64("2001-01-01T00:00:00") + np.arange(count) * np.timedelta64(step, "s")
    rows = (f"{time}Z," + ",".join(map(str, cells)) for time, *cells in zip(times, *columns.values(), strict=True))
    path.write_text("\n".join([",".join(["time", *columns]), *rows]).replace("nan", "") + "\n")
    return path
