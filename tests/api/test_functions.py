"""The public functions, on synthetic wind: beside their commands, and with each kind of frame."""

import inspect
import json
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import monitor
from monitor.api import calibration, filling, keywords, reports, scanning
from monitor.api.request import reader_options
from monitor.cli import app, files
from tests.reports.running import gustmon
from tests.reports.test_calibration import hurried  # noqa: F401
from tests.reports.test_hats import short_ranking  # noqa: F401
from tests.servers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::monitor.GustmonWarning")
SECONDS = pd.date_range("2020-07-01 10:00", periods=240, freq="s", tz="UTC")
WIDTHS = (np.arange(240) - 120) / 2
GUST = (15 + 6 * (1 - WIDTHS**2) * np.exp(-(WIDTHS**2) / 2) + np.sin(np.arange(240)) / 20).round(3)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def mast():
    random = np.random.default_rng(1)
    wind = random.uniform(4, 16, 600).round(2)
    columns = {"ws_mast": wind, "wd": random.uniform(240, 270, 600).round(), "ws_hub": (1.1 * wind).round(3)}
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=600, freq="10min", name="time"))


def frames():
    berlin = SECONDS.tz_convert("Europe/Berlin")
    indexed, naive = pd.DataFrame({"speed": GUST}, berlin), SECONDS.tz_localize(None)
    polars = pl.DataFrame({"when": naive.to_numpy(), "speed": GUST})
    return {
        "zoned index": (indexed, {}),
        "zoned index, whatever the zone given": (indexed, {"timezone": "Asia/Tokyo"}),
        "local index": (indexed.tz_localize(None), {"timezone": ZoneInfo("Europe/Berlin")}),
        "column": (indexed.reset_index(names="Timestamp"), {}),
        "index and column": (indexed.assign(time=berlin).set_index("time", drop=False), {}),
        "text index": (indexed.set_axis(berlin.astype(str)), {}),
        "periods": (indexed.set_axis(naive.to_period("s")), {}),
        "objects, newest first": (pd.DataFrame({"t": berlin.astype(object), "speed": GUST.astype(object)})[::-1], {}),
        "series": (pd.Series(GUST, SECONDS, dtype="Float64"), {}),
        "two parts": ([indexed[100:], indexed[:100]], {}),
        "no times": (pd.DataFrame({"speed": GUST}), {"start": datetime(2020, 7, 1, 10, tzinfo=UTC)}),
        "elapsed": (indexed.set_axis(SECONDS - SECONDS[0]), {"start": SECONDS[0]}),
        "polars": (polars, {}),
        "polars, zoned and lazy": (polars.lazy().with_columns(pl.col("when").dt.convert_time_zone("Asia/Tokyo")), {}),
    }


@pytest.mark.parametrize("name", frames())
def test_any_frame_gives_its_times_in_utc_and_comes_back_in_its_kind(name):
    data, options = frames()[name]
    found = monitor.read(data, **options)
    assert isinstance(found, pl.DataFrame if "polars" in name else pd.DataFrame)
    assert list(found.columns) == ["time", "speed"]
    assert found["time"].to_list() == SECONDS.to_list()
    assert found["speed"].to_list() == GUST.tolist()


def test_long_form_may_be_in_the_index():
    index = pd.MultiIndex.from_product([["A", "B"], SECONDS], names=["station", None])
    found = monitor.read(pd.DataFrame({"speed": [*GUST, *GUST + 1]}, index))
    np.testing.assert_allclose(found[["A", "B"]], np.transpose([GUST, GUST + 1]))


def test_a_frame_that_was_read_is_not_converted_twice():
    given = {
        "Speed [kn]": [3600 / 1852],
        "ws80 (0.1 m/s)": [55],
        "Temp [K]": [283.15],
        "TI [%]": [12],
    }
    once = monitor.read(pl.DataFrame({"time": [date(2020, 1, 1)], **given}))
    assert once.drop("time").row(0, named=True) == pytest.approx(
        {"Speed [m/s]": 1, "ws80 [m/s]": 5.5, "Temp [°C]": 10, "TI": 0.12}
    )
    assert_frame_equal(monitor.read(once), once)


