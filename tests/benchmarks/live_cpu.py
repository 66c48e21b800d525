"""CPU a message of `gustmon run`, beside a paho subscriber that does nothing: python -m tests.benchmarks.live_cpu

Both take the same synthetic feed at the same time, one message a sensor and second, with the journal, the statistics
and InfluxDB on. An hour's CPU is put together from four parts:

- steady: the monitor's process between two 10-minute boundaries;
- closings: what that process uses beyond this at an ordinary boundary, five times;
- turn: the same at the turn of the hour, when every frame is fitted;
- upkeep: checkpoints and the sorting of records into history, as often as they fall due. These are timed in this
  process, on the same store, since some come only once in several hours.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from monitor.quantities.times import HOUR_S, INTERVAL_S
from monitor.record_kinds import EVENTS, FITS, INTERVALS, SAMPLES
from monitor.store import checkpoints, history, outbox, retention
from monitor.store.database import Database
from monitor.store.settings import Store
from tests.benchmarks import farm
from tests.benchmarks.rig import WARM_UP_S, Rig, cpu_seconds

TARGET_SENSORS = 1000
# An hour's events are fitted with the first event after it, which nearly every sensor has had by then.
CLOSING_S, TURN_S = 10, 90


def watch(rig, steady_s, boundary_s):
    """CPU seconds: the monitor's and the peer's in a steady second, and the monitor's beyond that at the boundary."""
    peer, child = rig.bare(), rig.monitor.child
    peer.stdout.readline()

    def used(seconds):
        before = cpu_seconds(child), cpu_seconds(peer)
        rig.feed.play(seconds)
        return cpu_seconds(child) - before[0], cpu_seconds(peer) - before[1]

    rig.feed.play(WARM_UP_S)
    ours, theirs = (seconds / steady_s for seconds in used(steady_s))
    extra, count = used(boundary_s)[0] - ours * boundary_s, len(rig.feed.sensors)
    # On a busy machine the work of the boundary can take longer.
    while (gauges := rig.gauges())[1] > 100 or gauges[2] > 3 * count + 100:
        extra += used(5)[0] - ours * 5
    rig.await_alerts()
    assert rig.influx.count("interval", "mean") == count
    rig.monitor.stop()
    return ours, theirs, max(extra, 0)


def timed(work):
    before = time.process_time()
    work()
    return time.process_time() - before


def upkeep(rig):
    """CPU seconds an hour. Sorting costs by the sensor and by the record, so it is timed on as much as it gathers."""
    (intake, statistics), count, every = rig.prepared, len(rig.feed.sensors), Store().checkpoint_every
    with Database(rig.folder / "var", owner=True) as database:
        total = HOUR_S / every * timed(lambda: intake.core.checkpoint().write(database))
        total += (
            HOUR_S / (5 * every) * timed(lambda: checkpoints.save(database, "timed", statistics.snapshot_in_pieces()))
        )
        for stream in (SAMPLES, EVENTS, INTERVALS, FITS):
            position = outbox.positions(database, outbox.HISTORY)[stream.name]
            seen = outbox.take(database, stream, position, 1 << 30).rows
            hourly = count * {SAMPLES: HOUR_S, EVENTS: 300, INTERVALS: 6, FITS: 48}[stream]
            gathered = min(
                hourly * stream.compact_after // (HOUR_S * 10**6), history.GATHER_BYTES // stream.dtype.itemsize
            )
            if stream in (SAMPLES, EVENTS):
                gathered = min(gathered, history.GATHER_BATCHES * len(seen) // _batches(database, stream, position))
            for _ in range(gathered // len(seen) - 1):
                with database.write() as writer:
                    outbox.append(writer, stream, seen, 0)
            rows = outbox.waiting(database, stream.name, position)
            total += hourly / rows * timed(lambda stream=stream: _sort(database, stream))
    return total


def _batches(database, stream, after):
    return database.query(f"SELECT count(*) FROM {outbox.table_of(stream.name)} WHERE position > ?", after)[0][0]


def _sort(database, stream):
    while history.compact(database, stream):
        pass
    retention.delete_upto(database, outbox.table_of(stream.name), "data", None)


def measure(sizes, boundary, steady_s, boundary_s):
    """All sizes run at once, each with servers of its own. Gives `watch`'s figures and the upkeep for each."""
    with ExitStack() as stack:
        start, store = boundary - steady_s - WARM_UP_S - 1, {"checkpoint_every": HOUR_S}
        rigs = [stack.enter_context(Rig(count, start, store=store)) for count in sizes]
        for rig in rigs:
            rig.start()
        with ThreadPoolExecutor(len(rigs)) as pool:
            figures = list(pool.map(lambda rig: watch(rig, steady_s, boundary_s), rigs))
        return [(*each, upkeep(rig) if boundary % HOUR_S == 0 else 0) for each, rig in zip(figures, rigs, strict=True)]


def main(sensors=(10, 100, TARGET_SENSORS), seconds=20):
    hour = farm.next_hour()
    closings = measure(sensors, hour - INTERVAL_S, seconds, CLOSING_S)
    turns = measure(sensors, hour, seconds, TURN_S)
    print(f"µs of CPU a message (target at {TARGET_SENSORS:,} sensors: at most 2.5 times paho's; aim for 2)")
    print("sensors  messages/s   steady  closings    turn  upkeep    total    paho  times paho  % of a core")
    for count, closing, turn in zip(sensors, closings, turns, strict=True):
        steady, paho = ((closing[column] + turn[column]) / 2 / count * 1e6 for column in (0, 1))
        periodic = [each / (count * HOUR_S) * 1e6 for each in (5 * closing[2], turn[2], turn[3])]
        total = steady + sum(periodic)
        print(
            f"{count:7,} {count:11,} {steady:8.1f} {periodic[0]:9.1f} {periodic[1]:7.1f} {periodic[2]:7.1f} "
            f"{total:8.1f} {paho:7.1f} {total / paho:11.2f} {total * count / 1e4:12.1f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sensors", type=int, nargs="+", default=(10, 100, TARGET_SENSORS))
    parser.add_argument("--seconds", type=int, default=20, help="of steady feed before each boundary; at most 50")
    main(**vars(parser.parse_args()))
