"""Turbine signals on an alert's page, and the view of the turbines."""

import numpy as np
import pytest

from monitor.core.signals.records import LOAD
from monitor.panels.views.turbines import rank_by_damage
from simulators.mast import Gust, Mast
from tests.panels.rig import START, Rig, Viewer


def farm(seconds=1300):
    """A gust at T1 at 100 s, which its rotor answers 2 s later. T2's tower swings twice as far."""
    rig, t = Rig(outlooks=True), np.arange(seconds)
    for name, swing, gusts in (("T1", 10, [Gust(100, 1.3)]), ("T2", 20, [])):
        (series,) = Mast(turbulence=0.03, heights=(90,), gusts=gusts).take(seconds)
        rig.blow(rig.add(name), 0, series.speed, rotor_speed=12 + 1.08 * (t == 102), tower=swing * (t % 2))
    return rig


def test_an_alert_has_its_own_turbines_signals_and_responses():
    traces = Viewer(farm(200), view="alerts").look()["traces"]
    assert [trace["label"] for trace in traces] == ["Wind at T1", "rotor_speed", "tower"]
    assert traces[0]["x"] == traces[1]["x"]
    assert traces[1]["note"] == "+9 %, 2 s later"
    assert traces[1]["y"][traces[1]["x"].index(2)] == 13.08


def test_a_turbine_has_its_signals_its_loads_and_its_place_in_the_ranking():
    rig = farm()
    viewer = Viewer(rig, view="turbines", site="site", sensor="T2")
    parts = viewer.look()
    # Half a cycle a second, of a range R, has the equivalent load R · 0.5^(1/4), and damage goes with R⁴.
    [ranking] = parts["rankings"]["rows"].values()
    assert [name for name, *_ in ranking["turbines"]] == ["T2", "T1"]
    assert ranking["turbines"][0][1:] == pytest.approx([16 / 8.5, 20 * 0.5**0.25], rel=0.01)
    assert [y for y in parts["loads"]["traces"][0]["y"] if y] == pytest.approx([20 * 0.5**0.25] * 2, rel=0.01)
    rig.blow(1, 1300, 15 + np.sin(np.arange(60)) / 4, rotor_speed=np.full(60, 11), tower=np.zeros(60))
    signals = viewer.look()["signals"]
    assert signals["range"] == [START + 1060, START + 1360]
    assert signals["traces"][1]["y"][:290] == [12] * 240 + [11] * 50


def test_a_turbine_that_was_away_in_a_storm_ranks_by_the_time_in_common():
    loads = {0: [2, 2, 2, 9], 1: [3, 3, 3], 2: [1, 1, 1, 9], 3: [50]}
    rows = [(sensor, 600 * n, b"", 4, load, 0, 600) for sensor, own in loads.items() for n, load in enumerate(own)]
    ranked, seconds = rank_by_damage(np.array(rows, LOAD))
    assert (ranked, seconds) == ([(1, 5.06, 3), (0, 1, 2), (2, 0.06, 1), (3, None, None)], 1800)
