"""Each layout, on a small synthetic file."""

import io
from datetime import timedelta
from functools import reduce

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from scipy.io import savemat

from monitor.recordings.model import Options
from monitor.recordings.recording import open_recording
from tests.recordings.files import SPEEDS, START, TIMES, assert_clean, micros, read, refusal, series, table, write


def bsh(parameter, unit="m/s", titles="Value\tMinimum\tMaximum\tVariance\tQuality", row="{v}\t-999.99\t15\t.5\t2"):
    above = f"# Station: FINO1\n# Parameter: {parameter}\n# Unit: {unit}\n# Titles:\nTime\t{titles}\n# Data:"
    return table(above, "{t}\t" + row)


TOA5 = table(
    '"TOA5","north","CR1000","1","Std.32","CPU:a.CR1","7","fast"\n"TIMESTAMP","RECORD","Cup","Cup_Pk","Cup_At","Vane"\n'
    '"TS","RN","meters/second","meters/second","","degrees"\n"","","Avg","Max","TMx","Smp"',
    '"{t}",1,{v},15,"2020-01-01 00:00:00","NAN"',
)
NRG = table(
    "NRG Export Service\nTime Zone:\tUTC-5:00\nSerial Number:\t820600001\n\n"
    "Channel:\t1\nDescription:\tCup\nHeight:\t58.50\n"
    "Scale Factor:\t0.765000\nOffset:\t0.350000\n"
    "Channel:\t2\nDescription:\tAzimuth Angle\nChannel:\t3\nDescription:\t200M\n"
    "\nData\nTimestamp\tCh1_Samples_m/s\tCh2_Samples_Deg\tCh3_Samples_Deg",
    lambda t, v: f"{t - timedelta(hours=5)}\t{v}\t100\t200",
)
LAYOUTS = {
    "bsh": bsh("Windgeschwindigkeit_100m"),
    "bsh-csv": table(
        "#Station;FINO1\n#Time; WSPD_CUP_MC.Cup Anemometer.102.0 [m/s]; WSPD_CUP_MC_FOR.Cup Anemometer.102.0 [WG_FOR];"
        ""
        " WSPD_CUP_MAX.Cup Anemometer.102.0 [m/s]; WDIR_VANE.Wind Vane.91.0 [deg]",
        "{t};{v};2;_;200",
    ),
    "toa5": TOA5,
    "nrg": NRG,
    "windographer": table("Created by Windographer 4\n\nElevation = 0 m\n\nDate/Time\tSpeed 80 m [m/s]", "{t}\t{v}"),
    "erddap": table("station_id,time,wind_spd\n,UTC,m s-1", "M9,{t:%FT%T}Z,{v}"),
}


def padded(content):
    """As a spreadsheet saves it in Germany."""
    rows = [line.replace('"', "").replace("\t", ";").replace(",", ";") for line in content.splitlines()]
    width = max(row.count(";") for row in rows)
    rows = [row.replace(".", ",") if row[:2] in ("20", "M9") else row for row in rows]
    return "".join(row + ";" * (width - row.count(";")) + "\r\n" for row in rows).encode("utf-16")


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("save", [str, str.upper, padded])
def test_a_layout_is_recognised_however_it_was_saved(tmp_path, layout, save):
    recording = read(tmp_path, save(LAYOUTS[layout]))
    assert recording.layout == layout
    assert_clean(recording)


def test_headers_give_heights_vanes_and_statistics(tmp_path):
    def anemometer(layout):
        return read(tmp_path, LAYOUTS[layout]).anemometers[0]

    assert (anemometer("nrg").height, anemometer("nrg").vane) == (58.5, "Ch3_Samples_Deg")
    assert (anemometer("toa5").station, anemometer("toa5").maximum) == ("north", "Cup_Pk")
    assert (anemometer("bsh-csv").height, anemometer("bsh-csv").vane) == (102, "WDIR_VANE.Wind Vane.91.0 [deg]")


