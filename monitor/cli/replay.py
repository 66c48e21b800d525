"""`gustmon replay`: publishes recordings as a live feed."""

import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import files
from monitor.errors import GustmonError, InputError
from monitor.quantities.times import to_datetime

if TYPE_CHECKING:
    from simulators.publisher import Publisher

_TLS = "TLS, for mqtts:// and wss://"


def command(
    paths: files.Paths,
    broker: Annotated[
        str,
        typer.Option(
            metavar="URL",
            help="Such as mqtt://127.0.0.1:1883. Log in with GUSTMON_MQTT_USERNAME and GUSTMON_MQTT_PASSWORD.",
        ),
    ],
    site: Annotated[str, typer.Option(metavar="NAME", help="Messages go to wind/NAME/<sensor>.")] = "site",
    speed: Annotated[str, typer.Option(metavar="N|max", help="Seconds of wind per second.")] = "1",
    now: Annotated[bool, typer.Option("--now", help="Move the stamps to the present, never past it.")] = False,
    loop: Annotated[bool, typer.Option("--loop", help="Play again and again, carrying on in time.")] = False,
    upsample: Annotated[
        bool, typer.Option("--upsample", help="Make slow data into synthetic 1 Hz wind with the same statistics.")
    ] = False,
    ca_file: Annotated[Path | None, typer.Option(help="Trust this authority.", rich_help_panel=_TLS)] = None,
    cert_file: Annotated[Path | None, typer.Option(help="A client certificate.", rich_help_panel=_TLS)] = None,
    key_file: Annotated[Path | None, typer.Option(help="Its key, if apart.", rich_help_panel=_TLS)] = None,
    signal: files.Signal = None,
    load: files.Load = None,
    reading: files.ReadOptions = files.ReadOptions(),
) -> None:
    """Publish recordings to an MQTT broker, as a live feed."""
    pace = _parse_speed(speed)
    if now and loop and pace != 1:
        raise InputError("--now keeps the stamps at the present, so with --loop the speed must be 1. Drop one of them.")
    if not site.strip():
        raise InputError("--site is empty. Give the site a name.")
    publisher = _publisher(broker, ca_file, cert_file, key_file)

    from monitor.demo.replay import open_feed
    from simulators.publisher import PublisherError
    from simulators.replay import replay

    feed = open_feed(files.read(paths, reading, signals=tuple(signal or ()), loads=tuple(load or ())), upsample)
    if feed.note:
        print(feed.note, file=sys.stderr)
    try:
        with publisher, _stop_on_signal() as stop, _progress(publisher, feed.start, feed.end) as show:
            count = replay(
                feed.pieces, publisher, site, speed=pace, now=now, loop=loop, end=feed.end, stop=stop, progress=show
            )
    except PublisherError as error:
        raise GustmonError(f"{error}.") from None
    print(
        f"{'Stopped. ' if stop.is_set() else ''}{publisher.address} acknowledged {count:,} "
        f"{'synthetic ' if feed.synthetic else ''}reading{'s' if count != 1 else ''} "
        f"of {feed.sensors} sensor{'s' if feed.sensors != 1 else ''}."
    )


def _parse_speed(speed: str) -> float:
    try:
        pace = math.inf if speed.lower() == "max" else float(speed)
    except ValueError:
        pace = math.nan
    if not pace > 0:
        raise InputError(f'--speed must be a number above 0, or max, not "{speed}".')
    return pace


def _publisher(url: str, ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> "Publisher":
    import ssl

    from simulators.publisher import Address, Publisher

    try:
        address = Address.parse(url)
    except ValueError as error:
        raise InputError(f"--broker: {error}.") from None
    address = replace(
        address,
        username=address.username or os.environ.get("GUSTMON_MQTT_USERNAME"),
        password=address.password or os.environ.get("GUSTMON_MQTT_PASSWORD"),
    )
    if not (ca_file or cert_file or key_file):
        return Publisher(address)
    if not address.secure:
        raise InputError(f"{address} does not use TLS. With certificates, give the broker as mqtts:// or wss://.")
    if key_file and not cert_file:
        raise InputError("--key-file needs --cert-file.")
    flags = "--ca-file"
    try:
        context = ssl.create_default_context(cafile=ca_file)
        flags = "--cert-file, --key-file"
        if cert_file:
            context.load_cert_chain(cert_file, key_file, os.environ.get("GUSTMON_MQTT_KEY_PASSWORD", ""))
    except OSError as error:
        raise InputError(f"{flags}: {error.strerror}. Give readable PEM files.") from None
    return Publisher(address, tls=context)


@contextmanager
def _stop_on_signal() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM lets the broker acknowledge what was sent. A second one does not wait."""
    stop = threading.Event()

    def handle(*details: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, handle))
        yield stop


@contextmanager
def _progress(publisher: "Publisher", start: int, end: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=max(end - start, 1))

        def show(time: int) -> None:
            at = f"{to_datetime(time):%Y-%m-%dT%H:%M:%SZ}  {publisher.sent:,} sent"
            bar.update(task, completed=time - start, description=at)

        yield show
