"""The panels in a real Chromium."""

import numpy as np
import pytest

from monitor import theme
from monitor.core.alerts.limit import WorkLimit
from monitor.panels import tab
from simulators.mast import Gust, Mast, design_speed
from tests.panels.rig import START, Rig, serve

HOSTILE = '<img src=x onerror="window.hacked=1">'
TOKEN = "0123456789abcdef"


@pytest.fixture
def rig():
    """A mast after five minutes of wind. Its gust comes 20 s later."""
    rig = Rig()
    rig.mast = Mast(turbulence=0.03, heights=(100, 60), gusts=[Gust(320.5, 1.3)])
    rig.play(rig.mast.take(300))
    return rig


def on_figure(page, selector, script):
    """Waits until a script gives something true. In it `plot` is the figure at `selector`."""
    page.wait_for_selector(f"{selector} > div", state="attached")
    return page.locator(selector).first.evaluate(f"""async (element) => {{
        const plot = await element.plot
        for (let tries = 0; tries < 1200; tries++) {{
            const found = {script}
            if (found) return found
            await new Promise((resume) => setTimeout(resume, 50))
        }}
        throw new Error("timed out")
    }}""")


def wait_for_second(page, second):
    on_figure(page, ".plot.speed", f"plot.model('lines').data.xs[0]?.at(-1) === {(START + second) * 1000}")


def mark_position(page):
    return on_figure(
        page,
        ".plot.speed",
        """((marks, {x_scale, y_scale}, box) => marks.x.length && plot.view.is_idle && [
            box.left + x_scale.compute(marks.x[0]), box.top + y_scale.compute(marks.y[0])
        ])(plot.model('marks').data, plot.view.frame, element.getBoundingClientRect())""",
    )


def test_data_moves_a_gust_appears_a_click_opens_it_and_it_can_be_acknowledged(page, rig):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    with serve(rig) as server:
        page.goto(server.url)
        wait_for_second(page, 299)
        assert page.locator("#mast .alert").count() == 0
        rig.play(rig.mast.take(60))
        wait_for_second(page, 359)
        assert "Gust +" in page.inner_text("#mast .alert")
        page.mouse.click(*mark_position(page))

        assert "2 sensors, 60–100 m" in page.inner_text(".detail:visible .where")
        hat = on_figure(
            page, ".plots .plot", "plot.model('design').data.y.length && Math.max(...plot.model('hat').data.y)"
        )
        assert hat == pytest.approx(15 + 1.3 * 0.74 * design_speed(15), abs=1)
        link = page.locator(".link").evaluate("link => link.href")
        page.fill("[name=who]", "Ann")
        page.fill("[name=note]", HOSTILE)
        page.press("[name=note]", "Enter")
        page.wait_for_selector("#waiting", state="hidden")
        assert rig.seen.keys() == {alert.id for alert in rig.records}

        page.goto("about:blank")
        page.goto(link)
        assert page.inner_text(".seen:visible").endswith(f"UTC by Ann: {HOSTILE}")
        page.click("nav >> text=Distributions")
        assert on_figure(page, ".quantiles .plot", "plot.model('curves').data.xs.length") == 6
        assert page.problems == []
        assert {url for url in requests if not url.startswith((server.url, "data:"))} == set()


def test_a_viewer_chooses_unit_zone_theme_and_sound_from_the_keyboard(page, rig):
    rig.play(rig.mast.take(60))
    page.add_init_script(
        "OscillatorNode.prototype.stop = function () { (window.tones ??= []).push(this.frequency.value) }"
    )
    axes = """[plot.figure.left[0].axis_label, plot.figure.left[0].axis_label_text_color,
        ...plot.figure.below[0].formatter.doFormat([1711846800000])]"""
    with serve(rig, unit="kn", timezone="Asia/Kathmandu") as server:
        page.goto(server.url)
        assert on_figure(page, ".plot.speed", axes) == ["Wind speed (kn)", theme.MUTED, "06:45"]
        page.press("#open-settings", "Enter")
        for typed in ("km/h", "Europe/Berlin", "Dark", "Critical"):
            page.keyboard.type(typed)
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        page.wait_for_function("() => window.tones?.includes(1175)")
        # The clocks went forward at that moment.
        chosen = ["Wind speed (km/h)", theme.DARK[theme.MUTED], "03:00"]
        assert on_figure(page, ".plot.speed", f"{axes}.join() === '{','.join(chosen)}'")
        assert "km/h" in page.inner_text("#latest") and "2024-01-01 01:05" in page.inner_text("#latest")
        assert page.problems == []
        page.reload()
        assert on_figure(page, ".plot.speed", axes) == chosen
        page.keyboard.press("Tab")
    page.wait_for_function("() => window.tones?.includes(330)")


