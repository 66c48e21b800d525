"""The turbine's responses in a gust's follow-up."""

import msgspec
import numpy as np
import pytest

from monitor.core.signals.records import RESPONSE
from monitor.notify.policy import Policy
from monitor.notify.responses import SignalChange, largest_changes
from monitor.notify.settings import Notify
from monitor.quantities.times import SECOND
from monitor.record_kinds import RESPONSES
from monitor.service.metrics import Metrics
from monitor.service.settings.loading import from_tables
from monitor.service.workers import notifier
from monitor.store import alerts, outbox
from monitor.store.database import Database
from monitor.store.sensors import SensorTable
from tests.sinks.support import NOW, alert, sensor


@pytest.mark.parametrize(
    ("heights", "ready", "expected"),
    [
        ([80], 22, [(5, False), (25, True)]),
        ([80, 60], 22, [(5, False), (25, True)]),
        ([80, 60], 33, [(5, False), (25, False), (35, True)]),
        ([80], 999, [(5, False)]),
    ],
)
def test_responses_delay_no_message_come_once_and_survive_restarts(heights, ready, expected):
    sent, state = [], None
    for second in range(400):
        policy = Policy(Notify(), state, lambda _, known=second >= ready: {"ws80": "power +9 %"} if known else {})
        fresh = [alert(0, sensor(height)) for height in heights if second == 5]
        sent += [(second, each) for each in policy.update(fresh, NOW + second)]
        state = policy.snapshot() if policy.changed else state
    assert [(second, "Response at ws80: power +9 %." in each.text) for second, each in sent] == expected
    assert len({each.id for _, each in sent}) == len(sent)


def test_a_baseline_near_zero_gives_no_percentage_and_hides_no_other_change():
    figures = {"power": (2000, -300), "rotor_speed": (12, 1.08), "yaw": (270, 0.1), "pitch": (0, 4), "idle": (0, 0)}
    figures |= {"sway": (-0.001, 0.25), "side": (-50, 10)}
    assert largest_changes([SignalChange(name, *pair, 1.5) for name, pair in figures.items()]).split("; ") == [
        "power −15 %, 1.5 s later",
        "rotor speed +9 %, 1.5 s later",
        "pitch +4.00 from 0.00, 1.5 s later",
        "sway +0.250 from −0.001, 1.5 s later",
    ]


@pytest.mark.parametrize(("raised_by", "told"), [(0, True), (1, False), (2, True)])
def test_the_notifier_finds_the_sensors_own_responses_or_those_of_a_rotors_member(
    tmp_path, monkeypatch, raised_by, told
):
    sensors = [sensor(80), sensor(60), sensor(90, name="m1.rotor")]
    gust = alert(0, sensors[raised_by], amplitude=4.0)
    peak = int(gust.time.timestamp() * SECOND)
    # The dip before it, the gust as this height saw it, and a later gust.
    rows = [(0, peak + at * SECOND, b"power", 100, change, 2, change) for at, change in ((0, -5), (1, 9), (8, 20))]
    with Database(tmp_path, owner=True) as database:
        outbox.set_readers(database, {notifier.NAME: [outbox.ALERTS]})
        table = SensorTable(database)
        table.update(list(enumerate(sensors)))
        worker = notifier.Notifier(from_tables({}), database, table, Metrics(), lambda: "", lambda _: None)
        with database.write() as writer:
            alerts.add(writer, [gust])
            outbox.append(writer, RESPONSES, np.array(rows, RESPONSE), table.revision)
        for second in (5, 25):
            monkeypatch.setattr(notifier, "now", lambda second=second: peak + second * SECOND)
            worker.step()
        texts = [
            msgspec.json.decode(each)["text"] for each in outbox.take_json(database, outbox.NOTIFICATIONS, 0, 9)[0]
        ]
    assert ["Response at ws80: power +9 %, 2 s later." in text for text in texts] == [False] + [True] * told