def test_bsh_files_join_into_a_mast(tmp_path):
    write(tmp_path, bsh("Windgeschwindigkeit_100m"), "a.dat")
    write(tmp_path, bsh("windspeed_cup_91m_135deg_mc", titles="Value\tDeviation\tQuality", row="{v}\t.7\t2"), "b.dat")
    write(tmp_path, bsh("Windrichtung_90m", "°", "Value\tQuality", "200\t2").encode("latin-1"), "c.dat")
    write(tmp_path, bsh("Lufttemperatur_30m", "°C"), "d.dat")
    recording = open_recording([tmp_path])
    assert [(a.name, a.height, a.station, a.vane) for a in recording.anemometers] == [
        ("Windgeschwindigkeit_100m", 100, "FINO1", "Windrichtung_90m"),
        ("windspeed_cup_91m_135deg_mc", 91, "FINO1", "Windrichtung_90m"),
    ]
    found, top = recording.table(), recording.anemometers[0]
    np.testing.assert_array_equal([found[name][0] for name in (top.std, top.minimum, top.maximum)], [0.5, np.nan, 15])
    assert series(recording, 1)[2].tolist() == [200] * 10


def test_bsh_files_joined_end_to_end_are_refused(tmp_path):
    assert "a second header" in refusal(tmp_path, bsh("Windgeschwindigkeit_100m") + bsh("Windgeschwindigkeit_33m"))


def test_ndbc_nines_are_missing_but_99_degrees_is_not(tmp_path):
    recording = read(
        tmp_path,
        "#YY  MM DD hh mm WDIR WSPD GST   PRES\n#yr  mo dy hr mn degT m/s  m/s    hPa\n"
        "2020 03 14 23 20  99  5.5 99.0  999.0\n2020 03 14 23 10 999 99.0  7.0 9999.0\n"
        "2020 03 14 23 00  MM   MM   MM MM\n",
    )
    found = recording.table()
    assert (recording.layout, found.time[2]) == ("ndbc", micros("2020-03-14T23:20")[0])
    expected = [[np.nan, np.nan, 5.5], [np.nan, np.nan, 99], [np.nan, 7, np.nan], [np.nan, np.nan, 999]]
    np.testing.assert_array_equal([found[name] for name in ("WSPD", "WDIR", "GST", "PRES")], expected)


def sentence(body):
    return f"${body}*{reduce(int.__xor__, body.encode()):02X}"


def wind(speed):
    return sentence(f"WIMWV,231.0,R,{speed * 3.6},K,A")


@pytest.mark.parametrize(
    "row",
    [
        lambda t, v: sentence(f"GPZDA,{t:%H%M%S,%d,%m,%Y},00,00") + "\n" + wind(v),
        lambda t, v: sentence(f"GPRMC,{t:%H%M%S}.00,A,,,,,,,{t:%d%m%y},,") + "\n" + wind(v),
        lambda t, v: f"{t:%FT%T}Z {wind(v)}",
        lambda t, v: f"{micros(t)[0] // 1000};N;{wind(v)}",
        lambda t, v: f"\\c:{micros(t)[0] // 10**6}*00\\{wind(v)}",
    ],
    ids=["ZDA", "RMC", "stamped", "Signal K", "tag block"],
)
def test_nmea_wind_takes_the_time_at_hand(tmp_path, row):
    recording = read(tmp_path, table("", row))
    assert_clean(recording)
    assert (recording.layout, series(recording)[2][0]) == ("nmea", 231)


def test_nmea_without_dates_or_times_takes_them_from_start(tmp_path):
    clocked = table("", lambda t, v: sentence(f"GPGGA,{t:%H%M%S},,") + "\n" + wind(v))
    assert "--start" in read(tmp_path, clocked).warnings[0]
    assert_clean(read(tmp_path, clocked, start="2020-03-14"))
    bare = table("", lambda t, v: wind(v))
    assert "--start" in refusal(tmp_path, bare)
    assert_clean(read(tmp_path, bare, start=str(START)))


