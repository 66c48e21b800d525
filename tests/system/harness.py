"""A monitor under test, in this process or in its own, and ways to compare what it stored."""

import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np
import polars as pl
from polars.testing import assert_frame_equal
from prometheus_client.parser import text_string_to_metric_families

from monitor.core.alerts.kinds import Rules
from monitor.core.derived import rotor
from monitor.core.fleet import Fleet, join
from monitor.core.records import Readings
from monitor.core.sensor import Sensor
from monitor.core.statistics.engine import Statistics
from monitor.record_kinds import EVENTS, SAMPLES, kind_named
from monitor.service import export
from monitor.service.service import Service
from monitor.service.settings.loading import from_tables
from monitor.store.database import Database
from monitor.tables.frames import alert_frame, record_frame
from simulators.mast import Mast, design_gusts
from tests.servers import free_port, wait_for

START = 1_443_657_600_000_000  # 2015-10-01T00:00:00Z
KINDS = ("samples", "events", "alerts", "intervals", "fits")
# No proxy that the environment names is asked for a loopback address.
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def tables(folder, broker, influx=None, **more):
    settings = {"data_dir": str(Path(folder) / "var"), "mqtt": {"url": broker.url}, "http": {"listen": "127.0.0.1:0"}}
    if influx:
        settings["influx"] = {"url": influx.url, "bucket": influx.name}
    for name, value in more.items():
        settings[name] = settings.get(name, {}) | value if isinstance(value, dict) else value
    return settings


def started(folder, broker, influx=None, **more):
    """A service in this process, subscribed. The caller stops it."""
    service = Service(from_tables(tables(folder, broker, influx, **more)))
    service.start()
    assert service.wait_ready(60), service.ready()
    return service


def get(url):
    """Status and text; (0, "") while nothing listens."""
    try:
        with DIRECT.open(url, timeout=30) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError:
        return 0, ""


def metric(text, name, **labels):
    """The sum of a metric's series that have these labels."""
    text = text.metrics.text().decode() if isinstance(text, Service) else text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    return sum(
        each.value for each in samples if each.name == f"gustmon_{name}" and labels.items() <= each.labels.items()
    )


def write_toml(path, settings):
    def inline(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {inline(each)}" for key, each in value.items()) + "}"
        return f"[{', '.join(map(inline, value))}]" if isinstance(value, list) else json.dumps(value)

    path.write_text("".join(f"{key} = {inline(value)}\n" for key, value in settings.items()))
    return path


def gustmon(*arguments):
    return subprocess.run([sys.executable, "-m", "monitor", *map(str, arguments)], capture_output=True, text=True)


class Process:
    """`gustmon run`, which may be killed and started again."""

    def __init__(self, folder, broker, influx=None, **more):
        self.folder, listen = Path(folder), f"127.0.0.1:{free_port()}"
        self.url = f"http://{listen}"
        self.config = write_toml(
            self.folder / "gustmon.toml", tables(folder, broker, influx, http={"listen": listen}, **more)
        )
        self.child = None

    def start(self, path="/readyz"):
        with (self.folder / "log").open("a") as log:
            self.child = subprocess.Popen([sys.executable, "-m", "monitor", "run", "--config", self.config], stderr=log)

        def answers():
            assert self.child.poll() is None, self.log()
            return get(self.url + path)[0] == 200

        wait_for(answers, 180, f"{path} to answer")
        return self

    def stop(self, how=signal.SIGTERM):
        self.child.send_signal(how)
        return self.child.wait(90)

    def log(self):
        return (self.folder / "log").read_text()

    def metric(self, name, **labels):
        status, text = get(f"{self.url}/metrics")
        assert status == 200, self.log()
        return metric(text, name, **labels)

    def await_intake(self, broker):
        """Messages are taken in order, so once a last one is set aside, all before it are stored."""
        before = self.metric("rejections_total", reason="name")
        broker.publish(f"wind/site/{'x' * 1000}", {"speed": 1})
        wait_for(lambda: self.metric("rejections_total", reason="name") > before, 600, "the monitor to catch up")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.child and self.child.poll() is None:
            self.stop(signal.SIGKILL)


