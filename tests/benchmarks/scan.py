"""`gustmon scan`, start-up included, from a synthetic CSV of eight heights to events in Parquet.

python -m tests.benchmarks.scan [DAYS...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl

from tests.benchmarks.correlator import DAY, numpy_seconds, wind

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
    numpy_per_day = 8 * numpy_seconds(wind(TARGET_DAYS * DAY)) / TARGET_DAYS
    print(f"days     events  seconds  CPU s  peak MB  numpy s  times numpy (target 5 at {TARGET_DAYS} days)")
    for days in sizes:
        with tempfile.TemporaryDirectory() as folder:
            mast, events = Path(folder, "mast.csv"), Path(folder, "events.parquet")
            subprocess.run(
                [*GUSTMON, "simulate", "--out", mast, "--seconds", str(int(days * DAY))],
                check=True,
                capture_output=True,
            )
            command = [*GUSTMON, "scan", mast, "--show", "events", "--out", events]
            seconds, cpu, peak = min(timed(command) for _ in range(3 if days <= TARGET_DAYS else 1))
            count, numpy = pl.scan_parquet(events).select(pl.len()).collect().item(), days * numpy_per_day
        print(
            f"{days:4g} {count:10,} {seconds:8.2f} {cpu:6.1f} {peak:8.0f} {numpy:8.1f} {numpy / seconds:12.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main([float(days) for days in sys.argv[1:]] or [2, TARGET_DAYS, 200])
