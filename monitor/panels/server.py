"""The HTTP server: health checks, metrics and the panels, on a thread of its own."""

import asyncio
import errno
import socket
import threading
from typing import Self

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets

from monitor.errors import GustmonError
from monitor.panels.display import Display
from monitor.panels.routes import Check, Metrics, application
from monitor.panels.settings import Http
from monitor.panels.source import PanelSource
from monitor.panels.updates import TabUpdater

# The largest request is the sign-in form.
LARGEST_BODY = 8192
IDLE_TIMEOUT_S = 60


class PortBusy(GustmonError):
    """Another program listens there."""


class Server:
    """Serves from `start` to `stop`. With no source, it serves the checks alone."""

    def __init__(
        self, settings: Http, source: PanelSource | None, *, health: Check, ready: Check, metrics: Metrics
    ) -> None:
        self._settings = settings
        self._updater = TabUpdater(source, Display(settings.unit, settings.timezone)) if source else None
        self._application = application(settings, self._updater, health, ready, metrics)
        self._thread: threading.Thread | None = None
        self._stopping = asyncio.Event()
        self.port = settings.address[1]

    @property
    def url(self) -> str:
        """Where a browser on this machine finds the panels."""
        host = self._settings.address[0]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}{self._settings.prefix.rstrip('/')}/"

    def start(self) -> None:
        sockets = _bind(self._settings)
        self.port = sockets[0].getsockname()[1]
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, args=(sockets,), name="http", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Once this returns, the source is read no more."""
        if self._thread:
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join()
            self._thread = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _run(self, sockets: list[socket.socket]) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(sockets))

    async def _serve(self, sockets: list[socket.socket]) -> None:
        server = HTTPServer(
            self._application,
            max_body_size=LARGEST_BODY,
            idle_connection_timeout=IDLE_TIMEOUT_S,
            body_timeout=IDLE_TIMEOUT_S,
        )
        server.add_sockets(sockets)
        if self._updater:
            self._updater.start()
        await self._stopping.wait()
        server.stop()
        if self._updater:
            await self._updater.stop()
        await server.close_all_connections()


def _bind(settings: Http) -> list[socket.socket]:
    host, port = settings.address
    try:
        return bind_sockets(port, host)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise PortBusy(
                f"port {port} on {host} is in use, perhaps by another gustmon. Stop that, or change [http] listen"
            ) from None
        raise GustmonError(f"cannot listen on {settings.listen}: {error.strerror}. Check [http] listen") from None
