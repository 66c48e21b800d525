import json

import numpy as np
import pytest

from monitor.core.records import Readings
from monitor.core.sensor import Sensor
from monitor.quantities.times import DAY, HOUR, SECOND
from monitor.store import outbox

# 2026-01-15 07:00 in Berlin.
DUE = 1_768_456_800 * SECOND
TABLES = {
    "http": {"timezone": "Europe/Berlin", "unit": "km/h"},
    "notify": {"daily_summary": "07:00"},
    "work_limit": [{"name": "lift", "speed": 14}],
}


@pytest.fixture
def service(boot):
    """An hour at 10 m/s from 05:00, with 15 m/s for 10 s at 05:25."""
    service, seconds = boot(**TABLES), np.arange(3602)
    speeds = np.where(seconds // 10 == 150, 15, 10) + 0.001 * (seconds % 2)
    readings = Readings.of(0, DUE - 2 * HOUR + seconds * SECOND, speeds)
    service.preload([Sensor(site="quay", name="crane", mast="quay")], readings)
    service._statistics_worker.step()
    return service


def notifications(service):
    return list(map(json.loads, outbox.take_json(service.database, outbox.NOTIFICATIONS, 0, 99)[0]))


def test_people_read_the_site_s_unit_and_zone_and_programs_do_not(service):
    service._notifier.step()
    told = next(each for each in notifications(service) if each["kind"] == "limit")
    assert told["text"].split("\n") == [
        'Wind of 54.0 km/h is over the limit "lift" (50.4 km/h, 3 s mean)',
        "At 2026-01-15 05:25:02 CET.",
    ]
    assert told["time"] == "2026-01-15T04:25:02Z" and "15.0 m/s" in told["alerts"][0]["message"]


def test_one_summary_a_day_also_across_a_restart(service, boot, monkeypatch):
    for time, count in ((DUE - HOUR, 0), (DUE - 1, 0), (DUE + HOUR, 1), (DUE + 2 * HOUR, 1), (DUE + DAY, 2)):
        monkeypatch.setattr("monitor.service.workers.daily_summary.now", lambda time=time: time)
        service = boot(**TABLES)
        for _ in range(2):
            service._daily[0].step()
        assert len(notifications(service)) == count
    first, second = (each["text"].split("\n") for each in notifications(service))
    assert first[0].startswith("quay: mean 36.0 km/h; highest gust 54.0 km/h at crane") and "05:20:00 CET" in first[0]
    assert "1 limit" in first[1] and first[2] == "No wind is coming in: not yet subscribed."
    assert first[-1] == "The monitor is running. This covers the 24 hours to 2026-01-15 07:00:00 CET."
    assert second[:2] == ["No wind was measured.", "Alerts: none."]
