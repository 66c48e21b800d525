"""What the live benchmarks share: Mosquitto, InfluxDB, `gustmon run` and a cheap publisher, all on loopback."""

import contextlib
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil

from tests.benchmarks import farm
from tests.servers import Influx, Mosquitto, wait_for
from tests.system.harness import Process, get, metric

TARGET_DELAY_MS = 250
# Each sensor's first message after a start takes the decoder's long way, so these first seconds are not counted.
WARM_UP_S = 3
# Each second's messages go out in this many equal groups, unless all are to go at once.
GROUPS = 100
_CONNECT = b"\x10\x10\x00\x04MQTT\x04\x02\x00\x00\x00\x04feed"
_ANSWER_BYTES = 4


def cpu_seconds(process):
    """Of all its threads, in user and kernel mode."""
    if sys.platform == "linux":
        # What clock_getcpuclockid gives. It counts nanoseconds, where psutil counts hundredths of a second.
        return time.clock_gettime(~process.pid << 3 | 2)
    return sum(psutil.Process(process.pid).cpu_times()[:2])


class Feed:
    """Publishes the farm's wind at QoS 1, one default JSON message a reading, by writing packets to a socket."""

    def __init__(self, port, count, start):
        self.sensors, self.second = farm.sensors_of(count), start
        self.sent = self._answered = 0
        # The most seconds by which a message went out later than it should.
        self.lateness = 0.0
        self._published = {}
        self._indices = {sensor.name: index for index, sensor in enumerate(self.sensors)}
        # A rotor wind's sample is complete with that of its mast's last sensor.
        self._indices |= {f"{sensor.mast}.rotor": index for index, sensor in enumerate(self.sensors)}
        topics = [f"wind/{each.site}/{each.name}".encode() for each in self.sensors]
        self._topics = [struct.pack("!H", len(topic)) + topic for topic in topics]
        self._tails = [
            b',"height":%g,"mast":"%s","synthetic":true}' % (each.height, each.mast.encode()) for each in self.sensors
        ]
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._socket.sendall(_CONNECT)
        farm.wind(count, start, start + 1)

    def play(self, seconds, groups=GROUPS):
        """In real time."""
        began, count = time.monotonic(), len(self.sensors)
        edges = np.linspace(0, count, min(groups, count) + 1).astype(int).tolist()
        for elapsed in range(seconds):
            columns, published = self._columns(), self._published.setdefault(self.second, np.zeros(count))
            for first, last in pairwise(edges):
                packets, due = self._packets(columns, first, last), began + elapsed + first / count
                time.sleep(max(due - time.monotonic(), 0))
                published[first:last] = time.monotonic()
                self._send(packets)
                self.lateness = max(self.lateness, published[first] - due)
            self.second += 1
        time.sleep(max(began + seconds - time.monotonic(), 0))

    def flood(self, seconds):
        """As fast as the broker takes them. Returns once it has them all."""
        for _ in range(seconds):
            self._send(self._packets(self._columns(), 0, len(self.sensors)))
            self.second += 1
            while self._answered < (self.sent + 1) * _ANSWER_BYTES:
                answers = self._socket.recv(1 << 16)
                assert answers, "the broker hung up"
                self._answered += len(answers)

    def published(self, sensor, moment):
        """When, by the monotonic clock, the reading of a moment went out. None unless it was played in real time."""
        times = self._published.get(int(datetime.fromisoformat(moment).timestamp()))
        return None if times is None else times[self._indices[sensor]]

    def close(self):
        self._socket.close()

    def _columns(self):
        stamp = datetime.fromtimestamp(self.second, UTC).strftime("%Y-%m-%dT%H:%M:%SZ").encode()
        return stamp, *(table[0].tolist() for table in farm.wind(len(self.sensors), self.second, self.second + 1))

    def _packets(self, columns, first, last):
        (stamp, speeds, directions), packets = columns, []
        for index in range(first, last):
            self.sent += 1
            payload = b'{"time":"%s","speed":%.3f,"direction":%.1f' % (stamp, speeds[index], directions[index])
            body = self._topics[index] + (self.sent % 65535 + 1).to_bytes(2) + payload + self._tails[index]
            size = len(body)
            packets += bytes((0x32, size) if size < 128 else (0x32, size & 127 | 128, size >> 7)), body
        return b"".join(packets)

    def _send(self, packets):
        self._socket.sendall(packets)
        with contextlib.suppress(BlockingIOError):
            self._answered += len(self._socket.recv(1 << 20, socket.MSG_DONTWAIT))


