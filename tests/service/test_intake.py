"""The service with no broker. Readings go in by `preload`; a stop with no start leaves no checkpoint, like a crash."""

from unittest.mock import Mock

import msgspec
import numpy as np
import pytest

from monitor.core.alerts.kinds import Rules
from monitor.core.fleet import Fleet
from monitor.core.records import Kind, Level, Mark, Readings
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.quantities.times import DAY, SECOND
from monitor.record_kinds import EVENTS, FAST, FIT_OPEN, SAMPLES
from monitor.service.workers import statistics
from monitor.store import history, outbox
from monitor.store.database import WriteError
from monitor.tables.frames import alert_frame, record_frame
from tests.system.harness import START, Records, as_readings, metric, stored, wind

CUP = Sensor(site="site", name="cup", mast="site")


def ramble(seconds, start=0.0, step=1.0, seed=0):
    times = START + np.round((start + np.arange(0, seconds, step)) * SECOND).astype(np.int64)
    return Readings.of(0, times, np.random.default_rng(seed).normal(10, 0.3, len(times)).round(3))


def flags(folder):
    return dict(stored(folder, "samples", duplicates=True)["flag"].value_counts().rows())


@pytest.mark.parametrize("checkpoints", [False, True])
def test_a_crash_replays_under_the_settings_of_the_time(boot, tmp_path, checkpoints):
    sensors, readings = as_readings(wind(900))
    lives = [
        (Analysis(), Rules()),
        (Analysis(max_width=6, event_score=0.7), Rules(gust_warning=0.3)),
        (Analysis(), Rules()),
    ]
    fleet, outputs = Fleet(), []
    for sensor in sensors:
        fleet.add(sensor)
    for number, (analysis, rules) in enumerate(lives):
        part = readings[number * 600 : (number + 1) * 600]
        service = boot(analysis=msgspec.structs.asdict(analysis), alerts=msgspec.structs.asdict(rules))
        service.preload(sensors, part[:301])
        if checkpoints:
            service.intake.core.checkpoint().write(service.database)
        service.preload(sensors, part[301:])
        fleet.reanalyse(analysis)
        for index, sensor in enumerate(sensors):
            fleet.configure(index, msgspec.structs.replace(sensor, rules=rules))
        outputs.append(fleet.update(part))

    events = record_frame(EVENTS, np.concatenate([output.events for output in outputs]), sensors)
    assert stored(tmp_path, "events").equals(events.sort("sensor", "time"))
    alerts = alert_frame([alert for output in outputs for alert in output.alerts]).sort("id", "level")
    assert len(alerts) > 5
    assert stored(tmp_path, "alerts").drop("acknowledged", "acknowledged_by", "note").sort("id", "level").equals(alerts)
    assert flags(tmp_path) == {"ok": 1800}


@pytest.mark.parametrize("compacted", [False, True])
def test_hours_sent_again_are_duplicates_and_no_clock_set_back(boot, tmp_path, compacted):
    readings, service = ramble(8000), boot()
    readings.speed[[100, 200, 300]] = np.nan, -999, 45
    readings.speed[400:420] = np.nan
    service.preload([CUP], readings)
    before = flags(tmp_path)
    if compacted:
        history.compact(service.database, SAMPLES)
    service = boot()
    service.preload([CUP], readings)
    assert metric(service, "duplicate_readings_total") == 8000
    assert flags(tmp_path) == before
    assert stored(tmp_path, "alerts").is_empty()


def test_a_repeat_within_one_batch_is_known_however_far_back(boot, tmp_path):
    boot().preload([CUP], ramble(2000)[np.r_[0:2000, 0:2000]])
    assert flags(tmp_path) == {"ok": 2000}


def test_jittered_readings_are_known_in_the_second_they_moved_to(boot, tmp_path):
    readings, service = ramble(2000, start=0.02), boot()
    readings.time[10::10] -= 50_000
    for _ in range(2):
        service.preload([CUP], readings)
    assert flags(tmp_path) == {"ok": 2000}


@pytest.mark.parametrize("rate_hz", [1, 4])
def test_other_values_for_a_stored_time_are_a_clock_set_back_and_the_same_are_not(boot, tmp_path, rate_hz):
    sensor, service = msgspec.structs.replace(CUP, rate_hz=rate_hz), boot()
    for _ in range(2):
        service.preload([sensor], ramble(1500, step=1 / rate_hz))
        history.compact(service.database, FAST)
    assert flags(tmp_path).keys() == {"ok"}
    assert stored(tmp_path, "alerts").is_empty()
    service.preload([sensor], ramble(100, step=1 / rate_hz, seed=1))
    assert stored(tmp_path, "alerts")["kind"].to_list() == ["clock"]
    assert flags(tmp_path)["repeated"] > 80


def test_a_late_reading_is_kept_once(boot, tmp_path):
    readings, service = ramble(100), boot()
    for part in (readings[np.r_[0:50, 51:100]], readings[50:51], readings[50:51]):
        service.preload([CUP], part)
    assert flags(tmp_path) == {"ok": 99, "filled": 1, "late": 1}


def test_strays_sent_again_are_kept_once_and_do_not_bear_each_other_out(boot, tmp_path):
    readings, service = ramble(400)[np.r_[0:20, 200, 20:30, 250, 30:40, 300, 40:400]], boot()
    for part in (readings[:60], readings[10:60], readings[60:]):
        service.preload([CUP], part)
    assert flags(tmp_path) == {"ok": 400, "stray": 3}


def catch_up(service):
    while not service.view.statistics_worker.step():
        pass


