"""Reaches a Dask cluster, or starts one on this machine."""

import importlib.util
import logging
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias, TypeVar

from monitor.errors import GustmonError, InputError

# Dask's own types cannot be named without importing it, which takes a second.
Client: TypeAlias = Any
LOCAL = "local"
CONNECT_S = 10
# A local worker that is silent for so long is replaced. Dask's own limit is 5 minutes.
_WORKER_TTL = "60s"
_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


@contextmanager
def connect(address: str, workers: int | None = None) -> Iterator[Client]:
    """`address` is a scheduler's, or "local" for worker processes on loopback: one per core unless told."""
    if not importlib.util.find_spec("distributed"):
        raise GustmonError('--cluster needs Dask. In a checkout of Gust Monitor, run: pip install ".[cluster]"')
    import distributed

    # Importing it sets its log to tell of every connection.
    logging.getLogger("distributed").setLevel(logging.WARNING)
    with ExitStack() as stack:
        where = address
        if address == LOCAL:
            where = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=workers or os.cpu_count(),
                    threads_per_worker=1,
                    processes=True,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "worker_ttl": _WORKER_TTL},
                    silence_logs=logging.CRITICAL,
                    preload=[__name__],
                )
            )
        try:
            client = stack.enter_context(distributed.Client(where, timeout=CONNECT_S, set_as_default=False))
        except ValueError as error:
            raise InputError(f"--cluster {address}: {error}. Give tcp://HOST:PORT, or local.") from None
        except OSError:
            raise GustmonError(
                f"No Dask scheduler answers at {address}. Check the address, and that it runs."
            ) from None
        _require_workers(client, address)
        yield client


def dask_setup(_worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C then reaches the command alone, which stops them in good order."""
    if hasattr(os, "setsid") and multiprocessing.parent_process():
        os.setsid()


def _require_workers(client: Client, address: str) -> None:
    from importlib.metadata import version

    try:
        client.wait_for_workers(1, timeout=3 * CONNECT_S)
    except TimeoutError:
        raise GustmonError(f"The scheduler at {address} has no worker. Start one: dask worker {address}") from None
    own = version("gust-monitor")
    for worker, theirs in client.run(version, "gust-monitor", on_error="return").items():
        # A worker that has just died is the scheduler's to deal with.
        if theirs != own and not isinstance(theirs, OSError):
            raise GustmonError(f"The worker at {worker} needs gust-monitor {own} installed, as it is here.")


def in_order(client: Client, work: Callable[[_Job], _Result], jobs: Iterable[_Job]) -> Iterator[tuple[_Job, _Result]]:
    """Each job with its result, keeping the workers busy and only a few jobs in memory.

    A job travels in its task, not as scattered data, so the scheduler can run it again when a worker dies.
    """
    from distributed import KilledWorker

    ahead = 2 * max(1, sum(client.nthreads().values()))
    pending: deque[tuple[_Job, Any]] = deque()

    def oldest() -> tuple[_Job, _Result]:
        job, future = pending.popleft()
        try:
            return job, future.result()
        except KilledWorker:
            raise GustmonError("Several workers in a row died on one task. Check their logs and memory.") from None

    for job in jobs:
        pending.append((job, client.submit(work, job, pure=False)))
        if len(pending) > ahead:
            yield oldest()
    while pending:
        yield oldest()
