"""The empty figures, built once in a process of their own.

Importing Bokeh here would hold the interpreter for a second, which would delay alerts, and keep its memory for good.
"""

import os
import subprocess
import sys
import threading
from functools import cache

_lock = threading.Lock()


def figures() -> bytes:
    with _lock:
        return _build()


@cache
def _build() -> bytes:
    built = subprocess.run(
        [sys.executable, "-P", "-m", "monitor.panels.figures"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if built.returncode:
        raise RuntimeError(f"the figures could not be built: {built.stderr.decode(errors='replace')}")
    return built.stdout
