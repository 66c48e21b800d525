"""Loads or compiles the core's numba kernels in the background, to shorten a command's start."""

import os
import subprocess
import sys
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from queue import SimpleQueue

from monitor.cli.progress import progress

# Names of `core.warm_up.STAGES`. Every command that analyses wind needs these.
WIND = ("resampling", "cleaning", "matching")

# Reading releases the GIL at every call into polars, and by default would wait 5 ms to get it back.
_SWITCH_S = 2e-4
# More would not end sooner than the slowest stage, and each takes 200 MB.
_MOST_COMPILERS = 4
# It compiles each stage that it is told, and answers with a line. Collecting garbage would cost a tenth of its time.
_COMPILER = """
import gc, sys
gc.disable()
from monitor.core.warm_up import warm_up
for line in sys.stdin:
    warm_up(line.split())
    print(flush=True)
"""


def load(stages: Collection[str] | None = None) -> None:
    with loading(stages):
        pass


def load_live() -> None:
    from monitor.core.warm_up import LIVE

    load(LIVE)


@contextmanager
def loading(stages: Collection[str] | None = None) -> Iterator[None]:
    """Loads these stages, or all, while the block runs. It must not import numba, nor be the first to import numpy."""
    with ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_S)
        with ThreadPoolExecutor(1) as pool:
            started = pool.submit(_start, stages, stack)
            yield
        if compiling := started.result():
            print("Compiling the analysis for this processor. Only the first run does that.", file=sys.stderr)
            with progress("Compiling", len(compiling)) as advance:
                for _ in as_completed(compiling):
                    advance(1)


def _start(stages: Collection[str] | None, stack: ExitStack) -> list[Future[None]]:
    """Loads the stages that are cached, and starts processes to compile the others. `stack` ends those."""
    from monitor.core.jit.compiler import loads_from_cache
    from monitor.core.warm_up import STAGES

    missing = [name for name in STAGES if (stages is None or name in stages) and not loads_from_cache(STAGES[name])]
    if not missing:
        return []
    count = min(len(missing), os.cpu_count() or 1, _MOST_COMPILERS)
    pool, idle = stack.enter_context(ThreadPoolExecutor(count)), SimpleQueue[subprocess.Popen[bytes]]()
    command, pipe = [sys.executable, "-Pc", _COMPILER], subprocess.PIPE
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    for _ in range(count):
        compiler = subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
        idle.put(stack.enter_context(compiler))
        stack.callback(compiler.kill)

    def compile_stage(name: str) -> None:
        compiler = idle.get()
        assert compiler.stdin and compiler.stdout
        # If the process has gone, the kernels compile at their first call.
        with suppress(OSError, ValueError):
            compiler.stdin.write(f"{name}\n".encode())
            compiler.stdout.readline()
        idle.put(compiler)

    return [pool.submit(compile_stage, name) for name in missing]
