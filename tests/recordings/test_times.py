from datetime import datetime, timedelta

import pytest

from monitor.errors import InputError
from monitor.recordings.recording import open_recording
from monitor.recordings.summary import summarise
from monitor.recordings.text import encoding
from monitor.studies.loading import load_winds
from tests.recordings.files import SPEEDS, START, TIMES, assert_clean, micros, read, refusal, series, table, write


def unix(time):
    return micros(time)[0] // 10**6


def every(start, count, **step):
    return [datetime.fromisoformat(start) + timedelta(**step) * index for index in range(count)]


FORMS = [
    *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dt%H:%M:%Sz", "%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M:%S", "%Y-%m-%d %H:%M:%S UTC"),
    *("%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d.%m.%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p"),
    *("%d %b %Y %H:%M:%S", "%d-%b-%y %H:%M:%S", "%B %d %Y %I:%M:%S%p", "%a %d %b %Y %H:%M:%S", "%Y-%m-%d_%H-%M-%S"),
    *("%Y%m%d%H%M%S", "%Y%m%dT%H%M%SZ", "%Y%m%d %H:%M:%S"),
]
OTHERS = {
    "offset": ("time,speed", lambda t: f"{t + timedelta(hours=5.5):%FT%T}+05:30"),
    "offset west": ("time,speed", lambda t: f"{t - timedelta(hours=8):%F %T} -0800"),
    "zone in the header": ("time (UTC+1),speed", lambda t: t + timedelta(hours=1)),
    "24:00": ("time,speed", lambda t: str(t).replace("15 00:00:00", "14 24:00:00")),
    "midnight with no time": ("time,speed", lambda t: str(t).removesuffix(" 00:00:00")),
    "date and time": ("Date,Time,speed", lambda t: f"{t:%d/%m/%Y,%I:%M:%S %p}"),
    "time and date": ("Uhrzeit,Datum,speed", lambda t: f"{t:%T,%d.%m.%Y}"),
    "date at midnight and time": ("Date,Time,speed", lambda t: f"{t:%F 00:00:00,%T}"),
    "date and HHMMSS": ("date,time,speed", lambda t: f"{t:%Y%m%d,%H%M%S}"),
    "parts": ("year,month,day,hour,minute,second,speed", lambda t: f"{t:%Y,%m,%d,%H,%M,%S}"),
    "day of the year": ("Jahr,doy,Stunde,Minute,Sekunde,speed", lambda t: f"{t:%Y,%j,%H,%M,%S}"),
    "date and parts": ("date,hour,min,sec,speed", lambda t: f"{t:%F,%H,%M,%S}"),
    **{f"Unix, {zeros} zeros": ("time,speed", lambda t, z=zeros: unix(t) * 10**z) for zeros in (0, 3, 6, 9)},
    "Excel": ("time,speed", lambda t: f"{unix(t) / 86400 + 25569:.6f}"),
    "MATLAB": ("time,speed", lambda t: f"{unix(t) / 86400 + 719529:.8f}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_stamps_are_read_with_no_flag(tmp_path, form):
    assert_clean(read(tmp_path, table(row=lambda t, v: f"{t:{form}},{v}")))


@pytest.mark.parametrize("name", OTHERS)
def test_other_ways_to_tell_the_time(tmp_path, name):
    header, stamp = OTHERS[name]
    assert_clean(read(tmp_path, table(header, lambda t, v: f"{stamp(t)},{v}")))


def test_a_date_with_hhmm_beside_it(tmp_path):
    times = every("2020-03-14T23:20", 10, minutes=10)
    assert_clean(read(tmp_path, table("date,time,speed", lambda t, v: f"{t:%F},{int(f'{t:%H%M}')},{v}", times)), times)


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("order", [1, -1])
def test_midnight_tells_day_from_month(tmp_path, form, order):
    times = every("2020-04-03T23:59:55", 10, seconds=1)
    assert_clean(read(tmp_path, table("time,speed", f"{{t:{form} %T}},{{v}}", times[::order], SPEEDS[::order])), times)


def test_a_date_far_down_the_file_tells_day_from_month(tmp_path, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 4096)
    times = every("2020-04-03T10:00", 900, seconds=1) + every("2020-04-25T10:00", 1, seconds=1)
    speeds = [5.5] * 900 + [6.5]
    assert_clean(read(tmp_path, table(row="{t:%m/%d/%Y %T},{v}", times=times, speeds=speeds)), times, speeds)


def test_an_ambiguous_day_is_refused_until_the_flag_is_given(tmp_path):
    times = every("2020-04-03T10:00", 10, seconds=1)
    content = table(row="{t:%d/%m/%Y %T},{v}", times=times)
    assert 'line 2: "03/04/2020" could be 3 April or 4 March. Pass --date-format %d/%m/%Y' in refusal(tmp_path, content)
    for form in ("%d/%m/%Y", "%d/%m/%Y %H:%M:%S"):
        assert_clean(read(tmp_path, content, date_format=form), times)
    assert read(tmp_path, content, date_format="%m/%d/%Y").start == micros("2020-03-04T10:00")[0]
    assert "does not fit --date-format" in refusal(tmp_path, content, date_format="%H %Q")


def test_daily_files_tell_day_from_month_together(tmp_path):
    days = [every(f"2020-04-0{day}T10:00", 10, seconds=1) for day in (2, 3)]
    for times in days:
        write(tmp_path, table(row="{t:%m/%d/%Y %T},{v}", times=times), f"{times[0].day}.csv")
    assert_clean(open_recording([tmp_path]), days[0] + days[1], SPEEDS * 2)


def test_dates_in_both_orders_are_refused(tmp_path):
    with pytest.raises(InputError, match="some dates have the day first"):
        read(tmp_path, "time,speed\n13/04/2020 10:00,5\n04/14/2020 10:00,5\n")


def test_a_two_digit_year_in_front_is_not_taken_for_the_day(tmp_path):
    content = table(row="{t:%y-%m-%d %T},{v}")
    assert "--date-format %y-%m-%d" in refusal(tmp_path, content)
    assert_clean(read(tmp_path, content, date_format="%y-%m-%d"))


def test_an_unusual_stamp_names_the_flag_that_reads_it(tmp_path):
    content = table(row="{t:%Hh%Mm%Ss on %Y/%j},{v}")
    assert "--date-format" in refusal(tmp_path, content)
    assert_clean(read(tmp_path, content, date_format="%Hh%Mm%Ss on %Y/%j"))


@pytest.mark.parametrize(
    "content",
    [
        table("speed", "{v}"),
        table("time,speed", "{t:%T},{v}"),
        table("t,speed", lambda t, v: f"{TIMES.index(t) + 40},{v}"),
        table("time [ms],speed", lambda t, v: f"{TIMES.index(t) * 1000},{v}"),
    ],
    ids=["no times", "times of day", "seconds", "milliseconds"],
)
def test_rows_with_no_date_need_a_start(tmp_path, content):
    assert "--start" in refusal(tmp_path, content)
    assert_clean(read(tmp_path, content, start=START.isoformat()))


def berlin(utc):
    return utc + timedelta(hours=2 if utc < datetime.fromisoformat("2020-10-25T01:00") else 1)


@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("block", [120, 1 << 20])
def test_the_autumn_clock_change_keeps_both_hours(tmp_path, monkeypatch, minutes, order, block):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", block)
    times, speeds = every("2020-10-24T23:00", 24, minutes=minutes), [index + 0.5 for index in range(24)]
    content = table(row=lambda t, v: f"{berlin(t)},{v}", times=times[::order], speeds=speeds[::order])
    assert_clean(read(tmp_path, content, timezone="Europe/Berlin"), times, speeds)


def test_each_station_has_its_own_step_back(tmp_path):
    times = every("2020-10-24T23:30", 10, minutes=20)
    content = table("time,station,speed", lambda t, v: f"{berlin(t)},A,{v}\n{berlin(t)},B,{v}", times)
    recording = read(tmp_path, content, timezone="europe/berlin")
    assert [series(recording, sensor)[0].tolist() for sensor in (0, 1)] == [micros(*times)] * 2


def test_a_clock_change_without_a_zone_is_pointed_out(tmp_path):
    content = table(row=lambda t, v: f"{berlin(t)},{v}", times=every("2020-10-24T23:30", 10, minutes=20))
    assert "--timezone" in read(tmp_path, content).warnings[0]


def test_a_time_that_spring_skips_is_counted(tmp_path):
    recording = read(tmp_path, table(times=every("2020-03-29T00:00", 10, hours=1)), timezone="Europe/Berlin")
    assert "at line 4: the clock skips" in recording.warnings[0]


def test_a_stamp_with_its_own_offset_ignores_the_flag(tmp_path):
    assert_clean(read(tmp_path, table(row="{t}+00:00,{v}"), timezone="Asia/Tokyo"))
    assert_clean(read(tmp_path, table(times=[t - timedelta(hours=5) for t in TIMES]), timezone="UTC-5"))
    assert "Did you mean Europe/Berlin?" in refusal(tmp_path, table(), timezone="Berlin")


@pytest.mark.parametrize("year", [1970, 2099])
def test_a_stray_date_is_set_aside(tmp_path, year):
    recording = read(tmp_path, table() + f"{year}-01-01 00:00:00,5.55\n" + table().splitlines()[-1] + "\n")
    assert f"1 stray row left out, over a year from all the rest ({year}-01-01T00:00:00Z)" in recording.warnings[0]
    assert recording.table().time.tolist() == micros(*TIMES)
    assert summarise(recording)["channels"][0]["coverage"] == 1


def test_two_campaigns_years_apart_are_both_kept_but_not_gridded(tmp_path):
    times = TIMES + every("2050-01-01", 10, seconds=1)
    recording = read(tmp_path, table(times=times, speeds=SPEEDS * 2))
    assert_clean(recording, times, SPEEDS * 2)
    with pytest.raises(InputError, match="one period"):
        load_winds(recording, keep_calms=True)


def test_seconds_dropped_by_a_spreadsheet_are_refused(tmp_path):
    assert "dropped the seconds" in refusal(tmp_path, table(row="{t:%F %H:%M},{v}"))


@pytest.mark.parametrize("block", [333, 1 << 20])
def test_fast_rows_stamped_to_the_second_are_all_averaged(tmp_path, monkeypatch, block):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", block)
    content = table(row=lambda t, v: "\n".join(f"{t},{v + change:.2f}" for change in (-2, -1, 0, 3)))
    assert_clean(read(tmp_path, content))
