"""Outlooks from the settings to the store, `export`, `scan` and InfluxDB's lines, on synthetic wind."""

from unittest.mock import Mock

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from monitor.archive.scan import Scanner
from monitor.cli.app import app
from monitor.core.records import OUTLOOK
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.errors import InputError
from monitor.service.settings.loading import from_tables
from monitor.sinks.base import RecordBatch
from monitor.sinks.lines import Lines
from tests.core.feeding import T0, wind
from tests.core.outlook_scores import in_turn
from tests.system.harness import stored, write_toml

SENSORS = [Sensor(site="site", name=name, mast="site") for name in ("speed_A", "speed_B")]
TABLES = {
    "alerts": {"outlook": True},
    "work_limit": [{"name": "lift", "speed": 12}],
    "override": [{"sensor": "speed_A", "position": [54, 6.5]}, {"sensor": "speed_B", "position": [54, 6.505]}],
}


def scan(folder, speeds, *options):
    columns = {"time": (T0 + np.arange(len(speeds))).astype("M8[s]").astype(str)}
    columns |= {"speed_A": speeds[:, 0], "direction_A": 270.0, "speed_B": speeds[:, 1], "direction_B": 270.0}
    pl.DataFrame(columns).write_csv(folder / "wind.csv")
    result = CliRunner().invoke(app, ["scan", str(folder / "wind.csv"), *map(str, options)])
    assert result.exit_code == 0, result.output
    return result


def test_a_monitor_that_crashes_stores_what_scan_shows(boot, tmp_path):
    west = wind(2450, 8, 0.8) + np.linspace(0, 4, 2450)
    speeds = np.column_stack([west[30:], west[:-30]])
    readings = in_turn(T0 + np.arange(len(speeds)), speeds, 270.0)
    for start in range(0, len(readings), 1301):
        service = boot(**TABLES)
        service.preload(SENSORS, readings[start : start + 700])
        service.intake.core.checkpoint().write(service.database)
        service.preload(SENSORS, readings[start + 700 : start + 1301])
    newest = boot(**TABLES).view.outlook(1)
    assert newest.time == (T0 + 2410) * 10**6
    assert newest.chance(12, 60) < newest.chance(12, 600) == newest.chance_of_limit(from_tables(TABLES).work_limit[0])

    write_toml(tmp_path / "settings.toml", TABLES)
    for kind in ("outlooks", "alerts"):
        scan(
            tmp_path, speeds, "--config", tmp_path / "settings.toml", "--show", kind, "--out", tmp_path / "out.parquet"
        )
        scanned, live = pl.read_parquet(tmp_path / "out.parquet"), stored(tmp_path, kind)
        if kind == "alerts":
            scanned, live = (
                each.filter(kind="outlook") for each in (scanned, live.drop("acknowledged", "acknowledged_by", "note"))
            )
        assert "speed_B" in scanned["sensor"]
        assert scanned.sort("sensor", maintain_order=True).equals(live.sort("sensor", maintain_order=True))


def test_scan_says_which_sensors_have_too_little(tmp_path):
    result = scan(
        tmp_path, np.column_stack([wind(500), np.append(wind(200), np.full(300, 15.0))]), "--show", "outlooks"
    )
    assert "speed_A" in result.stdout
    assert "No outlook for speed_B: too little to go on" in result.stderr


def test_a_scan_for_outlooks_leaves_a_cluster_alone():
    client = Mock()
    list(Scanner(SENSORS, Analysis(), ["outlooks"], client).scan([]))
    assert not client.mock_calls


def test_each_horizon_is_a_series_of_its_own_in_influxdb():
    rows = np.array([(0, 60, 10**6, 1.5, 2.5, 3.5), (0, 600, 10**6, 4.5, 5.5, 6.5)], OUTLOOK)
    first, second = Lines().of(RecordBatch(sensors=SENSORS, rows={"outlooks": rows})).decode().splitlines()
    assert first.startswith("outlook,horizon=60,")
    assert second.startswith("outlook,horizon=600,")
    assert second.endswith(" q50=4.5,q90=5.5,q99=6.5 1000000000")


@pytest.mark.parametrize("position", [[91, 0], [0, 181], [380_000, 5_990_000], [float("nan"), 0], [54], "54, 6"])
def test_a_position_that_is_no_latitude_and_longitude_is_refused(position):
    with pytest.raises(InputError, match="position must be"):
        from_tables({"override": [{"sensor": "a", "position": position}]})
