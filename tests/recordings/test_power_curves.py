"""Power curves as people save them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.recordings.power_curves import read_power_curve


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("curve") / "curve.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_power_curve(path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "speed,power\n3.5,0\n8,801\n25,2500\n",
        "3.5,0\n8,801\n25,2500",
        "speed,power\n\uff13.\uff15,0\n8,801\n25,2500\n",
        "\ufeffWind Speed [m/s],Power [kW],Cp [-],Thrust [kN]\r\n3.5,0,0,1\r\n8,801,.4,2\r\n25,2500,.1,3\r\n,,,\r\n",
        "Model X\n\nWindgeschwindigkeit;Leistung\nm/s;kW\n3,5;0\n8;801\n25;2.500\n",
        'ws,power_kw\n3.5,0\n8,801\n25,"2,500"\n',
        "Power (MW)\tSpeed\n0\t3.5\n0.801\t8\n2.500\t25\n",
        "# wind speed (m/s)  power (W)\n3.5 0\n8 801000\n25 2.5e6\n",
        "speed (km/h),P\n90,2500\n28.8,801\n12.6,-4\n",
        ",wind_speed,power\n0,3.5,0\n1,8,801\n2,25,2500\n",
    ],
)
def test_one_curve_in_many_spellings(read, text):
    for encoding in ("utf-8", "utf-16"):
        points = read(text if encoding == "utf-8" else text.lstrip("\ufeff"), encoding)
        assert points.speed.tolist() == pytest.approx([3.5, 8, 25])
        assert points.power.tolist() == pytest.approx([0, 801, 2500])


def test_what_is_assumed_is_said(read):
    unit, end = read("4,0.1\n8,1\n12,2\n").notes
    assert "read as MW" in unit
    assert "ends at 12 m/s" in end


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "at least 3 rows"),
        ("speed,power\n3,0\n8,n/a\n9,1\n25,2500\n", "line 3: 'n/a' is no number"),
        ("speed,power\n3,0\n8,800\n5,300\n25,2500\n", "line 4: speeds must rise"),
        ("speed,power\n3,0\n8,800\n25,2,500\n", "line 4: more cells"),
        ("speed,power 1.225,power 1.1\n3,0,0\n8,800,700\n25,2500,2500\n", "2 columns hold a power"),
        ("speed,Cp\n3,0\n8,0.4\n25,0.1\n", "cannot tell which columns"),
        ("speed,power\n3,0\n8,0\n25,0\n", "gives no power"),
        ("speed,power (kW)\n3,0\n8,800000\n25,2500000\n", "Check the unit"),
        ("1,2\n" * 300_000, "limit of 1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_doubtful_curve_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@given(st.lists(st.lists(st.sampled_from([*'0159,,;.\t "#e-', "speed", "kW"]), max_size=7).map("".join), max_size=7))
def test_any_text_is_a_curve_or_a_clear_error(read, lines):
    try:
        points = read("\n".join(lines))
    except InputError as error:
        assert "curve.csv" in str(error)
    else:
        assert points.speed.tolist() == sorted(points.speed)
        assert points.power.min() >= 0


@pytest.mark.parametrize("row", ["3.5x,0", "O,0", "3.5 m/s,0", "3.5;0", ",0"])
@pytest.mark.parametrize("header", ["", "speed,power (MW)\n"])
def test_an_unreadable_first_row_is_no_header(read, header, row):
    with pytest.raises(InputError, match=f"line {1 + bool(header)}: expected a speed"):
        read(f"{header}{row}\n4,0.1\n8,1\n25,2\n")


@pytest.mark.parametrize(("unit", "factor"), [("K W", 1), ("kilowatts", 1), ("M W", 1000), ("k.W", 1)])
def test_a_unit_of_power_written_apart_or_in_full(read, unit, factor):
    assert read(f"10 MW turbine\nspeed,Power ({unit})\n4,1\n8,10\n25,60\n").power[-1] == 60 * factor