class Rig(contextlib.ExitStack):
    """The servers, and a monitor that has yet to be started, for a feed that begins at the second `start`."""

    def __init__(self, count, start, **tables):
        super().__init__()
        with contextlib.ExitStack() as parts:
            self.folder = Path(parts.enter_context(tempfile.TemporaryDirectory(prefix="gustmon-bench-")))
            self.prepared = farm.prepare(self.folder / "var", count, start, **tables)
            self.broker = parts.enter_context(Mosquitto(self.folder / "broker"))
            self.influx = parts.enter_context(Influx(self.folder / "influx")).fresh()
            self.monitor = parts.enter_context(Process(self.folder, self.broker, self.influx, **tables))
            self.feed = parts.enter_context(contextlib.closing(Feed(self.broker.port, count, start)))
            self._alerts = self.broker.listen("gustmon/alerts/#")
            self.push(parts.pop_all())

    def start(self):
        """Start the monitor, and wait until it has also done what it leaves for after it is ready."""
        self.monitor.start()
        self.await_rest()

    def await_rest(self):
        def resting():
            before = cpu_seconds(self.monitor.child)
            time.sleep(1)
            return cpu_seconds(self.monitor.child) - before < 0.03

        wait_for(resting, 300, "the monitor to come to rest")

    def bare(self, expected=0):
        command = [sys.executable, "-m", "tests.benchmarks.bare", str(self.broker.port), str(expected)]
        peer = self.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]))
        self.callback(peer.kill)
        return peer

    def gauges(self):
        """Messages committed, batches that wait for the statistics, and records that wait for InfluxDB."""
        status, text = get(f"{self.monitor.url}/metrics")
        assert status == 200, self.monitor.log()
        lines = [line for line in text.splitlines() if "_backlog" in line or "gustmon_messages_total" in line]
        text = "\n".join(lines) + "\n"
        counts = (
            metric(text, "messages_total"),
            metric(text, "statistics_backlog"),
            metric(text, "sink_backlog", sink="influx"),
        )
        return tuple(map(int, counts))

    @contextlib.contextmanager
    def playing(self, seconds, groups=GROUPS):
        """The feed plays on a thread. Gives a function that says whether it still does."""
        thread = threading.Thread(target=self.feed.play, args=(seconds, groups), daemon=True)
        thread.start()
        yield thread.is_alive
        thread.join()

    def delays(self):
        """For each gust alert so far: when its deciding sample was published, and the milliseconds until it came."""
        messages, pairs = list(self._alerts.messages), []
        for message, alert in zip(messages, self._alerts.json(), strict=False):
            if alert["kind"] == "gust" and (published := self.feed.published(alert["sensor"], alert["raised"])):
                pairs.append((published, 1000 * (message.timestamp - published)))
        return np.array(pairs).reshape(-1, 2).T

    def await_alerts(self):
        """Until every message is committed and every alert has come, so that the slowest are not left out."""
        wait_for(lambda: self.gauges()[0] >= self.feed.sent, 300, "the monitor to catch up")
        raised = self.monitor.metric("alerts_total")
        wait_for(lambda: len(self._alerts.messages) >= raised, 300, f"{raised:.0f} alerts")


def describe(delays):
    if not len(delays):
        return "no alerts"
    median, p99 = np.percentile(delays, [50, 99])
    return f"{len(delays):,} alerts: median {median:.0f} ms, p99 {p99:.0f} ms, longest {delays.max():.0f} ms"
