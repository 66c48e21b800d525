"""The grid, block means and the rule for a stuck sensor, against plain references and the streaming code."""

from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.fleet import Fleet
from monitor.core.records import Flag, Readings
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.quantities.times import SECOND
from monitor.recordings import recording
from monitor.recordings.model import Options
from monitor.recordings.summary import summarise
from monitor.series.grid import Grid
from monitor.series.means import block_directions, block_means
from monitor.series.stuck import flat, flat_runs
from tests.studies.winds import weibull, write_csv


@given(st.lists(st.tuples(st.integers(0, 4), st.just(np.nan) | st.floats(0, 90)), min_size=1), st.integers(0, 3))
def test_block_means_are_those_of_the_valid_values(pairs, least):
    block, values = map(np.array, zip(*pairs, strict=True))
    groups = [values[(block == number) & ~np.isnan(values)] for number in range(5)]
    expected = [group.mean() if len(group) >= max(least, 1) else np.nan for group in groups]
    assert block_means(block, values, 5, least) == pytest.approx(expected, nan_ok=True)


def test_directions_are_averaged_across_north():
    assert block_directions(np.array([0, 0, 1, 1]), np.array([350, 20, 340, 0.0])) == pytest.approx([5, 350])


def test_a_value_goes_to_its_nearest_point_and_the_first_valid_one_wins():
    time = np.array([5, 15, 16, 17, 44, 55]) * SECOND
    grid = Grid.through(time, 10)
    assert (grid.time // SECOND).tolist() == [5, 15, 25, 35, 45, 55]
    placed = grid.place(time, np.array([1, np.nan, 2, 3, 4, 5]))
    np.testing.assert_array_equal(placed, [1, 2, np.nan, np.nan, 4, 5])


def test_a_vane_that_rounds_may_repeat_itself_for_longer():
    coarse = np.repeat(np.arange(120.0), [10] * 119 + [200])
    assert np.flatnonzero(flat(coarse, 600)).tolist() == list(range(1190, 1390))
    assert not flat(np.full(50, np.nan), 600).any()


def test_a_sensor_that_only_twitches_is_flat_between_the_twitches():
    twitching = np.repeat([0, 1, 0, 2, 0.0], [500, 1, 300, 1, 40])
    assert np.flatnonzero(~flat(twitching, 600)).tolist() == [500, 801]


def test_the_live_monitor_flags_the_same_runs_after_their_first_ten_minutes():
    speed, wait = 8 + np.random.default_rng(0).random(5000), Analysis().flat_after
    speed[100:690], speed[1000:1601], speed[2000:4000] = 8.1, 8.2, 8.3
    fleet = Fleet(Analysis(), intervals=False, alerts=False)
    readings = Readings.of(fleet.add(Sensor(site="", mast="", name="")), np.arange(5000) * SECOND, speed)
    samples = np.concatenate([fleet.update(readings).samples.copy(), fleet.finish().samples])
    starts, ends = flat_runs(speed, 1)
    assert (starts.tolist(), ends.tolist()) == ([1000, 2000], [1601, 4000])
    expected = [second for start, end in zip(starts, ends, strict=True) for second in range(start + wait, end)]
    assert (samples["time"][samples["flag"] == Flag.FLAT] // SECOND).tolist() == expected


@pytest.mark.parametrize("decimals", [0, 2])
def test_inspect_counts_in_pieces_the_runs_of_the_whole_series(tmp_path, monkeypatch, decimals):
    monkeypatch.setattr(recording, "WINDOW_ROWS", 100)
    speed = weibull(2000).round(decimals)
    speed[90:97], speed[450:720], speed[500], speed[1960:] = 31, 32, np.nan, 33
    found = summarise(recording.open_recording([write_csv(tmp_path / "a.csv", ws=speed)], Options()))["channels"][0]
    lengths = [len(list(run)) for _, run in groupby(speed[flat(speed, 3600)])]
    assert lengths[-2:] == [269, 40]
    figures = found["flat_stretches"], found["flat_time"], found["longest_flat"]
    assert figures == (len(lengths), 3600 * sum(lengths), 3600 * 269)
