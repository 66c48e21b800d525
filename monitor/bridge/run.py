"""Runs one task for each connection to devices, for `gustmon bridge` and for `gustmon check`."""

import asyncio
import logging
import os
import time
from collections.abc import AsyncIterator, Callable, Collection, Coroutine, Sequence
from contextlib import asynccontextmanager
from importlib import import_module
from typing import Any, TypeAlias

import msgspec

from monitor.bridge.backlog import Backlog
from monitor.bridge.output import DeviceOutput
from monitor.bridge.settings import Device
from monitor.errors import GustmonError, InputError
from monitor.feeds.mqtt.consumer import Consumer
from monitor.feeds.settings import Limits, Mqtt
from monitor.words import counted

log = logging.getLogger(__name__)

# Reads the devices of one connection, and raises an exception once that fails.
Read: TypeAlias = Callable[[Sequence[DeviceOutput]], Coroutine[Any, Any, None]]

TRIAL_S = 12.0
_MODULES = {"opc.tcp": "opcua", "modbus": "modbus", "serial": "lines", "tcp": "lines"}
_RETRY_S = (1.0, 5.0)
_TICK_S = 0.02
_LAST_MESSAGES_S = 5.0


def run(devices: Sequence[Device], mqtt: Mqtt, asked_to_stop: Collection[int]) -> None:
    """Publish the devices' wind until `asked_to_stop` holds something."""
    # As a trial it has a clean session, and leaves the monitor's status topic alone.
    own = msgspec.structs.replace(mqtt, client_id=f"{mqtt.client_id[:190]}-bridge")
    broker = Consumer(own, (), Limits(), trial=True)
    backlog = Backlog(broker)

    async def serve() -> None:
        async with _reading([DeviceOutput(device, backlog.add) for device in devices]):
            log.info("Reading %s for %s", counted(len(devices), "device"), mqtt.address)
            while not asked_to_stop:
                backlog.work()
                await asyncio.sleep(_TICK_S)
        deadline = time.monotonic() + _LAST_MESSAGES_S
        while backlog and broker.status.connected and time.monotonic() < deadline:
            backlog.work()
            await asyncio.sleep(_TICK_S)

    broker.start()
    try:
        asyncio.run(serve())
    finally:
        broker.stop()
    if backlog:
        log.warning("%s had not reached the broker, and are lost", counted(len(backlog), "message"))
    log.info("Stopped")


def try_devices(devices: Sequence[Device]) -> list[DeviceOutput]:
    """Read until each device has given a speed or a fault, and publish nothing."""
    outputs = [DeviceOutput(device, lambda topic, payload: None, quiet=True) for device in devices]

    async def attempt() -> None:
        async with _reading(outputs):
            deadline = time.monotonic() + TRIAL_S
            while time.monotonic() < deadline and not all(output.last or output.problem for output in outputs):
                await asyncio.sleep(_TICK_S)

    asyncio.run(attempt())
    return outputs


@asynccontextmanager
async def _reading(outputs: Sequence[DeviceOutput]) -> AsyncIterator[None]:
    groups: dict[object, list[DeviceOutput]] = {}
    for output in outputs:
        groups.setdefault(output.device.connection, []).append(output)
    readers = [(_reader(group[0].device), group) for group in groups.values()]
    tasks = {asyncio.create_task(_keep_reading(read, group)) for read, group in readers}
    try:
        yield
    finally:
        # A library can swallow a cancellation that meets one of its own timeouts.
        while tasks:
            for task in tasks:
                task.cancel()
            _, tasks = await asyncio.wait(tasks, timeout=2)


def _reader(device: Device) -> Read:
    try:
        read: Read = import_module(f"monitor.bridge.{_MODULES[device.scheme]}").read
    except ModuleNotFoundError as error:
        raise InputError(f"reading devices needs {error.name}. Install the extra: pip install '.[bridge]'") from None
    # They log each failed attempt, at length and with the requests' contents. Faults are logged here, once.
    for library in ("asyncua", "pymodbus"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    return read


async def _keep_reading(read: Read, outputs: Sequence[DeviceOutput]) -> None:
    delay = _RETRY_S[0]
    while True:
        began = time.monotonic()
        try:
            await read(outputs)
        except Exception as error:
            # Whatever a device makes a library raise, it is tried again.
            for output in outputs:
                output.report(_describe(error))
        if time.monotonic() - began > 2 * _RETRY_S[1]:
            delay = _RETRY_S[0]
        await asyncio.sleep(delay)
        delay = min(1.25 * delay, _RETRY_S[1])


def _describe(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) if error.errno > 0 else str(error.strerror)
    return str(error) if isinstance(error, OSError | GustmonError) else f"{type(error).__name__}: {error}"
