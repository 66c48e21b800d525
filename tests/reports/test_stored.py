"""Reports from the store, beside the same wind read from a file. All wind but Finse's is synthetic."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import polars as pl
import pytest

import monitor
from monitor.api import stored_wind
from monitor.core.records import Mark, Readings
from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.quantities.times import DAY
from monitor.record_kinds import INTERVALS, SAMPLES
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.store import history
from monitor.store.database import FILE_NAME
from tests.data import real
from tests.reports.running import gustmon
from tests.reports.viewing import strict_json
from tests.service.test_intake import catch_up
from tests.store.freeze import FOLDER
from tests.system.harness import as_readings, wind, write_toml

pytestmark = pytest.mark.filterwarnings("ignore::monitor.GustmonWarning")
HOURS = 3


def serve(folder, sensors, readings, **tables):
    """A service that has taken the readings, and still has its store open. Half of them are sorted into history."""
    tables = {"data_dir": str(folder / "var"), **tables}
    write_toml(folder / "gustmon.toml", tables)
    service = Service(from_tables(tables))
    for part in np.array_split(np.arange(len(readings)), 2):
        for kind in (SAMPLES, INTERVALS):
            history.compact(service.database, kind)
        service.preload(sensors, readings[part])
        catch_up(service)
    return service


def from_store(kind, folder, **options):
    return monitor.report(kind, config=folder / "gustmon.toml", store=True, **options).results


def leaves(node, path=""):
    if not isinstance(node, dict | list):
        return {path: node}
    items = node.items() if isinstance(node, dict) else enumerate(node)
    return {name: leaf for key, each in items for name, leaf in leaves(each, f"{path}/{key}").items()}


def assert_same(stored, read, but=("mast",)):
    found, expected = (
        {name: leaf for name, leaf in leaves(each).items() if not name.endswith(but)} for each in (stored, read)
    )
    assert len(expected) > 30
    assert found == {name: pytest.approx(leaf) if isinstance(leaf, float) else leaf for name, leaf in expected.items()}


@pytest.fixture(scope="module")
def finse(tmp_path_factory):
    """Real wind, with a spike, a marker and two holes put in."""
    folder = tmp_path_factory.mktemp("finse")
    frame = pl.read_csv(real("fast/finse-1hz.csv"), try_parse_dates=True, n_rows=HOURS * 3600)
    speed = frame["wind_speed"].to_numpy().copy()
    speed[[1000, 2000]] = 45.0, -999.0
    frame = frame.with_columns(wind_speed=speed)[np.delete(np.arange(len(speed)), np.r_[3000:3002, 4200:4500])]
    frame.write_csv(folder / "finse.csv")
    readings = Readings.of(0, frame["time"].dt.epoch("us"), frame["wind_speed"].to_numpy())
    readings.mark[-1] = Mark.LAST
    service = serve(folder, [Sensor(site="site", name="wind_speed", mast="site")], readings)
    yield folder
    service.stop()


@pytest.mark.parametrize("kind", ["hats", "distributions", "resource"])
def test_the_stores_samples_give_what_the_file_gives(finse, kind):
    stored = from_store(kind, finse)
    assert stored.pop("stored") == "1 Hz samples"
    assert_same(stored, monitor.report(kind, finse / "finse.csv").results)


def test_intervals_stand_in_for_samples_that_are_gone(finse, tmp_path):
    (tmp_path / "var").mkdir()
    write_toml(tmp_path / "gustmon.toml", {})
    with (
        closing(sqlite3.connect(finse / "var" / FILE_NAME)) as live,
        closing(sqlite3.connect(tmp_path / "var" / FILE_NAME, isolation_level=None)) as copy,
    ):
        live.backup(copy)
        copy.execute("DELETE FROM history_samples")
    speed = pl.col("wind_speed")
    valid = pl.read_csv(finse / "finse.csv", try_parse_dates=True).filter(speed.is_between(0, 40))
    logged = valid.upsample("time", every="1s").group_by_dynamic("time", every="10m")
    logged = logged.agg(
        speed.mean(), wind_speed_std=speed.std(ddof=0), wind_speed_max=speed.rolling_mean(3).max(), n=speed.count()
    )
    logged = logged.filter(pl.col("n") >= 480).drop("n")
    for kind in ("resource", "distributions"):
        with pytest.warns(monitor.GustmonWarning, match="samples are no longer kept"):
            stored = from_store(kind, tmp_path)
        assert stored.pop("stored") == "10-minute intervals"
        assert_same(stored["sensors"], monitor.report(kind, logged).results["sensors"])
    later = from_store("resource", tmp_path, start="2018-07-20T10:30")
    assert (later["stored"], later["sensors"]["wind_speed"]["coverage"]["count"]) == ("1 Hz samples", 3600)


def test_over_a_day_the_resource_is_of_intervals_and_the_distributions_of_samples(tmp_path):
    sensors, readings = as_readings(wind(3000, (80.0,)))
    readings.time[2400:] += DAY
    readings.mark[-1] = Mark.LAST
    serve(tmp_path, sensors, readings).stop()
    assert from_store("resource", tmp_path, start="2015-10-02")["stored"] == "1 Hz samples"
    assert from_store("distributions", tmp_path)["stored"] == "1 Hz samples"
    with pytest.warns(monitor.GustmonWarning, match="since a power curve holds"):
        assert from_store("resource", tmp_path)["stored"] == "10-minute intervals"


def test_too_many_samples_give_way_to_whole_intervals_and_too_many_of_those_are_refused(finse, monkeypatch):
    monkeypatch.setattr(stored_wind, "MOST_STEPS", 1000)
    found = from_store("resource", finse, start="2018-07-20T09:55", end="2018-07-20T11:05")
    assert (found["stored"], found["sensors"]["wind_speed"]["coverage"]["count"]) == ("10-minute intervals", 6)
    monkeypatch.setattr(stored_wind, "MOST_STEPS", 10)
    with pytest.raises(InputError, match="holds 10 intervals"):
        from_store("resource", finse)


@pytest.mark.parametrize("kind", ["hats", "distributions", "resource", "turbines"])
def test_a_wrong_selection_is_refused(finse, kind):
    for options, message in [
        ({"start": "2030-01-01"}, "no (wind|records) of"),
        ({"sensor": "cup"}, "It has 'wind_speed'"),
        ({"unit": "kn"}, "--unit is for files"),
        ({"out": finse / "var" / FILE_NAME}, "the monitor's own files"),
    ]:
        with pytest.raises(InputError, match=message):
            from_store(kind, finse, **options)
    with pytest.raises(InputError, match="need --store"):
        monitor.report(kind, finse / "finse.csv", sensor="wind_speed")


def test_a_mast_with_a_rotor_wind_and_a_retired_sensor(tmp_path):
    series = wind(1800, (120.0, 90.0, 60.0))
    sensors, readings = as_readings(series)
    readings.mark[-3:] = Mark.LAST
    service = serve(tmp_path, sensors, readings, alerts={"rotor_wind": True})
    service.stop()
    names, store = [each.name for each in sensors], ("--config", tmp_path / "gustmon.toml", "--store")
    gustmon("retire", "--config", tmp_path / "gustmon.toml", "--site", "site", "--sensor", names[0])
    Service(from_tables({"data_dir": tmp_path / "var", "alerts": {"rotor_wind": True}})).stop()

    found = from_store("resource", tmp_path)
    assert found["synthetic"] and list(found["sensors"]) == names
    for each in series:
        assert found["sensors"][each.name]["mean"] == pytest.approx(each.speed.mean())
    lines = gustmon("report", "resource", *store, "--sensor", "site.rotor", "--out", tmp_path / "rotor.html").stdout
    assert lines.startswith("The wind is synthetic.\nFrom the store's 1 Hz samples.\n") and "site.rotor" in lines
    gustmon("report", "distributions", *store, "--out", tmp_path / "page.html")
    assert f"Retired since: {names[0]}." in (tmp_path / "page.html").read_text()

    hats = strict_json(gustmon("report", "hats", *store, "--json").stdout)["sensors"]
    frame = pl.DataFrame({"time": series[0].time.astype("M8[us]")} | {f"ws_{e.height:g}m": e.speed for e in series})
    frame = frame.with_columns(**{f"wd_{each.height:g}m": each.direction for each in series})
    read = monitor.report("hats", frame, rotor_wind=True).results["sensors"]
    assert list(hats) == [*names, "site.rotor"]
    assert_same(hats["site.rotor"], read["site.rotor"], ("synthetic",))


def test_shards_are_read_together_and_names_carry_their_site(tmp_path):
    means = {}
    for seed, site in enumerate(("north", "south")):
        (series,) = wind(700, (80.0,), seed)
        sensors, readings = as_readings([series], site)
        readings.mark[-1] = Mark.LAST
        serve(tmp_path, sensors, readings, data_dir=str(tmp_path / "var" / site)).stop()
        means[f"{site}.{series.name}"] = series.speed.mean()
    shards = "".join(f'[[shard]]\nname = "{site}"\ntopics = ["wind/{site}/#"]\n' for site in ("north", "south"))
    # The password that goes with this name is in the service's environment only.
    (tmp_path / "gustmon.toml").write_text(f'[mqtt]\nusername = "monitor"\n{shards}')
    found = from_store("resource", tmp_path)["sensors"]
    assert {name: each["mean"] for name, each in found.items()} == pytest.approx(means)
    assert list(from_store("distributions", tmp_path, site="south")["sensors"]) == [series.name]


def test_a_store_of_the_first_format_is_read_and_left_as_it_is(tmp_path):
    shutil.unpack_archive(FOLDER / "format-1.zip", tmp_path)
    write_toml(tmp_path / "gustmon.toml", {})
    before = (tmp_path / "var" / FILE_NAME).read_bytes()
    given = pl.read_parquet(tmp_path / "readings.parquet").filter(pl.col("sensor") == 0)
    found = next(iter(from_store("resource", tmp_path)["sensors"].values()))
    assert found["mean"] == pytest.approx(given["speed"][: found["coverage"]["count"]].mean())
    assert from_store("turbines", tmp_path)["exposure"]
    assert (tmp_path / "var" / FILE_NAME).read_bytes() == before