def test_the_statistics_are_unchanged_by_crashes_and_by_a_full_disk(boot, tmp_path, monkeypatch):
    series = wind(4000)
    sensors, readings = as_readings(series)
    readings.mark[-2:] = Mark.LAST
    for number, start in enumerate(range(0, len(readings), 1100)):
        service = boot(statistics={"open_every": 600})
        service.preload(sensors, readings[start : start + 1100])
        if number % 3 == 1:
            with monkeypatch.context() as patch, pytest.raises(WriteError):
                patch.setattr(statistics, "set_state", Mock(side_effect=WriteError("full")))
                catch_up(service)
        if number != 4:
            catch_up(service)
        if number == 2:
            service.view.statistics_worker.finish()
    Records.of(tmp_path).assert_equal(Records.undisturbed(series))
    snapshots = outbox.take(service.database, FIT_OPEN, 0, 10**6).rows[
        ["sensor", "time", "quantity", "frame", "family"]
    ]
    assert len(set(snapshots.tolist())) == len(snapshots) > 0


def test_upkeep_bounds_the_store_and_says_what_a_sink_lost(boot, tmp_path, caplog):
    service = boot(influx={"url": "http://127.0.0.1:1"}, store={"keep_days": 1})  # never started, so never asked
    service.preload([CUP], ramble(100))
    service.intake.checkpoint()
    with service.database.write() as writer:
        writer.execute("UPDATE outbox_samples SET stored = stored - ?", (2 * DAY,))
    maintenance = service.view.others[0]
    while not maintenance.step():
        pass
    assert service.database.query("SELECT count(*) FROM journal") == [(0,)]
    assert service.database.query("SELECT sum(count) FROM history_samples") == [(100,)]
    service = boot(influx={"url": "http://127.0.0.1:1"}, store={"keep_days": 1})
    service.view.others[0].step()
    assert flags(tmp_path) == {}
    assert metric(service, "sink_records_total", sink="influx", outcome="dropped") == 100
    assert "influx will never get 100 records" in caplog.text


def look(service, seconds):
    """Let time pass while subscribed, and do what is then due."""
    service.intake.silence.advance(seconds)
    service.intake.check_silence()


def test_silence_is_raised_once_and_its_end_is_told_after_a_restart(boot, tmp_path):
    service = boot()
    service.preload([CUP], ramble(30))
    look(service, 59)
    assert stored(tmp_path, "alerts").is_empty()
    look(service, 2)
    look(service, 100)
    service = boot()
    look(service, 100)
    service.preload([CUP], ramble(1, start=400))
    alerts = stored(tmp_path, "alerts")
    assert alerts.select("kind", "level").rows() == [(Kind.SILENT, Level.WARNING), (Kind.SILENT, Level.CLEARED)]
    assert alerts["id"].n_unique() == alerts["time"].n_unique() == 1


@pytest.mark.parametrize(
    ("again", "message"), [(ramble(1), "No reading"), (Readings.of(0, START + SECOND, -999), "Only invalid")]
)
def test_a_frozen_gateway_or_a_dead_cup_is_silent(boot, tmp_path, again, message):
    service = boot()
    service.preload([CUP], ramble(1))
    look(service, 55)
    service.preload([CUP], again)
    look(service, 6)
    assert stored(tmp_path, "alerts")["message"].item().startswith(message)


def test_a_recording_that_ended_is_not_silent(boot, tmp_path):
    readings = ramble(30)
    readings.mark[-1] = Mark.LAST
    boot().preload([CUP], readings)
    look(boot(), 1000)
    assert stored(tmp_path, "alerts").is_empty()


def test_a_long_silence_settles_what_was_pending_once(boot, tmp_path):
    readings, service = ramble(40)[np.r_[0:37, 38:40]], boot(alerts={"silent_after": 0})
    service.preload([CUP], readings)
    look(service, 599)
    assert flags(tmp_path) == {"ok": 37}
    look(service, 2)
    assert flags(tmp_path) == {"ok": 39, "filled": 1}
    service = boot(alerts={"silent_after": 0})
    position = service.intake.core.position
    look(service, 601)
    assert service.intake.core.position == position


def test_a_stall_under_hold_costs_no_reading(boot, tmp_path):
    service, readings = boot(), ramble(200)
    service.preload([msgspec.structs.replace(CUP, hold=30)], readings[:100])
    for _ in range(70):
        look(service, 1)
    service.preload([msgspec.structs.replace(CUP, hold=30)], readings[100:])
    assert flags(tmp_path) == {"ok": 200}


def test_a_value_that_stands_raises_its_alert_once_and_is_held_no_longer_than_its_hold(boot, tmp_path):
    service, cup = boot(), msgspec.structs.replace(CUP, hold=30)
    service.preload([cup], Readings.of(0, START, 30.0))
    for _ in range(26):
        look(service, 1)
    assert (stored(tmp_path, "alerts")["kind"].to_list(), flags(tmp_path)) == (["overspeed"], {"ok": 1})
    service = boot()
    service.preload([cup], Readings.of(0, START + 50 * SECOND, 29.0))
    for _ in range(7):
        look(service, 1)
    assert (stored(tmp_path, "alerts")["kind"].to_list(), flags(tmp_path)) == (["overspeed"], {"ok": 2, "held": 30})


def test_a_slow_feed_is_stored_as_it_comes_and_is_silent_only_after_two_missed_readings(boot, tmp_path):
    service, readings = boot(alerts={"silent_after": 130}), ramble(8 * 120, step=120)
    for number in range(8):
        service.preload([CUP], readings[number : number + 1])
        look(service, 6)
        assert flags(tmp_path) == {"ok": number + 1}
    look(service, 280)
    assert len(stored(tmp_path, "alerts")) == 0
    look(service, 20)
    assert stored(tmp_path, "alerts")["kind"].to_list() == ["silent"]
