"""Listens to NMEA or Gill lines on a serial port or a TCP connection, and sends nothing to either."""

import asyncio
import errno
import logging
import re
import time
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress

import serial

from monitor.bridge.output import PORT_IN_USE, DeviceOutput
from monitor.bridge.seconds import OnePerSecond
from monitor.bridge.settings import Device
from monitor.quantities.nmea import WIND_TYPES, NmeaWind, SentenceError, check_sentence, read_wind
from monitor.quantities.numbers import parse_number

log = logging.getLogger(__name__)

# A connection with no wind for so long is opened anew: a dead TCP peer or an unplugged adapter may give no error.
QUIET_S = 10.0
_BAUD = {"nmea": 4800, "gill": 9600}
_LOOK_EVERY_S = 0.05
_CONNECT_S = 5.0
_CHUNK = 4096
_LONGEST_LINE = 1024


class _LineDevice:
    """Takes one kind of line. Mixing two, such as apparent and true wind, would make gusts of their difference."""

    def __init__(self, output: DeviceOutput) -> None:
        self.output = output
        self.seconds = OnePerSecond(output.send, hold=False)
        self.heard = time.monotonic()
        self._kind = str(output.device.speed)

    def take(self, wind: NmeaWind, now: float) -> None:
        if not self.output.device.speed and wind.sensor != self._kind:
            kinds = sorted(filter(None, (self._kind, wind.sensor)), key=lambda kind: (_rank(kind), kind))
            self._kind = kinds[0]
            if len(kinds) > 1:
                self.output.advise(f'sends several kinds of line, and {self._kind} is read. Set speed = "{self._kind}"')
        if wind.sensor != self._kind:
            return
        self.heard = time.monotonic()
        speed = self.output.convert("speed", parse_number(wind.speed), wind.unit) if wind.valid and wind.unit else None
        self.output.report("its lines hold no valid speed" if speed is None else "")
        self.seconds.add("speed", now, speed)
        if speed is not None:
            self.seconds.add("direction", now, self.output.convert("direction", parse_number(wind.angle)))


def _rank(kind: str) -> int:
    return WIND_TYPES.index(kind.partition("_")[0])


async def read(outputs: Sequence[DeviceOutput]) -> None:
    """Listen until the connection fails or brings no wind."""
    device = outputs[0].device
    devices = [_LineDevice(output) for output in outputs]
    rest, seen = b"", "nothing comes"
    try:
        async with aclosing(_from_port(device) if device.scheme == "serial" else _from_tcp(device)) as chunks:
            async for chunk in chunks:
                now = time.time()
                *lines, rest = re.split(b"[\r\n]+", rest + chunk)
                rest = rest[-_LONGEST_LINE:]
                if chunk and seen == "nothing comes":
                    seen = "what comes is no wind. Check format, baud and framing"
                for wind in filter(None, (_wind(line, device.format) for line in lines)):
                    seen = f"{wind.sensor} comes instead. Check speed"
                    for each in devices:
                        each.take(wind, now)
                quiet = [each for each in devices if time.monotonic() - each.heard > QUIET_S]
                problem = f"no reading for {QUIET_S:g} s"
                if len(quiet) == len(devices):
                    raise ConnectionError(problem if any(each.output.last for each in quiet) else f"{problem}: {seen}")
                for each in quiet:
                    each.output.report(problem)
                for each in devices:
                    each.seconds.close(now)
    finally:
        for each in devices:
            each.seconds.interrupt()


def _wind(line: bytes, line_format: str) -> NmeaWind | None:
    try:
        sentence = check_sentence(line.decode("latin-1").strip())
    except SentenceError as error:
        log.debug("The line %r is skipped: %s", line[:100], error)
        return None
    return read_wind(sentence) if sentence.type in WIND_TYPES and sentence.gill == (line_format == "gill") else None


async def _from_port(device: Device) -> AsyncGenerator[bytes, None]:
    """What has come, many times a second. Polling needs no thread, and works on every system."""
    bits, parity, stop = list(device.framing)
    baud = device.baud or _BAUD[device.format]
    try:
        port = serial.Serial(device.serial_port, baud, int(bits), parity, int(stop), timeout=0, exclusive=True)
    except serial.SerialException as error:
        if error.errno == errno.EAGAIN:
            raise ConnectionError(PORT_IN_USE) from None
        raise
    with port:
        while True:
            yield port.read(_CHUNK)
            await asyncio.sleep(_LOOK_EVERY_S)


async def _from_tcp(device: Device) -> AsyncGenerator[bytes, None]:
    async with asyncio.timeout(_CONNECT_S):
        reader, writer = await asyncio.open_connection(device.host, device.port)
    try:
        while not reader.at_eof():
            chunk = b""
            with suppress(TimeoutError):
                async with asyncio.timeout(4 * _LOOK_EVERY_S):
                    chunk = await reader.read(_CHUNK)
            yield chunk
            # Reading does not wait while data is at hand, so a flood would keep the other devices from their turn.
            await asyncio.sleep(_LOOK_EVERY_S if len(chunk) == _CHUNK else 0)
        raise ConnectionError("the device closed the connection")
    finally:
        writer.close()
