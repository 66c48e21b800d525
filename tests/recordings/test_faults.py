"""Kinds of fault that the files of many makers share."""

import gzip
from datetime import timedelta

import numpy as np
import pytest

from monitor.recordings.model import Options
from monitor.recordings.recording import open_recording
from tests.recordings.files import SPEEDS, START, TIMES, assert_clean, read, refusal, series, table, write
from tests.recordings.test_inspect import inspect
from tests.recordings.test_layouts import ROWS, workbook

LONG = {"times": [START + timedelta(minutes=10 * row) for row in range(40)], "speeds": SPEEDS * 4}
HOUR = timedelta(hours=1)
EARLIER = [time - HOUR for time in TIMES]


def names(recording):
    return [each.name for each in recording.anemometers]


@pytest.mark.parametrize("other", ["Drift (m/s)", "V", "Vc [m/s]"])
def test_weak_evidence_is_left_out_beside_a_clear_speed(tmp_path, other):
    content = table(f"time,wind speed,{other}", "{t},{v},{v}")
    recording = read(tmp_path, content)
    assert names(recording) == ["wind speed"]
    assert other in recording.warnings[0]
    assert "--column" in recording.warnings[0]
    assert_clean(read(tmp_path, content, columns=(other,)))
    assert_clean(read(tmp_path, table(f"time,{other}")))


def test_components_with_the_axis_anywhere_in_the_name(tmp_path):
    for pair in ("40m X-wind (m/s),40m Y-wind (m/s)", "Sonic_u [m/s],Sonic_v [m/s]", "speed_x,speed_y"):
        assert_clean(read(tmp_path, table(f"time,{pair}", lambda t, v: f"{t},{-0.6 * v},{0.8 * v}")))
    assert names(read(tmp_path, table("time,speed_x,speed_y", "{t},{v},{v}"))) == ["speed_x", "speed_y"]


@pytest.mark.parametrize(
    "line",
    [
        *("Time zone: UTC+01:00", "# timezone = Europe/Berlin", "All times are CET", "Timezone:\tEtc/GMT-1"),
        *("UTC offset (min): 60", "Time Zone: (UTC+01:00) Amsterdam", "# Zeitzone;MEZ", "Time offset (hrs): 1"),
    ],
)
def test_a_zone_above_or_below_the_table(tmp_path, line):
    assert_clean(read(tmp_path, f"{line}\n{table()}"), EARLIER)
    assert_clean(read(tmp_path, gzip.compress(f"{table()}\n[Logger]\n{line}\n".encode())), EARLIER)


@pytest.mark.parametrize("line", ["Time zone: CST", "Times are in local time", "tz=Mars/Olympus"])
def test_a_zone_that_is_not_understood_gets_a_warning(tmp_path, line):
    assert line in read(tmp_path, f"{line}\n{table()}").warnings[0]
    assert_clean(read(tmp_path, f"{line}\n{table()}", timezone="+1"), EARLIER)


def test_a_row_of_totals_does_not_hide_the_settings_above_it(tmp_path):
    recording = read(tmp_path, table("time,speed,n,m", "{t},{v},1,1") + "[Logger]\ntimezone=UTC+1\n,96,10,10\n")
    assert (recording.zone, recording.unreadable) == ("UTC+01:00", 1)


def test_the_zone_of_an_export_date_is_not_the_tables(tmp_path):
    assert_clean(read(tmp_path, "Export time: 2021-01-01 10:00 UTC+2\n" + table()))


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Time (UTC)", str),
        ("iso", "{:%FT%TZ}".format),
        ("epoch", lambda t: np.datetime64(t, "s").astype(int)),
        ("Time zone", lambda t: "UTC+1"),
        ("tz", lambda t: "Europe/Paris"),
    ],
)
def test_a_zone_in_a_second_column(tmp_path, title, cell):
    assert_clean(read(tmp_path, table(f"time,{title},speed", lambda t, v: f"{t},{cell(t - HOUR)},{v}")), EARLIER)


def test_a_second_column_of_other_moments_is_not_the_time(tmp_path):
    assert_clean(read(tmp_path, table("time,received,speed", lambda t, v: f"{t},{t + HOUR / 50:%FT%TZ},{v}")))


def test_stated_heights_outrank_numbers_and_counts_are_no_heights(tmp_path):
    def heights(content):
        return [each.height for each in read(tmp_path, content).anemometers]

    assert heights("Sensor height: 82 m\n" + table("time,ws12")) == [82]
    assert heights(table("time,ws12_avg") + "\n[ws12]\nheight=82\n") == [82]
    assert heights(table("time,ws8,ws9,ws10,Ch35_Mast speed", "{t}" + ",{v}" * 4)) == [None] * 4


@pytest.mark.parametrize(
    ("name", "cell"), [("wd80", "".format), ("wd80", lambda v: v - 10), ("Relative wind dir", str)]
)
def test_an_empty_or_relative_vane_is_not_paired(tmp_path, name, cell):
    content = table(f"time,ws80,{name},wd40", lambda t, v: f"{t},{v},{cell(v)},200")
    assert read(tmp_path, content).anemometers[0].vane == "wd40"


@pytest.mark.parametrize("title", ["speed (0.1 m/s)", "speed\n,1/10 m/s"])
def test_units_that_count_tenths(tmp_path, title):
    recording = read(tmp_path, table(f"time,{title}", lambda t, v: f"{t},{v * 10}"))
    assert_clean(recording)
    assert recording.anemometers[0].height is None


@pytest.mark.parametrize(
    "header", [",Top,,Low,\ntime,speed,dir,speed,dir", "time,Top,Top,Low,Low\n,speed,dir,speed,dir"]
)
def test_names_over_two_rows(tmp_path, header):
    recording = read(tmp_path, table(header, "{t},{v},200,{v},210"))
    assert [(a.name, a.vane) for a in recording.anemometers] == [("Top speed", "Top dir"), ("Low speed", "Low dir")]


