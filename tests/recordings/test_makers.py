"""Makers' and weather services' layouts. The files in `samples` are synthetic; `expected.json` has their readings."""

import json
import zipfile
from datetime import timedelta
from pathlib import Path

import pytest

from monitor.recordings.draft import draft_description
from monitor.recordings.model import Options
from monitor.recordings.recording import open_recording
from monitor.recordings.summary import summarise
from tests.recordings.files import START, read, series, table, write

SAMPLES = Path(__file__).with_name("samples")
EXPECTED = json.loads((SAMPLES / "expected.json").read_text(encoding="utf-8"))
# These have more anemometers than are listed.
MORE = {"greenbyte.csv": 1, "greenbyte-farm": 6, "la-haute-borne.csv": 4}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_is_read_rightly_and_the_same_through_its_description(tmp_path, name):
    expected = EXPECTED[name]
    unit = expected.get("flags", "").removeprefix("--unit ") or None
    recording = open_recording([SAMPLES / name], Options(unit=unit))
    summary = summarise(recording)
    assert (summary["start"], summary["step"]) == (expected["first_time_utc"], expected["step_s"])
    assert (summary["warnings"], summary["unreadable_rows"]) == ([], 0)
    assert len(recording.anemometers) == len(expected["series"]) + MORE.get(name, 0)
    channels = {channel["name"]: channel for channel in summary["channels"]}
    anemometers = {each.name: each for each in recording.anemometers}
    for wanted in expected["series"]:
        channel, found = channels[wanted["name"]], anemometers[wanted["name"]]
        got = channel | {"std": found.std, "max": found.maximum, "mean_ms": pytest.approx(channel["mean"], abs=1e-4)}
        assert {key: got[key] for key in wanted} == wanted
        assert channels[found.vane]["count"] > 0
    description = write(tmp_path, draft_description([SAMPLES / name], Options(unit=unit)), "columns.toml")
    again = summarise(open_recording([SAMPLES / name], Options(description=description)))
    assert (again["channels"], again["warnings"]) == (summary["channels"], [])


@pytest.mark.parametrize(
    ("name", "column", "quantity", "first"),
    [
        ("nrel-m5.csv", "Ti (cup_ 130 m)", "turbulence_intensity", 0.1934),
        ("nrel-m5.csv", "Integral Length Scale (w) (119m)", "ancillary", 19.6),
        ("windcube-v2.sta", "40m Z-wind", "vertical_speed", -0.01),
        ("windcube-v2.sta", "40m Dopp Spect Broad", "ancillary", 1.37),
        ("licor-ghg.data", "Aux 3 - W", "vertical_speed", -0.076),
        ("la-haute-borne.csv", "R00001.P_avg", "power", 324),
        ("la-haute-borne.csv", "R00001.Ot_avg", "temperature", 9),
        ("knmi-hourly.txt", "T", "temperature", 6.5),
        ("knmi-hourly.txt", "P", "pressure", 1015),
    ],
)
def test_other_columns(name, column, quantity, first):
    recording = open_recording([SAMPLES / name])
    channel = recording.channel(column)
    _, values = next(recording.columns([channel.name], averaged=False))[channel.name]
    assert channel.quantity == quantity
    assert values[0] == pytest.approx(first)


@pytest.mark.parametrize(
    ("header", "row", "speed"),
    [
        ("", "{t:%Y %m %d %H}   -22   -50 10200   240    {v}     4 -9999 -9999", 3.6),
        ("station_abbr;reference_timestamp;fkl010z0;dkl010z0;fu3010z0", "GVE;{t:%d.%m.%Y %H:%M};{v};240;99", 36),
        ("Time,Dm,Sn (km/h),Sm (km/h),Sx (km/h)", "{t},240,1,{v},50", 10),
        ("# knots\nob_time,wind_direction,wind_speed,q10mnt_mxgst_spd,wind_speed_q", "{t},240,{v},50,6", 18.52),
        ("time,WS,WD,u*,U_SIGMA,V_SIGMA", "{t},{v},240,0.3,1,1", 36),
    ],
    ids=["isd-lite", "meteoswiss", "wxt", "met office", "fluxes"],
)
def test_other_services(tmp_path, header, row, speed):
    recording = read(tmp_path, table(header, row, [START + timedelta(hours=hour) for hour in range(5)], [36] * 5))
    assert ([each.std for each in recording.anemometers], recording.warnings) == ([None], [])
    assert [values[0] for values in series(recording)[1:]] == pytest.approx([speed, 240])


def test_davis_warns_that_it_names_no_unit():
    assert "--unit" in open_recording([SAMPLES / "davis-weatherlink.txt"]).warnings[0]


def test_a_windcube_day_that_could_be_either_way_round_is_day_first(tmp_path):
    content = (SAMPLES / "windcube-v1.sta").read_bytes().replace(b"14/03/2021", b"04/03/2021")
    assert summarise(read(tmp_path, content))["start"] == "2021-03-04T00:10:00Z"


def test_lists_of_periods_in_an_archive_are_passed_over(tmp_path):
    with zipfile.ZipFile(tmp_path / "dwd.zip", "w") as archive:
        archive.write(SAMPLES / "dwd-hourly.txt", "produkt.txt")
        archive.writestr("Metadaten.txt", "Stations_id;Hoehe;von_datum;bis_datum\n9990;12.0;19500101;19991231\n")
    recording = open_recording([tmp_path / "dwd.zip"])
    assert [channel.name for channel in recording.channels] == ["QN_3", "F", "D"]
    assert "passed over" in recording.warnings[0]
