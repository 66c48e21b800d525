"""Starts the demo's parts in order, and takes them down again."""

import errno
import os
import signal
import socket
import sys
import threading
import time
import tomllib
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from monitor.errors import GustmonError
from monitor.panels import prebuilt

if TYPE_CHECKING:
    from monitor.recordings.recording import Recording

HOST = "127.0.0.1"
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass
class Stopping:
    asked: threading.Event = field(default_factory=threading.Event)
    # True during start-up, when nothing checks `asked` and nothing needs an orderly end, so a signal raises.
    at_once: bool = True


@contextmanager
def interruptible() -> Iterator[Stopping]:
    """Makes Ctrl-C, SIGTERM and a closed terminal end the demo normally."""
    stopping = Stopping()

    def handle(*_: object) -> None:
        stopping.asked.set()
        if stopping.at_once:
            raise KeyboardInterrupt

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        for number in _SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, handle))
        yield stopping


def check_port(port: int) -> None:
    """Checks that the port is free, so that the user learns of it before the wait for compiling."""
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        why = "is in use, perhaps by another demo" if error.errno == errno.EADDRINUSE else "is not open to this user"
        raise GustmonError(f"port {port} {why}. Pass another with --port, or --port 0 for any free one.") from None


def run(
    recording: "Recording | None",
    site: str,
    port: int,
    browser: bool,
    seconds: float | None,
    stopping: Stopping,
    load_kernels: Callable[[], None],
) -> None:
    _say("Starting.")
    threading.Thread(target=_prepare_figures, daemon=True).start()
    from monitor.demo import wind
    from monitor.service import logs
    from monitor.service.service import Service
    from monitor.service.settings.loading import from_tables
    from monitor.service.settings.model import Log
    from monitor.service.settings.template import RECOMMENDED
    from simulators.broker import EmbeddedBroker
    from simulators.publisher import Publisher, PublisherError
    from simulators.replay import replay

    load_kernels()
    play = wind.recorded(recording, site) if recording else wind.synthetic(site)
    stopping.at_once = False
    _say(play.note)
    logs.configure(Log(level="error"))
    with ExitStack() as stack:
        folder = stack.enter_context(TemporaryDirectory(prefix="gustmon-demo-"))
        broker = stack.enter_context(EmbeddedBroker())
        places = {"mqtt": {"url": broker.url, "version": "3.1.1"}, "http": {"listen": f"{HOST}:{port}"}}
        recommended = tomllib.loads(RECOMMENDED)
        alerts = recommended["alerts"] | play.settings.get("alerts", {})
        service = Service(from_tables({"data_dir": folder, **places, **recommended, **play.settings, "alerts": alerts}))
        stack.callback(service.stop)
        service.preload(play.sensors, play.history, play.signals)
        service.start()
        if not service.wait_ready(60):
            raise GustmonError("the monitor could not subscribe to the demo's broker")
        if stopping.asked.is_set():
            return
        print(f"Panels: {service.url}", flush=True)
        _say("Press Ctrl-C to stop. Nothing is kept.")
        if browser:
            _open_browser(service.url)
        if seconds is not None:
            timer = threading.Timer(seconds, stopping.asked.set)
            timer.start()
            stack.callback(timer.cancel)

        def check(_: int) -> None:
            if service.failure:
                raise GustmonError(f"the monitor stopped: {service.failure}")

        # The wind of the seconds that start-up took is sent at once, so that the feed catches up with the clock.
        overdue = 0.0 if play.due is None else max(0.0, time.time() - play.due)
        try:
            with Publisher(broker.url, patience=10, mqtt5=False) as publisher:
                replay(lambda: play.live, publisher, site, history=overdue, stop=stopping.asked, progress=check)
        except PublisherError as error:
            raise GustmonError(f"the demo's feed stopped: {error}") from None


def _prepare_figures() -> None:
    """Builds the panels' figures while the kernels compile. A failure shows when the page asks for them."""
    with suppress(RuntimeError):
        prebuilt.figures()


def _open_browser(url: str) -> None:
    # With no screen, Python would start a text browser in this very terminal.
    if sys.platform != "linux" or any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