def test_remarks_beside_the_first_rows_and_periods_above_the_table(tmp_path):
    periods = "From;To;Height\n" + "2000-01-01 00:00:00;2010-01-01 00:00:00;12\n" * 3
    content = table("Datum;Tid (UTC);Vindhastighet;Kvalitet;;Remarks:", "{t:%F;%T};{v};G").replace(";G", ";G;;text", 2)
    assert_clean(read(tmp_path, f"{periods}\n{content}"))


def test_a_file_for_each_turbine_gives_a_station_for_each(tmp_path):
    for turbine, more in (("T01", 0), ("T02", 1)):
        for year in (2020, 2021):
            times = [time.replace(year=year) for time in LONG["times"]]
            write(tmp_path, table(times=times, speeds=np.add(LONG["speeds"], more)), f"farm/{turbine}_{year}.csv")
    recording = open_recording([tmp_path / "farm"])
    assert [(a.name, a.station) for a in recording.anemometers] == [("T01.speed", "T01"), ("T02.speed", "T02")]
    np.testing.assert_allclose(series(recording, 1)[1], np.add(SPEEDS * 8, 1))


@pytest.mark.parametrize(("cell", "cause"), [(lambda v: 5.8, "5.8 throughout"), (lambda v: v - 10, "50 % of its")])
def test_a_speed_that_no_wind_has_is_left_out_or_refused(tmp_path, cell, cause):
    alone = table(row=lambda t, v: f"{t},{cell(v)}", **LONG)
    assert cause in refusal(tmp_path, alone)
    assert cause in refusal(tmp_path, table("time,speed,ws80", lambda t, v: f"{t},{cell(v)},-999", **LONG))
    assert names(read(tmp_path, alone, columns=("speed",))) == ["speed"]
    recording = read(tmp_path, table("time,speed,ws80", lambda t, v: f"{t},{cell(v)},{v}", **LONG))
    assert names(recording) == ["ws80"]
    assert cause in recording.warnings[0]


def test_a_cup_at_rest_and_a_negative_marker_are_no_reason_to_leave_out(tmp_path):
    content = table("time,ws40,ws80", lambda t, v: f"{t},0.35,{v if v > 10 else -1}", **LONG)
    assert names(read(tmp_path, content)) == ["ws40", "ws80"]


def test_dozens_of_stations_with_one_reading_are_refused_and_the_advice_works(tmp_path):
    content = table("time,tag,speed", "{t},r{t:%d%H%M},{v}", **LONG)
    assert 'going by "tag", there are 40 stations' in refusal(tmp_path, content)
    description = write(tmp_path, '[columns]\ntag = { quantity = "ignore" }', "columns.toml")
    assert_clean(read(tmp_path, content, description=description), **LONG)


def test_a_time_of_day_in_an_unknown_form_is_no_station_and_the_advice_works(tmp_path):
    content = table("date,time,speed", "{t:%d/%m/%Y,%Hh%Mm%Ss},{v}")
    assert "--date-format" in refusal(tmp_path, content)
    assert_clean(read(tmp_path, content, date_format="%d/%m/%Y %Hh%Mm%Ss"))


def test_a_temperature_called_t_is_no_time(tmp_path):
    content = table("T,speed", "{v},{v}")
    assert "--date-format" not in refusal(tmp_path, content)
    assert_clean(read(tmp_path, content, start=START.isoformat()))


def test_inspect_writes_a_description_even_of_a_file_that_it_cannot_read(tmp_path):
    path, out = write(tmp_path, table("", lambda t, v: f"{t:%Y %m %d %H %M %S} {v * 10}")), tmp_path / "columns.toml"
    assert "--description" in str(inspect(path, "--out", out).exception)
    text = out.read_text()
    for role in ("year", "month", "day", "hour", "minute", "second", 'speed", unit = "0.1 m/s'):
        text = text.replace('"other"', f'"{role}"', 1)
    out.write_text(text.replace("# timezone", "timezone"))
    assert_clean(open_recording([path], Options(description=out)), EARLIER)
    assert "may hold your corrections" in str(inspect(path, "--out", out).exception)
    assert inspect(path, "--description", out).exit_code == inspect(path, "--iea43", out).exit_code == 0


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('{ quantity = "sped" }', '"sped" is none of speed'),
        ('{ quantity = "speed", unit = "Bft" }', "no unit of speed"),
        ('{ quantity = "speed", hieght = 1 }', "hieght"),
        ("{ quantity = speed }", "line 2"),
    ],
)
def test_a_wrong_description_is_refused(tmp_path, entry, cause):
    assert cause in refusal(tmp_path, table(), description=write(tmp_path, f"[columns]\nspeed = {entry}", "d.toml"))


def test_a_gzip_in_a_gzip(tmp_path):
    twice = gzip.compress(gzip.compress(table().encode()))
    assert_clean(read(tmp_path, twice))
    assert "2 layers" in refusal(tmp_path, gzip.compress(twice))


def test_the_limit_on_lines_above_the_table(tmp_path):
    line = "# calibrated 20200101 1234567890\n"
    assert_clean(read(tmp_path, line * 5000 + table()))
    for lines in (5001, 6000):
        assert "limit of 5,000 lines" in refusal(tmp_path, line * lines + table())


def test_one_stray_cell_under_the_limit_of_cells_is_refused_too(tmp_path):
    content = workbook(wind={**dict(enumerate(ROWS)), 999_999: [None] * 18 + [1]})
    assert "1,000,000 rows by 19 columns" in refusal(tmp_path, content)
