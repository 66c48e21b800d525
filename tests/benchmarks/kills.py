"""1,000 kills with every stage on, against an undisturbed run: python -m tests.benchmarks.kills [--kills N] [--seed N]

Both runs start from the frozen store of format 1. Synthetic wind at four heights and a turbine's signals go through
a real Mosquitto. There is a rotor wind, a work limit with its outlook, a cup that sticks, and a sensor that is retired
and returns again and again. The killed run also writes to a real InfluxDB.

Each life is forked from this process, which has imported and compiled everything. Half the kills come at a random
moment. The others aim at one of `PHASES`, and come before a random SQL statement of it. So that a short life does all
kinds of work, the workers' pauses are cut and the store's clock runs fast. The clock of silence stands still, as what
it decides depends on outages.
"""

import argparse
import gc
import json
import logging
import mmap
import os
import random
import shutil
import signal
import tempfile
import threading
import time
import traceback
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from monitor.feeds.mqtt.consumer import Consumer
from monitor.quantities.times import SECOND
from monitor.record_kinds import stored_kinds
from monitor.service import retirement
from monitor.service.intake import loop
from monitor.service.intake.silence import SilenceMonitor
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.service.workers import delivery, maintenance, statistics
from monitor.store import checkpoints, database, history, retention, schema
from monitor.store.database import Database
from simulators.mast import Mast, gusts_every
from simulators.messages import messages
from simulators.series import SignalSeries
from tests.servers import Influx, Mosquitto, wait_for
from tests.store.freeze import FOLDER, STORED
from tests.system.harness import KINDS, START, Records, publish, stored, tables

# Seconds of wind for each life; and for each round, in which one cup sticks and another is retired.
LIFE_S, ROUND_S = 60, 6000
RETIRED = "ws40"
PHASES = {
    "start-up": (Service, "__init__"),
    "migration": (schema, "migrate"),
    "checkpoint": (checkpoints, "save"),
    "log checkpoint": (Database, "checkpoint_wal"),
    "intake's commit": (loop.Intake, "_commit"),
    "before acknowledging": (Consumer, "acknowledge"),
    "statistics": (statistics.StatisticsWorker, "step"),
    "compaction": (history, "compact"),
    "clearing up": (retention, "delete_upto"),
    "retiring": (loop.Intake, "follow_retirements"),
}
SETTINGS = {
    "store": {"checkpoint_every": 0.1, "keep_days": 400},
    "alerts": {"silent_after": 0, "rotor_wind": True, "outlook": True},
    "work_limit": [{"name": "lift", "speed": 17.5, "clear_after": 30}, {"name": "hatch", "speed": 5}],
    "notify": {"daily_summary": "07:00"},
}
# A message on this topic is junk to the monitor. Once it is acknowledged, so is all before it.
MARKER = "wind/site/marker"