def publish(broker, feed):
    broker.publish_all((message.topic, message.payload) for message in feed)


def taken(service, count, **labels):
    """Wait until so many messages have been committed."""
    wait_for(lambda: metric(service, "messages_total", **labels) >= count, 120, f"{count} messages")


def stored(folder, kind, **selection):
    with Database(Path(folder) / "var") as database:
        return pl.concat(export.frames([database], kind, export.Selection(**selection)))


def wind(seconds, heights=(100.0, 80.0), seed=1):
    """Synthetic wind with a design gust about every 150 s."""
    gusts = design_gusts(max(seconds // 150, 1), seconds, seed)
    return Mast(seed=seed, heights=heights, start=START, gusts=gusts).take(seconds)


def as_readings(series, site="site"):
    sensors = [
        Sensor(site=site, name=each.name, mast=site, height=each.height, synthetic=each.synthetic) for each in series
    ]
    readings = Readings.of(
        np.concatenate([np.full(len(each.time), index) for index, each in enumerate(series)]),
        np.concatenate([each.time for each in series]),
        np.concatenate([each.speed for each in series]),
        np.concatenate(
            [np.full(len(each.time), np.nan) if each.direction is None else each.direction for each in series]
        ),
    )
    return sensors, readings[np.argsort(readings.time, kind="stable")]


@dataclass
class Records:
    samples: pl.DataFrame
    events: pl.DataFrame
    alerts: pl.DataFrame
    intervals: pl.DataFrame
    fits: pl.DataFrame

    @classmethod
    def undisturbed(cls, series, rotor_wind=False):
        """From the core alone, in one call: no broker, store or restart has a part in these."""
        sensors, readings = as_readings(series)
        sensors = [msgspec.structs.replace(each, rules=Rules(rotor_wind=rotor_wind)) for each in sensors]
        sensors += rotor.missing(sensors)
        fleet, statistics = Fleet(), Statistics(open_every=0)
        for sensor in sensors:
            fleet.add(sensor)
        output = join([fleet.update(readings), fleet.finish()])
        results = [
            statistics.update(output.closed, output.events, sensors),
            statistics.release(range(len(sensors)), sensors),
        ]
        return cls(
            record_frame(SAMPLES, output.samples, sensors),
            record_frame(EVENTS, output.events, sensors),
            alert_frame(output.alerts),
            *(
                record_frame(kind_named(kind), np.concatenate([getattr(each, kind) for each in results]), sensors)
                for kind in ("intervals", "fits")
            ),
        )

    @classmethod
    def of(cls, folder):
        return cls(*(stored(folder, kind) for kind in KINDS))

    def assert_equal(self, other, kinds=KINDS):
        for kind in kinds:
            frames = [
                getattr(each, kind).drop("acknowledged", "acknowledged_by", "note", strict=False)
                for each in (self, other)
            ]
            if kind == "alerts":
                frames = [frame.filter(pl.col("kind") != "silent") for frame in frames]
            keys = [
                name for name in ("sensor", "time", "kind", "level", "quantity", "frame", "family") if name in frames[0]
            ]
            # Fits are computed for many frames at once, and how many moves their last digits.
            assert_frame_equal(*(frame.sort(keys) for frame in frames), check_exact=kind != "fits")

    def assert_in(self, influx):
        """InfluxDB has each record once, with its value."""
        for measurement, field, frame in (
            ("wind", "speed", self.samples),
            ("gust", "score", self.events),
            ("alert", "severity", self.alerts),
            ("interval", "mean", self.intervals),
        ):
            rows = influx.query(f'SELECT "{field}" FROM "{measurement}" GROUP BY sensor')
            wanted = frame.select("sensor", pl.col("time").dt.epoch("us"), field).drop_nulls().rows()
            assert sorted((row["sensor"], row["time"], row[field]) for row in rows) == sorted(wanted), measurement


def reading(second, speed=10.0, **more):
    """The default message, so many seconds after START."""
    return msgspec.json.encode({"time": START // 1_000_000 + second, "speed": speed, **more})
