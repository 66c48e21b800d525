"""Backlog and alert delay of one monitor across the turn of an hour: python -m tests.benchmarks.live_delay

The turn of the hour is the worst 10-minute boundary: every sensor closes an interval, and all its frames are fitted.
The delay runs from publishing the sample that decides a gust alert to receiving that alert over MQTT. The wind is
synthetic. The publisher, Mosquitto and InfluxDB share the machine with the monitor.
"""

import argparse
import time

import numpy as np
import psutil

from tests.benchmarks import farm
from tests.benchmarks.rig import GROUPS, TARGET_DELAY_MS, Rig, cpu_seconds, describe

ROWS = 20


def main(sensors=5000, seconds=600, burst=False):
    lead = seconds // 4
    # A short run takes its checkpoints as many times as a full one does.
    store = {"checkpoint_every": min(120, seconds / 5) - 1}
    with Rig(sensors, farm.next_hour() - lead, store=store) as rig:
        rig.start()
        child, feed, seen = rig.monitor.child, rig.feed, []
        began, used = time.monotonic(), cpu_seconds(child)
        with rig.playing(seconds, 1 if burst else GROUPS) as playing:
            while playing():
                time.sleep(1)
                sent, (committed, batches, unsent) = feed.sent, rig.gauges()
                seen.append((time.monotonic() - began, cpu_seconds(child), max(sent - committed, 0), batches, unsent))
        rig.await_alerts()
        memory, (published, delays) = psutil.Process(child.pid).memory_info().rss, rig.delays()
        fits = {name: rig.influx.count(name, "kl") for name in ("fit", "fit_open")}

    print(f"{sensors:,} sensors at 1 Hz for {seconds} s. The hour turns at {lead} s. Backlogs are each row's largest.")
    print(
        "until s  CPU %  messages uncommitted  batches for statistics  records for InfluxDB  alerts  longest delay ms"
    )
    since = 0.0
    for rows in np.array_split(np.array(seen), min(ROWS, len(seen))):
        (until, cpu), (messages, batches, unsent) = rows[-1, :2], rows[:, 2:].max(axis=0)
        some = delays[(published - began >= since) & (published - began < until)]
        print(
            f"{until:7.0f} {100 * (cpu - used) / (until - since):6.0f} {messages:21,.0f} {batches:23,.0f} "
            f"{unsent:21,.0f} {len(some):7} {some.max(initial=0):17.0f}"
        )
        since, used = until, cpu
    print(f"{describe(delays)} (target: p99 at most {TARGET_DELAY_MS} ms, and no growing backlog)")
    print(f"InfluxDB has {fits['fit']:,} fits of closed frames and {fits['fit_open']:,} of open ones")
    print(f"The monitor holds {memory / 1e6:.0f} MB. The publisher was at most {1000 * feed.lateness:.0f} ms late")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=5000)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--burst", action="store_true", help="all sensors publish at the same instant of each second")
    main(**vars(parser.parse_args()))
