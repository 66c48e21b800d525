"""Stores that earlier releases wrote. If one fails here, add a migration: never write the file again."""

import json
import shutil
import sqlite3
from contextlib import closing

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.store import alerts, schema
from monitor.store.database import FILE_NAME, Database
from tests.store.freeze import FOLDER, STAGE_KINDS, STORED, feed, saved_readings
from tests.system.harness import KINDS, stored


@pytest.mark.parametrize("version", range(1, len(schema.MIGRATIONS) + 1))
def test_a_store_of_each_format_opens_whole_and_goes_on_where_it_stopped(version, tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    shutil.unpack_archive(FOLDER / f"format-{version}.zip", old)
    readings, stages = saved_readings(old), version > 1
    tables = json.loads((old / "settings.json").read_text()) if stages else {}
    kinds = KINDS + STAGE_KINDS if stages else KINDS

    service = Service(from_tables({"data_dir": old / "var", **tables}))
    try:
        for kind in kinds:
            then = pl.read_parquet(old / f"{kind}.parquet")
            assert len(then) > 0
            assert_frame_equal(stored(old, kind).select(then.columns), then, check_exact=True)
        sensors = [sensor for sensor in service.intake.core.fleet.sensors if not sensor.derived]
        feed(service, sensors, readings[STORED:], stages)
    finally:
        service.stop()

    undisturbed = Service(from_tables({"data_dir": new / "var", **tables}))
    try:
        feed(undisturbed, sensors, readings, stages)
    finally:
        undisturbed.stop()
    frames = [[stored(folder, kind) for kind in kinds] for folder in (old, new)]
    for kind, got, expected in zip(kinds, *frames, strict=True):
        keys = ("sensor", "time", "id", "level", "quantity", "frame", "family", "horizon", "signal")
        keys = [name for name in keys if name in got]
        # Another processor or release of numpy may move a fit's last digits, and along a flat likelihood far more.
        columns = [*keys, "count"] if kind == "fits" else pl.read_parquet(old / f"{kind}.parquet").columns
        # Wording may change from one release to the next.
        columns = [name for name in columns if name != "message"]
        assert_frame_equal(got.select(columns).sort(keys), expected.select(columns).sort(keys))


def test_an_acknowledgement_of_format_1_is_exported_before_and_after_the_upgrade(tmp_path):
    shutil.unpack_archive(FOLDER / "format-1.zip", tmp_path)
    with closing(sqlite3.connect(tmp_path / "var" / FILE_NAME)) as connection, connection:
        connection.execute("INSERT OR REPLACE INTO acknowledgements SELECT id, 1000000 FROM alerts")

    def exported():
        return stored(tmp_path, "alerts").select(pl.col("acknowledged").dt.epoch("s"), "acknowledged_by", "note").rows()

    assert set(exported()) == {(1, None, None)}
    with Database(tmp_path / "var", owner=True) as database:
        assert set(exported()) == {(1, None, None)}
        with database.write() as writer:
            writer.execute("DELETE FROM acknowledgements")
        alerts.acknowledge(database, next(alerts.everything(database)).id, "Ann", "Lift stopped")
    assert exported()[0][1:] == ("Ann", "Lift stopped")
