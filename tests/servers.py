"""Real servers for the tests, each on free loopback ports: Mosquitto, NATS, InfluxDB 1.x and Chromium."""

import json
import os
import shutil
import socket
import subprocess
import time
import urllib.error
import urllib.parse
import urllib.request
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from random import SystemRandom

import paho.mqtt.client as mqtt
import pytest

ROOT = Path(__file__).resolve().parents[1]
HOST = "127.0.0.1"
# Below the ports that systems give to outgoing connections, which could take one while its server restarts.
PORTS = range(12000, 22000)

_claims = []
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    """A TCP port that no other test process will be given: each holds the UDP port of the same number as its claim."""
    while True:
        port = SystemRandom().choice(PORTS)
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind((HOST, port))
            with socket.socket() as trial:
                trial.bind((HOST, port))
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        if len(_claims) > 200:
            _claims.pop(0).close()
        return port


def wait_for(condition, timeout=60, what=None):
    """The first true value of `condition()`."""
    deadline, pause = time.monotonic() + timeout, 0.005
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what or condition}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.2)
    return value


def program(*names):
    """The path of the first of these programs that is found. With none, the test is skipped, or fails in CI."""
    folders = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", str(ROOT / ".tools" / "bin")]
    for name in names:
        if path := shutil.which(name, path=os.pathsep.join(folders)):
            return path
    return _missing(f"needs {names[0]} on PATH; on Debian, scripts/get-servers.sh gets it")


def pysparkplug():
    """The Python of the environment that holds pysparkplug, which needs an older paho than the monitor."""
    folder = ROOT / ".tools" / "pysparkplug"
    return folder / "bin" / "python" if (folder / "ready").exists() else _missing("needs pysparkplug: make servers")


def _missing(advice):
    return (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(advice)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class _Server:
    host = HOST

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.process = None

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    def start(self):
        if self.running:
            return
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        wait_for(lambda: not self.running or self._ready(), what=f"{self._command[0]} to start")
        assert self.running, self.log()

    def stop(self, kill=False):
        if self.running:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait(60)

    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop(kill=True)


@dataclass(frozen=True)
class Certificates:
    """PEM files from a throwaway authority."""

    ca: Path
    server_cert: Path
    server_key: Path
    client_cert: Path
    client_key: Path

    @classmethod
    def issue(cls, folder):
        import trustme

        files = cls(*(folder / f"{name}.pem" for name in cls.__annotations__))
        authority = trustme.CA()
        authority.cert_pem.write_to_path(files.ca)
        server, client = authority.issue_cert(HOST, "localhost"), authority.issue_cert("client", common_name="client")
        server.cert_chain_pems[0].write_to_path(files.server_cert)
        server.private_key_pem.write_to_path(files.server_key)
        client.cert_chain_pems[0].write_to_path(files.client_cert)
        client.private_key_pem.write_to_path(files.client_key)
        return files


class Mosquitto(_Server):
    """A broker with the shipped configuration, but for its ports, paths and users."""

    def __init__(self, folder, *, users=None, tls=False, client_certificates=False, websockets=False, settings=None):
        super().__init__(folder)
        tls = tls or client_certificates
        self.users = users or {}
        self.plain_port = free_port()
        self.port = free_port() if tls or websockets else self.plain_port
        self.plain_url = f"mqtt://{HOST}:{self.plain_port}"
        self.url = f"{'ws' if websockets else 'mqtt'}{'s' if tls else ''}://{HOST}:{self.port}"
        self.certificates = Certificates.issue(self.folder) if tls else None
        self._listeners = []
        self._command = [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]

        # The listener comes first: a listener's setting before it would open another, on every interface.
        lines = [f"listener {self.plain_port} {HOST}"]
        lines += [f"{key} {value}" for key, value in (self._shipped() | (settings or {})).items() if value is not None]
        if self.port != self.plain_port:
            lines.append(f"listener {self.port} {HOST}")
        if websockets:
            # Without the second line, libwebsockets listens on every IPv6 address.
            lines += ["protocol websockets", "socket_domain ipv4"]
        if tls:
            files = self.certificates
            lines += [f"cafile {files.ca}", f"certfile {files.server_cert}", f"keyfile {files.server_key}"]
        if client_certificates:
            lines.append("require_certificate true")
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def _shipped(self):
        lines = (ROOT / "deploy" / "mosquitto" / "mosquitto.conf").read_text().splitlines()
        settings = dict(line.split(maxsplit=1) for line in lines if line and not line.startswith("#"))
        # Started by root, Mosquitto would change to a user who cannot read the test's folder.
        settings |= {"listener": None, "persistence_location": f"{self.folder}/", "user": "root"}
        if not self.users:
            return settings | {"allow_anonymous": "true", "password_file": None}
        passwords = self.folder / "passwords"
        passwords.touch(0o600)
        for name, password in self.users.items():
            subprocess.run([program("mosquitto_passwd"), "-b", passwords, name, password], check=True)
        return settings | {"password_file": passwords}

    def _ready(self):
        return listening(self.plain_port) and listening(self.port)

    def restart(self, keep_sessions=True):
        self.stop()
        if not keep_sessions:
            (self.folder / "mosquitto.db").unlink(missing_ok=True)
        self.start()

    def _client(self, **options):
        client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, f"test-{uuid.uuid4().hex[:12]}", **options)
        if self.users:
            client.username_pw_set(*next(iter(self.users.items())))
        client.reconnect_delay_set(0.05, 0.2)
        return client

    def publish(self, topic, payload, retain=False):
        self.publish_all([(topic, payload)], retain)

    def publish_all(self, messages, retain=False):
        """Publish (topic, payload) pairs at QoS 1, and return once all are acknowledged."""
        client, acknowledged, sent = self._client(), [], 0
        client.max_inflight_messages = 0
        client.on_publish = lambda *details: acknowledged.append(None)
        client.connect(HOST, self.plain_port)

        def drain(until):
            while not until():
                assert client.loop(1) == mqtt.MQTT_ERR_SUCCESS, "the broker closed the connection"

        drain(client.is_connected)
        for sent, (topic, payload) in enumerate(messages, 1):
            client.publish(topic, json.dumps(payload) if isinstance(payload, dict | list) else payload, 1, retain)
            if sent % 500 == 0:
                drain(lambda sent=sent: len(acknowledged) == sent)
        drain(lambda: len(acknowledged) == sent)
        client.disconnect()

    def listen(self, topic="#"):
        self._listeners.append(Listener(self._client(clean_session=False), self.plain_port, topic))
        return self._listeners[-1]

    def __exit__(self, *error):
        for listener in self._listeners:
            listener.close()
        super().__exit__(*error)


