"""A later release, simulated: records gain or lose a field, and a new kind is declared."""

import runpy
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from monitor.archive.scan import Scanner
from monitor.core.records import CLOSED, EVENT, SAMPLE, Alert, Output
from monitor.core.settings import Analysis
from monitor.quantities.times import DAY
from monitor.record_kinds import EVENTS, RECORD_KINDS, RecordKind, kind_named
from monitor.recordings.model import Series
from monitor.service.intake import state
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.sinks import lines
from monitor.sinks.base import RecordBatch
from monitor.store import checkpoints, history, journal, layouts, outbox, retention
from monitor.store.database import FILE_NAME, Database
from monitor.store.settings import Store
from monitor.tables import choices, frames
from tests.sinks.support import alert
from tests.store.freeze import FOLDER
from tests.system.harness import KINDS, as_readings, stored, wind


def gained(dtype):
    """The new field comes first, which moves every other."""
    return np.dtype([("novel", "f8"), *((name, dtype[name]) for name in dtype.names)])


def set_dtype(monkeypatch, kind, dtype):
    monkeypatch.setitem(vars(kind), "dtype", dtype)


@pytest.fixture(params=sorted(path.name for path in FOLDER.glob("format-*.zip")))
def frozen(request, tmp_path):
    shutil.unpack_archive(FOLDER / request.param, tmp_path)
    return tmp_path


def blobs(folder):
    with closing(sqlite3.connect(folder / "var" / FILE_NAME)) as connection:
        return [connection.execute(f"SELECT data FROM {each}_events").fetchall() for each in ("outbox", "history")]


@pytest.mark.parametrize("upgraded", [False, True])
def test_old_rows_export_with_the_new_field_empty_and_last(frozen, monkeypatch, upgraded):
    arrays, before = [kind for kind in KINDS if kind != "alerts"], blobs(frozen)
    for kind in map(kind_named, arrays):
        set_dtype(monkeypatch, kind, gained(kind.dtype))
    if upgraded:
        Database(frozen / "var", owner=True).close()
    file = (frozen / "var" / FILE_NAME).read_bytes()
    for kind in arrays:
        expected = pl.read_parquet(frozen / f"{kind}.parquet").with_columns(novel=pl.lit(None, pl.Float64))
        got = stored(frozen, kind)
        assert_frame_equal(got.select(expected.columns), expected)
        assert got.columns.index("novel") > got.columns.index("synthetic")
    assert all(before) and blobs(frozen) == before
    assert (frozen / "var" / FILE_NAME).read_bytes() == file


def test_old_and_new_rows_are_delivered_and_compacted_together(frozen, monkeypatch):
    then = pl.read_parquet(frozen / "events.parquet")
    set_dtype(monkeypatch, EVENTS, gained(EVENT))
    with Database(frozen / "var", owner=True) as database:
        with database.write() as writer:
            outbox.append(writer, EVENTS, layouts.rows_from({"time": 1, "novel": 0.5}, 1, EVENTS.dtype), 1)
        *old, new = outbox.take(database, EVENTS, 0, 10**6).rows["novel"]
        assert old and np.isnan(old).all() and new == 0.5
        assert history.compact(database, EVENTS)
    assert stored(frozen, "events").sort("time")["novel"].to_list() == [0.5] + [None] * len(then)

    # A release that has lost the field must find its layout in the store.
    set_dtype(monkeypatch, EVENTS, EVENT)
    monkeypatch.setattr(layouts, "_BY_ID", {})
    assert_frame_equal(stored(frozen, "events").filter(pl.col("time").dt.epoch("us") > 1).select(then.columns), then)


def test_the_journals_and_the_checkpoint_read_with_a_new_field(frozen, monkeypatch):
    def read():
        with Database(frozen / "var") as database:
            inputs = [each for *_, each in journal.statistics_input_after(database, 0)]
            assert checkpoints.load(database, "core")
            latest = state.CoreState.recover(database).latest
        return latest, np.concatenate([e.closed for e in inputs]), np.concatenate([e.events for e in inputs])

    monkeypatch.setattr(state.CoreState, "update", lambda *_: None)
    before = read()
    monkeypatch.setattr(state, "SAMPLE", gained(SAMPLE))
    monkeypatch.setattr(journal, "CLOSED", gained(CLOSED))
    monkeypatch.setattr(journal, "EVENT", gained(EVENT))
    monkeypatch.setattr(layouts, "READING", gained(layouts.READING))
    for old, new in zip(before, read(), strict=True):
        assert len(new) and np.isnan(new["novel"]).all()
        for name in old.dtype.names:
            np.testing.assert_array_equal(new[name], old[name])


