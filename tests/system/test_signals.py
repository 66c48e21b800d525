"""A turbine's signals, from a real broker to the store and a real InfluxDB."""

import json

import numpy as np
import pytest

from monitor.service.intake.state import Checkpoint
from tests.core.test_signals import reference, swaying
from tests.system.harness import START, metric, stored, taken, wind
from tests.system.test_durability import drained

SECONDS, RATE = 1200, 4
SOURCES = [
    {"topic": "farm/{sensor}/wind", "signals": {"power, in kW": "P"}},
    {"topic": "farm/{sensor}/tower", "loads": {"tower": {"field": "My", "exponent": 5}}},
]


def test_signals_responses_and_loads_outlast_a_stop_and_a_crash(start, tmp_path, mosquitto, influx, monkeypatch):
    (cup,), load, feed = wind(SECONDS, heights=[100.0]), swaying(SECONDS * RATE), []
    power = 100 * np.r_[cup.speed[:2], cup.speed[:-2]]
    for n in range(SECONDS):
        time = START // 10**6 + n
        fast = [{"time": time + k / RATE, "My": load[n * RATE + k]} for k in range(RATE)]
        slow = {"time": time, "speed": cup.speed[n], "P": "broken" if n == 5 else power[n], "last": n == SECONDS - 1}
        feed += [("farm/T1/tower", json.dumps(fast)), ("farm/T1/wind", json.dumps(slow))]
    for number, part in enumerate((feed[:700], feed[700:1500], feed[1500:])):
        service = start(influx, source=SOURCES)
        if number == 1:
            monkeypatch.setattr(Checkpoint, "write", lambda *_: None)
        mosquitto.publish_all(part)
        taken(service, len(part))
    drained(service)
    assert metric(service, "signal_readings_dropped_total") == 0

    signals, responses, loads, events = (stored(tmp_path, kind) for kind in ("signals", "responses", "loads", "events"))
    assert len(stored(tmp_path, "samples")) == SECONDS
    assert signals.filter(signal="power, in kW")["value"].to_list() == np.delete(power, 5).tolist()
    assert signals.filter(signal="tower")["value"].to_numpy() == pytest.approx(load.reshape(-1, RATE).mean(axis=1))
    edges = (loads["time"].dt.epoch("us").to_numpy() - START) // 10**6 + 600
    assert len(loads) >= 2 and loads["damage"].to_list() == pytest.approx(
        [reference(load[: RATE * n], 5) for n in edges]
    )

    hats = events.filter(events["severity"] >= 0.5)
    assert len(hats) > 5 and responses["time"].to_list() == hats["time"].repeat_by(2).explode().to_list()
    gusts = responses.filter(responses["amplitude"] > 4, signal="power, in kW")
    assert len(gusts) > 3 and gusts["lag"].median() == pytest.approx(2, abs=0.5) and gusts["change"].median() > 300
    for measurement, field, frame in (
        ("signal", "value", signals),
        ("response", "lag", responses),
        ("load", "damage", loads),
    ):
        rows = influx.query(f'SELECT "{field}" FROM "{measurement}" GROUP BY "signal"')
        assert sorted((row["signal"], float(row[field])) for row in rows) == sorted(
            frame.select("signal", field).rows()
        )
