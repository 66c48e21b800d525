"""`gustmon demo`, whole, and the wind that it plays."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import islice

import numpy as np
import pytest
from msgspec.structs import replace

from monitor.core.alerts.kinds import Rules
from monitor.core.derived import rotor
from monitor.core.fleet import Fleet
from monitor.core.records import Kind, Readings
from monitor.demo import wind as demo_feed
from monitor.errors import InputError
from monitor.notify.settings import Notify
from monitor.quantities.times import SECOND, to_microseconds
from monitor.recordings.recording import Options, open_recording
from simulators.mast import START, Gust, Mast
from tests.data import real


@contextmanager
def demo(folder, *arguments):
    """Runs with `folder` as its working and its temporary directory."""
    command = [sys.executable, "-m", "monitor", "demo", "--no-browser", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=os.environ | {"TMPDIR": str(folder)}, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def seconds_to_first_live_alert(play):
    fleet, names = Fleet(), [sensor.name for sensor in play.sensors]
    for sensor in play.sensors:
        fleet.add(sensor)
    fleet.update(play.history)
    alerts = [
        alert
        for piece in islice(play.live, 2)
        for series in piece
        for alert in fleet.update(Readings.of(names.index(series.name), series.time, series.speed)).alerts
    ]
    return (min(to_microseconds(a.raised) for a in alerts if a.kind is Kind.GUST) - play.history.time.max()) / SECOND


def test_the_demo_fills_every_view_alerts_live_and_leaves_nothing_behind(page, tmp_path):
    started = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime())
    with demo(tmp_path, "--port", 0) as process:
        page.goto(process.stdout.readline().removeprefix("Panels: ").strip())
        page.wait_for_selector(".tile:has-text('7 masts')")
        page.click("nav >> text=Mast")
        page.wait_for_function("() => document.querySelectorAll('#mast .chip').length === 9")
        assert page.is_visible(".rose") and page.is_visible(".profile")
        page.click("nav >> text=Distributions")
        page.wait_for_selector(".key:has-text('Pareto')")
        page.click("nav >> text=Overview")
        page.wait_for_selector(".tile:has-text('Healthy')")
        newest = "#overview .alert:first-child div > small:last-child"
        page.wait_for_function(f"() => document.querySelector('{newest}').textContent >= '{started}'")
        page.click("#overview .alert:has-text('across the rotor')")
        page.click(".acknowledge")
        page.wait_for_selector(".seen:has-text('Acknowledged')")
        page.wait_for_function("() => document.querySelectorAll('.plots h2').length === 9")
        assert page.inner_text("#synthetic") == "Synthetic data"
        assert page.problems == []
        process.send_signal(signal.SIGINT)
        log = process.communicate(timeout=60)[1]
    assert (process.returncode, list(tmp_path.iterdir())) == (0, [])
    assert "synthetic" in log and "Traceback" not in log


def test_a_slow_file_is_upsampled_with_a_word_and_seconds_ends_the_demo(tmp_path):
    rows = (f"2020-01-01 {n // 6:02}:{n % 6}0:00,{9 + n % 3}" for n in range(12))
    (tmp_path / "slow.csv").write_text("\n".join(["time,ws80", *rows, ""]))
    with demo(tmp_path, "slow.csv", "--port", 0, "--seconds", 0.5) as process:
        output, log = process.communicate(timeout=200)
    assert process.returncode == 0, log
    assert output.startswith("Panels: http://127.0.0.1:")
    assert "every 10 min" in log and "synthetic" in log
    assert [path.name for path in tmp_path.iterdir()] == ["slow.csv"]
    play = demo_feed.recorded(open_recording([tmp_path / "slow.csv"], Options()), "site")
    assert [sensor.synthetic for sensor in play.sensors] == [True]
    assert set(np.diff(play.history.time)) == {SECOND}


def test_ctrl_c_while_starting_ends_it_quietly(tmp_path):
    with demo(tmp_path, "--port", 0) as process:
        assert process.stderr.readline().startswith("Starting")
        process.send_signal(signal.SIGINT)
        log = process.communicate(timeout=200)[1]
    assert (process.returncode, list(tmp_path.iterdir())) == (0, [])
    assert "Traceback" not in log


def test_a_busy_port_is_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, demo(tmp_path, "--port", taken.getsockname()[1]) as process:
        log = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "is in use" in log and "--port" in log and "Traceback" not in log


def test_the_synthetic_feed_joins_its_history_and_alerts_soon():
    play = demo_feed.synthetic("demo")
    assert play.history.time.max() == (play.due - 1) * SECOND
    assert np.ptp(play.history.time) == (6 * 3600 - 1) * SECOND
    assert seconds_to_first_live_alert(play) <= 15


def test_half_of_the_synthetic_gusts_fill_the_rotor_and_half_stay_local():
    play, fleet = demo_feed.synthetic("demo"), Fleet()
    sensors = [replace(sensor, rules=Rules(rotor_wind=True)) for sensor in play.sensors]
    for sensor in [*sensors, *rotor.missing(sensors)]:
        fleet.add(sensor)
    alerts = [alert for alert in fleet.update(play.history).alerts if (alert.kind, alert.mast) == (Kind.GUST, "demo")]
    seen, notified = (
        {round((alert.time.timestamp() - play.due) / 50) for alert in some}
        for some in (alerts, filter(Notify(min_impact=0.5).notifies, alerts))
    )
    assert (len(seen), len(notified)) == (13, 7)


def test_the_farm_s_signals_go_on_from_their_history_and_its_front_passes_a_work_limit():
    play = demo_feed.synthetic("demo")
    last = [series for piece in islice(play.live, 6) for series in piece if series.name == "T03"]
    assert play.signals.rows["time"].max() + SECOND == last[0].signals[0].time[0] == play.due * SECOND
    assert [signal.exponent for signal in play.signals.signals if signal.name == "tower"] == [4] * 6
    assert last[0].speed.max() < play.settings["work_limit"][0]["speed"] < np.median(last[-1].speed) + 1
    assert {each["mast"] for each in play.settings["override"]} == {sensor.mast for sensor in play.sensors}


@pytest.mark.parametrize("name", ["fast/iowa-1hz.csv", "fast/finse-1hz.csv"])
def test_a_real_recording_goes_live_just_before_a_gust(name):
    play = demo_feed.recorded(open_recording([real(name)], Options()), "site")
    assert not any(sensor.synthetic for sensor in play.sensors)
    assert seconds_to_first_live_alert(play) <= 15


def test_a_recording_is_played_whole_and_again_after_a_break(tmp_path):
    (series,) = Mast(heights=(90,), gusts=[Gust(70.2, 1.3)]).take(200)
    rows = (f"{time // SECOND},{speed}" for time, speed in zip(series.time, series.speed, strict=True))
    (tmp_path / "mast.csv").write_text("\n".join(["time,speed", *rows, ""]))
    play = demo_feed.recorded(open_recording([tmp_path / "mast.csv"], Options()), "site")
    live = [series for piece in islice(play.live, 2) for series in piece]
    assert 55 < len(play.history) < 70
    assert np.concatenate([play.history.speed, *(part.speed for part in live)]).tolist() == 2 * series.speed.tolist()
    assert live[1].time[0] == START + 205 * SECOND


def test_a_recording_from_the_future_is_refused_since_the_monitor_would_take_none_of_it(tmp_path):
    (tmp_path / "mast.csv").write_text("time,speed\n" + "".join(f"2099-01-01 00:00:0{n},5.{n}\n" for n in range(9)))
    with pytest.raises(InputError, match=r"2099-01-01.*ahead"):
        demo_feed.recorded(open_recording([tmp_path / "mast.csv"], Options()), "site")
