"""Restarts, a backlog at the broker, and InfluxDB back after an outage: python -m tests.benchmarks.live_recovery

A restart is timed from starting the process to /readyz answering 200. SIGKILL comes with a whole checkpoint period in
the journal, which is the most there can be. The wind is synthetic.
"""

import argparse
import signal
import time

from monitor.quantities.times import INTERVAL_S
from monitor.store.settings import Store
from tests.benchmarks import farm
from tests.benchmarks.rig import TARGET_DELAY_MS, Rig, describe
from tests.servers import wait_for

TARGET_READY_S = 10
CHECKPOINT_S = int(Store().checkpoint_every)
# The feed starts so far into a 10-minute interval. An outage of over 200 s takes it across the next boundary.
INTO_INTERVAL_S = 240


def seconds_of(work):
    began = time.monotonic()
    work()
    return time.monotonic() - began


def restart(rig):
    rig.feed.play(3)
    rig.await_alerts()
    stopping, starting = seconds_of(rig.monitor.stop), seconds_of(rig.monitor.start)
    print(f"After SIGTERM: stopped in {stopping:.1f} s, ready in {starting:.1f} s (target: {TARGET_READY_S} s)")


def backlog_and_kill(rig, seconds):
    """Each drains the same queued messages with the other away."""
    rig.monitor.stop()
    absent = rig.bare()
    absent.stdout.readline()
    absent.kill()
    absent.wait()
    count = seconds * len(rig.feed.sensors)
    rig.feed.flood(seconds)
    peer = rig.bare(count)
    theirs = count / float(peer.stdout.readline())
    peer.wait()

    rig.monitor.start()
    began, before = time.monotonic(), rig.gauges()[0]
    assert before < count / 2, "the backlog is too short to be timed"
    while rig.gauges()[0] < count:
        time.sleep(0.2)
    ours = (count - before) / (time.monotonic() - began)
    print(
        f"A backlog of {count:,} messages: {ours:,.0f} a second, bare paho {theirs:,.0f}, "
        f"{ours / theirs:.2f} times its rate (target: 0.5)"
    )
    rig.monitor.stop(signal.SIGKILL)
    print(
        f"After SIGKILL, with those in the journal: ready in {seconds_of(rig.monitor.start):.1f} s "
        f"(target: {TARGET_READY_S} s)"
    )


def outage(rig, seconds):
    """The outage's messages come at once, so that it takes less time than it stands for."""
    count, sent = len(rig.feed.sensors), rig.feed.sent
    wait_for(lambda: not rig.gauges()[2], 300, "InfluxDB to catch up")
    rig.influx.stop()
    rig.feed.flood(seconds)
    wait_for(lambda: rig.gauges()[0] >= rig.feed.sent - sent, 300, "the monitor to catch up")
    rig.await_rest()
    waiting = rig.gauges()[2]
    rig.influx.start()
    back, moved, level = time.monotonic(), None, waiting
    # In health, up to two seconds of records wait for the next write.
    while level > 2.5 * count and time.monotonic() - back < 60 + 2 * seconds:
        with rig.playing(1):
            level = rig.gauges()[2]
        moved = moved or (time.monotonic() if level < waiting else None)
    ended = time.monotonic()
    rig.feed.play(2)
    published, delays = rig.delays()
    state = "drained" if level <= 2.5 * count else f"still held {level:,}"
    print(
        f"InfluxDB back after {seconds} s of feed: the outbox of {waiting:,} records {state} after {ended - back:.0f} s"
        f", beside the live feed. Writing resumed after {(moved or ended) - back:.0f} s"
    )
    meanwhile = delays[(published >= back) & (published < ended)]
    print(f"  Meanwhile {describe(meanwhile)} (target: p99 at most {TARGET_DELAY_MS} ms)")


def main(sensors=5000, backlog=CHECKPOINT_S, away=200):
    print(f"{sensors:,} sensors")
    with Rig(sensors, farm.next_hour() - 2 * INTERVAL_S + INTO_INTERVAL_S) as rig:
        rig.start()
        restart(rig)
        backlog_and_kill(rig, backlog)
        outage(rig, away)
        wait_for(lambda: not rig.gauges()[2], 300, "InfluxDB to catch up")
        print(f"InfluxDB has {rig.influx.count('wind', 'speed'):,} samples of {rig.feed.sent:,} messages")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, default=5000)
    parser.add_argument("--backlog", type=int, default=CHECKPOINT_S, help="seconds of feed")
    parser.add_argument("--away", type=int, default=200, help="seconds of feed for which InfluxDB is down")
    main(**vars(parser.parse_args()))
