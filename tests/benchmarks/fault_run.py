"""A seeded run with every fault at once, which must end with nothing lost and nothing doubled.

    python -m tests.benchmarks.fault_run [--seconds 13000] [--kills 10] [--seed 1]

Synthetic wind at eight heights goes through a real Mosquitto and `gustmon run` into a real InfluxDB, with duplicates,
swaps, junk and wrong stamps among it. Meanwhile the monitor is killed again and again, the broker is restarted with
and without its sessions, and InfluxDB is down at the start and again later.
"""

import argparse
import random
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

import polars as pl

from simulators.faults import Faults, disturb
from simulators.mast import HEIGHTS
from simulators.messages import messages
from simulators.publisher import Publisher
from tests.servers import Influx, Mosquitto, wait_for
from tests.system.harness import Process, Records, stored, wind

FAULTS = Faults(duplicates=0.02, swaps=0.02, junk=0.01, future=0.001, respelled=0.05, strays=0.0005)
BURST = 12_000


def run(folder, broker, influx, seconds, kills, seed, heights=HEIGHTS, burst=BURST, rotor_wind=False):
    """Returns the counts to report. Raises AssertionError if any record differs from the undisturbed ones."""
    series, chance, tally = wind(seconds, heights, seed), random.Random(seed), Counter()
    feed = list(disturb(messages([series]), FAULTS, seed, tally))
    at = len(feed) // 3
    feed[at:at] = [feed[at]._replace(payload=chance.randbytes(20) + b"\xff") for _ in range(burst)]
    expected = Records.undisturbed(series, rotor_wind)

    troubles = ["kill"] * kills + ["broker", "broker without sessions", "influx", "influx", "influx"]
    chance.shuffle(troubles)
    moments = dict(zip(sorted(chance.sample(range(1, len(feed)), len(troubles))), troubles, strict=True))
    influx.stop()
    settings = {"store": {"checkpoint_every": 0.5}, "alerts": {"silent_after": 0, "rotor_wind": rotor_wind}}
    with Process(folder, broker, influx, **settings) as monitor:
        monitor.start()
        with Publisher(broker.url) as publisher:
            for number, message in enumerate(feed):
                publisher.publish(message.topic, message.payload)
                if trouble := moments.get(number):
                    _strike(trouble, monitor, broker, influx, publisher, chance)
            publisher.flush()
        influx.server.start()
        monitor.await_intake(broker)
        wait_for(
            lambda: len(stored(folder, "intervals")) >= len(expected.intervals) and not monitor.metric("sink_backlog"),
            300,
            "the statistics and the sinks to catch up",
        )
        assert monitor.stop() == 0, monitor.log()
        assert "Traceback" not in monitor.log(), monitor.log()

    found = Records.of(folder)
    strays = found.samples.filter(pl.col("flag") == "stray")
    found.samples = found.samples.filter(pl.col("flag") != "stray")
    found.assert_equal(expected)
    expected.assert_in(influx)
    assert len(strays) == tally["strays"], f"{len(strays)} strays stored, {strays.n_unique()} distinct: {tally}"
    return {
        "messages": len(feed),
        **tally,
        "junk": tally["junk"] + burst,
        "kills": kills,
        **{kind: len(getattr(found, kind)) for kind in ("samples", "events", "alerts", "intervals", "fits")},
    }


def _strike(trouble, monitor, broker, influx, publisher, chance):
    if trouble == "kill":
        time.sleep(chance.uniform(0, 0.3))
        monitor.stop(signal.SIGKILL)
        monitor.start()
    elif trouble == "influx":
        (influx.server.stop if influx.server.running else influx.server.start)()
    elif trouble == "broker":
        broker.restart()
    else:
        # What a broker forgets it never delivers, so the feed pauses until the monitor has subscribed again.
        publisher.flush()
        monitor.await_intake(broker)
        broker.stop()
        wait_for(lambda: not monitor.metric("ready"), what="the monitor to miss the broker")
        broker.restart(keep_sessions=False)
        wait_for(lambda: monitor.metric("ready"), what="the monitor to subscribe again")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=int, default=13_000, help="of wind at each height")
    parser.add_argument("--kills", type=int, default=10)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rotor-wind", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("broker", "influx"):
            (folder / part).mkdir()
        with Mosquitto(folder / "broker") as broker, Influx(folder / "influx") as server:
            counts = run(folder, broker, server.fresh(), **vars(options))
    for what, count in counts.items():
        print(f"{what:<12}{count:>9,}")
    print("The store and InfluxDB hold exactly the records of an undisturbed run.")


if __name__ == "__main__":
    main()
