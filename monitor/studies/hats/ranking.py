"""Ranks SciPy's continuous distributions for each feature of the hats."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any

import numpy as np
from scipy import stats

from monitor.core.records import Rows
from monitor.core.statistics.feature_fits import PUBLISHED
from monitor.core.statistics.fitting import FEWEST
from monitor.errors import GustmonError
from monitor.studies.hats import candidates
from monitor.studies.hats.binning import QUANTITIES
from monitor.studies.hats.candidates import Candidate, Observed
from monitor.studies.missing import DRAWN, Missing

SHORT_LIST = (
    *PUBLISHED.values(),
    *("weibull_min", "gamma", "lognorm", "invgauss", "genextreme", "burr12", "johnsonsb", "beta", "expon", "norm"),
)
# Families that are on a circle, or have a parameter that must be a whole number.
_UNSUITED = {"erlang", "irwinhall", "ksone", "kstwo", "vonmises"}
# A fit that is stuck inside one call of SciPy cannot look at the clock. Its process is ended after this long.
STUCK_AFTER_S = 6 * candidates.TIME_LIMIT_S
_MOST_WORKERS = 8
_FEWEST_DISTINCT = 6


@dataclass(frozen=True)
class Ranking:
    count: int
    ranked: list[Candidate]  # by squared error, least first
    dropped: dict[str, str]  # and why
    observed: Observed = field(metadata=DRAWN)


def every_family() -> list[str]:
    found = (name for name in dir(stats) if isinstance(getattr(stats, name), stats.rv_continuous))
    return [name for name in found if name not in _UNSUITED]


def rank(hats: Rows, everything: bool, advance: Callable[[float], None]) -> dict[str, Ranking | Missing]:
    """By quantity. `advance` is told each further share of the work."""
    values: dict[str, Rows] = {quantity: abs(hats[quantity]) for quantity in QUANTITIES}
    observed = {
        quantity: candidates.observe(each, quantity)
        for quantity, each in values.items()
        if len(each) >= FEWEST and len(np.unique(each)) >= _FEWEST_DISTINCT
    }
    keys = [(quantity, name) for quantity in observed for name in (every_family() if everything else SHORT_LIST)]
    jobs = [(name, observed[quantity]) for quantity, name in keys]
    # The short list is done in about the time that other processes would take to start.
    results = in_parallel(candidates.fit, jobs) if everything else enumerate(candidates.fit(*job) for job in jobs)
    fits: dict[str, dict[str, Candidate | Missing]] = {quantity: {} for quantity in observed}
    for number, result in results:
        quantity, name = keys[number]
        fits[quantity][name] = result
        advance(1 / len(jobs))

    few = Missing(f"A ranking needs {FEWEST} hats with {_FEWEST_DISTINCT} different values.")
    rankings: dict[str, Ranking | Missing] = dict.fromkeys(QUANTITIES, few)
    for quantity, found in fits.items():
        fitted = [each for each in found.values() if isinstance(each, Candidate)]
        dropped = {name: each.reason for name, each in sorted(found.items()) if isinstance(each, Missing)}
        fitted.sort(key=lambda each: (each.squared_error, each.name))
        ranking = Ranking(observed[quantity].count, fitted, dropped, observed[quantity])
        rankings[quantity] = ranking if fitted else Missing("No distribution could be fitted to these hats.")
    return rankings


def in_parallel(
    function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]], stuck_after: float = STUCK_AFTER_S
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
                    yield running.pop(pipe)[0], candidates.TOO_SLOW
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
