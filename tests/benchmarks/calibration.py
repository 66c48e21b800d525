"""Site calibration on three real masts: the chosen method's test RMSE over that of the direction bins."""

import argparse
import json
import subprocess
import sys
import time

from tests.data import FOLDER

# The reference, the vane, the features, the target, and the ratio aimed at.
RUNS = {
    "pcwg-3.dat": (
        "Mast_WindSpeed_71m_Mean",
        "Mast_WindDirection_70m_Mean",
        ("Mast_WindSpeed_71m_Std", "Mast_WindSpeed_70m_Mean", "Mast_WindSpeed_50m_Mean"),
        "LiDAR_WindSpeed_100m_Mean",
        0.80,
    ),
    "pcwg-1.dat": (
        "Mast - 96.0m Wind Speed Mean",
        "Mast - 92.1m Wind Direction Mean",
        ("Mast - 96.0m Wind Speed Std Dev", "Mast - 89.1m Wind Speed Mean", "Mast - 40.0m Wind Speed Mean"),
        "LiDAR - 97.5m Wind Speed Mean",
        0.97,
    ),
    "brightwind.csv.gz": ("Spd60mN", "Dir38mS", ("Spd60mNStd", "Spd40mN"), "Spd80mN", 0.70),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", default="0")
    seed, missed = parser.parse_args().seed, False
    for name, (reference, vane, features, target, aim) in RUNS.items():
        command = [sys.executable, "-m", "monitor", "calibrate", FOLDER / "masts" / name, "--json", "--seed", seed]
        command += ["--reference", reference, "--direction", vane, "--target", target]
        command += [word for feature in features for word in ("--feature", feature)]
        began = time.perf_counter()
        found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)["targets"][target]
        ratio, (low, high) = found["rmse_ratio"], found["rmse_ratio_interval"]
        print(
            f"{name:<18} {found['chosen']:<8} {ratio:.3f} ({low:.2f} to {high:.2f}), at most {aim:.2f}: "
            f"{'met' if ratio <= aim else 'MISSED'}, in {time.perf_counter() - began:.0f} s"
        )
        missed |= ratio > aim
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
