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
from monitor.bridge.settings import REGISTER_TYPES, DeviceAddress

log = logging.getLogger(__name__)

TIMEOUT_S = 3.0
# Polls start this far into the second, clear of a logger that updates its registers on the second.
_PHASE_S = 0.1
_SHORTEST_WAIT_S = 0.2
# A unit that gives no answer blocks a gateway's serial line for a while, so it is asked less often.
_ASK_AGAIN_S = 3.0
# A connection on which nothing has been answered for so long is opened anew.
_FROZEN_S = 10.0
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


class _PolledDevice:
    def __init__(self, output: DeviceOutput) -> None:
        self.output, self._addresses = output, output.device.addresses
        # Seconds that its last poll took, and when to ask again after no answer; None while it answers.
        self.took = 0.0
        self.retry_at: float | None = None
        # Neighbouring values share a request. Gaps are not read, since a device may refuse them.
        self._requests: list[tuple[str, range]] = []
        for address in sorted(self._addresses.values(), key=lambda each: (each.table, each.register)):
            span = _span(address)
            if self._requests and self._requests[-1][0] == address.table and span.start <= self._requests[-1][1].stop:
                before = self._requests.pop()[1]
                span = range(before.start, max(before.stop, span.stop))
            self._requests.append((address.table, span))

    async def poll(self, client: AsyncModbusTcpClient, second: int, timeout: float) -> None:
        began = time.monotonic()
        try:
            async with asyncio.timeout(timeout):
                problem = await self._read(client, second)
            self.took, self.retry_at = time.monotonic() - began, None
        except (TimeoutError, ModbusException) as error:
            if isinstance(error, ConnectionException) or not client.connected:
                raise ConnectionError("the connection was lost") from None
            problem = "no answer in time. Check unit_id"
            # One lost answer should cost one second only.
            self.retry_at = time.monotonic() + (0 if self.retry_at is None else _ASK_AGAIN_S)
        self.output.report(problem)

    async def _read(self, client: AsyncModbusTcpClient, second: int) -> str:
        """Read and send the values. Returns what is wrong, if anything."""
        registers: dict[tuple[str, int], int] = {}
        for table, span in self._requests:
            ask = client.read_holding_registers if table == "holding" else client.read_input_registers
            answer = await ask(span.start, count=len(span), device_id=self.output.device.unit_id)
            if answer.isError():
                return _REFUSALS.get(answer.exception_code, f"it answers with exception {answer.exception_code}")
            if len(answer.registers) != len(span):
                return f"it answers with {len(answer.registers)} registers in place of {len(span)}"
            registers |= {(table, number): word for number, word in zip(span, answer.registers, strict=True)}
        values = {}
        for name, address in self._addresses.items():
            raw = decode(address, [registers[address.table, number] for number in _span(address)])
            if (value := self.output.convert(name, raw)) is not None:
                values[name] = value
        if "speed" in values:
            self.output.send(second, values)
        return "; ".join(f"{name} holds no reading" for name in self._addresses if name not in values)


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
