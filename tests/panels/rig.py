"""A monitor held in memory: the real core and statistics behind the panels' protocol, with a clock that tests turn."""

import json
import math
import threading
from datetime import UTC, datetime

import numpy as np

from monitor.core.fleet import Fleet
from monitor.core.records import EVENT, SAMPLE, Readings
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.core.signals.engine import Signals
from monitor.core.signals.records import SIGNAL_READING, Signal, SignalOutput, SignalReadings
from monitor.core.statistics.engine import Statistics
from monitor.core.statistics.records import INTERVAL
from monitor.notify.settings import Notify
from monitor.panels.server import Server
from monitor.panels.settings import Http
from monitor.panels.source import PartHealth, SensorStatus
from monitor.panels.status import MonitorStatus
from monitor.panels.tab import Tab
from monitor.quantities.times import SECOND, to_microseconds
from monitor.service.view import with_rotor_ages
from monitor.store.alerts import Acknowledgement

START = 1_704_067_200  # 2024-01-01T00:00:00Z


class Rig:
    analysis, notify = Analysis(), Notify()

    def __init__(self, outlooks=False):
        self.fleet, self.statistics = Fleet(self.analysis, outlooks=outlooks), Statistics(open_every=0)
        self.stage, self.of_signals, self.unmatched = Signals(), [SignalOutput()], []
        self.stored, self.found, self.closed = np.zeros(0, SAMPLE), np.zeros(0, EVENT), np.zeros(0, INTERVAL)
        self.records, self.seen, self.ages, self.newest = [], {}, {}, {}
        self.parts = [PartHealth("Feed", True, "subscribed")]
        self.lock = threading.Lock()

    def add(self, name, site="site", mast=None, **settings):
        with self.lock:
            return self.fleet.add(Sensor(site=site, name=name, mast=mast or site, **settings))

    def blow(self, sensor, first, speeds, directions=np.nan, **signals):
        """Speeds for one sensor, from `first` seconds after START. Of its signals, `tower` is a load."""
        times = (START + first + np.arange(len(speeds))) * SECOND
        rows = np.zeros((len(signals), len(times)), SIGNAL_READING)
        for number, values in enumerate(signals.values()):
            rows[number]["signal"], rows[number]["time"], rows[number]["value"] = number, times, values
        named = [Signal(sensor, name, 4.0 * (name == "tower")) for name in signals]
        self.take(Readings.of(sensor, times, speeds, directions), SignalReadings(named, rows.ravel()))

    def play(self, piece, site="site"):
        """A piece of the simulators' wind."""
        known = {(sensor.site, sensor.name): index for index, sensor in enumerate(self.fleet.sensors)}
        for series in piece:
            if (site, series.name) not in known:
                known[site, series.name] = self.add(series.name, site, height=series.height, synthetic=True)
        columns = [np.broadcast_arrays(known[site, s.name], s.time, s.speed, s.direction) for s in piece]
        self.take(Readings.of(*map(np.concatenate, zip(*columns, strict=True))))

    def take(self, readings, signals=None):
        with self.lock:
            output = self.fleet.update(readings)
            self.of_signals.append(self.stage.update(signals or SignalReadings(), output.samples, output.events))
            self.stored = np.concatenate([self.stored, output.samples], dtype=SAMPLE)
            self.found = np.concatenate([self.found, output.events], dtype=EVENT)
            self.records += output.alerts
            results = self.statistics.update(output.closed, output.events, self.fleet.sensors)
            self.records += results.alerts
            self.closed = np.concatenate([self.closed, results.intervals])
            for sensor, *sample in output.samples[["sensor", "time", "speed", "direction", "flag"]].tolist():
                self.newest[sensor] = sample

    def sensors(self):
        with self.lock:
            statuses = [
                SensorStatus(
                    sensor,
                    *self.newest.get(index, (None, math.nan, math.nan, 0)),
                    self.ages.get(index, 0.0),
                    self.fleet.muted(index),
                )
                for index, sensor in enumerate(self.fleet.sensors)
            ]
        return with_rotor_ages(statuses)

    def health(self):
        return self.parts

    def samples(self, sensors, start, end):
        return _select(self.stored, sensors, start, end)

    def events(self, sensors, start, end):
        return _select(self.found, sensors, start, end)

    def outlook(self, sensor):
        return self.fleet.newest_outlook(sensor)

    def limit_winds(self, sensor):
        return self.fleet.limit_winds(sensor)

    def unmatched_limits(self):
        return self.unmatched

    def signal_names(self):
        return self.stage.names

    def signals(self, sensor, start, end):
        return _select(np.concatenate([each.signals for each in self.of_signals]), [sensor], start, end)

    def responses(self, sensor, start, end):
        return _select(np.concatenate([each.responses for each in self.of_signals]), [sensor], start, end)

    def loads(self, sensors, start, end):
        return _select(np.concatenate([each.loads for each in self.of_signals]), sensors, start, end)

    def alerts_for_people(self, limit):
        return [record for record in self.records if self.notify.notifies(record)][-limit:]

    def open_frame(self, sensor, quantity, frame):
        with self.lock:
            return self.statistics.open_frame(sensor, quantity, frame)

    def alerts_after(self, position, limit):
        records = list(self.records)
        return records[position:][-limit:], len(records)

    def latest_alerts(self):
        return list({(record.site, record.sensor, record.kind): record for record in self.records}.values())

    def standing_alerts(self, kinds):
        ended = {record.id for record in self.records if record.level == "cleared"}
        return [record for record in self.records if record.kind in kinds and record.id not in ended]

    def alert(self, id):
        return [record for record in self.records if record.id == id]

    def acknowledged(self, ids):
        return {id: self.seen[id] for id in ids if id in self.seen}

    def acknowledge(self, id, name, note):
        self.seen.setdefault(id, Acknowledgement(datetime.now(UTC), name, note))

    def alerts_at(self, site, mast, start, end):
        return [r for r in self.records if (r.site, r.mast) == (site, mast) and start <= to_microseconds(r.time) < end]

    def search_alerts(self, query, left):
        return [record.id for record in reversed(self.records)], range(0)

    def intervals(self, sensors, start, end):
        return _select(self.closed, sensors, start, end)

    def rejections(self, sensors, seconds):
        return []

    def mutes(self):
        return []


def _select(rows, sensors, start, end):
    return rows[np.isin(rows["sensor"], sensors) & (rows["time"] >= start) & (rows["time"] < end)]


def serve(source, **settings):
    """A server on a free port, to be used in `with`."""
    checks = {"health": lambda: (True, "alive"), "ready": lambda: (False, "not subscribed")}
    return Server(Http(**{"listen": "127.0.0.1:0"} | settings), source, **checks, metrics=lambda: b"messages 1\n")


class Viewer:
    """A tab with no browser. `look` gives the next message."""

    def __init__(self, source, **show):
        self.monitor, self.tab = MonitorStatus(source), Tab()
        self.send(type="show", **show)

    def send(self, **request):
        self.tab.receive(json.dumps(request), self.monitor)

    def look(self):
        self.monitor.refresh()
        return json.loads(self.tab.changes(self.monitor))
