"""The demo's broker: amqtt on loopback, in a thread. It speaks MQTT 3.1.1 only, and keeps nothing."""

import asyncio
import logging
import socket
import threading
from concurrent.futures import Future
from typing import Self

HOST = "127.0.0.1"


class EmbeddedBroker:
    """Listens from entry to exit, on a free port unless one is given."""

    def __init__(self, port: int = 0) -> None:
        self.port = port
        self._started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="broker", daemon=True)

    @property
    def url(self) -> str:
        return f"mqtt://{HOST}:{self.port}"

    def __enter__(self) -> Self:
        # amqtt reports each client's coming and going as a warning or an error.
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        with socket.create_server((HOST, self.port)) as trial:
            self.port = trial.getsockname()[1]
        self._thread.start()
        self._started.result()
        return self

    def __exit__(self, *error: object) -> None:
        loop, stopping = self._started.result()
        loop.call_soon_threadsafe(stopping.set)
        self._thread.join(10)

    async def _serve(self) -> None:
        try:
            from amqtt.broker import Broker

            broker = Broker(
                {
                    "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{self.port}"}},
                    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
                }
            )
            await broker.start()
        except Exception as error:
            self._started.set_exception(error)
            return
        stopping = asyncio.Event()
        self._started.set_result((asyncio.get_running_loop(), stopping))
        await stopping.wait()
        await broker.shutdown()
