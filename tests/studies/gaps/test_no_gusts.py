"""Values that `fill` made never reach gust detection."""

import gzip
import io
import json

import numpy as np
import polars as pl
import pytest

from monitor.recordings.recording import open_recording
from monitor.studies.gaps.names import FillMethod
from tests.core.feeding import wind, with_gust
from tests.reports.running import gustmon
from tests.servers import wait_for
from tests.studies.gaps.running import fill, save
from tests.studies.gaps.stations import without


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    """Fill's output, with a neighbour's design gust copied into the hole; and the same with the hole left."""
    folder = tmp_path_factory.mktemp("gust")
    near = with_gust(wind(1800, seed=1), 900, 1.2)
    target = without(1.05 * near, (800, 1000))
    fill(folder, save(folder / "a.csv", {"ws80": target, "ws60": near}, 1), "--target", "ws80")
    return folder / "filled.csv", save(folder / "holed.csv", {"speed": target}, 1)


@pytest.mark.parametrize("options", [["--show", "events"], ["--show", "alerts"], ["--method", "classic"]])
def test_scan_finds_what_it_would_with_the_hole_left(paths, options):
    filled, holed = (gustmon("scan", path, *options, "--format", "csv") for path in paths)
    assert filled.stdout == holed.stdout
    assert "count as missing here (200)" in filled.stderr


def test_the_gust_would_alert_if_it_passed_for_measured(paths, tmp_path):
    pl.read_csv(paths[0]).drop("method").write_csv(tmp_path / "bare.csv")
    alerts = pl.read_csv(io.StringIO(gustmon("scan", tmp_path / "bare.csv", "--format", "csv").stdout))
    assert "gust" in alerts["kind"]


def test_replay_sends_none_of_them(paths, mosquitto):
    listener = mosquitto.listen("wind/filled/#")
    gustmon("replay", paths[0], "--broker", mosquitto.url, "--site", "filled", "--speed", "max")
    mosquitto.publish("wind/filled/end", "[]")
    wait_for(lambda: listener.messages and listener.messages[-1].topic.endswith("/end"))
    sent = [each for message in listener.json() for each in (message if isinstance(message, list) else [message])]
    expected = pl.read_csv(paths[1])["speed"].drop_nulls()
    np.testing.assert_allclose([each["speed"] for each in sent if each["speed"] is not None], expected, atol=1e-3)


def test_the_hats_report_is_that_of_the_holed_file(paths):
    filled, holed = (json.loads(gustmon("report", "hats", path, "--json").stdout) for path in paths)
    assert filled == holed


def test_the_resource_report_does_use_them(paths):
    found = json.loads(gustmon("report", "resource", paths[0], "--json").stdout)["sensors"]["speed"]
    assert found["mean"] == pytest.approx(pl.read_csv(paths[0])["speed"].mean(), abs=1e-9)


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet"])
def test_every_method_s_values_stay_out_after_a_rename_or_a_change_of_format(tmp_path, name):
    words = [*FillMethod, "measured", "measured"]
    rows = pl.read_csv(save(tmp_path / "b.csv", {"Method": list(map(str, words)), "ws80": np.arange(8.0)}, 1))
    if name.endswith("parquet"):
        rows.write_parquet(tmp_path / name)
    else:
        with (gzip.open if name.endswith("gz") else open)(tmp_path / name, "wt") as file:
            file.write(rows.write_csv(separator=";"))
    np.testing.assert_array_equal(open_recording([tmp_path / name]).table()["ws80"], [np.nan] * 6 + [6, 7])


def test_another_file_s_method_column_hides_nothing(tmp_path):
    path = save(tmp_path / "a.csv", {"speed": [1.0, 2.0, 3.0], "method": ["cup", "sonic", "cup"]})
    assert open_recording([path]).table()["speed"].tolist() == [1, 2, 3]
