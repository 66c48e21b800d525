import csv
import io
import json

import numpy as np
import polars as pl
import pytest

from monitor import record_kinds
from monitor.core.records import EVENT, SAMPLE, Flag
from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.tables import writers
from monitor.tables.choices import TableFormat, choose_format
from monitor.tables.frames import alert_frame, record_frame
from monitor.tables.writers import write

AWKWARD = '=cmd|"x",\n\x1b[2J'
SENSORS = [Sensor(site="farm", name="cup", mast="m1", height=80), Sensor(site="farm", name=AWKWARD, mast="m1")]
SAMPLES = np.array(
    [(0, Flag.OK, 10**15, 1 / 3, 231, np.nan), (1, Flag.MARKER, 10**15 + 10**6, np.nan, np.nan, -999)], SAMPLE
)


def written(frames, form, tmp_path):
    write(frames, form, tmp_path / "out")
    return (tmp_path / "out").read_bytes().decode()


def test_machine_formats_hold_the_public_fields_unrounded(tmp_path):
    first, second = map(
        json.loads,
        written([record_frame(record_kinds.SAMPLES, SAMPLES, SENSORS)], TableFormat.JSONL, tmp_path).splitlines(),
    )
    assert list(first.items())[:7] == [
        *{"site": "farm", "sensor": "cup", "time": "2001-09-09T01:46:40Z", "speed": 1 / 3}.items(),
        *{"direction": 231, "flag": "ok", "raw": None}.items(),
    ]
    assert (second["sensor"], second["speed"], second["flag"], second["raw"]) == (AWKWARD, None, "marker", -999)


def test_a_csv_has_one_header_and_no_formula(tmp_path):
    text = written(
        [record_frame(record_kinds.SAMPLES, rows, SENSORS) for rows in (SAMPLES[:0], SAMPLES, SAMPLES)],
        TableFormat.CSV,
        tmp_path,
    )
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [(row["sensor"], row["raw"]) for row in rows] == [("cup", ""), ("'" + AWKWARD, "-999.0")] * 2


@pytest.mark.parametrize("frame", [record_frame(record_kinds.EVENTS, np.empty(0, EVENT), []), alert_frame([])])
def test_a_csv_with_no_rows_has_its_header(frame, tmp_path):
    assert written([frame], TableFormat.CSV, tmp_path).startswith("site,sensor,time,")


def test_a_name_cannot_steer_the_terminal(tmp_path):
    text = written([record_frame(record_kinds.SAMPLES, SAMPLES, SENSORS)], TableFormat.TABLE, tmp_path)
    assert len(text.splitlines()) == 3
    assert "\x1b" not in text


def test_parquet_larger_than_the_memory_allowed_is_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "_IN_MEMORY", 200)
    frames = [record_frame(record_kinds.SAMPLES, SAMPLES, SENSORS)] * 7
    write(frames, TableFormat.PARQUET, tmp_path / "out")
    assert pl.read_parquet(tmp_path / "out").equals(pl.concat(frames))


def test_a_failure_half_way_leaves_the_old_file(tmp_path):
    def frames():
        yield record_frame(record_kinds.SAMPLES, SAMPLES, SENSORS)
        raise KeyboardInterrupt

    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write(frames(), TableFormat.CSV, tmp_path / "out")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InputError, match="nowhere"):
        write([alert_frame([])], TableFormat.CSV, tmp_path / "nowhere" / "out.csv")
    with pytest.raises(InputError, match="--out"):
        choose_format(TableFormat.PARQUET, None)
