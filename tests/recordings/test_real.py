"""Real recordings against the figures that came with them."""

import numpy as np
import pytest

from monitor.recordings.model import Options
from monitor.recordings.recording import open_recording
from monitor.recordings.summary import summarise
from tests.data import real
from tests.recordings.files import micros

KNOWN = [
    # file, layout, step, anemometers, one of them, its readings, their mean
    ("fast/finse-1hz.csv", "csv", 1, 1, "wind_speed", 228_599, 4.4452),
    ("fast/finse-10hz.csv", "csv", 0.1, 1, "speed", None, None),
    ("fast/iowa-1hz.csv", "csv", 1, 12, "WS_5m_S", 600, None),
    ("fast/toa5-20hz.dat", "toa5", 0.05, 1, "speed", 18_000, 1.7676),
    ("fast/nrg-logr-1hz.dat", "nrg", 1, 5, "Ch101_Samples_m/s", 2_370, 1.4775),
    ("fino1-10min", "bsh", 600, 9, "Windgeschwindigkeit_100m", 4_717, 13.7241),
    ("layouts/fino1-1hz-comma-synthetic.csv", "fino1-1hz-comma", 1, 8, "30m", None, None),
    ("layouts/fino1-1hz-tab-synthetic.txt", "fino1-1hz-tab", 1, 8, "u33", None, None),
    ("layouts/ndbc-historical.txt", "ndbc", 600, 1, "WSPD", 4_464, 3.6316),
    ("layouts/ndbc-realtime.txt", "ndbc", 600, 1, "WSPD", 6_490, 4.8022),
    ("layouts/windographer.txt", "windographer", 600, 6, "Spd80mN", 188, 9.5648),
    ("layouts/toa5-resaved.csv", "toa5", 600, 6, "Spd80mN", 188, 9.5648),
    ("layouts/nrg-symphonie.txt", "nrg", 60, 4, "Ch2_Anem_85.00m_S_Avg_m/s", None, None),
    ("layouts/nmea.log", "nmea", 2, 4, "MWD", None, None),
    ("masts/brightwind.csv.gz", "csv", 600, 6, "Spd80mN", 95_629, 7.4987),
    ("masts/pcwg-1.dat", "tsv", 600, 13, "Mast - 96.0m Wind Speed Mean", 10_652, 7.8983),
    ("masts/pcwg-3.dat", "tsv", 600, 14, "Mast_WindSpeed_96m_Mean", None, None),
    ("stations/buoy-m2.csv", "erddap", 3600, 1, "WindSpeed", 40_592, 7.2155),
    ("stations/buoys-m2-m6.csv", "erddap", 3600, 5, "M4", 2_155, 9.6082),
]


def channels(summary):
    return {channel["name"]: channel for channel in summary["channels"]}


@pytest.mark.parametrize(
    ("file", "layout", "step", "speeds", "name", "count", "mean"), KNOWN, ids=[k[0] for k in KNOWN]
)
def test_known_values(file, layout, step, speeds, name, count, mean):
    summary = summarise(open_recording([real(file)]))
    assert (summary["layout"], summary["step"], len(summary["anemometers"])) == (layout, step, speeds)
    assert summary["unreadable_rows"] == 0
    channel = channels(summary)[name]
    assert channel["quantity"] == "speed"
    assert count is None or channel["count"] == count
    assert mean is None or channel["mean"] == pytest.approx(mean, abs=5e-5)


def test_the_fino1_maximum_is_no_speed():
    found = channels(summarise(open_recording(real("fino1-10min").glob("*_100m_*"))))
    assert found["Windgeschwindigkeit_100m"]["missing"] == 4_753 - 4_717
    assert [(c["quantity"], c["max"]) for c in found.values() if c["max"] > 34] == [("speed_max", 34.98)]


def test_the_raw_sonic_averages_to_the_one_hertz_file():
    fast = open_recording([real("fast/finse-10hz.csv")]).table(["speed"])
    slow = open_recording([real("fast/finse-1hz.csv")]).table()
    _, here, there = np.intersect1d(fast.time[~np.isnan(fast["speed"])], slow.time, return_indices=True)
    assert len(here) > 1790
    speeds = fast["speed"][~np.isnan(fast["speed"])]
    differs = np.abs(speeds[here] - slow["wind_speed"][there]) > 6e-4
    # The glitch comes from raw readings over 90 m/s, which are left out here and were averaged in there.
    assert slow.time[there][differs].tolist() == micros("2018-07-22T11:49:35")


def test_the_described_mast_shows_its_dead_anemometer():
    recording = open_recording([real("masts/brightwind.csv.gz"), real("masts/brightwind-iea43.json")])
    found = channels(summarise(recording))
    assert found["Spd80mS"]["longest_flat"] > 30 * 86_400 > found["Spd80mN"]["longest_flat"]
    assert (found["P2m"]["unit"], found["Spd80mNStd"]["of"]) == ("hPa", "Spd80mN")


def test_stations_with_bare_names_are_there_for_the_asking():
    found = open_recording([real("stations/ireland-12-daily.csv")], Options(speeds=("DUB",))).table()
    assert (len(found.columns), sum(np.isnan(values).sum() for values in found.columns.values())) == (12, 31)
