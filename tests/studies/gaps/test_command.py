import numpy as np
import polars as pl
import pytest

from monitor.errors import InputError
from monitor.studies.gaps import files as fill_files
from tests.data import real
from tests.reports.running import gustmon
from tests.reports.viewing import AWKWARD, open_report
from tests.studies.gaps.running import fill, save
from tests.studies.gaps.stations import START, noise, weather, without


def test_absent_rows_empty_cells_markers_and_stuck_stretches_are_filled(tmp_path):
    truth = weather(1000)
    target = without(truth, (100, 110))
    target[200:210], target[300:310], target[400:410] = -999, 9999, 7.25
    rows = np.delete(np.arange(1000), range(500, 510))
    path = save(tmp_path / "a.csv", {"Kinsale": target[rows], "Cobh": 0.8 * truth[rows]}, seconds=3600 * rows)
    found, result = fill(tmp_path, path, "--target", "kinsale")
    made = np.add.outer([100, 200, 300, 400, 500], range(10)).ravel()
    assert found.columns == ["time", "speed", "method"]
    assert found["time"][1] == "2021-01-01T01:00:00Z"
    assert (found["method"] != "measured").arg_true().to_list() == made.tolist()
    assert found.filter(method="measured")["speed"].to_list() == np.delete(truth, made).tolist()
    np.testing.assert_allclose(found["speed"].to_numpy()[made[:40]], truth[made[:40]], atol=1e-3)
    assert "stuck, which counts as a hole, for 10 values, 10 h from 2021-01-17 16:00" in result.stdout
    assert "5.0 % of the record was missing" in result.stderr
    assert fill(tmp_path, path, "--target", "kinsale")[0].equals(found)


def test_readings_off_the_usual_step_are_kept_as_they_came(tmp_path):
    seconds = np.sort(np.append(np.delete(600 * np.arange(200), 50), [6060, 6120]))
    seconds[120] += 7
    speed = weather(201)
    found, _ = fill(tmp_path, save(tmp_path / "a.csv", {"speed": speed}, seconds=seconds), "--target", "speed")
    measured = found.filter(method="measured")
    assert measured["speed"].to_list() == speed.tolist()
    assert (measured["time"].str.to_datetime(time_zone="UTC").dt.epoch("s") - START // 1_000_000).to_list() == list(
        seconds
    )
    assert found.filter(method="linear")["time"].to_list() == ["2021-01-01T08:20:00Z"]


def test_a_faster_neighbour_in_another_file_is_averaged_to_the_target_s_step(tmp_path):
    fast = weather(3000, phi=0.3)
    truth = fast.reshape(-1, 6).mean(axis=1)
    paths = (
        save(tmp_path / "a.csv", {"ws10": without(truth, (200, 300))}),
        save(tmp_path / "b.csv", {"ws80": fast}, 600),
    )
    found, _ = fill(tmp_path, *paths, "--target", "ws10")
    np.testing.assert_allclose(found["speed"], truth, atol=1e-3)


def test_one_method_can_be_asked_for_and_what_it_leaves_is_reported(tmp_path):
    truth = weather(500)
    path = save(tmp_path / "a.csv", {"ws10": without(truth, (50, 52), (100, 110)), "ws80": truth})
    found, result = fill(tmp_path, path, "--target", "ws10", "--method", "linear")
    assert dict(found["method"].value_counts().rows()) == {"measured": 488, "linear": 2, "unfilled": 10}
    assert found["speed"].is_null().arg_true().to_list() == list(range(100, 110))
    assert "Left empty, as no method in use can fill them: 10 values" in result.stderr
    assert "was missing" not in result.stderr


def test_column_chooses_the_neighbours(tmp_path):
    truth = weather(500)
    path = save(tmp_path / "a.csv", {"a": without(truth, (50, 90)), "b": truth + noise(500, 1), "c": truth})
    stdout = fill(tmp_path, path, "--target", "a", "--column", "b")[1].stdout
    assert "Neighbours: b (r" in stdout
    assert " c (r" not in stdout


