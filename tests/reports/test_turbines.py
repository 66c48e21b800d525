"""`gustmon report turbines`, from files and from the store."""

import polars as pl
import pytest

from monitor.demo.simulate import write_farm
from monitor.demo.wind import _readings, signal_readings
from monitor.errors import InputError
from monitor.record_kinds import kind_named
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.store import history
from simulators.farm import WindFarm
from simulators.mast import design_gusts
from simulators.turbine import Design
from tests.data import real
from tests.reports.running import gustmon
from tests.reports.viewing import AWKWARD, open_report, strict_json
from tests.studies.fleet import sensors_of
from tests.system.harness import write_toml

SECONDS = 5400


def farm():
    made = WindFarm(4, turbulence=0.12, gusts=design_gusts(9, SECONDS))
    made.turbines["T02"].design = Design(pitch_lag=1.5)
    return made


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("farm") / "farm.csv"
    write_farm(farm(), [], SECONDS, path, None, lambda seconds: None)
    return path


def test_the_page_opens_with_the_turbine_to_look_at_and_why(recorded, page, tmp_path):
    pl.read_csv(recorded).rename({"power": AWKWARD}).write_csv(tmp_path / "farm.csv")
    options = "--signal", "pitch", "--signal", AWKWARD, "--load", "tower", "--out", tmp_path / "page.html"
    lines = gustmon("report", "turbines", tmp_path / "farm.csv", *options).stdout.splitlines()
    assert lines[0] == "The wind is synthetic." and lines[1].startswith("Look at T02: ")
    assert "later than its neighbours'" in lines[1] and "Look at" not in lines[2]
    text = open_report(page, tmp_path / "page.html")
    assert all(words in text for words in ("Deserve a look T02", "By damage: tower", "no real failure", AWKWARD))


def test_the_store_gives_what_the_file_gives(recorded, tmp_path):
    settings, made = {"data_dir": str(tmp_path / "var")}, farm()
    write_toml(tmp_path / "settings.toml", settings)
    service, indices = Service(from_tables(settings)), {name: index for index, name in enumerate(made.turbines)}
    for piece in made.pieces(SECONDS + 60, 2000):
        for kind in ("samples", "events", "signals", "loads"):
            history.compact(service.database, kind_named(kind))
        service.preload(sensors_of(made), _readings(piece, indices), signal_readings(piece, indices))
    command = "report", "turbines", "--config", tmp_path / "settings.toml", "--store", "--json"
    try:
        stored = strict_json(gustmon(*command, "--end", "2024-01-01T01:30").stdout)
        part = strict_json(gustmon(*command, "--sensor", "T03", "--start", "2024-01-01T01:00", "--site", "farm").stdout)
        for wrong, message in ((("--sensor", "T9"), "It has 'T01'"), (("--start", "2030-01-01"), "no records")):
            with pytest.raises(InputError, match=message):
                gustmon(*command, *wrong)
    finally:
        service.stop()
    files = strict_json(
        gustmon("report", "turbines", recorded, "--signal", "pitch", "--load", "tower", "--json").stdout
    )
    assert stored["look_at"] == files["look_at"] == ["T02"] and stored["synthetic"]
    for kind, key in (("loads", "damage"), ("exposure", "equivalent_range")):
        assert [each[key] for each in stored[kind]] == pytest.approx([each[key] for each in files[kind]], rel=1e-3)
    ours, theirs = (each["turbines"]["T01"]["responses"]["pitch"]["above rated"]["rise"] for each in (stored, files))
    assert ours["at_hats"]["mean"] == pytest.approx(theirs["at_hats"]["mean"])
    assert (list(part["turbines"]), part["start"]) == (["T03"], "2024-01-01T01:00:00Z")


def test_a_real_turbine_whose_wind_does_not_explain_it_has_no_relation(tmp_path):
    options = (
        "--signal",
        "power_kw",
        "--signal",
        "rotor_rpm",
        "--load",
        "blade_a_mx_knm:10",
        "--out",
        tmp_path / "a.html",
    )
    text = gustmon("report", "turbines", real("turbines/dtu-turbine-25hz.csv.gz"), *options).stdout
    assert text.count("no relation") == 3 and "equivalent load of 1,536" in text and "synthetic" not in text


def test_a_frozen_signal_and_one_that_stops_early_give_no_finding(recorded, tmp_path):
    early = pl.when(pl.int_range(pl.len()) < 100).then("pitch")
    pl.read_csv(recorded).with_columns(early, tower=0.1).write_csv(tmp_path / "farm.csv")
    options = "--signal", "pitch", "--load", "tower", "--out", tmp_path / "page.html"
    text = gustmon("report", "turbines", tmp_path / "farm.csv", *options).stdout
    assert all(words in text for words in ("No turbine is named", "pitch: too few hats", "tower: no relation"))


def test_anemometers_alone_are_ranked_by_exposure(recorded, tmp_path):
    result = gustmon("report", "turbines", recorded, "--out", tmp_path / "page.html")
    assert "ranking is by exposure" in result.stdout and "--signal" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Name a FILE"),
        (["--store"], "--config FILE"),
        (["a.csv", "--store", "--config", "a.toml"], "takes no recordings"),
        (["--store", "--config", "a.toml", "--load", "tower"], "--load is for files"),
        (["a.csv", "--sensor", "T01"], "need --store"),
    ],
)
def test_options_of_the_other_source_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        gustmon("report", "turbines", *options)
