"""Has a process that hangs restarted: it tells systemd while it is alive, and else ends itself."""

import faulthandler
import os
import socket
import time
from contextlib import suppress
from typing import Self

# A little over WatchdogSec in deploy/, so that systemd comes first where there is one.
HUNG_S = 200.0
_BEAT_S = 5.0


class Watchdog:
    """faulthandler's thread needs no interpreter lock. It writes every thread's stack, and exits with status 1."""

    def __enter__(self) -> Self:
        self._last = -_BEAT_S
        _tell_systemd(b"READY=1")
        self.beat()
        return self

    def beat(self) -> None:
        if time.monotonic() - self._last < min(_BEAT_S, HUNG_S / 4):
            return
        self._last = time.monotonic()
        faulthandler.dump_traceback_later(HUNG_S, exit=True, file=2)
        _tell_systemd(b"WATCHDOG=1")

    def __exit__(self, *_: object) -> None:
        faulthandler.cancel_dump_traceback_later()


def _tell_systemd(message: bytes) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.setblocking(False)
            systemd.sendto(message, "\0" + address[1:] if address[0] == "@" else address)