class LaterAlert(Alert, frozen=True, kw_only=True):
    novel: float | None = None
    label: str | None = None


def test_a_new_field_of_alerts_reaches_tables_and_influx(monkeypatch):
    released = frames.alert_frame([], {}).columns
    assert released[15:19] == ["mast", "height", "synthetic", "acknowledged"]
    for module in (frames, lines):
        monkeypatch.setattr(module, "Alert", LaterAlert)
    later = LaterAlert(**{name: getattr(alert(), name) for name in Alert.__struct_fields__}, novel=2, label="lift")
    frame = frames.alert_frame([later], {})
    assert frame.columns == [*released, "novel", "label"]
    assert frame.row(0)[-2:] == (2.0, "lift")
    assert b',novel=2.0,label="lift" ' in lines.Lines().of(RecordBatch(alerts=[later]))


PEAK = np.dtype([("sensor", "i4"), ("time", "i8"), ("horizon", "i4"), ("signal", "U8"), ("top", "f8")])


def peaks(output):
    events = output.events
    values = {"sensor": events["sensor"], "time": events["time"], "top": events["peak_speed"]}
    return layouts.rows_from(values | {"horizon": 60, "signal": "a b"}, len(events), PEAK)


@pytest.mark.parametrize("frozen", ["format-1.zip"], indirect=True)
def test_a_kind_that_is_declared_once_is_stored_sent_exported_scanned_and_expired(frozen, monkeypatch, request):
    kind = RecordKind(
        "peaks",
        f"{__name__}:PEAK",
        "core",
        columns="horizon signal top",
        measurement="peak",
        tags=("horizon", "signal"),
        retention="summary",
        slot=DAY,
    )
    RECORD_KINDS.append(kind)
    request.addfinalizer(RECORD_KINDS.pop)
    monkeypatch.setattr(Output, "peaks", property(peaks), raising=False)

    offered = runpy.run_path(choices.__file__)
    assert "peaks" in list(offered["ScanKind"]) and "peaks" in list(offered["ExportKind"])
    header = ["site", "sensor", "time", "horizon", "signal", "top", "mast", "height", "synthetic"]
    assert stored(frozen, "peaks").columns == header

    shutil.rmtree(frozen / "var")
    sensors, readings = as_readings(wind(600))
    service = Service(from_tables({"data_dir": frozen / "var", "influx": {"url": "http://127.0.0.1:1"}}))
    request.addfinalizer(service.stop)  # never started, so nothing connects
    service.preload(sensors, readings)
    database, tops = service.database, stored(frozen, "events")["peak_speed"].to_list()
    assert tops and stored(frozen, "peaks")["top"].to_list() == tops

    [worker] = [each for each in service.view.deliveries if "peaks" in each.streams]
    worker._positions = outbox.positions(database, "influx")
    sent = lines.Lines().of(worker._next_batch()[0]).splitlines()
    assert sum(line.startswith(rb"peak,horizon=60,signal=a\ b,") and b" top=" in line for line in sent) == len(tops)

    own = readings[readings.sensor == 0]
    piece = type("Piece", (), {"series": [Series(own.time, own.speed, own.direction)]})
    scanned = next(Scanner(sensors[:1], Analysis(), ["peaks"]).scan([piece])).rows["peaks"]
    assert len(scanned) and scanned["top"].tolist() == tops[: len(scanned)]

    assert history.compact(database, kind)
    for days, left in ((399, len(tops)), (2, 0)):
        with database.write() as writer:
            writer.execute("UPDATE history_peaks SET stored = stored - ?", (days * DAY,))
        retention.expire(database, Store())
        assert len(stored(frozen, "peaks")) == left
