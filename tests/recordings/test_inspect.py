import json
from dataclasses import replace
from datetime import timedelta

import pytest
from typer.testing import CliRunner

from monitor.cli import files
from monitor.cli.app import app
from monitor.errors import InputError
from monitor.recordings import recording
from tests.recordings.files import START, table, write

# 700 s at 5 m/s, a hole of 50 s, three markers, then 47 s between 6 and 8 m/s.
SECONDS = [*range(700), *range(750, 800)]
SPEEDS = [5] * 700 + [-999] * 3 + [6, 8] * 23 + [7]
MAST = table("time,[bold]ws 80m,wd", "{t},{v},350", [START + timedelta(seconds=s) for s in SECONDS], SPEEDS)


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)])


@pytest.mark.parametrize("rows", [100, 1 << 18])
def test_json_gives_counts_gaps_and_flat_stretches(tmp_path, monkeypatch, rows):
    monkeypatch.setattr(recording, "WINDOW_ROWS", rows)
    summary = json.loads(inspect(write(tmp_path, MAST), "--json", "--timezone", "+01:00").stdout)
    assert (summary["layout"], summary["step"], summary["zone"]) == ("csv", 1, "UTC+01:00")
    expected = {"quantity": "speed", "unit": "m/s", "height": 80, "count": 747, "missing": 3, "max": 8, "vane": "wd"}
    expected |= {"start": "2020-03-14T22:59:55Z", "end": "2020-03-14T23:13:14Z", "mean": (3500 + 47 * 7) / 747}
    expected |= {"coverage": 747 / 800, "longest_gap": 53, "flat_stretches": 1, "longest_flat": 700}
    assert {key: summary["channels"][0][key] for key in expected} == expected
    assert summary["channels"][1]["mean"] == pytest.approx(350)


def test_the_table_shows_names_as_text_and_what_was_assumed_and_lost(tmp_path):
    result = inspect(write(tmp_path, MAST + "rubbish\n"))
    for words in ("[bold]ws 80m", "93.3 %", "53 s", "taken as UTC", "at line 752"):
        assert words in result.stdout
    assert result.exit_code == 0


def test_a_terminal_with_only_ascii_gets_the_table_too(tmp_path):
    result = CliRunner(charset="ascii").invoke(app, ["inspect", str(write(tmp_path, table("time,speed Süd")))])
    assert (result.exit_code, "speed S?d" in result.stdout) == (0, True)


def test_with_no_wind_the_figures_come_before_the_error(tmp_path):
    result = inspect(write(tmp_path, table("time,north")), "--json")
    assert json.loads(result.stdout)["channels"][0]["count"] == 10
    assert "--column" in str(result.exception)


def test_an_output_may_not_be_an_input(tmp_path):
    path = write(tmp_path, table(), "in/mast.csv")
    (link := tmp_path / "link.csv").symlink_to(path)
    for given, out in ((path, link), (path.parent, path)):
        with pytest.raises(InputError, match="one of the inputs"):
            replace(files.request([given], files.ReadOptions()), outputs=[out]).open()
    assert (
        replace(files.request([path.parent], files.ReadOptions()), outputs=[path.parent / "new.csv"]).open().rows == 10
    )
