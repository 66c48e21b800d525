import io

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from monitor.archive.scan import Scanner
from monitor.cli.app import app
from monitor.core.jit.memory import join_rows
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.errors import InputError
from monitor.notify.policy import Policy
from monitor.notify.settings import Notify
from monitor.recordings.model import Options
from monitor.recordings.recording import open_recording
from tests.core import reference
from tests.core.feeding import T0, assert_same_rows, wind, with_gust
from tests.data import real

SPEEDS = {"ws10": with_gust(wind(1500, seed=1), 900, 1.2), "ws80": with_gust(wind(1500, seed=2), 900, 1.2)}


def save(path, step=1):
    times = (T0 + step * np.arange(1500)).astype("datetime64[s]").astype(str)
    pl.DataFrame({"time": times, **SPEEDS}).write_csv(path)
    return path


@pytest.fixture
def mast(tmp_path):
    return save(tmp_path / "mast.csv")


def scan(*arguments):
    result = CliRunner().invoke(app, ["scan", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def table(*arguments):
    return pl.read_csv(io.StringIO(scan(*arguments, "--format", "csv")), try_parse_dates=True)


def test_events_are_the_reference_s_for_each_column(mast):
    events = table(mast, "--show", "events", "--site", "farm")
    assert set(events["site"]) == {"farm"}
    for name, speeds in SPEEDS.items():
        half_seconds = events.filter(sensor=name)["time"].dt.epoch("ms") // 500 - 2 * T0
        assert half_seconds.to_list() == reference.event_positions(reference.best(speeds)[0])


def test_the_summary_says_what_the_rotor_wind_is_made_of_and_lists_its_alerts_alone(mast):
    assert "No rotor wind at site/site: it takes two heights" in scan(mast, "--rotor-wind")
    text = scan(mast, "--rotor-wind", "--hub-height", 60)
    assert "site/site.rotor is the mean of ws10 and ws80." in text and "Not listed: 2 alerts at single" in text
    assert text.count("Gust to") == text.count("across the rotor") == 1


def test_a_breeze_at_finse_raises_alerts_but_notifies_nobody():
    recording, policy = open_recording([real("fast/finse-1hz.csv")], Options()), Policy(Notify(min_impact=0.5))
    scanner = Scanner([Sensor(site="s", name="sonic", mast="s")], Analysis(), ["alerts"], None)
    alerts = [alert for result in scanner.scan(recording.pieces()) for alert in result.alerts]
    assert len({alert.id for alert in alerts}) == 173
    assert [sent for alert in alerts for sent in policy.update([alert], alert.raised.timestamp())] == []
    assert policy.update([], alerts[-1].raised.timestamp() + 86400) == []


def test_the_summary_counts_each_sensor_and_says_who_is_below_the_rotor(mast):
    lines = scan(mast).splitlines()
    row = next(line.split() for line in lines if line.startswith("ws80"))
    hats = len(reference.event_positions(reference.best(SPEEDS["ws80"])[0]))
    assert row[:6] == ["ws80", "80", "1500", f"{SPEEDS['ws80'].mean():.2f}", f"{SPEEDS['ws80'].max():.2f}", str(hats)]
    assert any("lower tip at 27 m" in line for line in lines)
    assert "00:15:00" in lines[-1] and "ws80" in lines[-1]


def test_flags_and_settings_choose_the_turbine(mast, tmp_path):
    settings = tmp_path / "gustmon.toml"
    settings.write_text("[alerts]\ngust_warning = 2\ngust_critical = 3\n")
    assert set(table(mast)["sensor"]) == {"ws80"}
    assert set(table(mast, "--below-rotor")["sensor"]) == {"ws10", "ws80"}
    assert set(table(mast, "--hub-height", 30, "--rotor", 44)["sensor"]) == {"ws10", "ws80"}
    assert table(mast, "--config", settings).is_empty()


def test_intervals_and_fits_reach_to_the_end_of_the_file(mast, tmp_path):
    means = table(mast, "--show", "intervals").filter(sensor="ws80")["mean"]
    assert means.to_list() == pytest.approx([part.mean() for part in np.split(SPEEDS["ws80"], [600, 1200])])
    scan(mast, "--show", "fits", "--out", tmp_path / "fits.parquet")
    fits = pl.read_parquet(tmp_path / "fits.parquet").filter(sensor="ws80", quantity="speed", family="normal")
    assert fits.filter(frame="all").select("count", "partial").row(0) == (1500, True)


def test_the_size_of_the_pieces_changes_nothing(mast):
    def records(rows):
        sensors = [Sensor(site="s", name=name, mast="s", height=float(name[2:])) for name in SPEEDS]
        kinds = ["samples", "events", "scores", "intervals"]
        found = list(Scanner(sensors, Analysis(), kinds).scan(open_recording([mast], Options()).pieces(rows)))
        return [join_rows([part.rows[kind] for part in found], found[0].rows[kind].dtype) for kind in kinds]

    for got, expected in zip(records(200), records(10**6), strict=True):
        assert_same_rows(got, expected)


def test_slow_data_is_refused_with_the_commands_that_apply(tmp_path):
    with pytest.raises(InputError, match=r"(?s)every 10 min.*report resource.*--upsample"):
        scan(save(tmp_path / "slow.csv", step=600))


def test_an_input_is_never_overwritten(mast):
    with pytest.raises(InputError, match=r"mast\.csv"):
        scan(mast, "--out", mast)


def test_a_real_tower_gives_its_known_alerts():
    alerts = table(real("fast/iowa-1hz.csv"), "--below-rotor").filter(kind="gust").unique("id")
    assert (sum(alerts["height"] <= 20), sum(alerts["height"] == 40), sum(alerts["height"] > 40)) == (41, 2, 0)


def test_the_settings_are_never_written_over(mast, tmp_path):
    settings = tmp_path / "site.toml"
    settings.write_text("[turbine]\nrotor = 150\n")
    with pytest.raises(InputError, match="one of the inputs"):
        scan(mast, "--config", settings, "--out", settings)
    assert "rotor" in settings.read_text()
