"""The same table, as people and programs save it."""

import numpy as np
import pytest

from monitor.recordings.text import encoding
from tests.recordings.files import SPEEDS, TIMES, assert_clean, read, refusal, series, table

CLEAN = table()
LINES = CLEAN.splitlines()
GERMAN = table("Zeit;Windgeschwindigkeit Höhe 80 m;Temperatur [°C]", lambda t, v: f"{t};{v};-1.5".replace(".", ","))


def inserted(at, *lines):
    return "\n".join([*LINES[:at], *lines, *LINES[at:]]) + "\n"


SAVINGS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"German in {name}": GERMAN.encode(name) for name in ("cp1252", "utf-16")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 4),
    "no final line end": CLEAN.rstrip(),
    "DOS end of file": CLEAN + "\x1a",
    "zeros after a power cut": CLEAN + "\0" * 300,
    "upper case": CLEAN.upper(),
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ", " ; ", "   ")},
    "all quoted": table('"time","speed"', '"{t}","{v}"'),
    "quoted decimal commas": table(row=lambda t, v: f'{t},"{str(v).replace(".", ",")}"'),
    "separator in a comment": table("time,note,speed", '{t},"wet, ""cold""",{v}'),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on rows only": table(row="{t},{v},"),
    "trailing separator on the header only": table("time,speed,"),
    "empty first column": table(",time,speed", ",{t},{v}"),
    "index column": table(",time,speed", lambda t, v: f"{TIMES.index(t)},{t},{v}"),
    "time last": table("speed,time", "{v},{t}"),
    "unnamed time": table(",speed"),
    "exponents": table(row="{t},{v:.3E}"),
    "full-width digits": CLEAN.replace("9.75", "\uff19.\uff17\uff15"),
    "titles": inserted(0, "Wind speed at the north mast, 2020", "", "Exported,2020-04-01 10:00", "Height,80", ""),
    "padded titles": inserted(0, "Wind speed,", "2020-04-01,", ","),
    "Excel's separator line": inserted(0, "sep=,"),
    "commented header": "# " + CLEAN,
    "group names above": inserted(0, "Logger,Mast"),
    "row of units": inserted(1, "UTC,m/s"),
    "empty rows": inserted(4, "", "   ", ",") + ",\n\n",
    "comment": inserted(4, "# cups cleaned"),
    "repeated header": inserted(4, LINES[0]),
    "files joined with their marks": inserted(4, "\ufeffTime,Speed"),
    "newest first": table(times=TIMES[::-1], speeds=SPEEDS[::-1]),
    "repeated rows": inserted(4, *LINES[1:4]),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_resaved_table_reads_as_the_clean_one(tmp_path, saving):
    assert_clean(read(tmp_path, SAVINGS[saving]))


@pytest.mark.parametrize("saving", ["CRLF", "utf-16", "titles", "repeated header", "no final line end"])
def test_where_blocks_are_cut_makes_no_difference(tmp_path, monkeypatch, saving):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 37)
    assert_clean(read(tmp_path, SAVINGS[saving]))


def test_a_code_page_keeps_umlauts_and_is_noted(tmp_path):
    recording = read(tmp_path, GERMAN.encode("cp1252"))
    assert (recording.channels[0].name, recording.channels[0].height) == ("Windgeschwindigkeit Höhe 80 m", 80)
    assert recording.table()["temperatur"][0] == -1.5
    assert any("1252" in note for note in recording.notes)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ('{t},{v},"1,013.5"', 1013.5),
        ("{t};7,5;1.013,5", 1013.5),
        ("{t};7,5;1.013", 1013),
        ("{t};7,5;1\u00a0013,5", 1013.5),
    ],
)
def test_thousands_are_not_decimals(tmp_path, row, expected):
    recording = read(tmp_path, table(row[3].join(["time", "speed", "pressure"]), row))
    assert recording.table()["pressure"][0] == expected


def test_three_decimals_after_a_comma_are_not_thousands(tmp_path):
    assert_clean(read(tmp_path, table("time\tspeed", lambda t, v: f"{t}\t{v:.3f}".replace(".", ","))))


@pytest.mark.parametrize("late", ["7.125", "7,125"])
def test_decimals_after_a_long_calm_are_not_thousands(tmp_path, late):
    content = table("time;speed", "{t};{v}", range(1_600_000_000, 1_600_001_000), [0] * 900 + [late])
    assert series(read(tmp_path, content))[1][-1] == 7.125


@pytest.mark.parametrize("left", [1, 12, 19, 21, 22])
def test_a_last_line_cut_off_is_counted_and_not_read(tmp_path, left):
    recording = read(tmp_path, CLEAN + "2020-03-15 00:00:05,12.75"[:left])
    assert series(recording)[1].tolist() == SPEEDS
    assert recording.unreadable == 1
    assert "line 12" in recording.warnings[0]


