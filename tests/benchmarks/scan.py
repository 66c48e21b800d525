"""`gustmon scan`, start-up included, from a synthetic CSV of eight heights to events in Parquet.

python -m tests.benchmarks.scan [DAYS...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from monitor.quantities.times import DAY_S
from tests.benchmarks.correlator import mean_time, numpy_work, wind

GUSTMON = [sys.executable, "-m", "monitor"]
TARGET_DAYS = 20


def timed(command):
    """Seconds by the clock and of CPU, and the peak memory in MB."""
    started = time.perf_counter()
    process = subprocess.Popen(command)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0, command
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak


def main(sizes):
    # numpy's time is in proportion to the samples, so it is measured on one height and multiplied.
    peer = numpy_work(wind(TARGET_DAYS * DAY_S))
    print("They take turns, and each figure is the median of the rounds.")
    print(f"days     events  seconds  CPU s  peak MB  numpy s  times numpy (range; target 10 at {TARGET_DAYS} days)")
    for days in sizes:
        with tempfile.TemporaryDirectory() as folder:
            mast, events = Path(folder, "mast.csv"), Path(folder, "events.parquet")
            subprocess.run(
                [*GUSTMON, "simulate", "--out", mast, "--seconds", str(int(days * DAY_S))],
                check=True,
                capture_output=True,
            )
            command = [*GUSTMON, "scan", mast, "--show", "events", "--out", events]
            # Settings may hold a calibration by direction, so with any settings the vanes are read.
            settings = Path(folder, "empty.toml")
            settings.touch()
            with_vanes, turns = [*command, "--config", settings], range(7 if days <= TARGET_DAYS else 1)
            rounds = np.array([(*timed(command), mean_time(peer), *timed(with_vanes)) for _ in turns])
            count = pl.scan_parquet(events).select(pl.len()).collect().item()
        rounds[:, 3] *= 8 * days / TARGET_DAYS
        ratios = rounds[:, 3] / rounds[:, 0]
        print("{:4g} {:10,} {:8.2f} {:6.1f} {:8.0f} {:8.1f}".format(days, count, *np.median(rounds, axis=0)), end="")
        print(f"{np.median(ratios):13.1f} ({ratios.min():.1f}-{ratios.max():.1f})")
        print("{:>15} {:8.2f} {:6.1f} {:8.0f}".format("with the vanes", *np.median(rounds[:, 4:], axis=0)), end="")
        print(f"{np.median(rounds[:, 3] / rounds[:, 4]):22.1f}", flush=True)


if __name__ == "__main__":
    main([float(days) for days in sys.argv[1:]] or [2, TARGET_DAYS, 200])
