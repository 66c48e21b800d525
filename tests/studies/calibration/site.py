"""A synthetic site whose flow is known."""

import numpy as np
import polars as pl

from monitor.studies.calibration import learners
from monitor.studies.calibration.features import FeatureColumn
from monitor.studies.calibration.inputs import Campaign

START, STEP = 1_600_041_600_000_000, 600_000_000
COLUMNS = [
    FeatureColumn("ws60", "speed", 60),
    FeatureColumn("wd60", "direction", 60),
    FeatureColumn("ws60_std", "deviation", 60, "ws60"),
    FeatureColumn("ws30", "speed", 30),
]
NOISE = 0.05


def site(rows=600, seed=0):
    """`ws100` follows the shear between 30 and 60 m. The deviation tells nothing."""
    random = np.random.default_rng(seed)
    speed, shear = random.uniform(4, 16, rows), random.uniform(0, 0.4, rows)
    return {
        "ws60": speed,
        "wd60": random.uniform(180, 300, rows),
        "ws60_std": speed * random.uniform(0.05, 0.2, rows),
        "ws30": speed * 0.5**shear,
        "ws100": speed * (100 / 60) ** shear + random.normal(0, NOISE, rows),
    }


def campaign(values, **changes):
    time = START + STEP * np.arange(len(values["ws60"]))
    given = {"time": time, "step": 600.0, "values": values, "columns": COLUMNS, "targets": ["ws100"]}
    return Campaign(**given | changes)


def save(path, values, step=STEP):
    time = START + step * np.arange(len(next(iter(values.values()))))
    pl.DataFrame({"time": time.astype("datetime64[us]").astype(str), **values}).fill_nan(None).write_csv(path)
    return path


def hurry(monkeypatch):
    """One small setting for each kind of model."""
    for kind in ("ridge", "lasso"):
        monkeypatch.setitem(learners.GRIDS, kind, learners.GRIDS[kind][:1])
    monkeypatch.setitem(learners.GRIDS, "xgboost", [{"depth": 3, "trees": 30}])
    monkeypatch.setitem(learners.GRIDS, "network", [{"penalty": 10.0}])
    monkeypatch.setattr(learners, "NETWORK_STEPS", 12)
