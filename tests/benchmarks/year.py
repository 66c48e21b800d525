"""More than a year of one mast at full speed: python -m tests.benchmarks.year [--days 440] [--heights 2]

One monitor, with the default retention, takes synthetic wind and a turbine's load under a driven clock. It has a rotor
wind, a daily summary, a work limit with its outlook, and another limit that is passed from the first day to the last.
There is no broker and no thread: readings go to the intake two days at a time, and then each worker does its work.

Every 40 days it gives the process's memory, the store's size, and the CPU time of a restart from a copy of the store as
a crash would leave it, of opening each of the panels' pages, and of the daily summary. A restart leaves out imports.
"""

import argparse
import json
import logging
import os
import shutil
import tempfile
import time
from concurrent.futures import Future
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
from msgspec import structs

from monitor.core.alerts.kinds import LASTING
from monitor.core.signals.records import SIGNAL_READING, Signal, SignalReadings
from monitor.feeds.mqtt.consumer import Consumer
from monitor.panels.status import MonitorStatus
from monitor.panels.tab import Tab
from monitor.quantities.times import DAY, SECOND, to_datetime
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.service.workers.base import Worker
from monitor.store import alerts
from simulators.mast import HEIGHTS, Mast, gusts_every
from tests.system.harness import START, as_readings

STEP, EVERY_DAYS = 2 * DAY, 40
VIEWS = "overview", "mast", "alerts", "distributions", "turbines"
SETTINGS = {
    "alerts": {"rotor_wind": True, "outlook": True},
    "work_limit": [{"name": "lift", "speed": 15}, {"name": "always", "speed": 0.5}],
    "notify": {"daily_summary": "07:00"},
    "statistics": {"open_every": 0},
}


class Clock:
    """Takes the place of the machine's clock and of the monotonic one."""

    def __init__(self):
        self.now = START
        time.time_ns = time.monotonic_ns = lambda: self.now * 1000
        time.time = time.monotonic = lambda: self.now / SECOND


def confirm(*_):
    confirmation = Future()
    confirmation.set_result(None)
    return confirmation


def feed(service, mast):
    """The mean swings between 5 and 15 m/s over some days."""
    series = mast.take(STEP // SECOND)
    sensors, readings = as_readings(series)
    readings.speed[:] *= 1 + 0.5 * np.sin((readings.time - START) / DAY * 1.3)
    load = np.zeros(len(series[0].time), SIGNAL_READING)
    load["time"], load["value"] = series[0].time, series[0].speed.round(1) ** 2
    service.intake.preload(sensors, readings, SignalReadings([Signal(0, "tower", 4.0)], load))
    service.intake.checkpoint()


def work(service):
    for worker in reversed(service._workers):
        while not worker.step() or (worker in service._deliveries and worker.backlog()):
            pass


def milliseconds(function, tries=3):
    def once():
        began = time.process_time()
        function()
        return 1000 * (time.process_time() - began)

    return min(once() for _ in range(tries))


def open_page(monitor, view):
    tab = Tab()
    monitor.refresh()
    tab.receive(json.dumps({"type": "show", "view": view, "span": "6h"}), monitor)
    assert json.loads(tab.changes(monitor))["view"] == view


def restart(settings, answer):
    def once():
        service = Service(settings)
        service._statistics_worker.step()
        MonitorStatus(service.view).refresh()
        service.stop()

    answer.send(milliseconds(once))


def measure(service, monitor, folder, now):
    """The restart has a process of its own, so that it adds nothing to this one's memory."""
    row = {"memory MB": psutil.Process().memory_info().rss / 1e6, "store MB": service.database.size() / 1e6}
    row["alert records"] = service.database.query("SELECT count(*) FROM alerts")[0][0]
    context, copy = get_context("fork"), folder / "copy"
    ours, theirs = context.Pipe()

    def copy_and_restart():
        shutil.copytree(service.settings.data_dir, copy)
        restart(structs.replace(service.settings, data_dir=str(copy)), theirs)

    child = context.Process(target=copy_and_restart)
    child.start()
    theirs.close()
    row["restart ms"] = ours.recv()
    child.join()
    shutil.rmtree(copy)
    row |= {view: milliseconds(lambda view=view: open_page(monitor, view)) for view in VIEWS}
    return row | {"summary": milliseconds(lambda: service._daily[0]._summary(to_datetime(now), to_datetime(now)))}


def run(folder, days, heights):
    clock, rows = Clock(), {}
    Worker.start, Consumer.publish = lambda _: None, confirm
    service = Service(from_tables({"data_dir": folder / "var", **SETTINGS}))
    for worker in service._deliveries:
        worker.start()
    service._consumer.status = type(service._consumer.status)(connected=True, subscribed=True)
    monitor = MonitorStatus(service.view)
    mast = Mast(mean=10, heights=HEIGHTS[::2][:heights], start=START, gusts=gusts_every(1800, 900))
    while clock.now < START + days * DAY:
        clock.now += STEP
        feed(service, mast)
        work(service)
        monitor.refresh()
        day, rest = divmod(clock.now - START, DAY)
        if not rest and (day % EVERY_DAYS == 0 or day == days):
            row = rows[day] = measure(service, monitor, folder, clock.now)
            if len(rows) == 1:
                print("day", *(f"{name:>13}" for name in row))
            print(f"{day:>3}", *(f"{value:>13,.0f}" for value in row.values()), flush=True)
    standing = [alert for alert in alerts.standing(service.database, LASTING) if alert.limit == "always"]
    assert any(alert.time < to_datetime(START + DAY) for alert in standing), "the first day's alert no longer stands"
    service.stop()
    return rows


def check(rows):
    """Samples fill the store for 30 days, and summaries for 400. The panels' list of incidents is full by day 80."""
    last = rows[max(rows)]
    for name, value in last.items():
        day, factor = (400, 1.03) if name in ("store MB", "alert records") else (80, 1.1 if name == "memory MB" else 2)
        if day in rows:
            assert value <= factor * rows[day][name] + 5, f"{name} has grown since day {day}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=440)
    parser.add_argument("--heights", type=int, default=2, choices=(2, 3, 4))
    options = parser.parse_args()
    logging.basicConfig(filename=os.devnull)
    with tempfile.TemporaryDirectory() as name:
        check(run(Path(name), options.days, options.heights))
    print(f"Nothing grew without bound. This took {time.process_time():.0f} s of CPU.")


if __name__ == "__main__":
    main()
