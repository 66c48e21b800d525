"""Keeps the open tabs up to date, at a pace that leaves the processor to the intake.

All reading and computing happens on one worker thread, a tab at a time. With no tab open, nothing runs.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol, TypeVar

import msgspec

from monitor.panels.display import Display
from monitor.panels.source import PanelSource
from monitor.panels.status import MonitorStatus
from monitor.panels.tab import Tab

MOST_TABS = 100
PERIOD_S = 1.0
# After each job the worker sleeps this many times the job's CPU time, up to a limit. Under load, the panels then
# slow down before the intake does.
REST_FACTOR = 2.0
LONGEST_REST_S = 0.25
LOG_EVERY_S = 60.0

log = logging.getLogger(__name__)
T = TypeVar("T")


class Socket(Protocol):
    def send(self, message: bytes) -> "asyncio.Future[None] | None": ...

    def close(self, code: int | None = None, reason: str | None = None) -> None: ...


@dataclass
class _OpenTab:
    tab: Tab
    sending: "asyncio.Future[None] | None" = None


class TabUpdater:
    def __init__(self, source: PanelSource, defaults: Display) -> None:
        self._defaults = defaults
        self._monitor = MonitorStatus(source)
        self._clients: dict[Socket, _OpenTab] = {}
        self._worker = ThreadPoolExecutor(1, "panels")
        self._idle_until = self._refreshed = self._logged = float("-inf")

    def start(self) -> None:
        self._ticker = asyncio.create_task(self._tick())

    async def stop(self) -> None:
        self._ticker.cancel()
        for socket in list(self._clients):
            socket.close(1001, "The monitor has stopped.")
        self._clients.clear()
        await asyncio.to_thread(self._worker.shutdown, cancel_futures=True)

    def join(self, socket: Socket) -> bool:
        if len(self._clients) >= MOST_TABS:
            return False
        self._clients[socket] = _OpenTab(Tab(self._defaults))
        return True

    def leave(self, socket: Socket) -> None:
        self._clients.pop(socket, None)

    async def receive(self, socket: Socket, message: str | bytes) -> None:
        if client := self._clients.get(socket):
            if client.sending:
                await asyncio.wait([client.sending])
            await self._update(socket, client, message)

    async def _tick(self) -> None:
        while True:
            started = time.monotonic()
            self._refreshed = float("-inf")
            for socket, client in list(self._clients.items()):
                # A tab that reads slowly is skipped, and later gets all that changed meanwhile in one message.
                if client.sending is None or client.sending.done():
                    await self._update(socket, client, None)
            await asyncio.sleep(started + PERIOD_S - time.monotonic())

    async def _update(self, socket: Socket, client: _OpenTab, request: str | bytes | None) -> None:
        if socket not in self._clients:
            return
        try:
            message = await self._work(lambda: self._changes(client.tab, request))
        except msgspec.DecodeError:
            socket.close(1008, "The request was not understood.")
        except Exception:
            if time.monotonic() - self._logged > LOG_EVERY_S:
                self._logged = time.monotonic()
                log.exception("A panel could not be updated")
            # The page says so and connects again, which starts it from a clean state.
            socket.close(1011, "The monitor could not update this view; its log says why.")
        else:
            if message and (sending := socket.send(message)):
                sending.add_done_callback(lambda done: done.cancelled() or done.exception())
                client.sending = sending

    def _changes(self, tab: Tab, request: str | bytes | None) -> bytes:
        if request is not None:
            tab.receive(request, self._monitor)
        if time.monotonic() - self._refreshed > 2 * PERIOD_S:
            self._monitor.refresh()
            self._refreshed = time.monotonic()
        return tab.changes(self._monitor)

    async def _work(self, job: Callable[[], T]) -> T:
        def paced() -> T:
            time.sleep(max(0.0, self._idle_until - time.monotonic()))
            started = time.thread_time()
            try:
                return job()
            finally:
                self._idle_until = time.monotonic() + min(REST_FACTOR * (time.thread_time() - started), LONGEST_REST_S)

        return await asyncio.get_running_loop().run_in_executor(self._worker, paced)