@pytest.mark.parametrize("show", ["alerts", "events", "samples"])
def test_scan_gives_what_the_command_gives(show, capfd):
    frame = pd.DataFrame({"speed": GUST}, SECONDS)
    frame.to_csv("gust.csv", index_label="time")
    found, from_pandas = (monitor.scan(data, show, iec_class="IIIC", rotor=100) for data in ("gust.csv", frame))
    assert capfd.readouterr() == ("", "")
    gustmon("scan", "gust.csv", "--show", show, "--iec-class", "IIIC", "--rotor", 100, "--out", "out.parquet")
    assert_frame_equal(found, pl.read_parquet("out.parquet"))
    assert SECONDS[120] in found["time"].to_list()
    assert from_pandas.astype(object).where(from_pandas.notna(), None).to_dict("list") == found.to_dict(as_series=False)


def test_a_scan_that_finds_nothing_still_has_its_columns():
    found = monitor.scan(pd.Series(GUST[:60], SECONDS[:60]))
    assert len(found) == 0 and list(found.columns[:3]) == ["site", "sensor", "time"]
    assert str(found["time"].dt.tz) == "UTC"


def test_a_report_has_the_commands_figures_and_summary_and_warns_at_the_callers_line(mast, capfd):
    mast.to_csv("mast.csv")
    with pytest.warns(monitor.GustmonWarning) as caught:
        found = monitor.report("resource", mast, column="ws_mast", height={"ws_mast": 80}, hub_height=120)
    assert capfd.readouterr() == ("", "")
    assert {each.filename for each in caught} == {__file__}
    assert [path.name for path in Path().iterdir()] == ["mast.csv"]
    command = ["report", "resource", "mast.csv", "--column", "ws_mast", "--height", "ws_mast=80", "--hub-height", 120]
    assert found.results == json.loads(gustmon(*command, "--json").stdout)
    assert found.results["sensors"]["ws_mast"]["mean"] == pytest.approx(mast["ws_mast"].mean())
    assert {str(each.message) for each in caught} >= set(found.results["warnings"])
    found.save("found.json")
    assert json.loads(Path("found.json").read_text()) == found.results
    with pytest.raises(monitor.InputError, match=r"ends in \.html or \.json"):
        found.save("found.csv")


def test_the_turbines_report_takes_signals_from_a_frame():
    frame = pd.DataFrame({"speed": GUST, "tower": (GUST**2).round(2)}, SECONDS)
    frame.to_csv("turbine.csv", index_label="time")
    found = monitor.report("turbines", frame, load="tower:10").results
    assert found == json.loads(gustmon("report", "turbines", "turbine.csv", "--load", "tower:10", "--json").stdout)
    assert "tower" in str(found)