@pytest.mark.parametrize(
    ("speed", "step", "arguments", "message"),
    [
        (weather(50), 3600, ["--target", "ws8"], 'Did you mean "ws80"'),
        (without(weather(50), (1, 50)), 3600, [], "under two valid readings"),
        (weather(50), 7 * 86_400, [], "at least one a day"),
        (weather(50), 3600, ["--out", "a.csv"], "one of the inputs"),
        (weather(50), 3600, ["--out", "out.parquet"], "would be written as CSV"),
        (weather(50), 3600, ["--report", "out.csv"], "both --out and --report"),
        (weather(50), 3600, ["--report", "nowhere/r.html"], "cannot be written"),
        (weather(50), 3600, ["--method", "ratio", "--keep-variance"], "nothing to choose"),
        (weather(101), 3600, [], "The limits are 100 steps"),
    ],
)
def test_bad_input_gets_a_clear_error_and_nothing_is_written(tmp_path, monkeypatch, speed, step, arguments, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fill_files, "MOST_STEPS", 100)
    save(tmp_path / "a.csv", {"ws80": speed}, step)
    with pytest.raises(InputError, match=message):
        gustmon("fill", "a.csv", "--target", "ws80", "--out", "out.csv", *arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_the_report_shows_the_evidence_and_names_stay_text(tmp_path, page):
    truth = weather(2000) + np.sin(2 * np.pi * np.arange(2000) / 24)
    columns = {"ws80": without(truth, (0, 5), (700, 900)), AWKWARD: without(truth + noise(2000, 1), (0, 5))}
    path = save(tmp_path / "a.csv", columns | {"synthetic": np.ones(2000, int)})
    found, _ = fill(tmp_path, path, "--target", "ws80", "--column", AWKWARD, "--report", tmp_path / "r.html")
    text = open_report(page, tmp_path / "r.html")
    assert found["synthetic"].unique().to_list() == [1]
    for part in (AWKWARD, "synthetic", "Variance kept", "Correlation by lag", "cone of influence", "Dominant periods"):
        assert part in text
    assert "10.2 % was missing, more than 2.5 %" in text
    assert "Left empty, as no method in use can fill them: 5 values" in text


@pytest.mark.parametrize("speed", [weather(2), without(weather(5), (2, 3)), weather(70)])
def test_a_short_or_complete_record_gets_a_report_too(tmp_path, speed):
    found, _ = fill(
        tmp_path, save(tmp_path / "a.csv", {"speed": speed}), "--target", "speed", "--report", tmp_path / "r.html"
    )
    assert found.height == len(speed)
    assert "Gap filling: speed" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_buoy_that_starts_late_is_filled_from_the_others_in_metres_a_second(tmp_path):
    found, _ = fill(tmp_path, real("stations/buoys-m2-m6.csv"), "--target", "M2")
    assert found["time"][0] == "2025-11-01T00:00:00Z"
    assert found.filter(method="measured").height == 1594
    assert found.filter(method="regression")["speed"].mean() == pytest.approx(10, abs=2)


def test_a_dead_cup_is_filled_to_match_the_one_on_the_other_boom(tmp_path):
    rows = pl.read_csv(real("masts/brightwind.csv.gz"), infer_schema=False).tail(16_000)
    mast = rows.select(rows.columns[0], pl.col("Spd80mS", "Spd80mN", "Dir78mS", "Dir38mS").cast(pl.Float64))
    mast.write_csv(tmp_path / "a.csv")
    found, result = fill(tmp_path, tmp_path / "a.csv", "--target", "Spd80mS")
    dead = (mast["Spd80mS"] == 0).to_numpy()
    assert dead.sum() > 11_000
    assert found["speed"].to_numpy()[dead].mean() == pytest.approx(mast["Spd80mN"].to_numpy()[dead].mean(), rel=0.02)
    assert "Sectors by Dir38mS" in result.stdout
