"""`gustmon simulate` and `gustmon replay`, in this process, against real brokers."""

import csv
import itertools
import os
import signal
import sys
import threading
import time
from datetime import datetime

import numpy as np
import polars as pl
import pytest

from monitor.cli.app import main
from monitor.demo.replay import open_feed
from monitor.recordings.recording import open_recording
from tests.data import real
from tests.servers import free_port


@pytest.fixture
def gustmon(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gustmon", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr()
        return end.value.code, printed.out + printed.err

    return run


@pytest.fixture
def small(tmp_path):
    path = tmp_path / "small.csv"
    path.write_text("time,speed\n" + "".join(f"2015-10-01 00:00:0{second},{5 + second}.5\n" for second in range(4)))
    return path


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def seconds(stamp):
    return datetime.fromisoformat(stamp).timestamp()


def test_scan_alerts_on_a_simulated_mast_at_the_times_in_its_truth_file(gustmon, tmp_path):
    wind, truth, alerts = (tmp_path / name for name in ("wind.csv", "truth.csv", "alerts.csv"))
    options = "--seconds", 1200, "--gusts", 4, "--turbulence", 0.04
    assert gustmon("simulate", "--out", wind, "--truth", truth, *options)[0] == 0
    assert gustmon("scan", wind, "--show", "alerts", "--out", alerts)[0] == 0
    peaks = [seconds(row["time"]) for row in rows_of(truth)]
    assert (len(rows_of(wind)), len(peaks)) == (1200, 4)
    for height in range(30, 101, 10):
        found = {row["time"] for row in rows_of(alerts) if row["sensor"] == f"ws{height}" and row["kind"] == "gust"}
        assert sorted(map(seconds, found)) == pytest.approx(peaks, abs=0.6)


def test_scan_finds_a_simulated_farm_s_gusts_row_by_row(gustmon, tmp_path):
    wind, truth, events = (tmp_path / name for name in ("wind.csv", "truth.csv", "events.csv"))
    status, text = gustmon(
        "simulate", "--out", wind, "--truth", truth, "--turbines", 4, "--seconds", 900, "--turbulence", 0.01
    )
    assert (status, text.count("position = ["), len(rows_of(wind))) == (0, 4, 3600)
    assert gustmon("scan", wind, "--show", "events", "--out", events)[0] == 0
    found = {row["sensor"]: seconds(row["time"]) for row in rows_of(events) if float(row["amplitude"]) > 1.7}
    assert found == pytest.approx({row["turbine"]: seconds(row["time"]) for row in rows_of(truth)}, abs=0.6)


def test_a_seed_gives_the_same_file_and_no_gusts_an_empty_truth(gustmon, tmp_path):
    for name, seed in (("a.csv", 1), ("b.csv", 1), ("c.csv", 2), ("d.parquet", 1)):
        gustmon("simulate", "--out", tmp_path / name, "--seconds", 30, "--seed", seed, "--truth", tmp_path / "t.csv")
    first, again, other = ((tmp_path / f"{name}.csv").read_text() for name in "abc")
    assert first == again != other
    assert pl.read_parquet(tmp_path / "d.parquet")["ws30"].equals(pl.read_csv(tmp_path / "a.csv")["ws30"])
    assert (tmp_path / "t.csv").read_text() == "time,vgust,synthetic\n"


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--gusts", 10, "--seconds", 100], "--seconds 300"),
        (["--turbulence", 10], "give 0.1"),
        (["--mean", "nan"], "between 1 and 50"),
        (["--start", "soon"], "such as 2024"),
        (["--truth", "wind.csv"], "the same file"),
        (["--truth", "absent/truth.csv"], "Check its folder"),
    ],
)
def test_simulate_refuses_bad_options_and_leaves_no_file(gustmon, tmp_path, monkeypatch, options, advice):
    monkeypatch.chdir(tmp_path)
    status, text = gustmon("simulate", "--out", "wind.csv", *options)
    assert (status, advice in text, list(tmp_path.iterdir())) == (2, True, [])


def test_files_are_replayed_in_time_order_with_heights_and_vanes(gustmon, mosquitto, tmp_path):
    for name, start in (("a.csv", "2024-01-01T00:00:10Z"), ("b.csv", "2024-01-01T00:00:00Z")):
        gustmon("simulate", "--out", tmp_path / name, "--seconds", 10, "--start", start, "--seed", ord(name[0]))
    listener = mosquitto.listen("wind/north/ws80")
    status, text = gustmon(
        "replay", tmp_path / "a.csv", tmp_path / "b.csv", "--broker", mosquitto.url, "--site", "north", "--speed", "max"
    )
    assert (status, "160 synthetic readings of 8 sensors" in text) == (0, True)
    expected = [
        {"time": row["time"], "speed": float(row["ws80"]), "direction": float(row["wd80"])}
        | {"height": 80, "synthetic": True}
        for row in rows_of(tmp_path / "b.csv") + rows_of(tmp_path / "a.csv")
    ]
    expected[-1]["last"] = True
    listener.wait(20)
    assert listener.json() == expected


@pytest.mark.parametrize("name", ["fino1-1hz-comma-synthetic.csv", "fino1-1hz-tab-synthetic.txt"])
def test_both_fino1_layouts_give_a_sensor_for_each_height(name):
    piece = next(open_feed(open_recording([real(f"layouts/{name}")])).pieces())
    assert len({series.height for series in piece} - {None}) == len(piece) == 8


