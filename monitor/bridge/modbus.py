"""Polls the devices behind one Modbus TCP address once a second. It sends only function codes 3 and 4, which read."""

import asyncio
import logging
import math
import struct
import time
from collections.abc import Sequence

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException

from monitor.bridge.output import DeviceOutput
from monitor.bridge.settings import REGISTER_TYPES, WIND, DeviceAddress

log = logging.getLogger(__name__)

TIMEOUT_S = 3.0
# Polls start this far into the second, clear of a logger that updates its registers on the second.
_PHASE_S = 0.1
_SHORTEST_WAIT_S = 0.2
# A unit that gives no answer blocks a gateway's serial line for a while, so it is asked less often.
_ASK_AGAIN_S = 3.0
# A connection on which nothing has been answered for so long is opened anew.
_FROZEN_S = 10.0
_MOST_REGISTERS = 125
# Loggers write a type's extreme value for "no reading". Scaled, it could pass for a storm.
_NO_READING = {
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (2**16 - 1,),
    "int32": (-(2**31), 2**31 - 1),
    "uint32": (2**32 - 1,),
}
_REFUSALS = {
    1: "it has no such table. Check table",
    2: "it has no such register. Check table and register, which counts from 0: 40001 is holding register 0",
    10: "the gateway has no path to it. Check unit_id",
    11: "it does not answer the gateway. Check unit_id",
}


def decode(address: DeviceAddress, registers: Sequence[int]) -> float | None:
    """The scaled value in an address's registers.

    >>> decode(DeviceAddress(register=0, type="float32", order="CDAB"), [0x0000, 0x4148])
    12.5
    """
    words = registers[::-1] if address.order in ("CDAB", "DCBA") else registers
    data = struct.pack(f"{'<' if address.order in ('BADC', 'DCBA') else '>'}{len(words)}H", *words)
    (raw,) = struct.unpack(f">{REGISTER_TYPES[address.type]}", data)
    return None if raw in _NO_READING.get(address.type, ()) else float(raw * address.scale + address.offset)


