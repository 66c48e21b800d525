"""`gustmon calibrate`, from files to the page, the predictions and the alerts."""

import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.service.settings.loading import load
from monitor.service.settings.overrides import Overrides
from tests.data import real
from tests.reports.running import gustmon
from tests.reports.viewing import AWKWARD, open_report, strict_json
from tests.studies.calibration.site import hurry, save, site
from tests.system.harness import reading, started, stored, taken

MAST = ["--reference", "ws60", "--direction", "wd60", "--feature", "ws60_std", "--feature", "ws30"]


def run(*arguments):
    return gustmon(*arguments).stdout


@pytest.fixture
def hurried(monkeypatch):
    hurry(monkeypatch)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A calibration of two targets. At the second, westerly wind is 1.3 times the mast's, and the rest 0.9."""
    folder, values = tmp_path_factory.mktemp("calibration"), site()
    values[AWKWARD] = values["ws60"] * np.where(values["wd60"] >= 245, 1.3, 0.9)
    later = site(50, seed=1)
    later["ws30"][3], later["ws60"][4] = np.nan, 22
    save(folder / "later.csv", {name: later[name] for name in ("ws60", "wd60", "ws60_std", "ws30")})
    files = ["--report", folder / "report.html", "--save", folder / "site.json", "--out", folder / "first.csv"]
    with pytest.MonkeyPatch.context() as monkeypatch:
        hurry(monkeypatch)
        printed = run(
            *("calibrate", save(folder / "mast.csv", values), *MAST, "--target", "ws100", "--target", AWKWARD),
            *("--turbine", "sg-10.0-193", "--predict", folder / "later.csv", "--json", *files),
        )
    (folder / "figures.json").write_text(printed)
    return folder


def test_the_page_opens_offline_and_has_the_numbers_of_the_json(folder, page):
    found, text = strict_json((folder / "figures.json").read_text()), open_report(page, folder / "report.html")
    assert found["targets"][AWKWARD]["chosen"] == "bins"
    for method in found["targets"]["ws100"]["methods"].values():
        assert f"{method['cv_rmse']:.3f} {method['mae']:.3f} {method['rmse']:.3f}" in text
    for words in (AWKWARD, "One model for the farm", "No direction bin is complete", "standard air is assumed"):
        assert words in text


def test_the_density_is_that_at_the_target_s_height(tmp_path, hurried):
    values = site()
    size = len(values["ws60"])
    values |= {"temperature_2m": np.full(size, 15.0), "pressure_2m": np.full(size, 1013.25)}
    values["speed_102m"] = values.pop("ws100")
    options = (*MAST[:4], "--target", "speed_102m", "--turbine", "sg-10.0-193", "--json")
    found = strict_json(run("calibrate", save(tmp_path / "mast.csv", values), *options))["targets"]["speed_102m"]
    # The standard atmosphere has 1001.29 hPa at 100 m.
    assert found["energy"]["mean_density"] == pytest.approx(1.225 * 1001.29 / 1013.25, rel=1e-4)


def test_the_json_holds_the_warnings_of_the_page(folder):
    warnings = strict_json((folder / "figures.json").read_text())["warnings"]
    assert "ws100: No direction bin is complete: the campaign is too short for a site calibration." in warnings


def test_a_saved_calibration_predicts_as_the_run_that_made_it(folder, tmp_path):
    without_extra = (
        "import sys; sys.modules.update(sklearn=None, xgboost=None); from monitor.cli.app import main; main()"
    )
    files = ["--load", folder / "site.json", "--predict", folder / "later.csv", "--out", tmp_path / "again.csv"]
    subprocess.run([sys.executable, "-c", without_extra, "calibrate", *files], check=True)
    assert (tmp_path / "again.csv").read_bytes() == (folder / "first.csv").read_bytes()
    rows = pl.read_csv(tmp_path / "again.csv").filter(target="ws100")
    assert rows.columns == ["time", "speed", "outside", "reason", "target"]
    assert (len(rows), rows.row(3)[2:4]) == (49, (True, "speed"))
    assert np.delete(rows["speed"].to_numpy(), 3) == pytest.approx(np.delete(site(50, 1)["ws100"], [3, 4]), abs=0.3)


def test_no_other_column_reaches_a_model(folder, tmp_path, hurried):
    values = site()
    values |= {"ws99": values["ws100"] * 1.01, "ws100_std": values["ws100"] / 10}
    path = save(tmp_path / "leaky.csv", values)
    alone = strict_json(run("calibrate", path, *MAST, "--target", "ws100", "--json"))["targets"]["ws100"]["methods"]
    others = json.loads((folder / "figures.json").read_text())["targets"]["ws100"]["methods"]
    assert alone == {name: each for name, each in others.items() if name != "farm"}
    with pytest.raises(InputError, match="measured at the target"):
        run("calibrate", path, *MAST, "--target", "ws100", "--feature", "ws100_std")


