"""The thread that each background job runs on."""

import logging
import threading
import time

from monitor.store.damage import DamagedError
from monitor.store.database import WriteError

log = logging.getLogger(__name__)

_AFTER_ERROR_S = 1.0


class Worker:
    """Calls `step` until stopped. An error is reported and the step tried again: intake goes on without it."""

    def __init__(self, name: str) -> None:
        self.name = name
        # What is wrong, for a person to read; empty if nothing is.
        self.trouble = ""
        # When its present step began, by the monotonic clock; None between steps.
        self.busy_since: float | None = None
        self._woken = threading.Event()
        self._stopping = threading.Event()
        self._deadline = 0.0
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def step(self) -> float:
        """Do some work. Returns the seconds to wait unless woken, which are 0 only if more is ready."""
        raise NotImplementedError

    def finish(self) -> None:
        """Called once, after the last step."""

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self, deadline: float) -> None:
        """Do what is ready, until a time on the monotonic clock, and end."""
        self._deadline = deadline
        self._stopping.set()
        self.wake()

    def join(self, deadline: float) -> None:
        if self._thread.is_alive():
            self._thread.join(max(deadline - time.monotonic(), 0))

    def _run(self) -> None:
        failed = False
        while True:
            last = self._stopping.is_set()
            self._woken.clear()
            if failed:
                self.trouble = ""
            self.busy_since = time.monotonic()
            try:
                pause, failed = self.step(), False
            except Exception as error:
                pause, failed = _AFTER_ERROR_S, True
                self._report(error)
            self.busy_since = None
            if last and (pause or time.monotonic() > self._deadline):
                break
            if pause and not self._stopping.is_set():
                (self._stopping if failed else self._woken).wait(pause)
        try:
            self.finish()
        except Exception as error:
            self._report(error)

    def _report(self, error: Exception) -> None:
        expected = isinstance(error, WriteError | DamagedError)
        self.trouble = str(error) if expected else f"failed with {type(error).__name__}"
        log.error("%s: %s", self.name, self.trouble, exc_info=not expected, extra={"kind": self.name})
