import numpy as np
import polars as pl
import pytest

from monitor.archive.cluster import connect
from monitor.errors import InputError
from monitor.reports.hats.features import conditions
from monitor.studies.hats import ranking
from monitor.studies.hats.study import summarise
from tests.core.feeding import T0, wind, with_gust
from tests.reports.running import gustmon
from tests.reports.viewing import AWKWARD, open_report, strict_json
from tests.studies.hats.surveying import surveyed


@pytest.fixture(autouse=True)
def short_ranking(monkeypatch):
    monkeypatch.setattr(ranking, "DISTRIBUTIONS", {name: ranking.DISTRIBUTIONS[name] for name in ("norm", "expon")})


def save(path, step=1, **columns):
    seconds = T0 - 600 + step * np.arange(len(next(iter(columns.values()))))
    pl.DataFrame({"time": seconds.astype("datetime64[s]").astype(str), **columns}).write_csv(path)
    return path


def run(*arguments):
    return gustmon(*arguments).stdout


def mast(path):
    speeds = {name: with_gust(wind(1800, seed=seed), 900, 1.2) for seed, name in enumerate(["ws80", "ws40"])}
    return save(path, **speeds, wd80=np.repeat([10.0, 100, 200], 600))


def test_the_page_opens_offline_and_has_the_numbers_of_the_json_and_of_scan(tmp_path, page):
    path = mast(tmp_path / "mast.csv")
    pl.read_csv(path).with_columns(pl.Series(AWKWARD, wind(1800, seed=9)), synthetic=1).write_csv(path)
    columns = [word for name in ("ws80", "ws40", AWKWARD) for word in ("--column", name)]
    found = strict_json(run("report", "hats", path, *columns, "--json", "--out", tmp_path / "hats.html"))
    lead = found["sensors"][found["lead"]]
    count = run("scan", path, "--column", "ws80", "--show", "events", "--format", "jsonl").count("\n")
    assert (found["lead"], found["synthetic"], lead["thresholds"]["0.85"]["both"]["count"]) == ("ws80", True, count)
    assert lead["exposure"]["whole"]["gusts"]["1.0"] == 1
    assert lead["rankings"]["width"]["0.85"] == found["rankings"]["width"]
    rankings = [one for each in found["sensors"].values() for one in each["rankings"]["width"].values()]
    firsts = [one["ranked"][0]["name"] for one in rankings if one and "ranked" in one]
    text = open_report(page, tmp_path / "hats.html")
    assert f"expon for width ({firsts.count('expon')} of {len(firsts)} rankings)" in text
    assert "Largest peak speed" in text
    for words in (f"finds {count} hats", "742,307", "a proxy, and not a load", "needs 200 hats", AWKWARD):
        assert words in text


def test_the_rotor_wind_is_one_more_sensor_but_no_height(tmp_path):
    command = "report", "hats", mast(tmp_path / "mast.csv"), "--json"
    plain, found = strict_json(run(*command)), strict_json(run(*command, "--rotor-wind", "--out", tmp_path / "r.html"))
    assert found["sensors"].pop("site.rotor")["exposure"]["whole"]["gusts"]["1.0"] == 1
    for key in ("lead", "sensors", "together", "standings"):
        assert found[key] == plain[key]
    assert "Across the rotor (site.rotor), 1 gust reached" in (tmp_path / "r.html").read_text()


def test_a_cluster_gives_what_one_process_gives(tmp_path):
    path = mast(tmp_path / "mast.csv")
    report = "report", "hats", path, "--method", "classic", "--json"
    scan = "scan", path, "--method", "classic", "--format", "csv"
    commands = report, scan, ("scan", path)
    alone = [run(*command) for command in commands]
    assert strict_json(alone[0])["sensors"]["ws80"]["classic"]["0.85"]["count"] == alone[1].count(",ws80,")
    with connect("local", workers=1) as client:
        assert [run(*command, "--cluster", client.scheduler.address) for command in commands] == alone


@pytest.mark.parametrize("speeds", [wind(3), np.full(700, 5.0), wind(150)], ids=["3 s", "steady", "150 s"])
def test_too_little_wind_gives_reasons_in_place_of_figures(tmp_path, speeds):
    path = save(tmp_path / "short.csv", ws10=speeds, ws20=np.full(len(speeds), -999.0))
    report = "report", "hats", path, "--column", "ws10", "--column", "ws20"  # else a constant is no anemometer
    assert "no valid wind: ws20" in gustmon(*report, "--out", tmp_path / "short.html").stderr
    found = strict_json(run(*report, "--json"))
    assert found["rankings"]["width"] is None and "needs 30 hats" in found["rankings"]["reasons"]["width"]
    assert "A ranking needs 30 hats" in (tmp_path / "short.html").read_text()


def test_a_sensor_with_one_bin_of_wind_has_a_reason_in_its_tab():
    study = summarise(*surveyed(wind(1200) - np.repeat([0, 6], 600), np.tile(wind(600), 2)))
    panes = conditions(study).blocks[-1].panes
    assert [table.title for table in panes["ws100"]] == ["Means at ws100, by mean wind"]
    assert "do not spread over two bins" in panes["ws90"][0].reason


def test_a_sensor_that_is_mostly_interpolated_gets_a_warning_also_with_json(tmp_path):
    path = save(tmp_path / "holes.csv", ws10=wind(60), ws20=np.where(np.arange(60) % 2, np.nan, wind(60)))
    result = gustmon("report", "hats", path, "--json")
    assert "interpolated at ws20," in result.stderr
    assert "Over 5 % of the seconds are interpolated at ws20," in " ".join(strict_json(result.stdout)["warnings"])


@pytest.mark.parametrize(
    ("step", "columns", "message"),
    [
        (600, {"speed": wind(50)}, "hats need 1 Hz data"),
        (1, {"speed": np.full(50, -999.0)}, "valid"),
        (1, {f"ws{height}": wind(50) for height in range(1, 34)}, "Choose some with --column"),
    ],
)
def test_a_recording_that_cannot_be_studied_is_refused(tmp_path, step, columns, message):
    with pytest.raises(InputError, match=message):
        run("report", "hats", save(tmp_path / "wind.csv", step, **columns), "--json")