def _span(address: DeviceAddress) -> range:
    first = address.register or 0
    return range(first, first + struct.calcsize(f">{REGISTER_TYPES[address.type]}") // 2)


def _requests(addresses: dict[str, DeviceAddress]) -> list[tuple[str, range, list[str]]]:
    """The table, registers and names of each request. Neighbours share one; a gap is not read, as it may be refused."""
    requests: list[tuple[str, range, list[str]]] = []
    for name, address in sorted(addresses.items(), key=lambda each: (each[1].table, each[1].register)):
        span = _span(address)
        table, before, names = requests[-1] if requests else ("", span, [])
        if table == address.table and span.start <= before.stop and span.stop - before.start <= _MOST_REGISTERS:
            requests[-1] = table, range(before.start, max(before.stop, span.stop)), [*names, name]
        else:
            requests.append((address.table, span, [name]))
    return requests


class _PolledDevice:
    def __init__(self, output: DeviceOutput) -> None:
        self.output, addresses = output, output.device.addresses
        # Seconds that its last poll took, and when to ask again after no answer; None while it answers.
        self.took = 0.0
        self.retry_at: float | None = None
        self._answered = 0
        self._wind = {name: each for name, each in addresses.items() if name in WIND}
        self._signals = {name: each for name, each in addresses.items() if name not in WIND}

    async def poll(self, client: AsyncModbusTcpClient, second: int, timeout: float) -> None:
        began = time.monotonic()
        try:
            async with asyncio.timeout(timeout):
                problem = await self._read(client, second)
            self.took, self.retry_at = time.monotonic() - began, None
        except (TimeoutError, ModbusException) as error:
            if isinstance(error, ConnectionException) or not client.connected:
                raise ConnectionError("the connection was lost") from None
            if self._answered == second:
                problem, self.retry_at = "its signals are not answered in time", None
            else:
                problem = "no answer in time. Check unit_id"
                # One lost answer should cost one second only.
                self.retry_at = time.monotonic() + (0 if self.retry_at is None else _ASK_AGAIN_S)
        self.output.report(problem)

    async def _read(self, client: AsyncModbusTcpClient, second: int) -> str:
        """Read and send the wind, and only then any signals. Returns what is wrong, if anything."""
        wind, problems = await self._values(client, self._wind)
        if "speed" in wind:
            self.output.send(second, wind)
        self._answered = second
        signals, others = await self._values(client, self._signals)
        for name, value in signals.items():
            self.output.add_signal(name, second, value)
        self.output.send_signals()
        return "; ".join(dict.fromkeys(problems + others))

    async def _values(
        self, client: AsyncModbusTcpClient, addresses: dict[str, DeviceAddress]
    ) -> tuple[dict[str, float], list[str]]:
        values, problems = {}, []
        for table, span, names in _requests(addresses):
            ask = client.read_holding_registers if table == "holding" else client.read_input_registers
            answer = await ask(span.start, count=len(span), device_id=self.output.device.unit_id)
            about = "" if names[0] in WIND else f"{', '.join(names)}: "
            if answer.isError():
                code = answer.exception_code
                problems.append(about + _REFUSALS.get(code, f"it answers with exception {code}"))
            elif len(answer.registers) != len(span):
                problems.append(f"{about}it answers with {len(answer.registers)} registers in place of {len(span)}")
            else:
                for name in names:
                    raw = decode(addresses[name], [answer.registers[n - span.start] for n in _span(addresses[name])])
                    if (value := self.output.convert(name, raw)) is None:
                        problems.append(f"{name} holds no reading")
                    else:
                        values[name] = value
        return values, problems


async def read(outputs: Sequence[DeviceOutput]) -> None:
    """Poll until the connection fails."""
    first = outputs[0].device
    client = AsyncModbusTcpClient(first.host, port=first.port, timeout=TIMEOUT_S, retries=0, reconnect_delay=0)
    devices = [_PolledDevice(output) for output in outputs]
    try:
        if not await client.connect():
            raise ConnectionError("cannot connect. Check the url, and that the device takes one more connection")
        second = math.floor(time.time())
        began = answered = time.monotonic()
        while time.monotonic() - answered < _FROZEN_S:
            last, second = second, await _next_second(second)
            if second > last + 1 and answered > began:
                log.warning("Polling %s took too long, so %d s were missed", first.url, second - last - 1)
            await _poll_all(client, devices, second)
            if any(device.retry_at is None for device in devices):
                answered = time.monotonic()
        raise ConnectionError("no answer in time. Check unit_id")
    finally:
        client.close()


async def _next_second(last: int) -> int:
    """Wait for the time to poll in a second other than `last`, and return that second."""
    while True:
        second, part = divmod(time.time(), 1)
        if second != last and part >= _PHASE_S:
            return int(second)
        await asyncio.sleep((_PHASE_S - part) % 1)


async def _poll_all(client: AsyncModbusTcpClient, devices: Sequence[_PolledDevice], second: int) -> None:
    """Poll the devices in turn, so that one which does not answer leaves the others their time."""
    if len(devices) == 1:
        await devices[0].poll(client, second, TIMEOUT_S)
        return
    end = time.monotonic() + second + 1 - time.time()
    answering = [device for device in devices if device.retry_at is None]
    now = time.monotonic()
    silent = [device for device in devices if device.retry_at is not None and device.retry_at <= now]
    needed = sum(device.took for device in answering)
    for device in answering:
        needed -= device.took
        spare = end - time.monotonic() - needed
        await device.poll(client, second, max(spare / 2, 2 * device.took, _SHORTEST_WAIT_S))
    for number, device in enumerate(sorted(silent, key=lambda device: device.retry_at or 0)):
        spare = end - time.monotonic()
        if number and spare < _SHORTEST_WAIT_S:
            break
        await device.poll(client, second, max(spare, _SHORTEST_WAIT_S))
