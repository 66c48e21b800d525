import io

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.errors import InputError
from tests.core import classic_reference, reference
from tests.core.feeding import T0, wind

# Across midnight, where one stretch ends, with a second missing.
SECONDS = np.arange(-120, 120)
SPEEDS = wind(240, seed=5)
SPEEDS[100] = (SPEEDS[99] + SPEEDS[101]) / 2


@pytest.fixture(scope="module")
def expected():
    return classic_reference.best(SPEEDS)


@pytest.fixture
def scan(tmp_path):
    frame = pl.DataFrame({"time": (T0 + SECONDS).astype("datetime64[s]").astype(str), "speed": SPEEDS})
    frame.filter(pl.int_range(240) != 100).write_csv(tmp_path / "wind.csv")
    command = ["scan", str(tmp_path / "wind.csv"), "--method", "classic"]
    return lambda *arguments: CliRunner().invoke(app, [*command, *arguments], catch_exceptions=False).stdout


def test_scores_are_the_reference_s_across_midnight(scan, expected):
    got = pl.read_csv(io.StringIO(scan("--show", "scores", "--format", "csv")), try_parse_dates=True)
    assert (got["time"].dt.epoch("s") - T0).to_list() == SECONDS[4:-3].tolist()
    np.testing.assert_allclose(got["score", "width", "amplitude"].to_numpy().T, expected[:, 4:-3], atol=1e-8)


def test_every_second_over_the_threshold_is_an_event(scan, expected):
    got = pl.read_csv(io.StringIO(scan("--show", "events", "--format", "csv")), try_parse_dates=True)
    seconds = np.flatnonzero(abs(expected[0]) >= 0.85)
    assert (got["time"].dt.epoch("s") - T0).to_list() == SECONDS[seconds].tolist()
    for event, i in zip(got.iter_rows(named=True), seconds, strict=True):
        mean, half = SPEEDS[: i + 1].mean(), int(2 * event["width"] + 1e-9)
        assert (event["peak_speed"], event["mean_speed"]) == pytest.approx((SPEEDS[i], mean))
        assert event["severity"] == pytest.approx(abs(expected[2, i]) / (0.7 * reference.design_gust(mean)))
        rated = (11.4 + 0.7 * reference.design_gust(11.4)) ** 2 - 11.4**2
        assert event["impact"] == pytest.approx(abs((mean + expected[2, i]) ** 2 - mean**2) / rated)
        assert event["filled"] == (i - half <= 100 < i + half)
    rises = (expected[0, seconds] > 0).sum()
    assert ["speed", str(len(seconds)), str(rises)] in [line.split()[:3] for line in scan().splitlines()]


def test_asking_the_classic_method_for_alerts_is_refused(scan):
    with pytest.raises(InputError, match="gives no alerts"):
        scan("--show", "alerts")
