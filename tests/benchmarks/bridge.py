"""The bridge with 200 devices at 1 Hz: seconds missed or doubled at the broker, delay, and CPU. Values are synthetic.

python -m tests.benchmarks.bridge [SECONDS]
"""

import asyncio
import math
import os
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import psutil

from tests.bridge.devices import Bridge, Modbus, OpcUa, Talker
from tests.servers import Mosquitto, wait_for


async def change(server, names):
    while True:
        await asyncio.sleep(1.3 - time.time() % 1)
        for name in names:
            await server.write(name, 10 + math.sin(time.time()), time.time())


def main(seconds):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        nodes = [f"WS{number}" for number in range(90)]
        opc = stack.enter_context(OpcUa(dict.fromkeys(nodes, 10.0)))
        # A third of the nodes never change.
        asyncio.run_coroutine_threadsafe(change(opc, nodes[:60]), opc.loop)
        devices = [{"url": opc.url, "speed": f"ns=2;s={name}"} for name in nodes]
        wind = {"speed": {"register": 0, "scale": 0.01}, "direction": {"register": 1, "scale": 0.1}}
        for _ in range(10):
            modbus = stack.enter_context(Modbus(dict.fromkeys(range(1, 11), ([1240, 2310], [0]))))
            devices += [{"url": modbus.url, "unit_id": unit} | wind for unit in range(1, 11)]
        for number in range(10):
            talker = Talker([b"$WIMWV,231,R,12.4,M,A"], 4, folder / f"tty{number}" if number % 2 else None)
            devices.append({"url": stack.enter_context(talker).url, "format": "nmea"})
        heard = broker.listen("wind/#")
        named = [device | {"sensor": f"s{number}"} for number, device in enumerate(devices)]
        bridge = stack.enter_context(Bridge(folder, broker, named))
        wait_for(lambda: len({message.topic for message in list(heard.messages)}) == len(devices))

        process, first = psutil.Process(bridge.child.pid), math.ceil(time.time())
        process.cpu_percent()
        time.sleep(seconds + 5)
        cpu, memory = process.cpu_percent(), process.memory_info().rss
        bridge.stop()
        counts, delays, offset = Counter(), [], time.time() - time.monotonic()
        for message, fields in zip(list(heard.messages), heard.json(), strict=False):
            stamp = datetime.fromisoformat(fields["time"]).timestamp()
            if first <= stamp < first + seconds:
                counts[message.topic, math.floor(stamp)] += 1
                delays.append(message.timestamp + offset - stamp)
    due = len(devices) * seconds
    print(f"{len(devices)} devices, {seconds} s: {due - len(counts)} of {due} seconds missed")
    print(f"{counts.total() - len(counts)} doubled; median delay {sorted(delays)[len(delays) // 2]:.2f} s")
    print(f"bridge: {cpu:.1f} % of a core, {memory / 1e6:.0f} MB; load average {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 120)
