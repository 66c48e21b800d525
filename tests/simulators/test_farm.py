"""The synthetic wind farm, and its turbine beside the published steady states and an OpenFAST run."""

import numpy as np
import polars as pl
import pytest
from scipy.signal import correlate

from simulators import turbine
from simulators.farm import Front, WindFarm
from simulators.mast import Gust
from simulators.turbine import Design, TurbineModel
from tests.data import real


@pytest.mark.parametrize(
    ("wind", "power", "rpm", "pitch"), [(8, 1770, 9.2, 0), (13, 5000, 12.1, 6.6), (18, 5000, 12.1, 14.9)]
)
def test_steady_wind_gives_about_the_states_of_the_5_mw_reference_turbine(wind, power, rpm, pitch):
    found = TurbineModel().run(np.full(20, float(wind)))
    assert found["power"] == pytest.approx(power, rel=0.05)
    assert found["rotor_speed"] == pytest.approx(rpm, rel=0.1)
    assert found["pitch"] == pytest.approx(pitch, abs=1.5)


def test_a_design_gust_moves_each_signal_about_as_in_openfast():
    record = pl.read_csv(real("turbines/sim-15mw-eog-80hz.csv.gz"), infer_schema_length=None)[::80]
    # About the IEA's 15 MW turbine. A rotor so large has a slow, strongly damped speed control.
    design = Design(120.0, 150.0, 10.59, 7.56, 15000.0, 3.5e8, 1.2e6, 0.2, control_hz=0.032, control_damping=2.0)
    found = TurbineModel(design).run(record["speed_hub"].to_numpy())
    for name, column in zip(turbine.SIGNALS, ("power_kw", "rotor_rpm", "pitch_deg", "tower_base_knm"), strict=True):
        ours, theirs = (values - values[0] for values in (found[name], record[column].to_numpy()))
        assert 0.6 < ours.max() / theirs.max() < 1.4, name
        assert 0.5 < np.ptp(ours) / np.ptp(theirs) < 1.5, name
        # The sign: up at the wind's peak, or for the slower pitch 2 s after it. The ringing that follows is not alike.
        peak = 17 if name == "pitch" else 15
        assert min(ours[peak] / ours.max(), theirs[peak] / theirs.max()) > 0.5, name


def test_a_slower_pitch_drive_lets_the_rotor_run_faster():
    step = np.repeat([15.0, 18.0], 30)
    sound, slow = (TurbineModel(Design(pitch_lag=lag)).run(step) for lag in (0.2, 1.0))
    assert slow["pitch"][31] < sound["pitch"][31]
    assert 12.1 < sound["rotor_speed"].max() < slow["rotor_speed"].max() < 14


def test_a_calm_and_a_hurricane_give_finite_signals():
    found = TurbineModel().run(np.repeat([0.0, 70, 0, 5], 300))
    assert all(np.isfinite(values).all() for values in found.values())
    assert found["power"][-1] == pytest.approx(5000 * (5 / 11.4) ** 3, rel=0.2)


def test_turbulence_travels_down_a_column_and_partly_decays():
    first, second, third, beside = (s.speed - 14 for s in WindFarm(4, mean=14, turbulence=0.1).take(8000))
    assert np.std(third) == pytest.approx(1.4, rel=0.15)
    likeness = [correlate(other, first, method="fft")[7999:8200] / (first @ first) for other in (second, third, beside)]
    assert [each.argmax() for each in likeness[:2]] == pytest.approx([630 / 14, 1260 / 14], abs=4)
    assert 0.7 > likeness[0].max() > likeness[1].max() > 0.2 > likeness[2].max()


def test_gusts_and_fronts_reach_each_row_later_and_weaker():
    farm = WindFarm(3, mean=14, turbulence=0, gusts=[Gust(50)], fronts=[Front(300, 5)])
    speeds = np.array([series.speed - 14 for series in farm.take(700)])
    assert speeds[:, :290].argmax(axis=1).tolist() == [50, 95, 140]
    assert speeds[:, :290].max(axis=1) / speeds[0, 50] == pytest.approx([1, 0.7, 0.49], abs=0.001)
    assert speeds[[0, 1, 2], [315, 360, 405]] == pytest.approx([2.5, 2.25, 2.025], abs=0.001)


def test_the_rows_lie_downwind_of_each_other():
    places = np.array(list(WindFarm(4).positions.values()))
    north, east = ((places - places[0]) * 111_195 * [1, np.cos(np.radians(54))]).T
    assert np.hypot(north, east) == pytest.approx([0, 630, 1260, 500], abs=2)
    assert np.degrees(np.arctan2(east, north))[1:] == pytest.approx([50, 50, 140], abs=0.3)


def test_the_farm_is_the_same_however_it_is_cut():
    def last(size):
        pieces = WindFarm(3, seed=4, gusts=[Gust(99.5)], fronts=[Front(20, 4, 100)]).pieces(400, size)
        return np.hstack(
            [[piece[2].speed, piece[2].direction, *(s.value for s in piece[2].signals)] for piece in pieces]
        )

    assert last(7).tolist() == last(400).tolist()
