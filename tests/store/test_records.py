import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.records import SAMPLE, Kind, Level, make_alert
from monitor.core.sensor import Sensor
from monitor.quantities.times import DAY, HOUR, SECOND
from monitor.record_kinds import SAMPLES
from monitor.store import alerts, history, outbox, refused, retention
from monitor.store.database import Database, now
from monitor.store.sensors import SensorTable
from monitor.store.settings import Store

SENSOR = Sensor(site="north", name="ws100", mast="m1", height=100)
NOON = datetime(2025, 1, 1, 12, tzinfo=UTC)


def samples(sensors, times):
    rows = np.zeros(len(times), SAMPLE)
    rows["sensor"], rows["time"], rows["speed"] = (
        sensors,
        times,
        np.random.default_rng(len(times)).uniform(0, 30, len(times)),
    )
    return rows


def add(database, rows, revision=0):
    with database.write() as writer:
        outbox.append(writer, SAMPLES, rows, revision)


def age(database, table, days):
    with database.write() as writer:
        writer.execute(f"UPDATE {table} SET stored = stored - ?", (days * DAY,))


def everything(database, sensor=0):
    return [row for rows in history.HistoryReader(database, SAMPLES).of(sensor) for row in rows.tolist()]


moments = st.sampled_from([-HOUR, 0, HOUR, 2 * HOUR, 20_000 * DAY]).flatmap(lambda at: st.integers(at - 2, at + 2))
batches = st.lists(
    st.tuples(st.lists(st.tuples(st.integers(0, 2), moments), min_size=1, max_size=8), st.booleans()), max_size=6
)


@settings(max_examples=25)
@given(batches, moments, moments)
def test_a_query_finds_each_record_once_however_much_is_compacted(batches, start, end):
    with tempfile.TemporaryDirectory() as folder, Database(Path(folder), owner=True) as database:
        outbox.set_readers(database, {})
        plain = []
        for pairs, compact in batches:
            rows = samples(*zip(*pairs, strict=True))
            plain += rows.tolist()
            add(database, rows)
            if compact:
                history.compact(database, SAMPLES)
                retention.clear_outbox(database)
        found = history.between(database, SAMPLES, [0, 2], start, end).tolist()
        assert sorted(found) == sorted(row for row in plain if row[0] != 1 and start <= row[2] < end)
        assert everything(database, 1) == sorted((row for row in plain if row[0] == 1), key=lambda row: row[2])


