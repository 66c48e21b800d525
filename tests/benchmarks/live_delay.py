"""Backlog and alert delay of one monitor across the turn of an hour: python -m tests.benchmarks.live_delay

The turn of the hour is the worst 10-minute boundary: every sensor closes an interval, and all its frames are fitted.
The delay runs from publishing the sample that decides a gust alert to receiving that alert over MQTT. The wind is
synthetic. The publisher, Mosquitto and InfluxDB share the machine with the monitor. InfluxDB starts empty,
so it has to create a series for every fit, which it does only once in real use.
"""

import argparse
import time

import numpy as np
import psutil

from tests.benchmarks import farm
from tests.benchmarks.rig import GROUPS, TARGET_DELAY_MS, WARM_UP_S, Rig, cpu_seconds, describe

ROWS = 20
PROCESSES = ("monitor", "Mosquitto", "InfluxDB", "publisher", "others")
# Messages to be committed, batches for the statistics, and records for InfluxDB.
WAITING = ("messages", "batches", "records")
STAGES = {"alerts": {"rotor_wind": True, "outlook": True}, "work_limit": [{"name": "lift", "speed": 24}]}


def cpu_of(processes):
    """Seconds of each, and of all else on the machine. Others that take much of it spoil the run."""
    seconds, machine = list(map(cpu_seconds, processes)), psutil.cpu_times()
    return np.array([*seconds, machine.user + machine.nice + machine.system - sum(seconds)])


def main(sensors=5000, seconds=600, burst=False, stages=False, all_fits=False):
    lead = seconds // 4
    # A short run takes its checkpoints as many times as a full one does.
    store = {"checkpoint_every": min(120, seconds / 5) - 1}
    tables = {"store": store, "statistics": {"to_influx": "all" if all_fits else "few"}} | (STAGES if stages else {})
    with Rig(sensors, farm.next_hour() - lead - WARM_UP_S, **tables) as rig:
        rig.start()
        rig.feed.play(WARM_UP_S)
        child, feed, seen = rig.monitor.child, rig.feed, []
        processes = child, rig.broker.process, rig.influx.server.process, psutil.Process()
        began, used = time.monotonic(), cpu_of(processes)
        with rig.playing(seconds, 1 if burst else GROUPS) as playing:
            while playing():
                time.sleep(1)
                sent, (committed, *waiting) = feed.sent, rig.gauges()
                seen.append((time.monotonic() - began, *cpu_of(processes), max(sent - committed, 0), *waiting))
        rig.await_alerts()
        memory, (published, delays) = psutil.Process(child.pid).memory_info().rss, rig.delays()
        fits = {name: rig.influx.count(name, "kl") for name in ("fit", "fit_open")}

    print(f"{sensors:,} sensors at 1 Hz for {seconds} s. The hour turns at {lead} s")
    print(f"{'':12}{' % of a core ':-^52}  {' most waiting ':-^31}  {' alerts, ms ':-^20}")
    print("until s  " + "".join(f"{title:>11}" for title in (*PROCESSES, *WAITING, "count", "longest")))
    since = 0.0
    for rows in np.array_split(np.array(seen), min(ROWS, len(seen))):
        until, cpu = rows[-1, 0], rows[-1, 1:6]
        some = delays[(published - began >= since) & (published - began < until)]
        figures = (
            *(100 * (cpu - used).clip(0) / (until - since)),
            *rows[:, 6:].max(axis=0),
            len(some),
            some.max(initial=0),
        )
        print(f"{until:7.0f}  " + "".join(f"{figure:11,.0f}" for figure in figures))
        since, used = until, cpu
    print(f"{describe(delays[published >= began])} (target: p99 at most {TARGET_DELAY_MS} ms, and no growing backlog)")
    minutes = np.diff(np.interp(np.arange(0, seconds + 1, 60), *np.array(seen)[:, :2].T))
    print(f"The monitor's busiest minute took {minutes.max() / minutes.mean():.2f} times its mean CPU (aim: 1.3)")
    print(f"InfluxDB has {fits['fit']:,} fits of closed frames and {fits['fit_open']:,} of open ones")
    print(f"The monitor holds {memory / 1e6:.0f} MB. The publisher was at most {1000 * feed.lateness:.0f} ms late")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=5000)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--burst", action="store_true", help="all sensors publish at the same instant of each second")
    parser.add_argument("--stages", action="store_true", help="with rotor winds, a work limit and outlook alerts")
    parser.add_argument("--all-fits", action="store_true", help='without to_influx = "few", which init writes')
    main(**vars(parser.parse_args()))
