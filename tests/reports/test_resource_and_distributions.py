"""`report resource` and `report distributions`, from the command line to the browser."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.api.request import require_extra
from monitor.errors import GustmonError, InputError
from monitor.reports.blocks import Inputs
from monitor.reports.distributions.page import page as distributions_page
from monitor.reports.resource.page import page as resource_page
from monitor.studies.cleaning import clean
from monitor.studies.distributions import comparison
from monitor.studies.missing import UNDEFINED, to_json
from monitor.studies.power import BUILT_IN
from monitor.studies.resource.assessment import ResourceOptions, assess
from tests.data import real
from tests.reports.running import gustmon
from tests.reports.viewing import AWKWARD, open_report, strict_json
from tests.studies.winds import weibull, wind, write_csv


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def report(*arguments):
    return gustmon("report", *arguments)


def figures(*arguments):
    return strict_json(report(*arguments, "--json").stdout)["sensors"]


def test_buoy_m2_gives_its_known_figures():
    options = ("--height", 4.5, "--hub-height", 100, "--roughness", 0.001)
    (found,) = figures("resource", real("stations/buoy-m2.csv"), *options).values()
    known = {"mean": 7.2155, "std": 3.4659, "weibull_k": 2.1962, "weibull_c": 8.1443, "power_density": 400.06}
    known |= {"hub_mean_log": 9.8755, "hub_mean_power": 9.7176, "aep_mwh": 52_652, "aep_weibull_mwh": 52_403}
    known |= {"return_50y": 35.90}
    assert {key: found[key] for key in known} == pytest.approx(known, rel=2e-4)
    assert found["record_scales"]["integral"]["lag_length"] == pytest.approx(831_000, abs=500)


def test_the_brightwind_mast_gives_its_known_figures():
    result = strict_json(report("resource", real("masts/brightwind.csv.gz"), "--json").stdout)
    top, middle, warnings = result["sensors"]["Spd80mN"], result["sensors"]["Spd60mN"], " ".join(result["warnings"])
    (at_15,) = (each for each in top["turbulence"] if each["speed"] == 15)
    assert (at_15["mean"], at_15["p90"]) == pytest.approx((0.122, 0.162), abs=5e-4)
    assert top["site_class"]["turbulence"] == "A"
    assert "No turbine class was given, and the default, IB, does not cover" in warnings
    assert (min(middle["shadow"]["ratio"]), max(middle["shadow"]["ratio"])) == pytest.approx((0.83, 1.19), abs=0.03)
    assert "The mast shadows" in warnings
    assert "Dir58mS stood still" in warnings
    assert middle["rose"]["count"] > 0.99 * 95_629
    # The known loss of 2 % is in the air at 2 m. It grows with the density's shortfall, which is greater at the hub.
    shortfall = (1.225 - top["air_density"]) / (1.225 - top["hub_air_density"])
    assert (1 - top["aep_site_mwh"] / top["aep_mwh"]) * shortfall == pytest.approx(0.02, abs=0.002)


def test_excluded_periods_stay_out_of_the_figures_and_the_wasp_table(tmp_path):
    speed = np.tile([0.5, 1.5, 1.2, 2.5], 30) + np.arange(120) / 1000
    path = write_csv(tmp_path / "a.csv", speed=speed, direction=np.tile([350, 14, 16, 90], 30))
    periods = ("--exclude", "2001-01-02/2001-01-03", "--exclude", "speed=2001-01-01T01:00+01:00/2001-01-01T04:00")
    found = figures("resource", path, "--height", 10, "--tab", "a.tab", *periods)["speed"]
    assert (found["excluded"], found["mean"]) == (52, pytest.approx(np.r_[speed[4:24], speed[72:]].mean()))
    rows = [[float(cell) for cell in line.split()] for line in (tmp_path / "a.tab").read_text().splitlines()[1:]]
    assert rows[:3] == [[0, 0, 10], [12, 1, 0], [50, 25, 0, 25, *[0] * 8]]
    assert [row[:5] for row in rows[3:]] == [[1, 500, 0, 0, 0], [2, 500, 1000, 0, 0], [3, 0, 0, 0, 1000]]


def test_a_stuck_vane_gives_way_to_the_next_and_thin_air_lowers_the_energy(tmp_path):
    true = np.random.default_rng(0).uniform(85, 95, 400).round(1)
    air = {"temperature": np.full(400, 15), "pressure": np.full(400, 1013.25 * 0.9**3)}
    vanes = {"dir_80m": np.r_[true[:200], np.full(200, 270)], "dir_40m": true + 40}
    speed = np.tile([6.0, 8.0, 9.0, 31.0], 100)
    (tmp_path / "line.csv").write_text("speed,power (kW)\n0,0\n15,1500\n30,3000\n")
    path = write_csv(tmp_path / "a.csv", speed_80m=speed, **vanes, **air)
    found = figures("resource", path, "--hub-height", 80, "--turbine", "line.csv")["speed_80m"]
    assert (found["rose"]["share"][4], found["rose"]["count"]) == (pytest.approx(1), 400)
    assert found["stuck_vane"]["spares"] == ["dir_40m"]
    assert found["air_density"] == pytest.approx(1.225 * 0.9**3, rel=1e-4)
    assert found["aep_site_mwh"] == pytest.approx(0.9 * found["aep_mwh"], rel=1e-4)


def test_what_cannot_be_had_is_null_with_its_reason_and_json_writes_no_page(tmp_path):
    found = figures("resource", write_csv(tmp_path / "a.csv", speed=[4, 5, 9]))["speed"]
    assert (found["mean"], found["weibull_k"], found["aep_mwh"]) == (6, None, None)
    assert "30 values" in found["reasons"]["weibull_k"]
    assert "--height" in found["reasons"]["aep_mwh"]
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_filled_values_count_in_the_energy_but_not_in_the_extremes(tmp_path):
    speed, method = weibull(400).round(2), np.full(400, "measured", object)
    speed[40:43], method[40:43] = 40, "linear"
    speed[50], method[50] = np.nan, "unfilled"
    path = write_csv(tmp_path / "filled.csv", 86400, speed=speed, method=method)
    found = figures("resource", path, "--height", 100)["speed"]
    assert found["mean"] == pytest.approx(np.nanmean(speed))
    assert (found["coverage"]["count"], found["coverage"]["filled"]) == (399, 3)
    assert max(found["extremes"]["maxima"]) < 40


def test_files_stand_side_by_side_with_their_own_heights_and_a_curve_from_a_file(tmp_path):
    paths = [write_csv(tmp_path / f"{name}.csv", speed=weibull(99, c=c) + 1) for name, c in (("a", 3), ("b", 5))]
    (tmp_path / "flat.csv").write_text("speed,power (kW)\n0,1000\n30,1000\n60,1000\n")
    assert "--sites" in report("resource", *paths, "--json").stderr
    found = figures("resource", *paths, "--sites", "--height", 10, "--height", "b=100", "--turbine", "flat.csv")
    assert {name: each["height"] for name, each in found.items()} == {"a": 10, "b": 100}
    assert found["a"]["profile"]["exponent_source"] == "roughness"
    assert found["b"]["aep_mwh"] == pytest.approx(8760)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--height", "nan"], "give metres"),
        (["--height", "top=4"], "no sensor 'top'"),
        (["--roughness", "0"], "--roughness must be between"),
        (["--hub-height", "nan"], "--hub-height must be between"),
        (["--iec-class", "IV"], "Give I, II or III"),
        (["--exclude", "01/01/2001"], "give FROM/TO"),
        (["--exclude", "2001-01-03/2001-01-01"], "end after it begins"),
        (["--exclude", "top=2001-01-01/2001-01-02"], "no sensor 'top'"),
        (["--tab", "a.tab"], "needs the height"),
        (["--tab", "a.tab", "--height", "9"], "needs directions"),
        (["--turbine", "v90"], "sg-10.0-193"),
        (["--out", "a.csv"], "would be written as HTML"),
        (["--json", "--out", "figures.json"], "ends in .html"),
        (["--out", "nowhere/a.html"], "folder is missing"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        report("resource", write_csv(tmp_path / "a.csv", speed=weibull(50)), *options)


def test_a_page_never_takes_the_place_of_an_input(tmp_path):
    path = write_csv(tmp_path / "a.txt", speed=weibull(50))
    with pytest.raises(InputError, match="one of the inputs"):
        report("resource", path, "--out", path)


def test_a_missing_extra_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(GustmonError, match=r'pip install "\.\[studies\]"'):
        require_extra("fill", "pywt")


def test_the_resource_page_in_a_browser(page, tmp_path):
    speed = weibull(9000).round(2)
    speed[100:200] = 0
    columns = {AWKWARD: speed, "direction": np.arange(9000) * 37 % 360, "synthetic": [1] * 9000}
    result = report("resource", write_csv(tmp_path / "mast.csv", **columns), "--column", AWKWARD, "--height", 60)
    mean = f"{speed[speed > 0].mean():.2f}"
    assert mean in result.stdout
    text = open_report(page, tmp_path / "mast-resource.html")
    for words in (AWKWARD, f"averaged {mean} m/s", "Synthetic data", "monthly maxima", "Frozen stretches", "too slow"):
        assert words in text
    assert str(tmp_path) not in text


def test_a_mast_s_turbulence_shadow_and_shear_in_a_browser(page, tmp_path):
    free, direction = weibull(1500) + 3, np.arange(1500) * 37 % 360
    shadowed = free * np.where(abs(direction - 180) < 15, 0.8, 1)
    cups = {"Spd80mN": shadowed, "Spd80mS": free, "Spd40mN": free * 0.9, "Spd80mSStd": free / 9, "Spd80mSMax": free + 2}
    report("resource", write_csv(tmp_path / "a.csv", 600, **cups, Dir78m=direction), "--iec-class", "IA")
    page.add_init_script("""addEventListener("DOMContentLoaded", () => waiting.forEach((plot) => {
        if (!["Turbulence", "Mast"].includes(plot.closest("section").firstChild.textContent))
            waiting.delete(plot), plot.remove()
    }))""")
    text = open_report(page, tmp_path / "a-resource.html")
    for words in ("Spd80mN reads 20 % under its partner", "Gust factor by speed", "Shear by hour"):
        assert words in text


@pytest.mark.parametrize(
    ("text", "flags", "expected", "words"),
    [
        ('[turbine]\niec_class = "IIIC"\nhub_height = 120', [], ["IIIC", 120], "the turbine's class, IIIC,"),
        (
            '[turbine]\niec_class = "IIIC"\nhub_height = 120',
            ["--iec-class", "IIB", "--hub-height", 80],
            ["IIB", 80],
            "class, IIB,",
        ),
        ('[turbine]\niec_class = "IB"', [], ["IB", 100], "the turbine's class, IB,"),
        ("[turbine]\nrotor = 100", [], ["IB", 100], "No turbine class was given"),
        ('[[override]]\nsite = "a"\nturbine = { iec_class = "IA" }', [], ["IB", 100], "Only [turbine]"),
    ],
)
def test_the_turbine_comes_from_the_flags_then_from_the_settings(tmp_path, text, flags, expected, words):
    speed = weibull(1500) + 5
    (tmp_path / "monitor.toml").write_text(text)
    path = write_csv(tmp_path / "a.csv", 600, Spd80m=speed, Spd80mStd=speed / 4)
    result = report("resource", path, "--config", "monitor.toml", *flags, "--json")
    assert [strict_json(result.stdout)["settings"][key] for key in ("iec_class", "hub_height")] == expected
    assert words in result.stderr


def test_the_distributions_page_in_a_browser(page, tmp_path):
    speed = weibull(20_000, k=6).round(2)
    speed[5000:6200] = 0.18
    result = report("distributions", write_csv(tmp_path / "a.csv", 1, **{AWKWARD: speed}), "--column", AWKWARD)
    assert "Weibull, by more than chance" in result.stdout
    assert "Frozen stretches are left out" in result.stderr
    text = open_report(page, tmp_path / "a-distributions.html", all_tabs=False)
    for words in (AWKWARD, "Weibull is closest", "2001-01-01 01:23", "Not fitted: 12 h"):
        assert words in text


@settings(max_examples=6)
@given(
    st.sampled_from([1, 7, 600, 86400]),
    st.lists(st.tuples(st.sampled_from([0, 0.2, 7, 89, np.nan, None]), st.integers(1, 700)), min_size=1, max_size=3),
)
def test_any_record_gives_a_page_and_every_null_a_reason_of_its_own(step, stretches):
    speed = np.concatenate([weibull(count) if value is None else np.full(count, value) for value, count in stretches])
    winds = [clean(wind(speed, step, height=10), keep_calms=True)]
    setup = ResourceOptions(BUILT_IN["sg-10.0-193"])
    resources, fits = dict(assess(winds, setup)), {"cup": comparison.study(winds[0])}
    assert UNDEFINED not in str(to_json([resources, fits]))
    for page in (resource_page(winds, resources, setup, Inputs()), distributions_page(winds, fits, Inputs())):
        assert "nan" not in str(page.findings)
        assert "Missing" not in str(page.findings)