@pytest.mark.parametrize(
    "line", ["logger restarted", "2020-13-45 00:00:00,5.5", "2020-03-15 01:00:00,5,5", '"', "Total,96"]
)
def test_unreadable_rows_are_counted_with_the_first_line(tmp_path, line):
    recording = read(tmp_path, inserted(3, "", line) + line + "\n")
    assert series(recording)[1].tolist() == SPEEDS
    assert len(recording.warnings) <= 1
    if line != '"':
        assert "2 rows could not be read, the first at line 5" in recording.warnings[0]


def test_a_short_row_and_a_long_row_do_not_cancel(tmp_path):
    rows = table("time,speed,direction", "{t},{v},200").replace("9.75,200", "200").replace("9.25,200", "9.25,200,")
    recording = read(tmp_path, rows)
    assert series(recording)[1].tolist() == SPEEDS[:2] + SPEEDS[3:]


def test_a_short_row_and_a_long_row_do_not_cancel_where_vanes_are_left_unread(tmp_path):
    rows = table("time,speed,wd80,wd40", "{t},{v},200,190").replace("9.75,200", "200").replace("9.25", "9,25")
    recording = read(tmp_path, rows, vanes_needed=False)
    assert series(recording)[1].tolist() == SPEEDS[:2] + SPEEDS[3:8] + SPEEDS[9:]
    assert recording.unreadable == 2


@pytest.mark.parametrize("row", ["{t},200,{v},190", "{t},200,{v},", "{t},NNW,{v},N", '{t},"200,5",{v},190'])
def test_speeds_are_the_same_where_vanes_are_left_unread(tmp_path, row):
    recording = read(tmp_path, table("time,wd80,speed,wd40", row), vanes_needed=False)
    assert_clean(recording)
    assert [channel.name for channel in recording.channels] == ["speed"]


def test_a_cell_with_words_is_missing_and_counted(tmp_path):
    recording = read(tmp_path, CLEAN.replace("9.75", "about 9").replace("9.25", "n/a"))
    assert np.isnan(series(recording)[1]).nonzero()[0].tolist() == [2, 8]
    assert recording.warnings[0].endswith('1 cell could not be read, at line 4: not a number in "speed".')


def test_remarks_that_start_far_down_are_no_loss(tmp_path):
    rows = table(
        "time,speed,reason",
        lambda t, v: f"{t},{v},{'iced' * (t % 1000 > 900)}",
        range(10**9, 10**9 + 999),
        [5, 6, 7] * 333,
    )
    assert read(tmp_path, rows).warnings == []


def test_a_vane_that_is_asked_for_as_a_speed_draws_a_warning(tmp_path):
    recording = read(tmp_path, table("time,speed,direction", "{t},{v},45"), columns=("direction",))
    assert "looks like a vane" in recording.warnings[0]


def test_a_known_column_of_unreadable_cells_is_not_dropped_in_silence(tmp_path):
    recording = read(tmp_path, table("time,speed,temperature", "{t},{v},(1.5)"))
    assert "10 cells could not be read" in recording.warnings[0]


def test_unquoted_decimal_commas_between_commas_are_refused(tmp_path):
    assert "decimal comma" in refusal(tmp_path, CLEAN.replace(".", ","))


@pytest.mark.parametrize("second", ["time,direction,speed", "time,speed (kn),direction"])
def test_a_second_header_with_other_columns_is_refused(tmp_path, second):
    joined = table("time,speed,direction", "{t},{v},20") + table(second, "{t},20,{v}")
    assert "line 12: a second header" in refusal(tmp_path, joined)


def test_a_second_row_of_other_units_is_refused(tmp_path):
    assert "line 14" in refusal(tmp_path, inserted(1, "UTC,m/s") + inserted(1, "UTC,knots"))


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "empty"), ("time,speed\n", "no rows"), (bytes(range(256)) * 9, "neither text"), ("Dear all,\nhi", "no rows")],
)
def test_what_is_no_recording_is_named(tmp_path, content, message):
    assert message in refusal(tmp_path, content)


def test_lines_and_columns_past_the_limits_are_refused(tmp_path):
    assert "line 12: longer than" in refusal(tmp_path, CLEAN + "1" * (1 << 21))
    assert "line 12: longer than" in refusal(tmp_path, CLEAN + "1" * (1 << 20) + "\n" + CLEAN)
    assert "limit of 2,000" in refusal(tmp_path, table("time" + ",a" * 2500, "{t}" + ",1" * 2500))


def test_control_codes_in_a_name_do_not_reach_the_terminal(tmp_path):
    assert "\x1b" not in read(tmp_path, table("time,speed\x1b[2J")).channels[0].name
