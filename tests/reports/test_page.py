"""The page that all reports share."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.reports import plots, terminal
from monitor.reports.blocks import Headline, Inputs, Note, Page, Plot, Section, Strong, Table, Tabs
from monitor.reports.drawing import JsModel
from monitor.reports.page import render, write
from monitor.reports.words import elapsed, number, percent
from monitor.studies.missing import Missing
from tests.reports.viewing import AWKWARD, open_report


def named_plot(name):
    figure = plots.figure(name, r"\(a\) \[b\]", title="$$x$$")
    plots.hover(figure, figure.line([0, 1], [0, 1], legend_label=name, line_dash="dashed"), {name: "@y"})
    figure.scatter([0], [1], legend_label="points")
    figure.add_layout(JsModel("Label", x=0, y=0, text=name))
    figure.xaxis.major_label_overrides = {0: "$$x$$"}
    return Plot(name, figure, name, span="half")


def test_a_name_stays_text_everywhere_and_tabs_move_together(page, tmp_path):
    def tabs():
        return Tabs({"first": ["one"], AWKWARD: [named_plot(AWKWARD), Plot("None", Missing("No vane."))]})

    table = Table(AWKWARD, [AWKWARD, "Mean"], [[AWKWARD, Strong("1.0")], ["b", Missing("Too short.")]])
    report = Page(
        title=AWKWARD,
        headlines=[Headline(AWKWARD, AWKWARD), Headline("Shear", Missing("One height."))],
        findings=[AWKWARD, Note(AWKWARD)],
        sections=[Section(AWKWARD, [tabs(), table]), Section("More", [tabs()])],
        method={AWKWARD: AWKWARD},
        inputs=Inputs({"Files": AWKWARD}, [AWKWARD], synthetic=True),
    )
    write(report, tmp_path / "page.html")
    text = open_report(page, tmp_path / "page.html", all_tabs=False)
    assert page.title() == f"{AWKWARD} (synthetic data)"
    assert page.locator("img").count() == 0
    assert all(reason in text for reason in ("No vane.", "Too short.", "One height."))
    assert page.locator("h2").all_inner_texts() == ["Findings", AWKWARD, "More", "Method", "Inputs and settings"]
    assert page.locator(".plot:visible").count() == 0
    page.evaluate("() => { window.print = () => { window.printed = Bokeh.documents.length } }")
    page.click("#print-all")
    page.wait_for_function("window.printed === 2")
    page.emulate_media(media="print")
    assert page.locator(".plot:visible").count() == 2
    page.emulate_media(media="screen")
    page.locator(".choice button").nth(1).click()
    assert page.locator(".plot:visible").count() == 2
    assert page.problems == []
    assert page.evaluate("window.MathJax") is None
    assert page.locator(".key span").first.inner_text() == AWKWARD


def test_measured_wind_is_not_called_synthetic():
    assert "Synthetic data" not in render(Page(title="Mast"))


def test_a_page_that_fails_leaves_the_old_one(tmp_path):
    (tmp_path / "page.html").write_text("old")
    with pytest.raises(TypeError):
        write(Page(title="Mast", findings=[1]), tmp_path / "page.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@given(st.integers(1, 3000), st.integers(0, 100))
def test_thinning_keeps_the_extremes_and_a_long_hole(count, seed):
    values = np.random.default_rng(seed).normal(size=count).astype(np.float32)
    values[count // 2 + 1 : count * 3 // 4] = np.nan
    x, y = plots.thin(np.arange(count), values, most=100)
    assert len(x) <= 100
    np.testing.assert_array_equal(y, values[x.astype(int)])
    assert (np.nanmin(y), np.nanmax(y)) == (np.nanmin(values), np.nanmax(values))
    assert np.isnan(y).any() == np.isnan(values).any()


def test_a_table_in_the_terminal_sets_figures_to_the_right_and_spells_out_control_characters():
    rows = [["a\x1b", "7.5", "calm"], ["風", Missing("Too short."), ""]]
    assert terminal.table(["Name", "Mean", "Kind"], rows) == [
        "Name   Mean  Kind",
        "a\\x1b   7.5  calm",
        "風        -",
    ]


def test_a_length_of_time_takes_a_larger_unit_from_two_of_them_or_at_exactly_one():
    seconds = (0.05, 119, 3600, 5400, 86_400, 100_000, 26.5 * 86_400, 3 * 365.25 * 86_400)
    assert (
        "|".join(map(elapsed, seconds)).replace("\xa0", " ") == "0.05 s|119 s|1 h|90 min|1 day|27.8 h|26.5 days|3 years"
    )


def test_numbers_are_never_nan_nor_minus_zero():
    assert number(-0.001) == "0.00"
    assert percent(-0.1234, signed=True) == "−12.3\xa0%"
    assert isinstance(number(float("nan")), Missing)