def test_now_ends_a_fast_replay_at_the_present(gustmon, mosquitto, small):
    listener, before = mosquitto.listen(), time.time()
    assert gustmon("replay", small, "--broker", mosquitto.url, "--speed", "max", "--now")[0] == 0
    assert {message.topic for message in listener.wait(4)} == {"wind/site/speed"}
    assert before - 1 <= seconds(listener.json()[-1]["time"]) <= time.time()


def test_sigterm_ends_a_loop_once_the_broker_has_everything(gustmon, mosquitto, small):
    listener = mosquitto.listen()
    threading.Thread(target=lambda: (listener.wait(10), os.kill(os.getpid(), signal.SIGTERM)), daemon=True).start()
    status, text = gustmon("replay", small, "--broker", mosquitto.url, "--speed", 200, "--loop")
    assert (status, text.startswith("Stopped.")) == (0, True)
    listener.wait(int(text.split("acknowledged ")[1].split()[0].replace(",", "")))


@pytest.mark.parametrize(
    "options", [{"websockets": True}, {"websockets": True, "tls": True}, {"client_certificates": True}]
)
def test_replay_logs_in_over_tls_and_websockets(gustmon, start_mosquitto, small, monkeypatch, options):
    broker = start_mosquitto(users={"mast": "p@ss/word"}, **options)
    monkeypatch.setenv("GUSTMON_MQTT_USERNAME", "mast")
    monkeypatch.setenv("GUSTMON_MQTT_PASSWORD", "p@ss/word")
    listener, files, flags = broker.listen(), broker.certificates, []
    if files:
        flags = ["--ca-file", files.ca, "--cert-file", files.client_cert, "--key-file", files.client_key]
    assert gustmon("replay", small, "--broker", broker.url, "--speed", "max", *flags)[0] == 0
    assert len(listener.wait(4)) == 4


def test_a_refused_login_is_explained_and_the_password_never_shown(gustmon, start_mosquitto, small):
    broker = start_mosquitto(users={"mast": "right-word"}, tls=True)
    outcomes = [
        gustmon("replay", small, "--speed", "max", "--broker", url.replace("//", f"//mast:{word}-word@"))
        for url, word in ((broker.plain_url, "right"), (broker.plain_url, "wrong"), (broker.url, "right"))
    ]
    assert [status for status, _ in outcomes] == [0, 1, 1]
    assert "user name and password" in outcomes[1][1]
    assert "--ca-file" in outcomes[2][1]
    assert not any("-word" in text for _, text in outcomes)


@pytest.mark.parametrize(
    ("options", "status", "advice"),
    [
        (["--speed", "fast"], 2, "above 0, or max"),
        (["--speed", "0"], 2, "above 0, or max"),
        (["--now", "--loop", "--speed", "2"], 2, "speed must be 1"),
        (["--site", ""], 2, "a name"),
        (["--ca-file", "ca.pem"], 2, "mqtts://"),
        ([], 1, "that the broker runs"),
    ],
)
def test_replay_says_what_to_change(gustmon, small, options, status, advice):
    found, text = gustmon("replay", small, "--broker", f"mqtt://127.0.0.1:{free_port()}", *options)
    assert (found, advice in text) == (status, True)


def test_slow_data_is_upsampled_only_when_asked_and_is_then_called_synthetic(gustmon, mosquitto, tmp_path):
    path = tmp_path / "slow.csv"
    path.write_text("time,ws80\n2020-01-01 00:00,8\n2020-01-01 00:01,9\n2020-01-01 00:02,11\n")
    listener, command = mosquitto.listen(), ["replay", path, "--broker", mosquitto.url, "--speed", "max"]
    assert "Pass --upsample" in gustmon(*command)[1]
    assert "180 synthetic readings" in gustmon(*command, "--upsample")[1]
    listener.wait(183)
    assert [reading.get("synthetic") for reading in listener.json()] == [None] * 3 + [True] * 180
    assert np.reshape([r["speed"] for r in listener.json()[3:]], (3, 60)).mean(1) == pytest.approx([8, 9, 11], abs=1e-3)


def test_the_real_fino1_files_keep_their_statistics_at_all_eight_heights():
    folder = real("fino1-10min")
    pieces = list(itertools.islice(open_feed(open_recording([folder]), upsample=True).pieces(), 3))
    assert {series.height for series in pieces[0]} == {33, 40, 50, 60, 70, 80, 90, 100}
    for height in (33, 40, 50, 60, 70, 80, 90, 100):
        name = f"Windgeschwindigkeit_{height}m"
        lines = next(folder.glob(f"FINO1_{name}_*")).read_text("latin-1").splitlines()
        expected = np.array([line.split("\t")[1:5] for line in lines if line[:1].isdigit()][:36], float)
        rows = np.concatenate([s.speed for piece in pieces for s in piece if s.name == name]).reshape(36, 600)
        found = np.stack([statistic(rows, axis=1) for statistic in (np.mean, np.min, np.max, np.std)], axis=1)
        assert found[expected >= 0] == pytest.approx(expected[expected >= 0], abs=0.002)