class Listener:
    """Collects what a broker delivers on a topic filter."""

    def __init__(self, client, port, topic):
        self.messages, self._client, subscribed = [], client, []
        client.on_connect = lambda *details: client.subscribe(topic, 1)
        client.on_subscribe = lambda *details: subscribed.append(True)
        client.on_message = lambda client, userdata, message: self.messages.append(message)
        client.connect(HOST, port)
        client.loop_start()
        wait_for(lambda: subscribed, what=f"the subscription to {topic}")

    def wait(self, count):
        wait_for(lambda: len(self.messages) >= count, what=f"{count} messages")
        return self.messages

    def json(self):
        return [json.loads(message.payload) for message in list(self.messages)]

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class Nats(_Server):
    """NATS as a broker of MQTT 3.1.1, which keeps its sessions in JetStream."""

    def __init__(self, folder):
        super().__init__(folder)
        self.port = free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        self._command = [program("nats-server"), "-c", self.folder / "nats.conf"]
        lines = [
            *("server_name: test", f'listen: "{HOST}:{free_port()}"'),
            *(f'jetstream {{ store_dir: "{self.folder}" }}', f'mqtt {{ listen: "{HOST}:{self.port}" }}'),
        ]
        (self.folder / "nats.conf").write_text("\n".join(lines) + "\n")

    def _ready(self):
        return listening(self.port)


class Influx(_Server):
    """InfluxDB 1.x. `settings` adds to its configuration, as {table: {key: value}}."""

    def __init__(self, folder, *, settings=None):
        super().__init__(folder)
        self.port = free_port()
        self.url = f"http://{HOST}:{self.port}"
        self._command = [program("influxd"), "run", "-config", self.folder / "influxdb.conf"]
        tables = {
            "meta": {"dir": str(self.folder / "meta")},
            "data": {"dir": str(self.folder / "data"), "wal-dir": str(self.folder / "wal"), "query-log-enabled": False},
            "monitor": {"store-enabled": False},
            "http": {"bind-address": f"{HOST}:{self.port}", "log-enabled": False},
        }
        for name, table in (settings or {}).items():
            tables[name] = tables.get(name, {}) | table
        # Upstream and Debian name the switch for usage reports differently.
        lines = ["reporting-disabled = true", "reporting-enabled = false", f'bind-address = "{HOST}:{free_port()}"']
        for name, table in tables.items():
            lines += [f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
        (self.folder / "influxdb.conf").write_text("\n".join(lines) + "\n")

    def _ready(self):
        try:
            with _direct.open(f"{self.url}/ping", timeout=5):
                return True
        except OSError:
            return False

    def restart(self):
        self.stop()
        self.start()

    def query(self, statement, database=None, epoch="u"):
        """The rows of an InfluxQL statement as dicts, with their series' tags."""
        form = urllib.parse.urlencode({"q": statement, "db": database or "", "epoch": epoch}).encode()
        try:
            with _direct.open(f"{self.url}/query", form, timeout=120) as response:
                results = json.load(response)["results"]
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{statement}: {error.read().decode()}") from None
        rows = []
        for result in results:
            assert "error" not in result, f"{statement}: {result['error']}"
            for series in result.get("series", []):
                tags, columns = series.get("tags", {}), series["columns"]
                rows += [tags | dict(zip(columns, values, strict=True)) for values in series.get("values", [])]
        return rows

    def fresh(self, create=True):
        database = Database(self, f"test_{uuid.uuid4().hex[:12]}")
        if create:
            self.query(f"CREATE DATABASE {database.name}")
        return database


class Database:
    """One database of a server."""

    def __init__(self, server, name):
        self.server, self.name, self.url = server, name, server.url
        self.start, self.stop, self.restart = server.start, server.stop, server.restart

    def query(self, statement, epoch="u"):
        return self.server.query(statement, self.name, epoch)

    def count(self, measurement, field):
        return sum(row["count"] for row in self.query(f'SELECT count("{field}") FROM "{measurement}"'))


@contextmanager
def chromium():
    """The system's Chromium under Playwright, with its own traffic off and no host but this one resolved."""
    from playwright.sync_api import sync_playwright

    path = program(os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    flags = [
        *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
        *("--no-first-run", "--disable-gpu", "--no-proxy-server"),
        f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}, EXCLUDE localhost",
    ]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=flags) as browser:
        yield browser
