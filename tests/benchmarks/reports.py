"""The CPU time of `report resource` and `report hats`, from the command's start to its page, beside another checkout.

python -m tests.benchmarks.reports [CHECKOUT [REPORT]]
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.data import real
from tests.studies.winds import weibull, write_csv


def cpu_seconds(checkout, report, path, page):
    before = os.times()
    command = [sys.executable, "-m", "monitor", "report", report, path, "--out", page]
    subprocess.run(command, cwd=checkout, check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def main(other=None, only=None):
    with TemporaryDirectory() as name:
        folder, here = Path(name), Path(__file__).parents[2]
        speeds = {f"speed_{height}m": weibull(288, seed=height).round(2) for height in range(20, 120, 10)}
        small = write_csv(folder / "small.csv", 600, **speeds, direction=[at * 37 % 360 for at in range(288)])
        for report, label, path in (
            ("resource", "288 synthetic rows, 10 sensors", small),
            ("resource", "BrightWind", real("masts/brightwind.csv.gz")),
            ("hats", "Iowa, 10 minutes of 12 sensors", real("fast/iowa-1hz.csv")),
            ("hats", "Finse", real("fast/finse-1hz.csv")),
        ):
            if only not in (None, report):
                continue
            if report == "hats":  # the first run compiles
                for checkout in filter(None, (here, other)):
                    cpu_seconds(checkout, report, real("fast/nrg-logr-1hz.dat"), folder / "page.html")
            own = cpu_seconds(here, report, path, folder / "page.html")
            print(f"{report}, {label}: {own:.1f} s", end="" if other else "\n", flush=True)
            if other:
                theirs = cpu_seconds(other, report, path, folder / "page.html")
                print(f", against {theirs:.1f} s: {theirs / own:.1f} times as fast")


if __name__ == "__main__":
    main(*sys.argv[1:])
