"""Time and peak memory of reading synthetic 1 Hz CSV files of eight heights.

python -m tests.benchmarks.reading [DAYS...] [--kind plain|german|dirty]

Each size is read in a process of its own, and taken through `pieces`, as `scan` and `replay` do. Beside it stands
polars' own `read_csv` of the same file, which checks nothing and holds the whole table.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from monitor.quantities.times import DAY_S
from monitor.recordings.recording import open_recording

LARGEST_FOR_PEER_DAYS = 31


def write(path, days, kind):
    speeds = np.random.default_rng(0).uniform(5, 20, (8, DAY_S)).round(4)
    columns = {f"{30 + 10 * index}m": values for index, values in enumerate(speeds)}
    form = {"datetime_format": "%Y-%m-%d %H:%M:%S"}
    if kind == "german":
        form = {
            "datetime_format": "%d.%m.%Y %H:%M:%S",
            "separator": ";",
            "decimal_comma": True,
            "line_terminator": "\r\n",
        }
    with path.open("wb") as file:
        for day in range(days):
            stamps = np.datetime64("2015-10-01", "ms") + (day * DAY_S + np.arange(DAY_S)) * 1000
            pl.DataFrame({"time": stamps, **columns}).write_csv(file, include_header=not day, **form)
            if kind == "dirty":
                file.write(b"logger restarted\n")
                file.flush()


def measure(path):
    started, cpu = time.perf_counter(), time.process_time()
    with open_recording([path]) as recording:
        readings = sum(piece.rows for piece in recording.pieces())
    seconds, cpu = time.perf_counter() - started, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([readings, seconds, cpu, peak]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("days", nargs="*", type=int, default=[31, 310])
    parser.add_argument("--kind", choices=["plain", "german", "dirty"], default="plain")
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(arguments.measure)
        return
    print("days        rows  file MB  seconds  CPU s  peak MB  read_csv s")
    for days in sorted(arguments.days, reverse=True):
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "mast.csv"), days, arguments.kind)
            command = [sys.executable, "-m", __spec__.name, "--measure", path]
            readings, seconds, cpu, peak = json.loads(subprocess.check_output(command))
            assert readings == 8 * DAY_S * days
            peer = ""
            if arguments.kind == "plain" and days <= LARGEST_FOR_PEER_DAYS:
                started = time.perf_counter()
                pl.read_csv(path, try_parse_dates=True)
                peer = f"{time.perf_counter() - started:.2f}"
            size = path.stat().st_size / 1e6
            print(f"{days:4} {DAY_S * days:11,} {size:8.0f} {seconds:8.2f} {cpu:6.2f} {peak / 1e6:8.0f} {peer:>11}")


if __name__ == "__main__":
    main()
