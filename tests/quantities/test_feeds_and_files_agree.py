"""A unit, a direction or an NMEA sentence means the same in a feed as in a file."""

import subprocess
import sys

import numpy as np
import pytest

from tests.feeds.support import Feed, T
from tests.recordings.files import SPEEDS, read, series, table

KNOT = 1852 / 3600


@pytest.mark.parametrize(
    ("spelling", "factor"),
    [("Meters/Second", 1), ("m s-1", 1), ("km/hr", 1 / 3.6), ("Knoten", KNOT), ("mi/h", 0.44704), ("fps", 0.3048)],
)
def test_a_stated_unit(tmp_path, spelling, factor):
    payload = {"head": {"fields": [{"name": "WS", "units": spelling}]}, "data": [{"time": T, "vals": [SPEEDS[0]]}]}
    [live] = Feed(format="csijson").read("wind/a/b", payload)
    from_file = series(read(tmp_path, table(f"time,WS [{spelling}]")))[1][0]
    assert [live.speed, from_file] == pytest.approx([SPEEDS[0] * factor] * 2, abs=1e-6)


@pytest.mark.parametrize(("name", "factor"), [("windspeedmph", 0.44704), ("wind_mi_h", 0.44704), ("WindKnots", KNOT)])
def test_a_unit_in_a_name(tmp_path, name, factor):
    [live] = Feed(speed=name).read("wind/a/b", {name: SPEEDS[0]})
    from_file = series(read(tmp_path, table(f"time,{name}")))[1][0]
    assert [live.speed, from_file] == pytest.approx([SPEEDS[0] * factor] * 2, abs=1e-6)


@pytest.mark.parametrize("line", ["$WIMWV,231.0,R,18.0,N,A", "$WIMWV,231.0,R,18.0,N", "\x02Q,231,018.00,N,00,\x03"])
def test_an_nmea_sentence_or_gill_line(tmp_path, line):
    [live] = Feed(format="nmea").read("wind/a/b", line)
    _, speed, direction = series(read(tmp_path, f"{line}\n", start="2020-01-01"))
    assert [live.speed, live.direction, *speed, *direction] == pytest.approx([18 * KNOT, 231] * 2)


def test_a_files_directions_up_to_540_are_wrapped_and_codes_stay_invalid(tmp_path):
    written = [0, 359.5, 360, 400, 540, 540.5, 990, 999, -999, -1]
    wrapped = [0, 359.5, 0, 40, 180, *[np.nan] * 5]
    recording = read(tmp_path, table("time,speed,direction", "{t},10,{v}", speeds=written))
    # A scan reads pieces, and a study a table.
    np.testing.assert_array_equal(series(recording)[2], wrapped)
    np.testing.assert_array_equal(recording.table()["direction"], wrapped)


@pytest.mark.parametrize(("sent", "expected"), [(400, 50), (540, 190), (999, 999)])
def test_a_feeds_direction_offset_applies_up_to_540(sent, expected):
    [live] = Feed(direction_offset=10).read("wind/a/b", {"time": T, "speed": 10, "direction": sent})
    assert live.direction == expected


def test_the_shared_rules_need_no_heavy_library():
    modules = ", ".join(f"monitor.quantities.{name}" for name in ("directions", "names", "nmea", "spellings"))
    code = f"import sys, {modules}; print({{'numpy', 'polars'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