def test_zooming_pauses_and_resuming_catches_up(page, rig):
    with serve(rig) as server:
        page.goto(server.url)
        wait_for_second(page, 299)
        on_figure(page, ".plot.speed", "plot.view.is_idle")
        box = page.locator(".plot.speed").bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 500, box["y"] + 120, steps=4)
        page.mouse.up()
        page.wait_for_selector("button:text('Resume')")
        shown = "[plot.figure.x_range.start, plot.figure.x_range.end]"
        start, end = on_figure(page, ".plot.speed", shown)
        assert end - start < 100_000
        rig.play(rig.mast.take(60))
        page.click("#mast .alert", trial=True)
        assert on_figure(page, ".plot.score", shown) == [start, end]
        page.click("button:text('Resume')")
        wait_for_second(page, 359)
        page.select_option(".spans", "2 min")
        on_figure(page, ".plot.score", "plot.figure.x_range.end - plot.figure.x_range.start === 120000")

        # What was paused has left the span by the time that another height is chosen, so the plots go live.
        page.click("button:text('Pause')")
        rig.play(rig.mast.take(200))
        rig.add("cup", site="west")
        page.wait_for_selector("#mast option:text('west')", state="attached")  # the page has heard of both
        page.click(".chip:has-text('60 m')")
        on_figure(page, ".plot.speed", f"plot.figure.x_range.end === {(START + 560) * 1000}")
        assert page.problems == []


def test_the_plan_leads_to_a_fan_under_its_limit_and_on_to_the_turbines_signals(page):
    rig = Rig(outlooks=True)
    (series,) = Mast(turbulence=0.03, heights=(90,), gusts=[Gust(100, 1.3)]).take(1300)
    sensor = rig.add("T1", position=(54.0, 6.5), work_limits=(WorkLimit(name=HOSTILE, speed=24),))
    rig.blow(sensor, 0, series.speed, 270, **{HOSTILE: series.speed, "tower": series.speed})
    with serve(rig) as server:
        page.goto(server.url + "#view=overview")
        page.click(".plan .mark")
        assert f"{HOSTILE} 24 m/s, 3 s mean\n● Clear" in page.inner_text("#mast .limit")
        ends = on_figure(
            page, ".plot.speed", "((ys) => ys.length && ys.map((y) => y.at(-1)))(plot.model('fan').data.ys)"
        )
        assert ends == pytest.approx(rig.outlook(sensor).quantiles[60], abs=0.01)
        on_figure(
            page, ".plot.speed", f"plot.figure.x_range.end > {(START + 1340) * 1000} && plot.figure.y_range.end > 24"
        )
        page.click("#mast .alert:has-text('Gust')")
        assert on_figure(page, "#alerts .traces .plot", "plot.model('trace').data.y.length") == 61
        assert HOSTILE in page.inner_text("#alerts .traces h2")
        page.click("nav >> text=Turbines")
        assert on_figure(page, ".loads .plot", "[...plot.model('trace').data.y].filter(Boolean).length") == 2
        assert "T1" in page.inner_text(".rankings table")
        page.click("nav >> text=Overview")
        page.wait_for_selector("#overview .limit")
        assert page.problems == []
    page.wait_for_selector("body.offline")
    assert "Unknown" in (tile := page.inner_text("#overview .limit"))
    assert "Clear" not in tile


def test_readings_too_far_apart_for_a_line_are_dots(page):
    rig = Rig()
    sensor = rig.add("cup")
    for second in range(0, 240, 60):
        rig.blow(sensor, second, [5 + second / 60])
    rig.blow(sensor, 240, np.linspace(9, 10, 20))
    with serve(rig) as server:
        page.goto(server.url)
        assert on_figure(page, ".plot.speed", "((y) => y.length && [...y])(plot.model('lone').data.y)") == [5, 6, 7, 8]


