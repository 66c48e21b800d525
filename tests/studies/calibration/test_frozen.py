"""Calibrations that earlier releases saved. If one fails here, mend the reader: never write the file again."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from monitor.core.calibration_factors import VERSION, read_factors
from tests.reports.running import gustmon
from tests.studies.calibration.freeze import CHOSEN, FOLDER, SOUTH, WEST

FOLDERS = [FOLDER / f"format-{version}" for version in range(1, VERSION + 1)]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_calibration_of_each_format_predicts_what_it_did_when_it_was_saved(folder, tmp_path):
    out = tmp_path / "predicted.csv"
    gustmon("calibrate", "--load", folder / "calibration.json", "--predict", folder / "later.csv", "--out", out)
    found, mast = pl.read_csv(out), pl.read_csv(folder / "later.csv")
    assert_frame_equal(found, pl.read_csv(folder / "predicted.csv"))
    truths = dict.fromkeys(CHOSEN, mast["ws100"]) | {
        "ws_bins": mast["ws60"] * np.where(mast["wd60"] < 245, SOUTH, WEST)
    }
    for name, truth in truths.items():
        # The last row lies outside what was trained.
        assert found.filter(target=name)["speed"].to_list()[:-1] == pytest.approx(truth.to_list()[:-1], rel=0.1)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_calibration_of_each_format_gives_its_factors_to_the_live_monitor(folder):
    factors = read_factors((folder / "calibration.json").read_bytes(), "ws_bins")
    assert factors[18:31] == pytest.approx([SOUTH] * 7 + [WEST] * 6)
