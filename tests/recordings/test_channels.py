"""What each column is taken for."""

import json

import numpy as np
import pytest

from monitor.errors import InputError
from monitor.quantities.names import height_in, quantity_of
from monitor.quantities.spellings import split_unit
from tests.recordings.files import SPEEDS, TIMES, assert_clean, micros, read, refusal, series, table, write

NAMES = {
    "speed": "speed; ws; WS_80m_NW; u80; 30m; Spd80mN; Spd80mS; wind_speed; WindSpeed; Windgeschwindigkeit; WG_40"
    "; wspd; FF; WS_ms_Avg; WS_ms_S_WVT; Wind Speed Mean; Anemometer 2; ws_10min_avg; wind (kn); Ch1 [m/s]"
    "; Nacelle wind speed"
    "; v80; Wind; wind_speed_100m; Mittlere Windgeschwindigkeit; WTG01_WindSpeed; windspeed_cup_91m_135deg_mc"
    "; ws_80m_N",
    "speed_std": "Spd80mNStd; Spd80mSStd; ws_sd; WS_ms_Std; Wind Speed Std Dev; sigma_ws; std; speed_stdev; u80_std"
    "; Standardabweichung Windgeschwindigkeit; Spd80mNSD; wind speed deviation; 30m_std; wsstd",
    "speed_max": "Spd80mNMax; ws_max; Gust; wind_gust; Böe; Windspitze; max speed; Windgeschwindigkeit Maximum; GST"
    "; WS_10_Max; wsmax; Gust (kn); peak_speed; u80max",
    "speed_min": "Spd80mNMin; ws_min; WS_10_Min; Minimum wind speed; min; ws80min",
    "direction": "direction; d90; WindDir_80m_S; Windrichtung; wd; Dir78mS; WindDir_D1_WVT; Windvane Mean"
    "; wind [deg]; WR",
    "direction_std": "Dir78mSStd; WindDir_SD1_WVT; wd_std",
    "turbulence_intensity": "TI; Mast_WindSpeed_96m_Turbulence_Intensity; ws_ti",
    "vertical_speed": "w; Uz; LiDAR - 52.5m Vertical Speed; w_m/s",
    "temperature": "T2m; Temperatur; temp_80m; AirTC_Avg; 30m [°C]; WS600 temperature",
    "pressure": "P2m; Luftdruck; BP_mbar",
    "humidity": "RH2m; Luftfeuchte",
    "power": "Active Power; Wirkleistung; P [kW]",
    "ancillary": "rotor speed; Generator_Speed; speed [rpm]; MeanWaveDirection; ws_flag; WS_count; WS_ms_TMx; Temp_max"
    "; speed of sound; current_speed; Wind chill; ws_variance; wind [Bft]; BattMin; ws_avail; synthetic; RECORD",
    "other": "RPT; VAL; MAL; DUB; Malin Head; Dublin; x",
}


@pytest.mark.parametrize("quantity", NAMES)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_names_give_the_quantity_in_any_case(quantity, case):
    names = [case(name) for name in NAMES[quantity].split("; ")]
    assert {name: found for name in names if (found := quantity_of(name, split_unit(name)[1])) != quantity} == {}


def test_names_give_the_height():
    heights = {"Spd80mN": 80, "SPD80MSSTD": 80, "u33": 33, "100m": 100, "LiDAR - 97.5m Wind": 97.5, "ws_10min_60m": 60}
    heights |= {"WG 40,5 m": 40.5, "ws 100ft": 30.48, "ws80max": 80, "ws2": None, "WTG12_speed": None, "ws_10min": None}
    assert {name: height_in(name) for name in heights} == heights


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *(("speed [kn]", 1852 / 3600), ("Wind (knots)", 1852 / 3600), ("ws_kts_avg", 1852 / 3600), ("ws_mph", 0.44704)),
        *(("Windgeschwindigkeit in km/h", 1 / 3.6), ("windSpeedKmh", 1 / 3.6), ("speed\n,km/h", 1 / 3.6)),
        *(
            ("speed\n-,[Knoten]", 1852 / 3600),
            ("sknt", 1852 / 3600),
            ("speed (m s-1)", 1),
            ("speed\nTS,Metres/Second", 1),
        ),
    ],
)
def test_units_are_converted(tmp_path, header, factor):
    assert_clean(read(tmp_path, table(f"time,{header}")), speeds=np.array(SPEEDS) * factor)


def test_a_unit_given_above_the_table_is_used(tmp_path):
    assert_clean(read(tmp_path, table("# Unit: km/h\ntime,speed")), speeds=np.array(SPEEDS) / 3.6)


def test_a_second_header_row_gives_heights_or_is_pointed_out(tmp_path):
    assert [a.height for a in read(tmp_path, table("time,ws,ws\n,40 m,80 m", "{t},{v},{v}")).anemometers] == [40, 80]
    assert '"furlongs" under the names' in read(tmp_path, table("time,speed\n,furlongs")).warnings[0]