def test_a_name_that_is_html_stays_text_in_every_view(page, rig):
    (series,) = Mast(turbulence=0.03, heights=(90,), gusts=[Gust(100.5, 1.3)]).take(150)
    rig.blow(rig.add(HOSTILE, site=HOSTILE), 0, series.speed, series.direction)
    with serve(rig) as server:
        page.goto(server.url)
        page.fill("#overview [type=search]", "<img")
        page.wait_for_selector(".paging:has-text('1–1 of 1')")
        assert page.inner_text("td a") == HOSTILE
        page.click("td a")
        assert HOSTILE in page.inner_text(".chip")
        x, y = mark_position(page)
        page.mouse.move(x - 2, y)
        page.mouse.move(x, y)
        assert HOSTILE in page.locator(".bk-tooltip-row-value", has_text="Gust").first.inner_text()
        page.click("#mast .alert")
        assert HOSTILE in page.inner_text(".plots h2")
        page.click("nav >> text=Distributions")
        page.wait_for_selector(".family")
        assert page.input_value("select.sensor") == HOSTILE
        assert page.locator("img:not([src$='.svg'])").count() == 0
        assert page.evaluate("window.hacked") is None
        assert page.problems == []


def test_stale_data_and_a_lost_monitor_look_it_and_the_page_comes_back_by_itself(page, rig):
    with serve(rig) as server:
        page.goto(server.url + "#view=overview")
        page.wait_for_selector("tbody tr")
        rig.ages[1] = 200
        assert "no data for 3 min" in page.inner_text("tr.stale")
    assert "not live" in page.inner_text("#offline:visible")
    rig.ages.clear()
    with serve(rig, listen=f"127.0.0.1:{server.port}"):
        page.wait_for_selector("tr.stale", state="detached")
        assert not page.is_visible("#offline")


def test_a_page_left_open_looks_stale_while_hidden_and_reloads_after_an_upgrade(page, rig, monkeypatch):
    def set_hidden(hidden):
        page.evaluate(f"""Object.defineProperty(document, 'hidden', {{value: {hidden}, configurable: true}})
            document.dispatchEvent(new Event('visibilitychange'))""")

    with serve(rig) as server:
        page.goto(server.url + "#view=overview")
        page.wait_for_selector("tbody tr")
        set_hidden("true")
        assert page.locator("body.offline").count() == 1
        monkeypatch.setattr(tab, "VERSION", "99")
        with page.expect_event("load"):
            set_hidden("false")
        page.wait_for_selector("body:not(.offline) tbody tr")


def test_a_phone_shows_the_newest_alert_and_needs_no_scrolling_sideways(page, rig):
    rig.play(rig.mast.take(60))
    page.set_viewport_size({"width": 360, "height": 700})
    with serve(rig) as server:
        page.goto(server.url + "#view=overview")
        page.wait_for_selector("tbody tr")
        assert page.is_visible("#latest")
        assert page.evaluate("[document.body.scrollWidth, document.querySelector('main').scrollWidth]") == [360, 360]


def test_a_link_survives_signing_in_under_a_prefix_and_all_alerts_can_be_acknowledged(page, rig):
    rig.play(rig.mast.take(60))
    with serve(rig, token=TOKEN, prefix="/scada/wind") as server:
        page.goto(f"{server.url}#view=alerts&id={rig.records[0].id}")
        for token in ("wrong", TOKEN):
            with page.expect_navigation():
                page.fill("#token", token)
                page.press("#token", "Enter")
            assert page.is_visible("text=That is not the token") == (token != TOKEN)
        assert "Gust +" in page.inner_text(".detail:visible h1")
        assert [cookie["path"] for cookie in page.context.cookies()] == ["/scada/wind"]
        page.on("dialog", lambda dialog: dialog.accept())
        page.click("text=Acknowledge all")
        page.wait_for_selector("#waiting", state="hidden")
        assert rig.seen.keys() == {alert.id for alert in rig.records}
