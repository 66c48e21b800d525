"""Real asyncua and pymodbus servers, a pseudo-terminal and a TCP talker on loopback, and the bridge as a process."""

import asyncio
import gc
import os
import select
import socket
import subprocess
import sys
import threading
import time
import tty
from contextlib import suppress
from datetime import UTC, datetime

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.uaprocessor import UaProcessor
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.servers import HOST, free_port
from tests.system.harness import write_toml


class _OnLoop:
    """A server on an event loop of its own."""

    def __enter__(self):
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()
        self.call(self._end_tasks())
        self.loop.call_soon_threadsafe(self.loop.stop)

    async def _end_tasks(self):
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(60)

    def start(self):
        self.call(self._start())

    def stop(self):
        self.call(self._stop())


class Modbus(_OnLoop):
    """`units` gives each unit id its holding and its input registers. Those in `silent` never answer."""

    def __init__(self, units, silent=()):
        self.units, self.silent, self.port = units, set(silent), free_port()
        self.url = f"modbus://{HOST}:{self.port}"
        self.function_codes, self.connections = set(), 0

    async def _start(self):
        def device(unit, *tables):
            bits = [[SimData(0, values=False, datatype=DataType.BITS)] for _ in range(2)]
            return SimDevice(unit, (*bits, *([SimData(0, values=t, datatype=DataType.REGISTERS)] for t in tables)))

        def packet(sending, data):
            if not sending:
                self.function_codes.add(data[7])
            return b"" if sending and data[6] in self.silent else data

        def connect(made):
            self.connections += made

        devices = [device(unit, *tables) for unit, tables in self.units.items()]
        self.server = ModbusTcpServer(devices, address=(HOST, self.port), trace_packet=packet, trace_connect=connect)
        await self.server.serve_forever(background=True)

    async def _stop(self):
        await self.server.shutdown()


class OpcUa(_OnLoop):
    """Has the nodes `ns=2;s=NAME`, whose first values are a day old. With `files` it takes only encrypted logins."""

    def __init__(self, values, files=None, login=None):
        self.values, self.files, self.login, self.port = values, files, login, free_port()
        self.url = f"opc.tcp://{HOST}:{self.port}"
        self.server = None

    def get_user(self, server, username=None, password=None, certificate=None):
        return User(UserRole.User) if self.login in (None, (username, password)) else None

    async def _start(self):
        if not self.server:
            self.server = Server(user_manager=self)
            # Collecting garbage while the standard nodes load would take most of the time.
            gc.disable()
            try:
                await self.server.init()
            finally:
                gc.enable()
            self.server.set_endpoint(self.url)
            policies = ua.SecurityPolicyType
            self.server.set_security_policy(
                [policies.Basic256Sha256_SignAndEncrypt if self.files else policies.NoSecurity]
            )
            if self.files:
                await self.server.load_certificate(self.files[0])
                await self.server.load_private_key(self.files[1])
            await self.server.register_namespace("urn:test")
            for name, value in self.values.items():
                node = await self.server.nodes.objects.add_variable(ua.NodeId(name, 2), name, value)
                await node.set_writable()
                await self.write(name, value, time.time() - 86400)
        await self.server.start()

    async def _stop(self):
        await self.server.stop()

    async def write(self, name, value, stamp, status="Good"):
        code, source = ua.StatusCode(getattr(ua.StatusCodes, status)), datetime.fromtimestamp(stamp, UTC)
        data = ua.DataValue(ua.Variant(value), code, SourceTimestamp=source)
        await self.server.write_attribute_value(ua.NodeId(name, 2), data)

    def set(self, *details):
        self.call(self.write(*details))


def record_requests(monkeypatch):
    """The names of the services that any OPC UA server here is asked for."""
    names, original = set(), UaProcessor._process_message

    async def process(self, typeid, *rest):
        names.add(ua.ObjectIdNames[typeid.Identifier].partition("Request")[0])
        return await original(self, typeid, *rest)

    monkeypatch.setattr(UaProcessor, "_process_message", process)
    return names


class Talker:
    """Sends `lines` in turn on a pseudo-terminal behind the link `path`, or else over TCP. It keeps what it gets."""

    def __init__(self, lines, per_second, path=None):
        self.lines, self.pause, self.path, self.port = lines, 1 / per_second, path, free_port()
        self.url = f"serial://{path}" if path else f"tcp://{HOST}:{self.port}"
        self.received = b""

    def start(self):
        self._stopping = threading.Event()
        if self.path:
            ends = os.openpty()
            tty.setraw(ends[1])
            self.path.symlink_to(os.ttyname(ends[1]))
        else:
            ends = socket.create_server((HOST, self.port))
        self._thread = threading.Thread(target=self._terminal if self.path else self._tcp, args=(ends,), daemon=True)
        self._thread.start()

    def stop(self):
        self._stopping.set()
        self._thread.join()

    def _terminal(self, ends):
        self._talk(ends[0])
        self.path.unlink()
        for end in ends:
            os.close(end)

    def _tcp(self, server):
        server.settimeout(0.05)
        with server:
            while not self._stopping.is_set():
                with suppress(OSError), server.accept()[0] as peer:
                    self._talk(peer.fileno())

    def _talk(self, descriptor):
        count = 0
        while not self._stopping.wait(self.pause):
            os.write(descriptor, self.lines[count % len(self.lines)] + b"\r\n")
            count += 1
            if select.select([descriptor], [], [], 0)[0]:
                self.received += os.read(descriptor, 1000)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()


class Bridge:
    def __init__(self, folder, broker, devices, mqtt=None, **environment):
        self._log = folder / "bridge.log"
        settings = {"mqtt": {"url": broker.url} | (mqtt or {}), "log": {"level": "debug"}, "device": devices}
        command = [sys.executable, "-m", "monitor", "bridge", "--config", write_toml(folder / "bridge.toml", settings)]
        with self._log.open("w") as log:
            self.child = subprocess.Popen(command, stderr=log, env=os.environ | environment)

    def log(self):
        return self._log.read_text()

    def stop(self):
        self.child.terminate()
        return self.child.wait(30)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.child.kill()
        self.child.wait()
        if error[0]:
            print(self.log())


def series(listener, sensor):
    """A sensor's messages, with Unix times. QoS 1 may repeat a message, so exact repeats are left out."""
    messages = {each["time"] + str(each): each for each in listener.json() if each["sensor"] == sensor}.values()
    return [each | {"time": datetime.fromisoformat(each["time"]).timestamp()} for each in messages]
