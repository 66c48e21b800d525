"""Runs fits in processes that can be ended one by one, which no pool of the standard library allows."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from monitor.errors import GustmonError
from monitor.studies.hats.candidates import TOO_SLOW
from monitor.studies.missing import Missing

_MOST_WORKERS = 8


def in_parallel(
    function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]], stuck_after: float
) -> Iterator[tuple[int, Any]]:
    """Each job's number and result, as they come. A worker that hangs or dies costs its one job, and is replaced."""
    context, waiting = multiprocessing.get_context("spawn"), list(enumerate(jobs))[::-1]
    workers: dict[Connection, Any] = {}
    running: dict[Connection, tuple[int, float]] = {}

    def end(pipe: Connection) -> None:
        workers[pipe].kill()
        workers.pop(pipe).join()
        pipe.close()

    try:
        while waiting or running:
            while len(workers) < min(os.cpu_count() or 1, _MOST_WORKERS, len(waiting) + len(running)):
                ours, theirs = context.Pipe()
                process = context.Process(target=_work, args=(function, theirs), daemon=True)
                process.start()
                workers[ours] = process
                theirs.close()
            answered = wait(list(workers), 0.5)
            for pipe in list(workers):
                if pipe in answered:
                    try:
                        result = pipe.recv()
                    except (EOFError, OSError):
                        if pipe not in running:
                            raise GustmonError("A process for fitting stopped. Is there enough memory?") from None
                        end(pipe)
                        result = Missing("Its fit crashed.")
                    if pipe in running:
                        yield running.pop(pipe)[0], result
                    if pipe in workers and waiting:
                        number, job = waiting.pop()
                        running[pipe] = number, time.monotonic() + stuck_after
                        pipe.send(job)
                elif pipe in running and time.monotonic() > running[pipe][1]:
                    end(pipe)
                    yield running.pop(pipe)[0], TOO_SLOW
    finally:
        for pipe in list(workers):
            end(pipe)


def _work(function: Callable[..., Any], pipe: Connection) -> None:
    # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        # The first message says that the imports are done, so that they count against no job's time.
        pipe.send(None)
        while True:
            pipe.send(function(*pipe.recv()))
