"""Records to send, and a scriptable HTTP server on loopback."""

import json
import ssl
import threading
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from monitor.core.records import SAMPLE, Kind, Level, make_alert
from monitor.core.sensor import Sensor
from monitor.sinks.base import RecordBatch

START = datetime(2015, 10, 1, tzinfo=UTC)
NOW = START.timestamp()
START_US = int(NOW) * 1_000_000


def sensor(height=100, site="north", mast="m1", name=None, **more):
    return Sensor(site=site, name=name or f"ws{height}", mast=mast, height=height and float(height), **more)


def batch_of(sensors, alerts=(), heartbeat=None, **rows):
    return RecordBatch(sensors=sensors, alerts=alerts, heartbeat=heartbeat, rows=rows)


def rows(dtype, count=1, /, **columns):
    """A record a second from START, with every float absent unless given."""
    made = np.zeros(count, dtype)
    for name in dtype.names:
        if dtype[name].kind == "f":
            made[name] = np.nan
    made["time"] = START_US + np.arange(count) * 1_000_000
    for name, values in columns.items():
        made[name] = values
    return made


def samples(count, **columns):
    return rows(SAMPLE, count, **{"speed": 12.5, **columns})


def alert(at=0, of=None, kind=Kind.GUST, level=Level.WARNING, raised=None, message="a hat of 4.1 m/s", **figures):
    """`at` and `raised` are seconds after START."""
    times = (START + timedelta(seconds=seconds) for seconds in (at, at + 5 if raised is None else raised))
    return make_alert(of or sensor(), kind, level, *times, message, **figures)


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    body: bytes

    def json(self):
        return json.loads(self.body)


class LocalServer:
    """Answers each request with `respond(request)`: a status, or (status, body), or (status, body, headers)."""

    def __init__(self, respond, certificate=None):
        self.respond = respond
        self.requests = []
        self.closing = threading.Event()
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                target = urlsplit(self.path)
                body = self.rfile.read(int(self.headers["Content-Length"] or 0))
                request = Request(target.path, dict(parse_qsl(target.query)), dict(self.headers), body)
                outer.requests.append(request)
                answer = outer.respond(request)
                if callable(answer):
                    answer(self)
                elif answer is not None:
                    self.answer(*(answer if isinstance(answer, tuple) else (answer,)))

            do_GET = do_POST

            def answer(self, status, body=b"", headers=()):
                body = body if isinstance(body, bytes) else json.dumps(body).encode()
                self.send_response(status)
                for name, value in {**dict(headers), "Content-Length": len(body)}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http{'s' * bool(certificate)}://127.0.0.1:{self._server.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            certificate.configure_cert(context)
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()