def test_the_unit_flag_wins_and_is_checked(tmp_path):
    assert_clean(read(tmp_path, table("time,speed [m/s]"), unit="KM/H"), speeds=np.array(SPEEDS) / 3.6)
    assert "not a unit of speed" in refusal(tmp_path, table(), unit="hPa")


def test_an_unknown_unit_is_not_taken_for_metres_a_second(tmp_path):
    for header in ("speed [furlong/day]", "speed\nUTC,furlongs"):
        assert "--column" in refusal(tmp_path, table(f"time,{header}"))
        assert "--unit" in refusal(tmp_path, table(f"time,{header}"), columns=(header.split("\n")[0],))


def test_markers_reach_the_core_unconverted_and_tables_as_nan(tmp_path):
    recording = read(tmp_path, table("time,speed [km/h]", speeds=[36, -999, 9999, -3.6, "", 360]))
    np.testing.assert_allclose(series(recording)[1], [10, -999, 9999, -3.6, np.nan, 100])
    np.testing.assert_allclose(recording.table()["speed"], [10] + [np.nan] * 5)


def test_a_marker_depends_on_the_quantity(tmp_path):
    found = read(tmp_path, table("time,speed,direction,pressure,power,temp [K]", "{t},{v},999,999,999,273.15")).table()
    values = [found[name][0] for name in ("direction", "pressure", "power", "temp")]
    np.testing.assert_array_equal(values, [np.nan, 999, 999, 0])


def test_with_no_wind_the_columns_are_listed(tmp_path):
    content = table("time,ws_std,north,note", "{t},1.5,{v},ok")
    assert '"ws_std", "north", "note". Name the speed with --column' in refusal(tmp_path, content)
    assert_clean(read(tmp_path, content, columns=("NORTH",)))
    assert 'Did you mean "north"?' in refusal(tmp_path, content, columns=("nroth",))


def test_column_narrows_the_anemometers_and_a_target_adds_one(tmp_path):
    content = table("time,ws40,ws80,turbine", "{t},{v},{v},7")
    assert [a.name for a in read(tmp_path, content, columns=("ws80",)).anemometers] == ["ws80"]
    assert [a.name for a in read(tmp_path, content, speeds=("turbine",)).anemometers] == ["ws40", "ws80", "turbine"]


def test_anemometers_get_their_vane_and_statistics(tmp_path):
    names = "Spd80mN,Spd80mS,Spd40m,Spd80mSStd,Spd80mNStd,Spd40mMax,Spd40mMin,Dir78mS,Dir78mN,Dir38m"
    north, south, low = read(tmp_path, table(f"time,{names}", "{t}" + ",{v}" * 10)).anemometers
    assert (north.vane, north.std, south.vane, south.std) == ("Dir78mN", "Spd80mNStd", "Dir78mS", "Spd80mSStd")
    assert (low.vane, low.std, low.minimum, low.maximum) == ("Dir38m", None, "Spd40mMin", "Spd40mMax")


def test_points_of_the_compass_are_directions(tmp_path):
    assert series(read(tmp_path, table("time,speed,Windrichtung", "{t},{v},NNO")))[2][0] == 22.5


@pytest.mark.parametrize(
    "names", ["u,v", "Ux,Uy", "u10,v10", "eastward_wind,northward_wind", "U_80m [m/s],V_80m [m/s]"]
)
def test_components_become_speed_and_direction(tmp_path, names):
    recording = read(tmp_path, table(f"time,{names}", lambda t, v: f"{t},{-0.6 * v},{0.8 * v}"))
    assert_clean(recording)
    np.testing.assert_allclose(series(recording)[2], 180 - np.degrees(np.arctan(0.75)))


def test_components_beside_a_speed_give_only_its_direction(tmp_path):
    recording = read(tmp_path, table("time,ws,u,v", "{t},{v},5,0"))
    assert_clean(recording)
    assert series(recording)[2][0] == 270


def test_fast_readings_are_averaged_per_second_with_directions_as_vectors(tmp_path):
    rows = "{t}.00,{v},350\n{t}.25,-999,\n{t}.50,4,30\n{t}.75,,"
    recording = read(tmp_path, table("time,speed,direction", rows) + "2020-03-15 00:00:05.5,-999,\n")
    time, speed, direction = series(recording, rows=1)
    assert (recording.step, recording.rows) == (0.25, 11)
    assert time[:10].tolist() == micros(*TIMES)
    np.testing.assert_allclose(speed, [*(np.array(SPEEDS) + 4) / 2, -999])
    np.testing.assert_allclose(direction[:10], 10)


