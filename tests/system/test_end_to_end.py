"""`gustmon run` as a process of its own, with real servers."""

import json
import signal
from itertools import islice

from tests.benchmarks import fault_run, real_wind
from tests.data import real
from tests.servers import wait_for
from tests.system.harness import Process, get, gustmon, reading, stored


def test_real_wind_replayed_gives_what_scan_gives(tmp_path, mosquitto, influx):
    with real("fast/finse-1hz.csv").open() as whole:
        (tmp_path / "finse.csv").write_text("".join(islice(whole, 7201)))
    counts = real_wind.against_scan(
        tmp_path, mosquitto, influx, {"finse": tmp_path / "finse.csv"}, ("samples", "events")
    )
    assert counts["finse"]["samples"] == 7200
    assert (
        abs(counts["finse"]["events"] - len(real("expected/finse-first-7200-events.csv").read_text().splitlines()[1:]))
        <= 5
    )


def test_kills_outages_and_a_faulty_feed_lose_nothing_and_double_nothing(tmp_path, mosquitto, influx):
    counts = fault_run.run(
        tmp_path, mosquitto, influx, seconds=1900, kills=3, seed=2, heights=(100.0, 80.0, 60.0), rotor_wind=True
    )
    assert counts["samples"] == 4 * 1900
    assert min(counts.values()) > 0


def test_the_process_tells_of_its_start_its_stop_and_its_death(tmp_path, mosquitto):
    status = mosquitto.listen("gustmon/status/gustmon")
    with Process(tmp_path, mosquitto, log={"format": "json"}) as monitor:
        monitor.start()
        assert get(f"{monitor.url}/healthz")[0] == 200
        second = gustmon("run", "--config", monitor.config)
        assert second.returncode == 1 and "in use by another gustmon" in second.stderr

        mosquitto.publish_all(("wind/a/b", reading(second)) for second in range(20))
        wait_for(lambda: monitor.metric("messages_total", outcome="accepted") == 20)
        assert monitor.stop(signal.SIGINT) == 0
        assert sorted(path.name for path in (tmp_path / "var").iterdir()) == ["gustmon.lock", "gustmon.sqlite"]
        assert len(stored(tmp_path, "samples")) == 20
        assert [json.loads(line)["level"] for line in monitor.log().splitlines()] == ["info"] * 4

        monitor.start()
        status.wait(3)
        monitor.stop(signal.SIGKILL)
    assert [message.payload for message in status.wait(4)] == [b"online", b"stopped", b"online", b"offline"]
