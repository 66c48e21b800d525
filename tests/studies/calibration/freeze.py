"""Writes the frozen calibration of the current format, from synthetic wind. Run it once for each new format.

python -m tests.studies.calibration.freeze
"""

import tempfile
from pathlib import Path

import numpy as np
import pytest

from monitor.core.calibration_factors import VERSION
from monitor.studies.calibration import study
from tests.reports.running import gustmon
from tests.studies.calibration.site import hurry, save, site

FOLDER = Path(__file__).parent / "frozen"
# A target for each shape that a saved model can have: the blend holds a network and trees.
CHOSEN = {"ws_bins": "bins", "ws_ridge": "ridge", "ws_blend": "blend", "ws_farm": "farm"}
# The first target's wind over the mast's, from south of 245° and from west of it.
SOUTH, WEST = 0.9, 1.3


def mast(rows, seed):
    """With a column for each formula of a feature, and the truth at the three modelled targets as `ws100`."""
    values, random = site(rows, seed), np.random.default_rng([seed, 1])
    values["wd30"] = values["wd60"] + random.normal(0, 3, rows)
    values["vertical_speed"] = random.normal(0, 0.2, rows)
    values["temperature_60m"], values["temperature_2m"] = random.uniform(5, 15, (2, rows))
    values["pressure"], values["humidity"] = random.uniform(990, 1020, rows), random.uniform(40, 90, rows)
    return {name: column.round(3) for name, column in values.items()}


def main():
    folder = FOLDER / f"format-{VERSION}"
    folder.mkdir(parents=True)
    values, later = mast(600, seed=0), mast(12, seed=1)
    later["ws60"][-1], later["ws30"][-1], later["ws100"][-1] = 20, 20, 20
    truth = values.pop("ws100")
    options = [word for name in list(values)[2:] for word in ("--feature", name)]
    options += [word for name in CHOSEN for word in ("--target", name)]
    values |= dict.fromkeys(CHOSEN, truth) | {"synthetic": np.ones(len(truth), int)}
    values["ws_bins"] = values["ws60"] * np.where(values["wd60"] < 245, SOUTH, WEST)
    with tempfile.TemporaryDirectory() as scratch, pytest.MonkeyPatch.context() as monkeypatch:
        hurry(monkeypatch)
        choices = iter(CHOSEN.values())
        monkeypatch.setattr(study, "choose", lambda trials: next(choices))
        gustmon(
            *("calibrate", save(Path(scratch, "mast.csv"), values), "--reference", "ws60", "--direction", "wd60"),
            *(*options, "--save", folder / "calibration.json", "--out", folder / "predicted.csv"),
            *("--predict", save(folder / "later.csv", later | {"synthetic": np.ones(12, int)})),
        )


if __name__ == "__main__":
    main()