def script(lives, seed):
    """Each life's messages, and whether the sensor is retired after them."""
    seconds, start = lives * LIFE_S, START + STORED // 2 * SECOND
    gusts = gusts_every(150, 60, seed, sizes=(1.0, -0.8, 0.6))
    top, second, stuck, leaving = Mast(seed=seed, heights=(100, 80, 60, 40), start=start, gusts=gusts).take(seconds)
    period = min(ROUND_S, seconds)
    share = np.arange(seconds) % period / period
    stuck.speed[(share > 0.1) & (share < 0.6)] = 0.0
    sends = (share < 0.4) | (share > 0.8)
    leaving = replace(leaving, time=leaving.time[sends], speed=leaving.speed[sends], direction=None)
    leaving = replace(leaving, signals=(SignalSeries("boom", leaving.time, leaving.speed**2, 10.0),))
    sway = np.random.default_rng(seed).normal(0, 5, 2 * seconds) + np.repeat(top.speed**2, 2)
    signals = (
        SignalSeries("power", top.time, 100 * np.roll(top.speed, 2)),
        SignalSeries("tower", start + np.arange(2 * seconds) * SECOND // 2, sway, 4.0),
    )
    parts = [[] for _ in range(lives)]
    for message in messages([[replace(top, signals=signals), second, stuck, leaving]], last=False):
        parts[(message.time - start) // SECOND // LIFE_S].append(message)
    return [(part, n % (period // LIFE_S) == period // LIFE_S // 2) for n, part in enumerate(parts)]


class Lives:
    """One monitor, as a row of forked processes."""

    def __init__(self, folder, broker, influx, seed):
        shutil.unpack_archive(FOLDER / "format-1.zip", folder)
        self.folder, self.broker, self.chance = folder, broker, random.Random(seed)
        self.settings = from_tables(tables(folder, broker, influx, mqtt={"client_id": folder.name}, **SETTINGS))
        self.died_in = Counter()
        # What a life tells its parent: the threads that are in each phase, and how far it has come.
        fields = [(name, "i8") for name in (*PHASES, "marker", "ready", "retired", "backlog")]
        self.told = np.frombuffer(mmap.mmap(-1, mmap.PAGESIZE), fields, 1)[0]
        self.pid = self.markers = 0

    def start(self, aim=None, steps=0):
        for name in (*PHASES, "ready"):
            self.told[name] = 0
        self.pid = os.fork()
        if not self.pid:
            try:
                logging.basicConfig(filename=self.folder / "log", level=logging.WARNING, force=True)
                self._watch_phases(aim, steps)
                self._live()
            except BaseException:
                logging.error(traceback.format_exc())
            finally:
                os._exit(1)

    def _watch_phases(self, aim, steps):
        inside, told = threading.local(), self.told

        def step(_=None):
            nonlocal steps
            if aim and vars(inside).get(aim) and (steps := steps - 1) <= 0:
                os.kill(os.getpid(), signal.SIGKILL)

        def watched(name, function):
            def call(*arguments, **options):
                told[name] += 1
                vars(inside)[name] = True
                try:
                    if name == aim:
                        step()
                    result = function(*arguments, **options)
                    if name == "before acknowledging":
                        for message in (each for each in arguments[1].messages if each.topic == MARKER):
                            told["marker"] = max(told["marker"], int(message.payload))
                    return result
                finally:
                    told[name] -= 1
                    vars(inside)[name] = False

            return call

        def connect(*arguments, plain=Database._connect, **options):
            connection = plain(*arguments, **options)
            connection.set_trace_callback(step if aim else None)
            return connection

        Database._connect = connect
        for name, (owner, function) in PHASES.items():
            setattr(owner, function, watched(name, getattr(owner, function)))

    def _live(self):
        service = self.build()
        service.start()
        while not (service.failure or service.database.damaged):
            self.told["ready"] = service.ready()[0]
            self.told["retired"] = any(each.retired for each in service._statistics_worker._sensor_table.sensors)
            # In the order of the work, so that nothing can pass between the counts unseen.
            waiting = self.last_marker - self.told["marker"] + service._statistics_worker.backlog()
            self.told["backlog"] = waiting + sum(service.view.backlogs().values())
            time.sleep(0.02)

    def build(self):
        return Service(self.settings)

    def is_dead(self):
        return bool(os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT))

    def kill(self):
        if self.pid:
            os.kill(self.pid, signal.SIGKILL)
            status, self.pid = os.waitpid(self.pid, 0)[1], 0
            assert os.WIFSIGNALED(status), f"the monitor ended by itself:\n{self.log()[-2000:]}"
            self.died_in.update(["all", *(name for name in PHASES if self.told[name])])

    def log(self):
        return (self.folder / "log").read_text()

    def wait(self, condition, seconds=600.0):
        """False if the life ends first, or the time does."""
        deadline = time.monotonic() + seconds
        while not condition() and not self.is_dead() and time.monotonic() < deadline:
            time.sleep(0.005)
        return bool(condition())

    def send(self, part):
        self.markers += 1
        self.broker.publish_all([*((each.topic, each.payload) for each in part), (MARKER, b"%d" % self.markers)])

    def has_all(self):
        return self.told["marker"] == self.markers

    def retire(self):
        with Database(self.folder / "var") as store:
            retirement.retire([store], "site", RETIRED)

    def live_and_die(self, aim=None):
        aim = aim or self.chance.choice([None] * len(PHASES) + [name for name in PHASES if name != "migration"])
        self.start(aim, self.chance.randint(1, {"start-up": 200, "before acknowledging": 2}.get(aim, 15)))
        if aim:
            self.wait(lambda: False, 1.0)
        else:
            self.wait(lambda: self.told["ready"], 10 if self.chance.random() < 0.9 else 0)
            self.wait(lambda: False, self.chance.uniform(0, 0.3))
        self.kill()

    def play(self, parts, kills):
        """With no kills, the last life takes the whole feed. Returns the kills in each phase."""
        self.last_marker = len(parts)
        try:
            for steps in np.linspace(1, 60, kills // 25).astype(int).tolist():
                self.start("migration", steps)
                self.wait(lambda: self.told["ready"])
                self.kill()
            # The broker keeps messages only for a session that it knows.
            self.start()
            assert self.wait(lambda: self.told["ready"]), self.log()
            for number, (part, retires) in enumerate(parts, 1):
                self.send(part)
                if kills:
                    self.kill()
                if self.died_in["all"] < kills * number / len(parts):
                    self.live_and_die()
                if retires:
                    self._retire_between_messages(kills)
            if not self.pid:
                self.start()
            assert self.wait(self.has_all) and self.wait(lambda: not self.told["backlog"]), self.log()
            died_in = self.died_in.copy()
        finally:
            self.kill()
        assert "Traceback" not in self.log(), self.log()[-4000:]
        return died_in

    def _retire_between_messages(self, kills):
        """Both runs must retire the sensor at the same place in the feed."""
        if kills:
            self.start()
        assert self.wait(self.has_all), self.log()
        if kills:
            self.kill()
        self.retire()
        if kills:
            for _ in range(3):
                self.start("retiring", self.chance.randint(1, 30))
                self.wait(lambda: self.told["ready"])
                self.kill()
            self.start()
        assert self.wait(lambda: self.told["ready"] and self.told["retired"]), self.log()
        time.sleep(0.1)


def prepare(folder, broker, influx):
    """Shorten the pauses, and do once all that a first life is slow at."""
    statistics._GATHER_S = maintenance._IDLE_S = maintenance._QUIET_S = maintenance._EXPIRE_S = 0.1
    delivery._IDLE_S = delivery._FEW_ROWS_S = loop._CHECK_SILENCE_S = 0.1
    statistics._CHECKPOINT_FACTOR = 2
    database.running_time = lambda: time.monotonic_ns() * 5
    SilenceMonitor.advance = lambda *_: None
    logging.basicConfig(filename=os.devnull)
    feed = [message for part, _ in script(70, 0) for message in part]
    settings = from_tables(tables(folder / "warm", broker, influx, **SETTINGS))
    with Service(settings) as service:
        assert service.wait_ready(60)
        publish(broker, feed)
        wait_for(lambda: service.intake.counters.messages == len(feed), 300)
    gc.freeze()


def records(folder):
    found = {kind: stored(folder, kind) for kind in (*(each.name for each in stored_kinds() if each.columns), "alerts")}
    # The machine's clock decides `feed` notices, and gives its time to the end of a retired sensor's alert.
    by_command = pl.col("message") == "The sensor was retired."
    found["alerts"] = found["alerts"].filter(pl.col("kind") != "feed")
    found["alerts"] = found["alerts"].with_columns(raised=pl.when(~by_command).then("raised"))
    return found


def compare(found, expected):
    for kind, frame in expected.items():
        assert len(frame), f"the feed gave no {kind}"
        names = "sensor", "time", "id", "level", "corrected", "signal", "horizon", "quantity", "frame", "family"
        keys = [name for name in names if name in frame]
        assert len(found[kind]) == len(frame), f"{len(found[kind]):,} {kind} instead of {len(frame):,}"
        # Fits are computed for many frames at once, and how many moves their last digits.
        assert_frame_equal(found[kind].sort(keys), frame.sort(keys), check_exact=kind != "fits")


def report(died_in, found):
    for name, count in died_in.most_common():
        print(f"{name:<22}{count:>9,}")
    print(", ".join(f"{len(frame):,} {kind}" for kind, frame in found.items()))
    print("Alert records:", json.dumps(Counter(found["alerts"]["kind"].to_list())))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("broker", "influx"):
            (folder / part).mkdir()
        with Mosquitto(folder / "broker") as broker, Influx(folder / "influx") as server:
            prepare(folder, broker, server.fresh())
            parts, influx = script(max(options.kills, 100), options.seed), server.fresh()
            Lives(folder / "calm", broker, None, options.seed).play(parts, 0)
            died_in = Lives(folder / "killed", broker, influx, options.seed).play(parts, options.kills)
            found = records(folder / "killed")
            report(died_in, found)
            compare(found, records(folder / "calm"))
            before = Records(*(pl.read_parquet(folder / "killed" / f"{kind}.parquet") for kind in KINDS))
            since = (found[kind].join(getattr(before, kind), ["sensor", "time"], "anti") for kind in KINDS)
            Records(*since).assert_in(influx)
    print("Every kind of record equals the undisturbed run's.")


if __name__ == "__main__":
    main()
