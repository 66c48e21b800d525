"""Memory a sensor, over a simulated month and in the real process: python -m tests.benchmarks.live_memory

First one synthetic mast goes through the service's intake and statistics, a day at a time, and every object that
those two can reach is sized. Then `gustmon run` takes a feed at two sizes, from the state of a monitor that has run
for weeks, and takes its checkpoints; the difference in resident memory is divided by the difference in sensors.
"""

import argparse
import gc
import sys
import tempfile
import types
from pathlib import Path

import numpy as np
import psutil

from monitor.quantities.times import DAY_S
from monitor.service.intake.loop import Intake
from monitor.service.metrics import Metrics
from monitor.service.settings.loading import from_tables
from monitor.service.workers.statistics import StatisticsWorker
from monitor.store import retention
from monitor.store.database import Database
from monitor.store.sensors import SensorTable
from simulators.mast import HEIGHTS, START
from tests.benchmarks import farm
from tests.benchmarks.live_delay import STAGES
from tests.benchmarks.rig import Rig

TARGET_KB = 100
_SHARED = (type, types.ModuleType, types.FunctionType, types.BuiltinFunctionType)


def size_of(*roots):
    """Bytes in these objects and all that they refer to, code aside."""
    seen, stack = {}, list(roots)
    while stack:
        if id(each := stack.pop()) not in seen and not isinstance(each, _SHARED):
            seen[id(each)] = each
            stack += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return sum(map(sys.getsizeof, seen.values()))


def simulated(days):
    sensors, figures = farm.sensors_of(len(HEIGHTS)), []
    with tempfile.TemporaryDirectory() as folder, Database(Path(folder), owner=True) as database:
        # Fitting the open frames leaves nothing behind, and would take most of the time.
        settings = from_tables({"data_dir": folder, "statistics": {"open_every": DAY_S}})
        sensor_table, metrics = SensorTable(database), Metrics()
        intake = Intake(settings, database, sensor_table, metrics)
        statistics_worker = StatisticsWorker(settings, database, sensor_table, metrics, lambda: None)
        statistics_worker.step()
        empty = size_of(intake, statistics_worker)
        for day in range(days):
            intake.preload(sensors, farm.weather(1, START // 10**6 + day * DAY_S, DAY_S, day))
            while statistics_worker.backlog():
                statistics_worker.step()
            intake.checkpoint()
            statistics_worker.finish()
            retention.clear_outbox(database)
            figures.append((size_of(intake, statistics_worker) - empty) / len(sensors) / 1000)
    shown = sorted({0, *range(4, days, 5), days - 1})
    print("day      " + "".join(f"{day + 1:7}" for day in shown))
    print("KB a sensor" + "".join(f"{figures[day]:7.1f}" for day in shown)[2:])
    print(f"At most {max(figures):.1f} KB a sensor in {days} days (target: {TARGET_KB} KB, and flat)", flush=True)


def resident(count, tables):
    """Bytes at rest and at the peak."""
    with Rig(count, farm.next_hour() - 60, store={"checkpoint_every": 3}, **tables) as rig:
        rig.start()
        rig.feed.play(20)
        rig.await_alerts()
        rig.await_rest()
        resting, status = (
            psutil.Process(rig.monitor.child.pid).memory_info().rss,
            f"/proc/{rig.monitor.child.pid}/status",
        )
        peak = int(Path(status).read_text().split("VmHWM:")[1].split()[0]) * 1024 if sys.platform == "linux" else np.nan
    print(f"{count:,} sensors: {resting / 1e6:.0f} MB resident, {peak / 1e6:.0f} MB at the peak", flush=True)
    return np.array([resting, peak])


def main(days=31, sensors=(1000, 5000), stages=False):
    if days:
        simulated(days)
    (few, many), tables = sensors, STAGES if stages else {}
    resting, peak = -(resident(few, tables) - resident(many, tables)) / (many - few) / 1000
    print(f"An added sensor: {resting:.0f} KB resident, {peak:.0f} KB at the peak (target: {TARGET_KB} KB)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=31)
    parser.add_argument("--sensors", type=int, nargs=2, default=(1000, 5000))
    parser.add_argument("--stages", action="store_true", help="the process has rotor winds, a work limit and outlooks")
    main(**vars(parser.parse_args()))
