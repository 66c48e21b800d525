"""Many files, packed or not, as one recording."""

import gzip
import io
import os
import threading
import zipfile

import numpy as np
import pytest

from monitor.errors import InputError
from monitor.recordings import limits
from monitor.recordings.recording import open_recording
from monitor.recordings.rows import spool
from monitor.recordings.text import encoding
from tests.recordings.files import SPEEDS, TIMES, assert_clean, micros, read, refusal, series, table, write


def part(start, stop, header="time,speed"):
    return table(header, times=TIMES[start:stop], speeds=SPEEDS[start:stop])


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def test_files_in_any_order_overlap_without_repeats(tmp_path):
    paths = [write(tmp_path, part(5, 10, "TIME,SPEED"), "a.csv"), write(tmp_path, part(0, 7), "b.csv")]
    assert_clean(open_recording(paths + paths))


@pytest.mark.parametrize("order", [1, -1])
def test_the_earlier_file_wins_a_clash_unless_it_has_no_value(tmp_path, order):
    early = write(tmp_path, table(speeds=[1, 1, "", -999]), "z.csv")
    recording = open_recording([early, write(tmp_path, part(1, 10), "a.csv")][::order])
    assert series(recording)[1].tolist() == [1, 1, *SPEEDS[2:]]
    assert "1 stamps, from 2020-03-14T23:59:56Z" in recording.warnings[0]


def test_files_may_differ_in_unit_and_columns(tmp_path):
    write(tmp_path, part(0, 5, "time,speed [m/s]"), "a.csv")
    write(tmp_path, table("time,dir,speed [km/h]", lambda t, v: f"{t},20,{v * 3.6}", TIMES[5:], SPEEDS[5:]), "b.csv")
    recording = open_recording([tmp_path])
    assert_clean(recording)
    np.testing.assert_array_equal(series(recording)[2], [np.nan] * 5 + [20] * 5)


def test_archives_are_recognised_by_content(tmp_path):
    assert_clean(read(tmp_path, gzip.compress(table().encode("utf-16"))))
    members = {"../b": gzip.compress(part(4, 10).encode()), "in/a": part(0, 4), "__MACOSX/._a": b"\0\5"}
    assert_clean(read(tmp_path, zipped(**members)))


def test_other_files_in_a_folder_are_passed_over_aloud(tmp_path):
    write(tmp_path, table(), "2020/march.csv")
    write(tmp_path, "About this mast", "README")
    write(tmp_path, b"\0\1", ".DS_Store")
    recording = open_recording([tmp_path])
    assert series(recording)[1].tolist() == SPEEDS
    assert [("README" in warning) for warning in recording.warnings] == [True]


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[table()], daemon=True).start()
    assert_clean(open_recording([pipe]))


def test_missing_files_and_empty_folders_are_input_errors(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        open_recording([tmp_path / "absent.csv"])
    with pytest.raises(InputError, match="no readings found"):
        open_recording([tmp_path])


def test_damaged_nested_and_overblown_archives_are_refused(tmp_path, monkeypatch):
    assert "cannot be unpacked" in refusal(tmp_path, gzip.compress(table().encode())[:-12])
    assert "cannot be unpacked" in refusal(tmp_path, zipped(a=table())[:-30])
    assert "cannot be unpacked" in refusal(tmp_path, gzip.compress(zipped(a=table())[:-6] + b"\0\0\0\x7f\0\0"))
    assert "layers deep" in refusal(tmp_path, zipped(a=zipped(b=zipped(c=table()))))
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", 1 << 18)
    for pack in (gzip.compress, lambda content: zipped(a=content)):
        assert "unpacks to more than" in refusal(tmp_path, pack(table().encode() + b"\n" * (1 << 20)))


def test_a_shuffled_file_comes_back_in_bounded_pieces_from_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MEMORY_BYTES", 20_000)
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 30_000)
    seconds = 1_600_000_000 + np.random.default_rng(1).permutation(20_000)
    shares = []
    path = write(tmp_path, table(times=seconds, speeds=seconds % 50))
    with open_recording([path], progress=shares.append) as recording:
        sizes = [piece.rows for piece in recording.pieces(2000)]
        time, speed, _ = series(recording, rows=2000)
    assert max(sizes) < 6000
    assert sum(sizes) == recording.rows
    np.testing.assert_array_equal([time // 10**6, speed], [np.sort(seconds), np.sort(seconds) % 50])
    assert shares == sorted(shares)
    assert shares[0] < 0.2 < shares[-1] == 1


def test_pieces_keep_to_the_times_asked_for(tmp_path):
    recording = read(tmp_path, table("time,u40,u80", "{t},{v},5"))
    (piece,) = recording.pieces(start=micros(TIMES[2])[0], end=micros(TIMES[4])[0])
    assert [each.speed.tolist() for each in piece.series] == [SPEEDS[2:4], [5, 5]]