def test_jitter_at_one_hertz_is_left_to_the_core(tmp_path):
    recording = read(tmp_path, table(row=lambda t, v: f"{t}.{int(v * 100) % 97:03},{v}"))
    assert (recording.step, series(recording)[0][0] % 10**6) == (1, 46_000)


@pytest.mark.parametrize("title", ["station_id", "Turbine", "Ort"])
def test_long_form_gives_each_station_its_own_rows(tmp_path, title):
    content = table(f"time,{title},speed,direction", "{t},A1,{v},10\n{t},B2,5,20")
    recording = read(
        tmp_path, content.replace(f"{TIMES[2]},B2,5,20\n", "").replace(f"{TIMES[3]},B2,5", f"{TIMES[3]},B2,")
    )
    assert [(a.name, a.station, a.vane) for a in recording.anemometers] == [
        ("A1", "A1", "A1.direction"),
        ("B2", "B2", "B2.direction"),
    ]
    time, speed, _ = series(recording, 1)
    assert time.tolist() == micros(*TIMES[:2], *TIMES[3:])
    assert np.isnan(speed[2])
    assert recording.table()["a1.speed"].tolist() == SPEEDS
    with pytest.raises(InputError, match='any of "A1", "B2"'):
        recording.channel("speed")
    assert_clean(read(tmp_path, content, columns=("A1",)))


def test_long_form_by_height_and_by_sensor(tmp_path):
    by_height = read(tmp_path, table("time,height,speed", "{t},40,{v}\n{t},80.5,5"))
    assert [(a.name, a.height) for a in by_height.anemometers] == [("40m", 40), ("80.5m", 80.5)]
    by_sensor = read(tmp_path, table("time,sensor,value,unit", "{t},ws80,{v},km/h\n{t},wd80,200,deg\n{t},temp,5,C"))
    assert_clean(by_sensor, speeds=np.array(SPEEDS) / 3.6)
    assert [(a.name, a.height, a.vane) for a in by_sensor.anemometers] == [("ws80", 80, "wd80")]


def test_the_monitors_own_samples_read_back(tmp_path):
    recording = read(tmp_path, table("site,sensor,time,speed,direction,flag,raw", "farm,u80,{t},{v},,ok,"))
    assert_clean(recording)
    assert [(a.name, a.height, a.station) for a in recording.anemometers] == [("u80", 80, "farm")]


def test_an_iea_description_names_what_the_header_does_not(tmp_path):
    def point(kind, height, unit, **columns):
        names = [{"column_name": name, "statistic_type_id": statistic} for statistic, name in columns.items()]
        config = [{"measurement_units_id": unit, "column_name": names}]
        return {"name": kind, "measurement_type_id": kind, "height_m": height, "logger_measurement_config": config}

    points = [point("wind_speed", 82.5, "knots", avg="a", sd="speed2"), point("wind_direction", 80, "deg", avg="c")]
    location = {"measurement_point": points, "logger_main_config": [{"offset_from_utc_hrs": 0}]}
    description = write(tmp_path, json.dumps({"measurement_location": [location]}), "mast.json")
    recording = read(tmp_path, table("time,a,speed2,c", "{t},{v},1,200"), description=description)
    assert_clean(recording, speeds=np.array(SPEEDS) * 1852 / 3600)
    assert [(a.name, a.height, a.std, a.vane) for a in recording.anemometers] == [("a", 82.5, "speed2", "c")]
    assert "describes none" in read(tmp_path, table(), description=description).warnings[0]
    assert "not an IEA Task 43" in refusal(tmp_path, table(), description=write(tmp_path, "{}", "empty.json"))


@pytest.mark.parametrize("column", ["moment", "power"])
@pytest.mark.parametrize(
    ("cell", "advice"), [("({v})", "minus sign"), ("{v}-", "minus sign"), ("{v} kNm", "any unit"), ("on", "numbers")]
)
def test_a_column_that_is_asked_for_and_holds_text_is_refused_with_the_reason(tmp_path, column, cell, advice):
    content = table(f"time,speed,{column}", "{t},{v}," + cell)
    reason = f'the column "{column}" holds text, such as "{cell.format(v=7.25)}"'
    for options in ({"signals": (column,)}, {"loads": (f"{column}:10",)}):
        message = refusal(tmp_path, content, **options)
        assert reason in message and advice in message
    recording = read(tmp_path, content)
    if column == "power":
        assert 'not a number in "power"' in recording.warnings[0]
    else:
        with pytest.raises(InputError, match=advice):
            recording.channel(column)


def test_a_signal_that_starts_with_words_is_read_and_they_are_counted(tmp_path):
    content = table("time,speed,power", lambda t, v: f"{t},{v},{'Error' if v != 8.05 else 1500}")
    recording = read(tmp_path, content, signals=("power",))
    assert recording.table()["power"][-1] == 1500 and "9 cells could not be read" in recording.warnings[0]
