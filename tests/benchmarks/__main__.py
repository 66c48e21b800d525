"""Runs the benchmarks of speed and memory, and the power cuts. It takes about half an hour on an idle machine.

python -m tests.benchmarks [NAME...]
"""

import os
import platform
import subprocess
import sys

NAMES = [
    "correlator",
    "scan",
    "live_cpu",
    "live_delay",
    "live_memory",
    "live_recovery",
    "disk",
    "bridge",
    "reports",
    "fatigue",
    "power_cut",
]


def main(names):
    # These would make numpy, a peer, use an older processor's kernels.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"{__package__}.{name}"], env=environment).returncode:
            failed.append(name)
    sys.exit(f"Did not finish: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
