import numpy as np
import polars as pl
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.records import EVENT, SAMPLE
from monitor.core.signals.engine import Signals
from monitor.core.signals.rainflow import damage
from monitor.core.signals.records import SIGNAL_READING, Signal, SignalOutput, SignalReadings
from tests.core.feeding import T0, seconds_of, wind
from tests.data import real

TOWER = Signal(0, "tower", 4.0)
POWER = Signal(0, "power")


def stamps(seconds):
    return np.round(np.asarray(seconds) * 1e6).astype(np.int64) + T0 * 10**6


def feed(signal, seconds, values):
    rows = np.zeros(len(values), SIGNAL_READING)
    rows["time"], rows["value"] = stamps(seconds), values
    return SignalReadings([signal], rows)


def step(engine, readings=None, wind_at=(), hats=(), stopped=()):
    """`hats` are (second, severity), with an amplitude of 5 m/s."""
    samples, events = np.zeros(len(wind_at), SAMPLE), np.zeros(len(hats), EVENT)
    samples["time"], events["time"] = stamps(wind_at), stamps([second for second, _ in hats])
    events["severity"], events["amplitude"] = [severity for _, severity in hats], 5
    return engine.update(readings or SignalReadings(), samples, events, stopped)


def joined(outputs):
    kinds = (np.concatenate([getattr(each, kind) for each in outputs]) for kind in ("signals", "responses", "loads"))
    return SignalOutput(*kinds, sum(each.misplaced for each in outputs), sum(each.spikes for each in outputs))


def run(signal, seconds, values, hats=()):
    return step(Signals(), feed(signal, seconds, values), [max(seconds)], hats, stopped=[0])


def reference(values, exponent=4):
    return sum(count * span**exponent for span, count in rainflow.count_cycles(values))


def swaying(count, seed=0):
    return 5000 + 1000 * (wind(count, seed=seed) - 15) + 300 * np.sin(np.arange(count) / 3)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.integers(-9, 9), min_size=3, max_size=60), st.sampled_from([1, 3.5, 10]))
def test_the_count_is_that_of_the_rainflow_package(values, exponent):
    expected = reference(values, exponent) if len(set(values)) > 1 else 0
    assert damage(np.array([values], float), exponent)[0] == pytest.approx(expected)


def test_a_swing_that_dies_away_for_ever_needs_no_more_memory():
    values = np.r_[(-0.999) ** np.arange(5000), 3, -3]
    assert damage(values[None], 4)[0] == pytest.approx(reference(values), rel=1e-3)


@pytest.mark.parametrize(
    "name, column, exponent, known",
    [
        ("dtu-turbine-25hz", "blade_a_mx_knm", 10, 1536.03),
        ("sim-5mw-turbulent-8ms-10hz", "blade_flap_knm", 10, 4717.54),
        ("sim-5mw-turbulent-8ms-10hz", "tower_base_knm", 4, 27156.02),
        ("sim-5mw-turbulent-12ms-10hz", "blade_flap_knm", 10, 6058.81),
        ("sim-5mw-turbulent-12ms-10hz", "tower_base_knm", 4, 32148.31),
    ],
)
def test_the_known_equivalent_loads(name, column, exponent, known):
    frame = pl.read_csv(real(f"turbines/{name}.csv.gz"), try_parse_dates=True, infer_schema_length=None)
    micros = frame["time"].dt.epoch("us").to_numpy()
    seconds, values = (micros - micros[0]) / 1e6, frame[column].to_numpy()
    (load,) = run(Signal(0, column, exponent), seconds, values).loads
    assert (load["equivalent_load"], load["seconds"]) == (pytest.approx(known, rel=1e-3), 600)
    # Nothing in a sound record is taken for a spike, at any rate.
    assert not any(run(Signal(0, column, exponent), seconds[::n], values[::n]).spikes for n in (1, 2, 5, 10, 25))


def test_the_running_damage_counts_cycles_slower_than_10_minutes():
    values = swaying(3600) + 3000 * np.sin(np.arange(3600) / 300)
    loads = run(TOWER, np.arange(3600), values).loads
    assert seconds_of(loads) == [0, 600, 1200, 1800, 2400, 3000]
    assert loads["damage"] == pytest.approx([reference(values[: 600 * n]) for n in range(1, 7)])
    assert loads["equivalent_load"] == pytest.approx(
        [(reference(part) / 600) ** 0.25 for part in values.reshape(6, -1)]
    )


@pytest.mark.parametrize("fault", [60000, -20000, 9999, -999, np.nan, np.inf, 1e30])
def test_a_spike_or_a_marker_adds_no_cycle(fault):
    values = swaying(600)
    damaged = values.copy()
    damaged[[100, 104, 300]] = fault
    (load,) = run(TOWER, np.arange(600), damaged).loads
    assert load["damage"] == pytest.approx(reference(np.delete(values, [100, 104, 300])))