def test_an_interrupted_compaction_doubles_nothing(database, monkeypatch):
    rows = samples(np.arange(300), np.full(300, SECOND))
    add(database, rows)
    with monkeypatch.context() as patch:
        patch.setattr(outbox, "advance", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            history.compact(database, SAMPLES)
    assert database.query("SELECT count(*) FROM history_samples")[0][0] > 0
    assert len(history.between(database, SAMPLES, range(300), 0, HOUR)) == 300
    history.compact(database, SAMPLES)
    assert sorted(history.between(database, SAMPLES, range(300), 0, HOUR).tolist()) == rows.tolist()


def test_a_reading_is_not_disturbed_by_a_compaction_meanwhile(database):
    add(database, samples(0, [SECOND, HOUR]))
    reading = history.HistoryReader(database, SAMPLES)
    add(database, samples(0, [2 * HOUR]))
    history.compact(database, SAMPLES)
    assert [rows["time"].tolist() for rows in reading.of(0)] == [[SECOND], [HOUR]]


def test_the_outbox_keeps_what_its_slowest_reader_needs(database):
    for second in range(3):
        add(database, samples(0, [second * SECOND] * 2))
    history.compact(database, SAMPLES)
    with database.write() as writer:
        outbox.advance(writer, "influx", {"samples": 1})
    retention.clear_outbox(database)
    assert outbox.waiting(database, "samples", 0) == 4
    assert outbox.take(database, SAMPLES, 0, 100).rows["time"].tolist() == [SECOND] * 2 + [2 * SECOND] * 2


def test_a_removed_sink_is_told_of_and_a_new_one_starts_at_the_end(database):
    add(database, samples(0, [0, SECOND]))
    assert outbox.set_readers(database, {"other": ["samples"]}) == {"influx": 2}
    assert outbox.waiting(database, "samples", outbox.positions(database, "other")["samples"]) == 0


def test_what_a_sink_never_got_is_dropped_only_with_a_record_of_it(database):
    add(database, samples(0, np.arange(50) * SECOND))
    history.compact(database, SAMPLES)
    age(database, "outbox_samples", 29)
    assert not retention.expire(database, Store()).unsent
    age(database, "outbox_samples", 2)
    assert retention.expire(database, Store()).unsent == {"influx": 50}
    [(_, sink, reason, count, _)] = refused.writes_set_aside(database)
    assert (sink, count) == ("influx", 50) and "dropped unsent" in reason
    assert len(everything(database)) == 50


def test_age_counts_from_storing_and_spares_what_is_not_yet_in_history(database):
    add(database, samples(0, [SECOND]))
    history.compact(database, SAMPLES)
    retention.expire(database, Store())
    assert len(everything(database)) == 1
    add(database, samples(0, [2 * SECOND]))
    for table in ("outbox_samples", "history_samples"):
        age(database, table, 31)
    retention.expire(database, Store())
    assert [row[2] for row in everything(database)] == [2 * SECOND]


def test_the_size_limit_drops_the_oldest_first(database):
    outbox.set_readers(database, {})
    for day in range(20):
        add(database, samples(0, day * DAY + np.arange(20_000) * SECOND))
        history.compact(database, SAMPLES)
        age(database, "history_samples", 1)
    retention.clear_outbox(database)
    assert database.size() > 3e6
    assert retention.expire(database, Store(max_size_mb=2)).early
    assert 1e6 < database.size() <= 2e6
    days = sorted({row[2] // DAY for row in everything(database)})
    assert days == list(range(days[0], 20))


def test_rows_stored_under_a_clock_that_was_years_ahead_do_not_lift_the_size_limit(database):
    outbox.set_readers(database, {})
    for day in range(20):
        add(database, samples(0, day * DAY + np.arange(20_000) * SECOND))
        history.compact(database, SAMPLES)
        age(database, "history_samples", 1 if day else -7000)
    retention.clear_outbox(database)
    retention.expire(database, Store(max_size_mb=2))
    assert 1e6 < database.size() <= 2e6
    days = sorted({row[2] // DAY for row in everything(database)})
    assert days == list(range(days[0], 20))


def test_a_clock_set_back_by_years_drops_nothing_by_age(database):
    for second in range(2):
        add(database, samples(0, [second * SECOND]))
        history.compact(database, SAMPLES)
        age(database, "history_samples", 3000 if second else -7000)
    retention.expire(database, Store())
    assert len(everything(database)) == 2


@pytest.mark.parametrize("years", [20, -20])
def test_a_jump_of_the_clock_neither_deletes_records_nor_stops_retention(tmp_path, monkeypatch, years):
    clock = {"machine": time.time_ns(), "running": 0}
    monkeypatch.setattr(time, "time_ns", lambda: clock["machine"])
    monkeypatch.setattr("monitor.store.database.running_time", lambda: clock["running"])
    for day in range(8):
        clock["machine"] += (DAY + years * 365 * DAY * ((day == 2) - (day == 6))) * 1000
        clock["running"] = 0
        with Database(tmp_path, owner=True) as database:
            outbox.set_readers(database, {})
            add(database, samples(0, [day * DAY]))
            history.compact(database, SAMPLES)
            clock["running"] += DAY
            database.checkpoint_wal()
            retention.expire(database, Store(keep_days=3.5))
            assert [row[2] // DAY for row in everything(database)] == list(range(max(day - 2, 0), day + 1))


def test_junk_cannot_grow_the_store(database, monkeypatch):
    monkeypatch.setattr(refused, "KEPT_REJECTED", 10)
    with database.write() as writer:
        refused.reject(writer, [(f"t{n}", "malformed", "\ud800", 0, bytes(100_000)) for n in range(500)])
    rows = refused.rejected(database)
    assert [row[1] for row in rows] == [f"t{n}" for n in range(490, 500)]
    assert (rows[0][4], len(rows[0][5])) == (100_000, refused.KEPT_BYTES)


def test_a_record_keeps_the_sensor_it_was_decided_under(database):
    sensor_table, moved = SensorTable(database), msgspec.structs.replace(SENSOR, height=80)
    other = msgspec.structs.replace(SENSOR, name="ws50")
    for changed in ([(0, SENSOR)], [(0, moved), (1, other)]):
        sensor_table.update(changed)
        with database.write() as writer:
            sensor_table.save(writer, changed)
        add(database, samples(0, [0]), sensor_table.revision)
    for each in (sensor_table, SensorTable(database)):
        assert [each.at(revision) for revision in (1, 2, 3)] == [[SENSOR], [moved], [moved, other]]
        assert outbox.take(database, SAMPLES, 0, 100, each.as_of(1)[1]).position == 1


def test_revisions_are_dropped_once_no_waiting_record_needs_them(database):
    sensor_table, other = SensorTable(database), msgspec.structs.replace(SENSOR, name="other")
    heights = [msgspec.structs.replace(SENSOR, height=height) for height in range(500)]
    for number, changed in enumerate([[(0, heights[0]), (1, other)], *([(0, each)] for each in heights[1:])]):
        sensor_table.update(changed)
        with database.write() as writer:
            sensor_table.save(writer, changed)
        if number == 490:
            add(database, samples(0, [0]), waiting := sensor_table.revision)
    sensor_table.drop_unused(database)
    assert database.query("SELECT count(*) FROM sensors") == [(12,)]
    for each in (sensor_table, SensorTable(database)):
        assert (each.at(waiting), each.sensors, each.revision) == ([heights[490], other], [heights[499], other], 501)


def raise_alert(database, level, message="first"):
    alert = make_alert(SENSOR, Kind.OVERSPEED, level, NOON, NOON, message)
    with database.write() as writer:
        alerts.add(writer, [alert])
    return alert


def test_an_alert_is_never_rewritten(database):
    first = raise_alert(database, Level.WARNING)
    raise_alert(database, Level.WARNING, "second")
    end = raise_alert(database, Level.CLEARED)
    assert alerts.with_id(database, first.id) == [first, end]
    assert alerts.newest_of_each_kind(database) == alerts.newest_after(database, 0, 1)[0] == [end]


@pytest.mark.parametrize("settings", [Store(), Store(keep_summary_days=9000, max_size_mb=1)])
def test_an_alert_outlasts_retention_for_as_long_as_it_stands(database, settings):
    outbox.set_readers(database, {"sink": ["alerts"]})
    start = raise_alert(database, Level.WARNING)
    alerts.acknowledge(database, start.id)
    with database.write() as writer:
        alerts.add(writer, [make_alert(SENSOR, Kind.GUST, Level.WARNING, NOON, NOON, "x" * 2_000_000)])
    age(database, "alerts", 401)
    assert retention.expire(database, settings).unsent == {"sink": 1}
    assert list(alerts.everything(database)) == alerts.standing(database, list(Kind)) == [start]
    assert alerts.acknowledged(database, [start.id])
    end = raise_alert(database, Level.CLEARED)
    assert list(alerts.everything(database, within=DAY)) == [end]
    retention.expire(database, Store())
    assert list(alerts.everything(database)) == [end] and not alerts.standing(database, list(Kind))


def test_standing_alerts_are_found_in_an_older_store_and_without_a_scan(tmp_path):
    times = [NOON + timedelta(seconds=n) for n in range(500)]
    levels = Level.WARNING, Level.CLEARED
    ended = [make_alert(SENSOR, Kind.SILENT, level, time, time, "") for time in times for level in levels]
    with Database(tmp_path, owner=True) as database:
        with database.write() as writer:
            writer.execute("DROP TRIGGER note_standing_alert")
            alerts.add(writer, ended)
        start = raise_alert(database, Level.WARNING)
    with Database(tmp_path, owner=True) as database:
        rise, steps = raise_alert(database, Level.CRITICAL), []
        assert alerts.standing(database, list(Kind)) == [start, rise]
        database.reader.set_progress_handler(lambda: steps.append(0), 1)
        alerts.standing(database, list(Kind))
        assert len(steps) < len(ended) / 2


def test_the_first_acknowledgement_stands_until_the_alert_rises(database):
    id = raise_alert(database, Level.WARNING).id
    alerts.acknowledge(database, id)
    first = alerts.acknowledged(database, [id])
    alerts.acknowledge(database, id)
    alerts.acknowledge(database, "unknown")
    assert alerts.acknowledged(database, [id, "unknown"]) == first != {}
    raise_alert(database, Level.CRITICAL)
    assert alerts.acknowledged(database, [id]) == {}


def test_a_mute_ends_by_itself(database):
    alerts.mute(database, alerts.Mute(now() + HOUR, site="north"))
    alerts.mute(database, alerts.Mute(now() - 1, site="south"))
    [mute] = alerts.mutes(database)
    assert mute.covers("north", "m1", "ws100") and not mute.covers("south", "m1", "ws100")