def test_fast_readings_in_two_files_are_averaged_and_measured_power_is_used(tmp_path, hurried):
    values = {name: np.repeat(column, 10) for name, column in site(300).items()}
    hub = {"ws100": values.pop("ws100")}
    hub["power_kW"] = 100 * hub["ws100"]
    paths = [save(tmp_path / name, part, step=60 * 10**6) for name, part in (("mast.csv", values), ("hub.csv", hub))]
    printed = run("calibrate", *paths, *MAST, "--target", "ws100", "--power", "power_kW", "--json")
    found = strict_json(printed)["targets"]["ws100"]
    assert (found["train"]["count"], found["test"]["count"]) == (210, 90)
    assert found["energy"]["methods"]["bins"]["errors"]["mae"] == pytest.approx(
        100 * found["methods"]["bins"]["mae"], rel=0.15
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--target ws1000", 'Did you mean "ws100"'),
        ("--target ws100 --feature ws60_sdt", 'Did you mean "ws60_std"'),
        ("--target ws60", "named twice"),
        ("--target ws100 --direction ws30", "read as speed, not direction"),
        ("--target ws100 --sector 0-90", "too few rows.*valid sector 600"),
        ("--target ws100 --sector 0-400", "from 0 to 360"),
        ("--target ws100 --speed-range 16-4", "must rise"),
        ("--target ws100 --speed-range fast", "as in 4-16"),
        ("--target ws100 --predict later.csv --out mast.csv", "one of the inputs"),
        ("--target ws100 --predict later.csv --out hub.parquet", "would be written as CSV"),
        ("--target ws100 --save a --report a", "a file of their own"),
        ("--target ws100 --predict later.csv", "both --predict FILE and --out"),
        ("--load site.json --predict later.csv --out a", "Leave out FILE, --reference"),
        ("", "needs --target"),
    ],
)
def test_a_mistake_is_named(folder, monkeypatch, arguments, message):
    monkeypatch.chdir(folder)
    with pytest.raises(InputError, match=message):
        run("calibrate", "mast.csv", *MAST, *arguments.split())


def override(folder, **more):
    return {"sensor": "cup", "calibration": str(folder / "site.json"), "calibration_target": AWKWARD, **more}


def test_live_alerts_use_the_wind_at_the_turbine(folder, tmp_path, mosquitto):
    """21 m/s at the mast is 27.3 at the turbine from the west, over the cut-out of 25, and 18.9 from the south."""
    service = started(tmp_path, mosquitto, override=[override(folder, sensor="cup*")])
    feeds = {"cup-west": 270, "cup-south": 200, "plain-west": 270}
    try:
        mosquitto.publish_all(
            (f"wind/site/{name}", reading(second, 21 + second % 2 / 100, direction=direction))
            for name, direction in feeds.items()
            for second in range(40)
        )
        taken(service, 120)
    finally:
        service.stop()
    assert stored(tmp_path, "alerts").filter(kind="overspeed")["sensor"].to_list() == ["cup-west"]
    assert stored(tmp_path, "samples")["speed"].max() == pytest.approx(21.01)


def test_scan_takes_the_factors_from_a_file_beside_the_settings(folder, tmp_path):
    config = folder / "gustmon.toml"
    config.write_text(
        f"[[override]]\nsite = 'site'\ncalibration = 'site.json'\ncalibration_target = '{AWKWARD}'\n"
        "[[override]]\nsensor = 'ws30'\ncalibration = ''\n"
    )
    speed = 21 + np.arange(40) % 2 / 100
    path = save(tmp_path / "fast.csv", {"ws60": speed, "ws30": speed, "wd60": np.full(40, 270.0)}, step=10**6)
    alerts = map(
        json.loads, run("scan", path, "--config", config, "--show", "alerts", "--format", "jsonl").splitlines()
    )
    assert [(each["sensor"], each["kind"]) for each in alerts] == [("ws60", "overspeed")]
    sensor = Overrides(load(config, {})).apply(Sensor(site="other", name="a", mast="a", factors=(2.0,) * 36))
    assert sensor.factors == ()


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent.json", "No such file"), ("mast.csv", "no saved calibration"), ("site.json", "Name one")],
)
def test_settings_that_name_no_usable_calibration_are_refused_with_their_line(folder, tmp_path, name, message):
    (tmp_path / "bad.toml").write_text(f"[[override]]\nsensor = 'cup'\ncalibration = '{folder / name}'\n")
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        load(tmp_path / "bad.toml", {})


def test_a_real_mast_and_lidar_gain_on_the_bins(hurried):
    features = [
        word for name in ("71m_Std", "70m_Mean", "50m_Mean") for word in ("--feature", f"Mast_WindSpeed_{name}")
    ]
    printed = run(
        *("calibrate", real("masts/pcwg-3.dat"), "--reference", "Mast_WindSpeed_71m_Mean", *features, "--json"),
        *("--direction", "Mast_WindDirection_70m_Mean", "--target", "LiDAR_WindSpeed_100m_Mean"),
    )
    assert strict_json(printed)["targets"]["LiDAR_WindSpeed_100m_Mean"]["rmse_ratio"] <= 0.80