def test_fill_gives_the_commands_table(mast, monkeypatch):
    holed = mast.assign(ws_hub=mast["ws_hub"].mask(np.arange(600) // 6 == 50))
    holed.to_csv("mast.csv")
    found = monitor.fill(holed, target="ws_hub", method="ratio")
    np.testing.assert_allclose(found.table["speed"], mast["ws_hub"], atol=0.01)
    assert found.results["rows"] == {"measured": 594, "ratio": 6}
    found.save("own.csv")
    printed = gustmon("fill", "mast.csv", "--target", "ws_hub", "--method", "ratio", "--out", "command.csv").stdout
    assert (Path("own.csv").read_text(), f"{found}\n") == (Path("command.csv").read_text(), printed)
    with pytest.raises(monitor.InputError, match="one of the inputs"):
        monitor.fill("mast.csv", target="ws_hub", method="ratio").save("mast.csv")
    monkeypatch.setitem(sys.modules, "pywt", None)
    assert found._repr_html_() is None
    with pytest.raises(monitor.GustmonError, match="needs the studies extra"):
        found.save("page.html")


@pytest.mark.usefixtures("hurried")
def test_a_saved_calibration_predicts_from_a_frame(mast):
    monitor.calibrate(mast, reference="ws_mast", direction="wd", target="ws_hub").save("site.json")
    found = monitor.calibrate(load="site.json", predict=mast.drop(columns="ws_hub"))
    assert isinstance(found.table, pd.DataFrame)
    np.testing.assert_allclose(found.table["speed"], mast["ws_hub"], rtol=0.01)
    assert found._repr_html_() is None and "600 speeds predicted" in repr(found)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: monitor.read("absent.csv"), "absent.csv"),
        (lambda data: monitor.read(GUST), "cannot read a ndarray"),
        (lambda data: monitor.read(data[:0]), "data frame: has no rows"),
        (lambda data: monitor.read(data.reset_index(drop=True)), "found no column of times"),
        (lambda data: monitor.read(data, columns="wd"), "Did you mean column"),
        (lambda data: monitor.scan(data, "hats"), "give one of alerts"),
        (lambda data: monitor.scan(data, rotor="big"), "give a number"),
        (lambda data: monitor.scan(data, rotor_wind="no"), "True or False"),
        (lambda data: monitor.scan(data), "hats need 1 Hz"),
        (lambda data: monitor.report(data, "resource"), "kind of report"),
        (lambda data: monitor.report("distributions", data, height=3), "no keyword height"),
        (lambda data: monitor.fill(data), "target is needed"),
        (lambda data: monitor.calibrate(data, target="ws_hub"), "needs --reference, --direction"),
    ],
)
def test_a_mistake_raises_our_error_with_its_cause(mast, call, message):
    with pytest.raises(monitor.InputError, match=message):
        call(mast)


def defaults(function):
    own = inspect.signature(function).parameters.values()
    not_options = ("paths", "request", "reading", "as_json", "form")
    return {each.name: each.default for each in own if each.name not in not_options}


def test_the_keywords_are_the_commands_options():
    def options(name):
        return defaults(sys.modules[f"monitor.cli.{name}"].command)

    assert defaults(reader_options) == defaults(files.ReadOptions)
    assert set(reports.KINDS) == set(app.REPORTS)
    for kind, job in reports.KINDS.items():
        assert defaults(job) == options(f"report_{kind}")
    assert defaults(scanning.Scan) | {"out": None} == options("scan")
    assert defaults(filling.fill) == options("fill") | {"out": None}
    assert defaults(calibration.calibrate) == options("calibrate")
    for typed, jobs in {
        keywords.ScanKeywords: [scanning.Scan],
        keywords.ReportKeywords: reports.KINDS.values(),
        keywords.FillKeywords: [filling.fill],
        keywords.CalibrateKeywords: [calibration.calibrate],
    }.items():
        assert set(typed.__annotations__) == {name for job in (*jobs, reader_options) for name in defaults(job)} - {
            "show"
        }


def test_importing_is_light_and_files_need_no_pandas():
    Path("mast.csv").write_text("time,speed\n2020-01-01 00:00,5\n")
    code = """
import sys, monitor
assert not {"numpy", "polars"} & set(sys.modules)
assert monitor.read("mast.csv")["speed"].item() == 5
assert not {"pandas", "numba", "bokeh", "netCDF4"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{code}"], check=True)


@pytest.mark.usefixtures("short_ranking")
def test_the_notebook_runs_and_its_report_shows_itself(page, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    names = {}
    for cell in json.loads((ROOT / "examples" / "hats.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["wind"].height == 3600 and names["alerts"].height and Path("mast-hats.html").exists()
    Path("notebook.html").write_text(f"<!doctype html><meta charset=utf-8>{names['study']._repr_html_()}", "utf-8")
    page.goto(Path("notebook.html").resolve().as_uri())
    shown = page.frame_locator("iframe")
    shown.locator("nav a").nth(1).click()
    shown.locator("canvas").first.wait_for(state="attached")
    assert shown.locator(".synthetic").is_visible() and page.frames[1].url == "about:srcdoc#part-1"
    assert page.problems == []