def test_a_step_is_no_spike_and_a_hole_adds_nothing():
    values = swaying(600) + 20000 * (np.arange(600) > 200)
    kept = np.r_[0:300, 400:600]
    (load,) = run(TOWER, kept, values[kept]).loads
    assert load["damage"] == pytest.approx(reference(values[kept])) and load["damage"] <= reference(values)
    assert load["equivalent_load"] == pytest.approx((load["damage"] / 500) ** 0.25)


def test_a_power_of_999_is_no_marker_where_the_signal_passes_through_it():
    assert 999 in run(POWER, np.arange(20), 990.0 + np.arange(20)).signals["value"]
    assert 999 not in run(POWER, np.arange(20), np.r_[np.arange(10.0), [999] * 10]).signals["value"]


def test_each_second_has_its_mean_and_a_value_holds_only_for_hold():
    values = swaying(1000)
    means = run(POWER, np.arange(1000) / 100, values).signals
    assert means["value"] == pytest.approx(values.reshape(10, 100).mean(axis=1)) and set(means["signal"]) == {b"power"}
    held = run(Signal(0, "pitch", hold=3), [0, 2, 10, 11, 14], [1, 2, 3, np.nan, 4]).signals
    assert list(zip(seconds_of(held), held["value"], strict=True)) == [
        *[(0, 1), (1, 1), (2, 2), (3, 2), (4, 2), (5, 2), (10, 3), (14, 4)]
    ]


def test_swapped_repeated_and_stray_stamps():
    order = np.r_[0:10, 12, 10, 11, 13:20, 5:20, 20:40]
    seconds = np.insert(order, 45, 5000)
    output = run(POWER, seconds[:45], seconds[:45] * 2.0)
    assert seconds_of(output.signals) == list(range(30))
    output = step(Signals(), feed(POWER, seconds, seconds * 2.0), [39], stopped=[0])
    assert output.signals["value"].tolist() == list(range(0, 80, 2))
    assert output.misplaced == 11  # seconds 5 to 14 again, and the stray


@pytest.mark.parametrize("lag", [-100, 0, 200])
def test_a_response_whether_the_signal_leads_the_wind_or_lags(lag):
    seconds = np.arange(600)
    values = 1500 - 300 * np.exp(-((seconds - 303) ** 2) / 8) + 100 * (seconds == 310)
    engine, outputs = Signals(), []
    for now in range(-100, 800, 10):
        part = (seconds >= now - lag) & (seconds < now - lag + 10)
        hats = [(300.5, 0.5), (301, 0.49)] * (now == 320)
        outputs.append(step(engine, feed(POWER, seconds[part], values[part]), [now + 9], hats))
    (answer,) = joined(outputs).responses
    assert answer.tolist() == (0, stamps(300.5), b"power", pytest.approx(1500), pytest.approx(-300), 2.5, 5)


def test_a_signal_that_stops_is_settled_by_its_sensor_s_wind():
    engine = Signals()
    first = step(engine, feed(TOWER, np.arange(300), swaying(300)), [299])
    idle, ended = step(engine, wind_at=[340]), step(engine, wind_at=[901])
    assert [len(each.signals) for each in (first, idle, ended)] == [294, 5, 1]
    assert ended.loads["damage"] == pytest.approx([reference(swaying(300))])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), cuts=st.lists(st.integers(0, 4000), max_size=8))
def test_batches_and_restarts_change_no_record(seed, cuts):
    random = np.random.default_rng(seed)
    seconds = np.cumsum(random.choice([0.25, 1, 20], 4000, p=[0.9, 0.095, 0.005])) + random.uniform(0, 1, 4000)
    values = swaying(4000, seed)
    values[random.integers(0, 4000, 12)] = [np.nan, 90000, -999] * 4
    signal, hats = Signal(0, "tower", 4.0, hold=10), [(second, 0.7) for second in range(50, 1500, 90)]
    engine, outputs = Signals(), []
    step(engine, feed(signal, [-5000], [np.nan]))
    whole = joined(
        [step(Signals.restore(b"".join(engine.snapshot_in_pieces())), feed(signal, seconds, values), (), hats)]
    )
    step(engine, hats=hats)
    for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), 4000], strict=True):
        outputs.append(step(engine, feed(signal, seconds[start:stop], values[start:stop])))
        engine = Signals.restore(b"".join(engine.snapshot_in_pieces()))
    assert len(whole.responses) > 10 and len(whole.loads) > 1 and whole.spikes
    for kind in ("signals", "responses", "loads"):
        assert getattr(joined(outputs), kind).tolist() == getattr(whole, kind).tolist()
