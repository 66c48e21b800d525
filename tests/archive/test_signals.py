import numpy as np
import polars as pl
import pytest

from monitor.archive.signals import scan_signals
from monitor.core.signals.engine import Signals
from monitor.demo.replay import open_feed
from monitor.errors import InputError
from monitor.feeds.messages import Message
from monitor.recordings.model import Options
from monitor.recordings.recording import open_recording
from simulators.messages import messages
from tests.core.feeding import T0
from tests.core.test_signals import joined, reference, step, swaying
from tests.data import real
from tests.feeds.support import Feed


@pytest.fixture
def farm(tmp_path):
    """Two turbines in long form, at 2 Hz. Their signals have names that could pass for wind."""
    time = np.arange(2400) / 2 + T0
    turbines = [
        {"time": time, "turbine": name, "wind_speed": swaying(2400, n) / 500, "speed (m/s)": 1500.0 + np.arange(2400)}
        | {"direction": np.linspace(-5, 5, 2400), "tower": swaying(2400, 5 + n)}
        for n, name in enumerate(("T1", "T2"))
    ]
    pl.concat(map(pl.DataFrame, turbines)).write_csv(tmp_path / "farm.csv")
    return open_recording([tmp_path / "farm.csv"], Options(signals=("speed", "direction"), loads=("tower:5",)))


def test_each_turbine_s_signals_are_read_as_written_and_at_their_own_rate(farm):
    assert [(each.station, each.vane) for each in farm.anemometers] == [("T1", None), ("T2", None)]
    output = joined(list(scan_signals(farm)))
    second = output.signals[(output.signals["sensor"] == 1) & (output.signals["time"] == T0 * 10**6)]
    assert dict(second[["signal", "value"]].tolist()) == pytest.approx(
        {b"speed (m/s)": 1500.5, b"direction": -5 + 5 / 2399, b"tower": swaying(2400, 6)[:2].mean()}
    )
    totals = output.loads[output.loads["time"] > T0 * 10**6]
    assert totals["damage"] == pytest.approx([reference(swaying(2400, 5 + n), 5) for n in totals["sensor"]])


def test_replayed_signals_give_the_scan_s_records(farm):
    feed = Feed()
    feed.decode(*(Message(each.topic, each.payload, each.time) for each in messages(open_feed(farm).pieces())))
    assert not feed.out.rejections and [each.name for each in feed.sensors] == [each.name for each in farm.anemometers]
    engine = Signals()
    live = joined([step(engine, feed.out.signals, [1199])])
    scanned = joined(list(scan_signals(farm)))
    assert len(live.signals) == 6 * 1194 and set(live.signals.tolist()) <= set(scanned.signals.tolist())
    assert len(live.loads) == 2 and set(live.loads.tolist()) <= set(scanned.loads.tolist())


def test_a_real_turbine_s_known_load():
    recording = open_recording([real("turbines/dtu-turbine-25hz.csv.gz")], Options(loads=("blade_a_mx_knm:10",)))
    assert joined(list(scan_signals(recording))).loads["equivalent_load"] == pytest.approx([1536.03], abs=0.01)


@pytest.mark.parametrize(
    "options, message",
    [({"signals": ("towr",)}, 'Did you mean ".*tower"\\?$'), ({"loads": ("tower:0",)}, "exponent"), ({}, "--signal")],
)
def test_a_wrong_signal_is_named(farm, options, message):
    with pytest.raises(InputError, match=message):
        list(scan_signals(open_recording(farm.paths, Options(**options))))
