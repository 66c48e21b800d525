"""Loads or compiles the core's numba kernels in the background, to shorten a command's start."""

import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

# Reading releases the GIL at every call into polars, and by default would wait 5 ms to get it back.
_SWITCH_S = 2e-4


def load() -> None:
    with loading():
        pass


@contextmanager
def loading() -> Iterator[None]:
    """Loads the kernels while the block runs. The block must not import numba, nor be the first to import numpy."""
    with ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_S)
        with ThreadPoolExecutor(1) as pool:
            started = pool.submit(_start, stack)
            yield
        if compilers := started.result():
            print("Compiling the analysis for this processor. Only the first run does that.", file=sys.stderr)
        for compiler in compilers:
            compiler.wait()


def _start(stack: ExitStack) -> list[subprocess.Popen[bytes]]:
    """Loads cached kernels, or starts two processes to compile them. Any that those miss compile on first call."""
    from monitor.core import fleet

    if not fleet.awaits_compiling():
        fleet.warm_up()
        return []
    compilers, environment = [], os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    for half in ("cleaning", "analysis"):
        command = [sys.executable, "-Pc", f"from monitor.core.fleet import warm_up; warm_up({half!r})"]
        compiler = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
        compilers.append(stack.enter_context(compiler))
        stack.callback(compiler.kill)
    return compilers