def test_nmea_keeps_kinds_of_wind_apart_and_distrusts_bad_sentences(tmp_path):
    lines = [wind(5), sentence("WIMWV,10,T,3,M,A"), wind(6).replace("231", "232"), sentence("WIMWV,1,R,9,M,V")]
    recording = read(tmp_path, "\n".join(lines) + "\n", start="2020-01-01")
    assert [a.name for a in recording.anemometers] == ["MWV_R", "MWV_T"]
    np.testing.assert_allclose(series(recording)[1], [5, np.nan])
    assert "at line 3" in recording.warnings[0]


def saved(save, *values):
    content = io.BytesIO()
    save(content, *values)
    return content.getvalue()


def test_vectors_take_their_height_from_the_file_name(tmp_path):
    write(tmp_path, saved(np.save, np.array(SPEEDS, ">f8")[:, None]), "fino_80m.npy")
    write(tmp_path, saved(savemat, {"data": SPEEDS, "rate": 1}), "u100.mat")
    recording = open_recording([tmp_path], Options(start=str(START)))
    assert [(a.name, a.height) for a in recording.anemometers] == [("fino_80m", 80), ("u100", 100)]
    for sensor in (0, 1):
        assert [part.tolist() for part in series(recording, sensor)[:2]] == [micros(*TIMES), SPEEDS]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.save, SPEEDS), "--start"),
        (saved(np.save, np.ones((5, 2))), "not one vector"),
        (saved(np.save, np.array([{}, {}])), "not one vector"),
        (saved(savemat, {"a": [1, 2], "b": [1, 2, 3]}), "of one length"),
        (saved(savemat, {"a": SPEEDS})[:-20], "damaged"),
        (b"PAR1" + bytes(50), "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), "xlsx"),
    ],
    ids=range(7),
)
def test_binary_files_that_cannot_serve_say_why(tmp_path, content, message):
    assert message in refusal(tmp_path, content)


@pytest.mark.parametrize(
    "time",
    [
        pl.col("time"),
        pl.col("time").dt.cast_time_unit("ns").dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo"),
        pl.col("time").dt.epoch("ms"),
        pl.col("time").dt.to_string("%d/%m/%Y %T"),
        [pl.col("time").dt.date().alias("date"), pl.col("time").dt.time()],
    ],
    ids=["naive", "zoned", "Unix", "text", "date and time"],
)
def test_parquet_with_any_kind_of_time(tmp_path, time):
    frame = pl.DataFrame({"time": TIMES, "speed": SPEEDS, "^tags$": [[1]] * 10}).with_columns(time)
    assert_clean(read(tmp_path, saved(frame.write_parquet)))


def workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd.mm.yyyy hh:mm"}) as book:
        book.set_properties({"created": START})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                sheet.write_row(number, 0, row)
    return content.getvalue()


ROWS = [["time", "speed"], *zip(TIMES, SPEEDS, strict=True)]


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [[], ["North mast"], [], *([None, *row] for row in ROWS)],
        [["Datum", "Zeit", "speed"], *([t.date(), t.time(), v] for t, v in ROWS[1:])],
        [ROWS[0], *([str(t), str(v).replace(".", ",")] for t, v in ROWS[1:])],
        [[line] for line in table().splitlines()],
    ],
    ids=["plain", "titled", "date and time", "text", "lines in one column"],
)
def test_workbooks(tmp_path, rows):
    recording = read(tmp_path, workbook(wind=rows))
    assert recording.layout == "xlsx"
    assert_clean(recording)


def test_a_workbook_is_read_from_its_first_table_and_its_rows_keep_their_numbers(tmp_path):
    recording = read(tmp_path, workbook(notes=[["Read me"]], wind=[[], [], *ROWS, ["Total", 96]]))
    assert series(recording)[1].tolist() == SPEEDS
    assert 'only the worksheet "wind" is read, not "notes"' in recording.warnings[0]
    assert "at line 14" in recording.warnings[1]


def test_a_stray_cell_does_not_make_a_workbook_fill_memory(tmp_path):
    assert "stray cells" in refusal(tmp_path, workbook(wind={**dict(enumerate(ROWS)), 10**5: [None] * 300 + [1]}))
