"""How the panels group alerts and follow those that stand, read from a real store."""

import pytest

from monitor.core.records import Kind, Level
from monitor.notify.policy import Policy
from monitor.notify.settings import Notify
from monitor.panels import incidents
from monitor.panels.source import SensorStatus
from monitor.panels.status import MonitorStatus
from monitor.service.view import ServiceView
from monitor.store import alerts
from monitor.store.database import Database
from tests.sinks.support import NOW, alert, sensor


class StoreView(ServiceView):
    """The service's own view of the store, with one live sensor in place of the intake."""

    def sensors(self):
        return [SensorStatus(sensor(80), 0, 8.0, 270.0, 0, 0.0)]

    def signal_names(self):
        return []

    def health(self):
        return []


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path / "var", owner=True) as opened:
        yield opened


def start_panels(database, same_gust=10, **notify):
    return MonitorStatus(StoreView(database, None, None, None, [], [], Notify(same_gust=same_gust, **notify)))


def store(database, *records):
    with database.write() as writer:
        alerts.add(writer, records)


@pytest.mark.parametrize(
    ("same_gust", "kind", "seconds_and_heights", "expected"),
    [
        (10, Kind.GUST, [(0, 80), (7, 60), (11, 40)], [[60, 80], [40]]),
        (3, Kind.GUST, [(0, 80), (4, 60), (7, 40)], [[80], [40, 60]]),
        (15, Kind.GUST, [(0, 80), (7, 60), (11, 40)], [[40, 60, 80]]),
        (10, Kind.GUST, [(0, 80), (4, 80), (5, 60)], [[80], [60, 80]]),
        (10, Kind.STUCK, [(0, 80), (1, 80), (8, 60)], [[80], [60, 80]]),
    ],
)
def test_panels_and_notifications_group_alike(database, same_gust, kind, seconds_and_heights, expected):
    records = [alert(second, sensor(height), kind, raised=second + 5) for second, height in seconds_and_heights]
    store(database, *records)
    panels = start_panels(database, same_gust)
    panels.refresh()
    shown = [sorted(each.height for each in incident.alerts.values()) for incident in panels.incidents.recent]
    policy = Policy(Notify(same_gust=same_gust))
    sent = policy.update(records, NOW + 20) + policy.update([], NOW + 60)
    follow_ups = [each.alerts for each in sent if each.type == "follow_up"]
    groups = [
        next((group for group in follow_ups if each.alerts[0] in group), each.alerts)
        for each in sent
        if each.type == "alert"
    ]
    assert shown[::-1] == [sorted(each.height for each in group) for group in groups] == expected


@pytest.mark.parametrize("kind", [Kind.STUCK, Kind.OVERSPEED])
@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
@pytest.mark.parametrize("later_gusts", [0, 30])
def test_a_sensor_keeps_its_state_until_its_last_alert_of_the_kind_ends(database, monkeypatch, kind, ends, later_gusts):
    monkeypatch.setattr(incidents, "MOST_RECORDS", 20)
    running = start_panels(database)
    store(database, alert(0, sensor(80), kind), alert(1, sensor(80), kind))  # as for a cup and its vane
    running.refresh()
    for end, expected in zip(ends, (kind.value, "live"), strict=True):
        store(database, alert(end, sensor(80), kind, Level.CLEARED, raised=600))
        store(database, *(alert(1000 + 60 * n + end, sensor(80)) for n in range(later_gusts)))
        for panels in (running, start_panels(database)):
            panels.refresh()
            assert panels.states == [expected]


def test_a_correction_replaces_the_dip_and_asks_again_but_only_once(database):
    panels, rotor = start_panels(database, min_impact=0.5), sensor(90, name="m1.rotor")
    dip = alert(0, rotor, amplitude=-4.0, impact=0.4)
    gust = alert(0, rotor, raised=9, amplitude=5.0, impact=0.9, corrected=True)

    def after(*records):
        store(database, *records)
        panels.refresh()
        [incident] = panels.incidents.recent
        return incident.worst, incident.is_waiting

    assert after(dip) == (dip, False)
    panels.acknowledge([dip.id])
    assert after(gust) == (gust, True)
    panels.acknowledge([dip.id])
    assert after(dip, gust, alert(1, sensor(80), level=Level.CRITICAL, local=True)) == (gust, False)
    assert alerts.with_id(database, dip.id) == [dip, gust]


@pytest.mark.parametrize("quiet", [{"local": True}, {"impact": 0.2}, {"kind": Kind.WATCH}])
def test_quiet_entries_never_push_out_one_that_waits(database, monkeypatch, quiet):
    monkeypatch.setattr(incidents, "MOST_RECORDS", 20)
    monkeypatch.setattr(incidents, "MOST_INCIDENTS", 5)
    running, unwatched, restarted = (start_panels(database, min_impact=0.5, ignore=(Kind.WATCH,)) for _ in range(3))
    store(database, waiting := alert(0, sensor(80), impact=0.9))
    unwatched.refresh()
    for n in range(1, 31):
        store(database, alert(60 * n, sensor(80), **quiet))
        running.refresh()
    for panels in (running, unwatched, restarted):
        panels.refresh()
        assert [each.first for each in panels.incidents.recent if each.is_waiting] == [waiting]
        assert len(panels.incidents.recent) == 6
