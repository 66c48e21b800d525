"""Whatever the bytes, a reader gives a sound recording or a clear refusal; whatever the saving, the same numbers."""

import gzip
import json
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from monitor.errors import InputError
from monitor.recordings.summary import summarise
from tests.recordings.files import SPEEDS, TIMES, assert_clean, read, refusal, table
from tests.recordings.test_binary import HALVES, TOB1, tar
from tests.recordings.test_layouts import LAYOUTS, ROWS, saved, sentence, wind, workbook

fuzz = settings(suppress_health_check=list(HealthCheck))
TEXTS = [
    *LAYOUTS.values(),
    table(),
    table("Date;Time;u;v", "{t:%d.%m.%y;%T};1,5;-2"),
    table("time,station,height,speed", "{t:%s},A,10,{v}\n{t:%s},B,20,{v}"),
    table("#YY MM DD hh mm WSPD", "{t:%Y %m %d %H %S} {v}"),
    table("", lambda t, v: sentence(f"GPZDA,{t:%H%M%S,%d,%m,%Y},00,00") + "\n" + wind(v)),
    table("t,speed", "{t:%S},{v}"),
]
BINARIES = [
    gzip.compress(table().encode(), mtime=0),
    saved(np.save, SPEEDS),
    saved(savemat, {"u80": SPEEDS}),
    saved(pl.DataFrame({"time": TIMES, "speed": SPEEDS}).write_parquet),
    workbook(wind=ROWS),
    TOB1,
    tar(HALVES)[:2560],
]
TOKENS = [*'\n\r\t ,;."#-:/0\0ä²', "1e999", "nan", "9" * 25, "time", "speed", "24:00", "1970-01-01", "\ufeff", "[kn]"]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 40), st.sampled_from(TOKENS).map(str.encode) | st.binary(max_size=4)),
    min_size=1,
    max_size=5,
)
OPTIONS = st.sampled_from([{}, {"start": "2020-01-01"}, {"timezone": "Europe/Berlin"}, {"date_format": "%d.%m.%Y"}])


def assert_sound_or_refused(folder, content, options):
    try:
        recording = read(folder, content, **options)
    except InputError as error:
        assert "mast.csv" in str(error)
        assert str(error).isprintable()
        return
    json.dumps(summarise(recording), allow_nan=False)
    pieces = list(recording.pieces())
    assert sum(piece.rows for piece in pieces) == recording.rows
    assert all((np.diff(series.time) > 0).all() for piece in pieces for series in piece.series)
    found = recording.table()
    assert not any(((found[a.name] < 0) | (found[a.name] > 90)).any() for a in recording.anemometers)


@pytest.mark.parametrize("seeds", [[text.encode() for text in TEXTS], BINARIES], ids=["text", "binary"])
@fuzz
@given(data=st.data(), edits=EDITS, options=OPTIONS)
def test_a_damaged_file_is_read_soundly_or_refused(tmp_path, seeds, data, edits, options):
    content = seeds[data.draw(st.integers(0, len(seeds) - 1))]
    for share, cut, insert in edits:
        at = int(share * len(content))
        content = content[:at] + insert + content[at + (len(insert) if seeds is BINARIES else cut) :]
    assert_sound_or_refused(tmp_path, content, options)


@fuzz
@given(st.lists(st.lists(st.sampled_from([*TOKENS, "2020-03-14 10:00", "5.5", "3/4/20", ""]), max_size=4)), OPTIONS)
def test_any_heap_of_cells_is_read_soundly_or_refused(tmp_path, rows, options):
    assert_sound_or_refused(tmp_path, "\n".join(map(",".join, rows)), options)


@fuzz
@given(
    start=st.datetimes(datetime.fromisoformat("1975-01-01"), datetime.fromisoformat("2060-01-01")),
    step=st.sampled_from([1, 60, 600, 3600, 86_400]),
    speeds=st.lists(st.integers(0, 50_000).map(lambda number: number / 1000), min_size=1, max_size=40),
    form=st.sampled_from(["%F %T", "%FT%TZ", "%d/%m/%Y %T", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %T", "%d %b %Y %T"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,"]),
    quote=st.sampled_from(["", '"']),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Messmast Süd", "# exported 2021-05-06 10:00"]),
    order=st.sampled_from([1, -1]),
)
def test_any_saving_gives_the_same_numbers(
    tmp_path, start, step, speeds, form, marks, quote, end, encoding, title, order
):
    times = [start.replace(microsecond=0) + timedelta(seconds=step * index) for index in range(len(speeds))]
    rows = [(f"{t:{form}}", str(v).replace(".", marks[1])) for t, v in zip(times, speeds, strict=True)][::order]
    lines = [title, *(marks[0].join(quote + cell + quote for cell in row) for row in [("time", "speed"), *rows])]
    try:
        recording = read(tmp_path, (end.join(lines) + end).encode(encoding))
    except InputError as error:
        assert "--date-format" in str(error)
        assert times[0].date() == times[-1].date()
        assert times[0].day <= 12
    else:
        assert_clean(recording, times, speeds)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("options", [{}, {"start": "2020-01-01"}])
@pytest.mark.parametrize("stamps", ["1 1e308 1e308", "1e308 2", "-1.7e308 2 3", "1.7e308 -1.7e308 1.7e308 1.7e308"])
def test_huge_numbers_for_times_overflow_nothing(tmp_path, stamps, options):
    message = refusal(tmp_path, table("t,speed", times=stamps.split()), **options)
    # With --start, a sound first row sets the clock, and only the others are unreadable.
    assert ("2 rows could not be read" if options and stamps.startswith("1 ") else "as a date and time") in message
